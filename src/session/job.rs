//! Everything that one run is asked to do.

use std::net::SocketAddr;
use std::time::Duration;

use crate::Config;
use crate::report::Query;
use crate::source::{self, Source};

/// Models take unequal times, by trace. With more threads than cores the kernel evens that out, and a replay ends a
/// twentieth sooner. A live source would only pay for the wake-ups.
const REPLAY_WORKERS_A_CORE: usize = 3;

#[derive(Default)]
pub struct Job {
    pub config: Config,
    pub sources: Vec<Source>,
    pub settings: source::Settings,
    pub query: Query,
    /// Whether a size was given in bytes, which a trace without sizes cannot honour.
    pub needs_bytes: bool,
    /// Whether each server stands for its whole cluster.
    pub finds_cluster: bool,
    pub speed: Option<f64>,
    pub duration: Option<Duration>,
    pub metrics: Option<SocketAddr>,
    /// Whether it runs inside another program.
    pub is_embedded: bool,
}

impl Job {
    pub(super) fn is_replay(&self) -> bool {
        self.sources.iter().all(Source::is_replay)
    }

    /// Where the user has not said how many.
    pub(super) fn default_workers(&self, cores: usize) -> usize {
        if self.sources.iter().any(|source| matches!(source, Source::Socket(_))) {
            // The clients wait while the reader does, so it keeps a core.
            (cores - 1).max(1)
        } else if self.is_replay() && !self.settings.follow && !self.is_embedded {
            REPLAY_WORKERS_A_CORE * cores
        } else {
            cores
        }
    }
}
