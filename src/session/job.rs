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

    pub(super) fn is_report_on_files(&self) -> bool {
        self.is_replay() && !self.settings.follow && !self.is_embedded
    }

    /// Where the user has not said how many.
    pub(super) fn default_workers(&self, cores: usize) -> usize {
        if self.sources.iter().any(|source| matches!(source, Source::Socket(_))) {
            // The clients wait while the reader does, so it keeps a core.
            (cores - 1).max(1)
        } else if self.is_report_on_files() {
            REPLAY_WORKERS_A_CORE * cores
        } else {
            cores
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_report_on_files_has_more_workers_than_cores_and_a_socket_keeps_a_core() {
        let job = |source: &str| Job { sources: vec![Source::parse(source.as_ref()).unwrap()], ..Job::default() };
        let followed = Job { settings: source::Settings { follow: true, ..Default::default() }, ..job("trace") };
        let jobs = [job("trace"), followed, Job { is_embedded: true, ..job("trace") }, job("-"), job("unix:socket")];
        assert_eq!(jobs.each_ref().map(|job| job.default_workers(4)), [12, 4, 4, 4, 3]);
        assert_eq!(jobs[4].default_workers(1), 1);
    }
}
