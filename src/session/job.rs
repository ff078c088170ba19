//! Everything that one run is asked to do.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use super::playback::Recorded;
use crate::monitor::Store;
use crate::observed::server::ServerState;
use crate::plan::{Plan, Purpose, Run, SourceKinds};
use crate::source::{self, Source};
use crate::{Config, Error, Snapshot, Unit};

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
    /// The run's periods go here, if it is recorded.
    pub store: Option<Arc<dyn Store>>,
    /// If this is given, it is shown in place of the sources, and none of those is read.
    pub recorded: Option<Recorded>,
}

impl Job {
    pub fn is_replay(&self) -> bool {
        self.sources.iter().all(Source::is_replay)
    }

    /// Returns the name under which a recording keeps its cache. Only a server that is watched alone has one.
    pub(super) fn cache(&self) -> String {
        if let [server @ Source::Server(_)] = &self.sources[..] { server.name() } else { String::new() }
    }

    /// Fails if the settings make no sense together.
    pub fn check(&self) -> Result<(), Error> {
        if self.recorded.is_some() { self.config.check() } else { self.plan(Vec::new()).map(drop) }
    }

    /// Fails if a size was given in bytes, and the events have turned out to have no sizes.
    pub fn check_unit(&self, snapshot: &Snapshot) -> Result<(), Error> {
        if !self.needs_bytes || snapshot.unit == Unit::Bytes || snapshot.reads == 0 {
            return Ok(());
        }
        let remedy = "give --object-size, as in --object-size 4KiB, or give sizes as plain numbers of objects";
        Err(Error::usage(format!("a size was given in bytes, but the trace has no object sizes; {remedy}")))
    }

    pub(super) fn plan(&self, servers: Vec<ServerState>) -> Result<Plan, Error> {
        let sources = SourceKinds {
            count: self.sources.len(),
            are_finished_files: self.is_replay() && !self.settings.follow,
            are_traces: self.sources.iter().all(|source| matches!(source, Source::File(_) | Source::Stdin)),
            has_socket: self.sources.iter().any(|source| matches!(source, Source::Socket(_))),
            has_demo: self.sources.iter().any(|source| matches!(source, Source::Demo)),
            has_prompts: false,
        };
        let (purpose, serves_metrics) = (self.purpose.clone(), self.metrics.is_some());
        let (cores, servers_apart) = (crate::cores(), self.servers_apart);
        let schedule = self.store.as_ref().map(|store| store.schedule(&self.cache()));
        Plan::new(
            self.config.clone(),
            Run { purpose, sources, serves_metrics, cores, servers, servers_apart, schedule },
        )
    }
}
