//! A bounded sample of the distinct keys that were seen lately.

use crate::event::name_hash;

#[derive(Clone, Default)]
pub struct RecentKey {
    hash: u64,
    pub text: Vec<u8>,
    /// How often it was seen since it came, which is 0 in a place that no key has taken.
    pub seen: u32,
}

/// A key's hash decides its place, and it stays until another key takes that.
pub struct RecentKeys {
    places: Vec<RecentKey>,
    size: usize,
}

impl RecentKeys {
    pub fn new(size: usize) -> Self {
        Self { places: Vec::new(), size }
    }

    /// Returns whether the key is new to the sample.
    pub fn add(&mut self, key: &[u8]) -> bool {
        self.places.resize_with(self.size, RecentKey::default);
        let hash = name_hash(key);
        let place = &mut self.places[(hash % self.size as u64) as usize];
        let is_new = place.seen == 0 || place.hash != hash;
        if is_new {
            (place.hash, place.seen) = (hash, 0);
            key.clone_into(&mut place.text);
        }
        place.seen = place.seen.saturating_add(1);
        is_new
    }

    pub fn iter(&self) -> impl Iterator<Item = &RecentKey> {
        self.places.iter().filter(|key| key.seen > 0)
    }
}
