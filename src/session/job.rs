//! Everything that one run is asked to do.

use std::net::SocketAddr;
use std::time::Duration;

use crate::observed::server::ServerState;
use crate::plan::{Plan, Purpose, Run, SourceKinds};
use crate::source::{self, Source};
use crate::{Config, Error};

#[derive(Clone, Default)]
pub struct Job {
    pub config: Config,
    pub purpose: Purpose,
    pub sources: Vec<Source>,
    pub settings: source::Settings,
    /// Whether a size was given in bytes, which a trace without sizes cannot honour.
    pub needs_bytes: bool,
    /// Whether each server stands for its whole cluster.
    pub finds_cluster: bool,
    pub speed: Option<f64>,
    pub duration: Option<Duration>,
    /// Whether it ends by itself when its answer no longer changes.
    pub ends_once_settled: bool,
    pub metrics: Option<SocketAddr>,
    /// How many servers are watched side by side, each by a job like this one. It is 0 if this is the only job.
    pub servers_apart: usize,
}

impl Job {
    pub(super) fn is_replay(&self) -> bool {
        self.sources.iter().all(Source::is_replay)
    }

    pub(super) fn plan(&self, servers: Vec<ServerState>) -> Result<Plan, Error> {
        let sources = SourceKinds {
            count: self.sources.len(),
            are_finished_files: self.is_replay() && !self.settings.follow,
            has_socket: self.sources.iter().any(|source| matches!(source, Source::Socket(_))),
            has_demo: self.sources.iter().any(|source| matches!(source, Source::Demo)),
            has_prompts: false,
        };
        let (purpose, serves_metrics) = (self.purpose.clone(), self.metrics.is_some());
        let (cores, servers_apart) = (crate::cores(), self.servers_apart);
        Plan::new(self.config.clone(), Run { purpose, sources, serves_metrics, cores, servers, servers_apart })
    }
}
