//! Everything that is known at one moment. The screen and every report read the same one.

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use crate::curve::{Curve, Latency, Observed, Outline, Question, WorstPeriods};
use crate::event::Micros;
use crate::logged::Logged;
use crate::server::Server;
use crate::status::SourceReport;
use crate::unit::Unit;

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
    /// Each tenant, in order of first appearance, if curves are kept by tenant. Sources keep their own order.
    pub tenants: Vec<Tenant>,
    /// What a reader of the curves should know.
    pub notes: Vec<String>,
    /// False if a trace has not been read to its end.
    pub complete: bool,
    /// The time that the curves cover, on the trace's clock if it has one.
    pub(crate) duration: Option<Duration>,
    /// Its two ends.
    pub(crate) clock: Option<(Micros, Micros)>,
    pub(crate) reads_per_second: Option<f64>,
    /// With a window, the curves since the start.
    pub(crate) since_start: Vec<Curve>,
    pub(crate) window: Option<Duration>,
    pub(crate) max_size: Option<u64>,
    pub(crate) question: Question,
    pub(crate) has_costs: bool,
    /// The share of reads since the start that were their object's first event.
    pub(crate) first_touch_ratio: f64,
    pub(crate) warming_up: bool,
    pub(crate) sources: Vec<SourceReport>,
    pub(crate) server: Option<Server>,
    pub(crate) logged: Option<Logged>,
    pub(crate) history: Vec<Arc<Period>>,
    pub(crate) worst: WorstPeriods,
    pub(crate) table: TableUsage,
    pub(crate) process: Process,
    /// Batches that wait for the models, and how many may.
    pub(crate) queue: (usize, usize),
    /// Of all engines together.
    pub(crate) latency: Latency,
    /// Why the sampling rate is lower than the sample's size requires.
    pub(crate) restraint: Option<String>,
}

impl Snapshot {
    /// Reads, writes and deletes.
    pub fn events(&self) -> u64 {
        self.reads + self.writes + self.deletes
    }

    /// The first curve of the policy with this name.
    pub fn curve(&self, policy: &str) -> Option<&Curve> {
        self.curves.iter().find(|curve| curve.policy.name() == policy)
    }

    /// A server with no stream has a curve, but no events for an engine.
    pub(crate) fn has_engines(&self) -> bool {
        self.server.as_ref().is_none_or(|server| server.stream)
    }

    /// Bytes read and bytes in all, of the sources that know.
    pub(crate) fn progress(&self) -> Option<(u64, u64)> {
        crate::status::progress(self.sources.iter().map(|source| source.progress))
    }

    pub(crate) fn observed(&self) -> Observed<'_> {
        Observed {
            unit: self.unit,
            duration: self.duration,
            reads_per_second: self.reads_per_second,
            worst: &self.worst,
            server: self.server.as_ref(),
            logged: self.logged.as_ref(),
        }
    }

    pub(crate) fn comparison(&self) -> Option<Comparison> {
        Comparison::of(self.server.as_ref(), self.logged.as_ref())
    }

    /// The largest size worth showing.
    pub(crate) fn range(&self) -> u64 {
        let (seen, server) = (self.working_set.size, self.server.as_ref().map(|server| &server.state));
        self.max_size.unwrap_or(match server.map(|server| (server, server.cache_size)) {
            Some((server, Some(size))) if server.is_full() => {
                seen.clamp(size.saturating_mul(2), size.saturating_mul(4))
            }
            Some((server, _)) => seen.max(server.data),
            None => seen,
        })
    }
}

/// The real cache's miss ratio beside the model's, whether a server or a log gave it.
#[derive(Clone, Copy)]
pub(crate) struct Comparison {
    pub source: MeasuredBy,
    pub miss_ratio: Option<f64>,
    pub predicted: Option<f64>,
    pub agrees: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum MeasuredBy {
    Server,
    Log,
}

impl MeasuredBy {
    pub fn name(self) -> &'static str {
        if self == Self::Log { "log" } else { "server" }
    }
}

impl Comparison {
    pub fn of(server: Option<&Server>, logged: Option<&Logged>) -> Option<Self> {
        let (source, miss_ratio, predicted, agrees) = match (server, logged) {
            (Some(server), _) => (MeasuredBy::Server, server.miss_ratio, server.predicted_miss_ratio, server.agrees),
            (_, Some(log)) => (MeasuredBy::Log, Some(log.miss_ratio), log.predicted_miss_ratio, log.agrees),
            _ => return None,
        };
        Some(Self { source, miss_ratio, predicted, agrees })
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
    /// Its distinct objects.
    pub working_set: WorkingSet,
    /// Its curve in a cache of its own, under the first policy.
    pub curve: Curve,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TableUsage {
    pub objects: u64,
    pub memory: u64,
    pub memory_high_water: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Process {
    pub elapsed: Duration,
    pub cpu: Duration,
    pub rss_high_water: u64,
}

/// The curves of one stretch of the run.
#[derive(Clone, Debug, Default)]
pub(crate) struct Period {
    /// Reads since the start, at its two ends.
    pub reads: (u64, u64),
    /// The same moments on the trace's clock, if that tells how fast the traffic ran.
    pub times: Option<(Micros, Micros)>,
    /// At its end: how long mrctop had run, and the size of all the data.
    pub elapsed: Duration,
    pub working_set: u64,
    /// What a server or its log measured, and what the model alone made of its size.
    pub server_miss_ratio: Option<f64>,
    pub predicted_miss_ratio: Option<f64>,
    pub curves: Vec<Outline>,
}
