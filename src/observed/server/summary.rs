//! What is concluded of the watched servers, for the reports and the advice.

use serde::Serialize;

use super::state::ServerState;
use crate::policy::Rule;
use crate::text::{bytes, percent};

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
    pub fullest_share: f64,
    pub fullest_overhead: u64,
    /// Whether the prediction still takes the server's word for the hits on keys that are new to us.
    #[serde(skip)]
    pub leans_on_count: bool,
    /// The share of the reads that hit keys which were new to the model, and the share of the keys whose
    /// idle times were asked for.
    #[serde(skip)]
    pub credit: f64,
    #[serde(skip)]
    pub sampled: f64,
}

impl Server {
    /// Writes its miss ratio, and says so if that is only an estimate.
    pub fn missed(&self) -> Option<String> {
        let about = if matches!(self.mismatch, Some(Mismatch::Counts(_))) { "perhaps " } else { "" };
        Some(format!("{about}{}", percent(self.miss_ratio?)))
    }

    pub fn sentence(&self) -> Option<String> {
        let size = match self.cache_size {
            Some(size) => format!("at {}", bytes(size)),
            None if self.limit_known => "with no memory limit".to_owned(),
            None => "at its present size".to_owned(),
        };
        let model = self.predicted_miss_ratio.map(|ratio| format!("; the model, on its own, says {}", percent(ratio)));
        Some(format!("The server missed {} {size}{}.", self.missed()?, model.unwrap_or_default()))
    }

    pub fn mismatch_warning(&self) -> Option<String> {
        self.mismatch.map(|mismatch| match mismatch {
            Mismatch::Counts(share) if share > 0.0 => format!(
                "The server's hits and misses leave out {} of the reads that it was sent, so its miss ratio is an \
                 estimate, and the bands are wider.",
                percent(share.min(1.0))
            ),
            Mismatch::Counts(share) => format!(
                "The server counts {} more hits and misses than its stream shows reads, so its miss ratio is an \
                 estimate, and the bands are wider.",
                percent(-share)
            ),
            Mismatch::Model { measured, predicted } => format!(
                "The model and the server disagree: it missed {}, and the model says {}. The bands are wider by that much.",
                percent(measured),
                percent(predicted)
            ),
            Mismatch::Sample => format!(
                "The sample of keys leaves {} of its {} unexplained. `redis-cli --memkeys` finds the large keys.",
                bytes(self.state.unexplained.min(self.data)),
                bytes(self.data)
            ),
        })
    }

    pub fn refill_warning(&self) -> Option<String> {
        let missed = self.miss_ratio.filter(|_| self.refill > 0.0)?;
        Some(format!(
            "It has been filling, as after a restart, so the {} that it missed is more than it may miss once warm.",
            percent(missed)
        ))
    }

    /// No size that is smaller than this is advised.
    pub fn least_to_advise(&self) -> u64 {
        self.state.least_size.max(self.mismatch.and(self.roomy_from).unwrap_or(0))
    }

    /// Tells whether its stream slows it down. memcached's does not, since a thread of its own writes that.
    pub fn pays_for_stream(&self) -> bool {
        self.stream && self.state.eviction.policy.rule != Rule::Memcached
    }

    /// Returns the size at which its own miss ratio lies on a curve. A server with no limit holds all that it is given.
    pub fn present_size(&self) -> u64 {
        self.state.cache_size.unwrap_or(u64::MAX)
    }
}
