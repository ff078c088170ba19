//! Everything that one run is asked to do.

use std::net::SocketAddr;
use std::time::Duration;

use crate::Config;
use crate::report::Query;
use crate::source::{self, Source};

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
