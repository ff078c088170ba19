//! Everything that is known at one moment. The screen and every report read the same one.

use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;

use crate::curve::{Curve, Observed, Outline, WorstPeriods};
use crate::server::ServerState;

/// What sizes count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Unit {
    /// Some event gave a size, or an object size was set.
    Bytes,
    /// No size is known.
    #[default]
    Objects,
}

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
    /// Each tenant, in order of first appearance, if curves are kept by tenant.
    pub tenants: Vec<Tenant>,
    /// What a reader of the curves should know.
    pub notes: Vec<String>,
    /// False if a trace has not been read to its end.
    pub complete: bool,
    /// The time that the curves cover, on the trace's clock if it has one.
    pub(crate) duration: Option<Duration>,
    pub(crate) reads_per_second: Option<f64>,
    /// With a window, the curves since the start.
    pub(crate) since_start: Vec<Curve>,
    pub(crate) window: Option<Duration>,
    pub(crate) max_size: Option<u64>,
    pub(crate) has_costs: bool,
    /// The share of reads since the start that were their object's first event.
    pub(crate) first_touch_ratio: f64,
    pub(crate) warming_up: bool,
    pub(crate) sources: Vec<SourceReport>,
    pub(crate) server: Option<Server>,
    pub(crate) history: Vec<Arc<Period>>,
    pub(crate) worst: WorstPeriods,
    pub(crate) table: TableUsage,
    pub(crate) process: Process,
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

    pub(crate) fn observed(&self) -> Observed<'_> {
        Observed {
            unit: self.unit,
            duration: self.duration,
            reads_per_second: self.reads_per_second,
            worst: &self.worst,
            server: self.server.as_ref(),
        }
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

/// Nanoseconds that one sampled event takes in an engine.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub(crate) struct Latency {
    pub p50: u64,
    pub p99: u64,
    pub p999: u64,
}

/// What one model costs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    pub records: u64,
    pub memory: u64,
    pub memory_high_water: u64,
    pub latency: Latency,
    pub busy: Duration,
    pub inclusion_violations: Option<u64>,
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

/// The model beside the servers that it watches.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Server {
    /// `None` if the server has no memory limit.
    pub cache_size: Option<u64>,
    pub miss_ratio: Option<f64>,
    /// `None` if there is no stream.
    pub predicted_miss_ratio: Option<f64>,
    /// Whether hits on keys that are new to us no longer weigh on the prediction.
    pub settled: bool,
    /// False if the two ratios differ by more than chance explains.
    pub agrees: bool,
    /// Its `maxmemory-policy`.
    pub policy: String,
    pub limit: Option<u64>,
    pub data: u64,
    pub floor: u64,
    pub stream: bool,
    pub stream_bytes_per_second: f64,
    /// Of a core, for each server.
    pub cpu_share: f64,
    #[serde(skip)]
    pub state: ServerState,
    #[serde(skip)]
    pub is_floor_rising: bool,
    #[serde(skip)]
    pub count: usize,
    /// The share of the data that the fullest server holds, and its overhead.
    #[serde(skip)]
    pub fullest: (f64, u64),
    /// The share of the reads that hit keys which were new to the model, and the share of the keys whose
    /// idle times were asked for.
    #[serde(skip)]
    pub credit: f64,
    #[serde(skip)]
    pub sampled: f64,
}

/// The curves of one stretch of the run.
#[derive(Clone, Debug)]
pub(crate) struct Period {
    /// Reads since the start, and time since the start, at its end.
    pub reads: u64,
    pub elapsed: Duration,
    pub curves: Vec<Outline>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum SourceState {
    #[default]
    Reading,
    /// At the end of a file that may grow, or on a live connection.
    Live,
    /// For what.
    Waiting(String),
    Ended,
    Failed(String),
}

#[derive(Clone, Debug, Default)]
pub(crate) struct SourceReport {
    pub name: String,
    pub state: SourceState,
    /// The format's name, and the columns and time unit that were chosen.
    pub format: Option<String>,
    pub layout: Option<String>,
    pub rejected: u64,
    pub first_rejected: Option<String>,
    pub dropped: u64,
    /// Whether it is a trace with an end, and whether reading stopped before that.
    pub has_end: bool,
    pub is_cut_short: bool,
    /// Bytes read, and bytes in the file.
    pub progress: Option<(u64, u64)>,
    /// How to send it events.
    pub hint: Option<String>,
    pub notes: Vec<String>,
}

impl SourceReport {
    /// Whether there is no more of it yet to be read.
    pub fn is_complete(&self) -> bool {
        !self.is_cut_short && !self.is_partway()
    }

    pub fn is_partway(&self) -> bool {
        self.has_end && self.state == SourceState::Reading
    }

    /// Keeps the latest few distinct notes.
    pub fn note(&mut self, note: String) {
        const LIMIT: usize = 8;
        if !self.notes.contains(&note) {
            self.notes.drain(..self.notes.len().saturating_sub(LIMIT - 1));
            self.notes.push(note);
        }
    }
}
