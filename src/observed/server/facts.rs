//! What a server says of itself, and what watching it costs it. None of this comes from a model.

use serde::Serialize;

/// The lookups that mrctop has sent, and that the server counts among its own hits and misses.
#[derive(Clone, Copy, Debug, Default, derive_more::Add)]
pub struct AddedLookups {
    pub all: u64,
    /// `later` counts the lookups since the first 10 seconds of the watch, and `later_reads` counts the application's
    /// reads in the same time.
    pub later: u64,
    pub later_reads: f64,
}

impl AddedLookups {
    /// Returns the later lookups as a share of the application's reads, once there have been such reads.
    pub fn later_share(self) -> Option<f64> {
        (self.later_reads >= 1.0).then(|| self.later as f64 / self.later_reads)
    }
}

/// The figures of one moment that are shown as they are. Sizes are in bytes.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Facts {
    /// The memory that the replication backlog takes, and how much more it will take once it is full.
    pub backlog: u64,
    #[serde(skip)]
    pub backlog_to_come: u64,
    /// The memory that the server uses for itself and its clients.
    pub other_overhead: u64,
    /// The keys that it has evicted since it started.
    pub evictions: u64,
    #[serde(rename = "uptime_seconds")]
    pub uptime: u64,
    #[serde(skip)]
    pub added: AddedLookups,
}

impl Facts {
    /// Takes two servers together. Their uptime is that of the one which started last.
    pub(super) fn beside(self, other: Self) -> Self {
        Self {
            backlog: self.backlog.saturating_add(other.backlog),
            backlog_to_come: self.backlog_to_come.saturating_add(other.backlog_to_come),
            other_overhead: self.other_overhead.saturating_add(other.other_overhead),
            evictions: self.evictions.saturating_add(other.evictions),
            uptime: self.uptime.min(other.uptime),
            added: self.added + other.added,
        }
    }
}
