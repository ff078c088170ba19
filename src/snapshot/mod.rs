//! Everything that is known at one moment. The screen and every report read the same one.

mod disruption;
mod period;
mod usage;

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use crate::advice::{Advice, Caveats, Context, Hour, Question, Standing};
use crate::curve::{Curve, Latency, Point, WorstPeriods};
use crate::event::{GroupBy, Micros};
use crate::observed::RealCache;
use crate::observed::server::Server;
use crate::sample::scale::even_sizes;
use crate::status::SourceReport;
use crate::text::Unit;
use crate::why::Why;
pub(crate) use disruption::{Disruption, DisruptionKind, LEAST_GAP};
pub(crate) use period::{EventCounts, Period, Span};
pub(crate) use usage::{Process, TableUsage};

/// All distinct objects seen, estimated from the sample.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct WorkingSet {
    /// How many.
    pub objects: u64,
    /// Their total size.
    pub size: u64,
}

/// The curves and counts at one moment.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Snapshot {
    /// Reads, counted before sampling.
    pub reads: u64,
    /// Writes, counted before sampling.
    pub writes: u64,
    /// Deletes, counted before sampling.
    pub deletes: u64,
    /// Records that made no sense.
    pub rejected: u64,
    /// Good records that hold no read, write or delete, such as a POST in an access log.
    pub skipped: u64,
    /// Events that were lost, and are in no other count.
    pub dropped: u64,
    /// What sizes count.
    pub unit: Unit,
    /// The share of keys in the main sample.
    pub sample_rate: f64,
    /// All distinct objects seen.
    pub working_set: WorkingSet,
    /// A curve for each engine and policy. With a window, they are of recent traffic.
    pub curves: Vec<Curve>,
    /// Why reads miss, and whose they are.
    pub why: Why,
    /// Each tenant, in order of first appearance, if curves are kept by tenant. Sources keep their own order.
    pub tenants: Vec<Tenant>,
    /// What a reader of the curves should know.
    pub notes: Vec<String>,
    /// False if a trace has not been read to its end.
    pub complete: bool,
    /// The time that the curves cover, on the trace's clock if it has one.
    pub(crate) duration: Option<Duration>,
    /// The two ends of that time.
    pub(crate) clock: Option<(Micros, Micros)>,
    pub(crate) reads_per_second: Option<f64>,
    /// With a window, the curves and the causes since the start.
    pub(crate) since_start: Vec<Curve>,
    pub(crate) why_since_start: Why,
    /// What makes a tenant, if curves are kept by tenant.
    pub(crate) by: Option<GroupBy>,
    pub(crate) window: Option<Duration>,
    pub(crate) max_size: Option<u64>,
    pub(crate) asked: Question,
    pub(crate) asked_sizes: Option<Vec<u64>>,
    pub(crate) has_costs: bool,
    /// The share of reads since the start that were their object's first event.
    pub(crate) first_touch_ratio: f64,
    pub(crate) warming_up: bool,
    pub(crate) sources: Vec<SourceReport>,
    pub(crate) real: RealCache,
    /// If every source is a server, `standings` has a row for each. If there are several, `members` has each one's own
    /// snapshot, in the same order.
    pub(crate) standings: Vec<Standing>,
    pub(crate) members: Vec<Arc<Snapshot>>,
    pub(crate) caveats: Caveats,
    pub(crate) history: Vec<Arc<Period>>,
    pub(crate) disruptions: Vec<Disruption>,
    /// If this is the sum of some periods, the span that they cover.
    pub(crate) span: Option<Span>,
    pub(crate) worst: WorstPeriods,
    /// A recording's busiest hour and its worst, in which advice must hold too.
    pub(crate) hours: Vec<Hour>,
    /// Why the run is not being recorded as it should be.
    pub(crate) recording_trouble: Option<String>,
    pub(crate) table: TableUsage,
    pub(crate) process: Process,
    /// Batches that wait for the models, and how many may.
    pub(crate) queued_batches: usize,
    pub(crate) queue_room: usize,
    /// The latency of all engines together.
    pub(crate) latency: Latency,
    /// Why the sampling rate is lower than the sample's size requires.
    pub(crate) load_cap: Option<String>,
}

impl Snapshot {
    /// Reads, writes and deletes.
    pub fn events(&self) -> u64 {
        EventCounts::of(self).events()
    }

    /// The first curve of the policy with this name.
    pub fn curve(&self, policy: &str) -> Option<&Curve> {
        self.curves.iter().find(|curve| curve.policy.name() == policy)
    }

    /// What to do about the cache, if [`Config::cache_size`](crate::Config::cache_size) or
    /// [`Config::target`](crate::Config::target) was given and there have been reads.
    pub fn advice(&self) -> Option<Advice> {
        Advice::new(&self.curves, self.question(), self.context())
    }

    /// A server with no stream has a curve, but no events for an engine.
    pub(crate) fn has_engines(&self) -> bool {
        self.real.server().is_none_or(|server| server.stream)
    }

    /// Returns the bytes read and the bytes in all, of the sources that know.
    pub(crate) fn progress(&self) -> Option<(u64, u64)> {
        crate::status::progress(self.sources.iter().map(|source| source.progress))
    }

