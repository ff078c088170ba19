//! A random sample of a server's keys.

use std::time::Instant;

use super::cohort::Sampled;

/// One key of a random sample, and when the server was asked about it.
pub struct Drawn {
    /// The database is `None` for memcached.
    pub name: (Option<u32>, Vec<u8>),
    pub key: Sampled,
    pub at: Instant,
}

/// The keys that were found, of so many names that were drawn.
#[derive(Default)]
pub struct KeySample {
    pub keys: Vec<Drawn>,
    pub names: usize,
}
