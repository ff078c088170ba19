//! What the model behind a curve costs its host.

use std::time::Duration;

use serde::Serialize;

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
