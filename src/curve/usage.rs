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

impl Latency {
    /// Returns the slower of two, at each percentile.
    pub fn or_slower(self, other: Self) -> Self {
        Self { p50: self.p50.max(other.p50), p99: self.p99.max(other.p99), p999: self.p999.max(other.p999) }
    }
}

impl Usage {
    /// Returns the cost of two models that run side by side.
    pub fn beside(self, other: Self) -> Self {
        Self {
            records: self.records + other.records,
            memory: self.memory + other.memory,
            memory_high_water: self.memory_high_water + other.memory_high_water,
            latency: self.latency.or_slower(other.latency),
            busy: self.busy + other.busy,
            inclusion_violations: None,
        }
    }
}
