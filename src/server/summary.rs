//! What is concluded of the watched servers, for the reports and the advice.

use serde::Serialize;

use super::state::ServerState;
use crate::text::percent;

/// A check that has failed, so that the curve may be wrong at sizes which would make the server evict.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mismatch {
    /// The commands call for more lookups than the server has counted, by this share of the reads. It is negative if
    /// they call for fewer.
    Counts(f64),
    /// The model's miss ratio is further from the server's than chance explains.
    Model { measured: f64, predicted: f64 },
    /// The sample of keys leaves much of the data unexplained.
    Sample,
}

/// The model beside the servers that it watches.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Server {
    /// `None` if the server has no memory limit, or if that is not known.
    pub cache_size: Option<u64>,
    pub miss_ratio: Option<f64>,
    /// `None` if there is no stream.
    pub predicted_miss_ratio: Option<f64>,
    /// Whether hits on keys that are new to us no longer weigh on the prediction, nor a refill on the server's count.
    pub settled: bool,
    /// False if the two ratios differ by more than chance explains, or if the server's count is not of all the reads.
    pub agrees: bool,
    /// Its `maxmemory-policy`.
    pub policy: String,
    pub limit: Option<u64>,
    pub limit_known: bool,
    pub data: u64,
    pub floor: u64,
    pub stream: bool,
    pub stream_bytes_per_second: f64,
    /// Of a core, for each server.
    pub cpu_share: f64,
    #[serde(skip)]
    pub state: ServerState,
    #[serde(skip)]
    pub mismatch: Option<Mismatch>,
    /// The size from which it would have evicted nothing since the curves began, if it has had room to spare.
    #[serde(skip)]
    pub roomy_from: Option<u64>,
    #[serde(skip)]
    pub has_evicted: bool,
    /// The share of the reads that missed while it was filling, and that it might have hit once warm.
    #[serde(skip)]
    pub refill: f64,
    /// Its reads a second in the time that the curves cover, if those were far fewer than usual.
    #[serde(skip)]
    pub quiet_rate: Option<f64>,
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

impl Server {
    /// Its miss ratio in words, which say so if that is only an estimate.
    pub fn missed(&self) -> Option<String> {
        let about = if matches!(self.mismatch, Some(Mismatch::Counts(_))) { "perhaps " } else { "" };
        Some(format!("{about}{}", percent(self.miss_ratio?)))
    }

    /// Where its own miss ratio lies on a curve. A server with no limit holds all that it is given.
    pub fn present_size(&self) -> u64 {
        self.state.cache_size.unwrap_or(u64::MAX)
    }
}
