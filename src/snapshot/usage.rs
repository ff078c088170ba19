//! What mrctop itself costs its host.

use std::time::Duration;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TableUsage {
    pub objects: u64,
    pub memory: u64,
    pub memory_high_water: u64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Process {
    pub elapsed: Duration,
    pub cpu: Duration,
    pub rss_high_water: u64,
}