    /// Returns what the curves' sizes are, for a title.
    pub(crate) fn size_name(&self) -> &'static str {
        match self.real.server().map(|server| server.count) {
            None => "cache size",
            Some(1) => "memory limit",
            Some(_) => "total limit",
        }
    }

    /// Returns what the curves that are kept apart are each of.
    pub(crate) fn tenant_word(&self) -> &'static str {
        match self.by {
            Some(GroupBy::Family) => "family",
            Some(GroupBy::Prefix(_)) => "prefix",
            _ => "tenant",
        }
    }

    /// Tells whether each tenant could be given a size of its own. Kinds of keys cannot, and nor can a server's
    /// databases.
    pub(crate) fn may_have_quotas(&self) -> bool {
        matches!(self.by, Some(GroupBy::Source | GroupBy::Tenant)) && self.real.server().is_none()
    }

    /// Returns what a title must add, unless its sizes are known and in bytes.
    pub(crate) fn sizes_caption(&self) -> Option<String> {
        match self.unit {
            Unit::Bytes => self.caveats.guessed_sizes.map(|_| "sizes are guesses".to_owned()),
            unit => Some(format!("sizes in {}", unit.name())),
        }
    }

    pub(crate) fn context(&self) -> Context<'_> {
        let Self { unit, duration, reads_per_second, caveats, .. } = *self;
        let fleet = if self.members.is_empty() { &[] } else { &self.standings[..] };
        Context {
            unit,
            duration,
            reads_per_second,
            caveats,
            worst: &self.worst,
            real: &self.real,
            why: &self.why,
            fleet,
            hours: &self.hours,
        }
    }

    /// Returns the first of these curves at the size that the causes are of, if that is resolved.
    pub(crate) fn explained_point(&self, curves: &[Curve]) -> Option<Point> {
        let size = self.real.server().map(Server::present_limit).or(self.asked.cache_size);
        curves.first()?.at(size.unwrap_or(u64::MAX)).filter(|point| point.resolved)
    }

    /// Returns the part of each of the curves' sizes that holds no data. A server's curves are by its limit, which is
    /// what people set. Its flags, and the reports for programs, count only the room for data.
    pub(crate) fn overhead(&self) -> u64 {
        self.real.server().map_or(0, |server| server.state.overhead)
    }

    /// Returns the advice as programs get it, with sizes that count only the room for data.
    pub(crate) fn advice_by_data(&self) -> Option<Advice> {
        self.advice().map(|advice| advice.without_overhead(self.overhead()))
    }

    /// Returns what the user asked. The cache's size defaults to a server's limit.
    pub(crate) fn question(&self) -> Question {
        let room = self.asked.cache_size.or_else(|| self.real.server()?.cache_size);
        Question { cache_size: room.map(|room| room.saturating_add(self.overhead())), ..self.asked }
    }

    /// Lists the sizes at which a report for people reads the curves.
    pub(crate) fn sizes(&self) -> Vec<u64> {
        match &self.asked_sizes {
            Some(sizes) => sizes.iter().map(|size| size.saturating_add(self.overhead())).collect(),
            None => even_sizes(self.range()),
        }
    }

    /// Lists the sizes at which a report for programs reads the curves, once their overhead is taken off.
    pub(crate) fn data_sizes(&self) -> Vec<u64> {
        self.asked_sizes.clone().unwrap_or_else(|| even_sizes(self.range().saturating_sub(self.overhead())))
    }

    /// Returns the largest size that is worth showing.
    pub(crate) fn range(&self) -> u64 {
        let seen = self.working_set.size.saturating_add(self.overhead());
        let by_traffic = match self.real.server() {
            Some(server) if server.full || (server.count > 1 && server.has_evicted) => {
                seen.clamp(server.base_limit.saturating_mul(2), server.base_limit.saturating_mul(4))
            }
            Some(server) => seen.max(server.used()),
            None => seen,
        };
        self.max_size.map_or(by_traffic, |size| size.saturating_add(self.overhead()))
    }
}

/// One tenant's traffic and curve.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tenant {
    /// With unprintable bytes spelled out. The tenants past the limit share the name `(others)`.
    pub name: String,
    /// Reads since the start, counted before sampling.
    pub reads: u64,
    /// Its distinct objects. On a server, they are those that it holds now.
    pub working_set: WorkingSet,
    /// Its curve in a cache of its own, under the first policy.
    pub curve: Curve,
    /// The largest size of its curve that is worth showing.
    pub(crate) range: u64,
}

impl Tenant {
    /// Groups the tenants that have the same name, in the order in which the names first come.
    pub(crate) fn by_name<'a>(tenants: impl Iterator<Item = &'a Self>) -> Vec<Vec<&'a Self>> {
        let mut groups: Vec<Vec<&Self>> = Vec::new();
        for tenant in tenants {
            match groups.iter_mut().find(|known| known[0].name == tenant.name) {
                Some(known) => known.push(tenant),
                None => groups.push(vec![tenant]),
            }
        }
        groups
    }
}
