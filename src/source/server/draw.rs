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

impl KeySample {
    /// Keeps at most so many of the keys. They were drawn in no order, so the first ones are a random sample too.
    pub fn truncate(&mut self, most: usize) {
        if self.keys.len() > most {
            self.names = self.names * most / self.keys.len();
            self.keys.truncate(most);
            self.keys.shrink_to_fit();
        }
    }
}
