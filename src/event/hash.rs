//! The sampling hash. It is fixed and portable, so a replay picks the same keys on any machine.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{Action, Event, Key, Micros, Verdict};

/// Scrambles a number with SplitMix64's finalizer. No two numbers give the same result, and 0 stays as it is.
#[inline(always)]
pub fn mix(value: u64) -> u64 {
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

#[inline(always)]
fn hash(key: Key<'_>, seed: u64) -> u64 {
    match key {
        // Every sample takes a hash of 0, and key 0, often the hottest, would have it under the default seed. One pair
        // of numbered keys collides for this, and no other.
        Key::Number(number) => mix(number.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(seed).max(1)),
        Key::Bytes(bytes) => xxh3_64_with_seed(bytes, seed),
    }
}

/// Hashes the keys of one source, by its seed.
#[derive(Clone, Copy, Default)]
pub struct KeyHasher(pub u64);

impl KeyHasher {
    /// Returns the seed for the hashes of this tenant's keys.
    #[inline(always)]
    fn seed_for(self, tenant: &[u8]) -> u64 {
        if tenant.is_empty() { self.0 } else { hash(Key::Bytes(tenant), self.0) }
    }

    #[inline(always)]
    pub fn hash(self, event: &Event<'_>) -> u64 {
        hash(event.key, self.seed_for(event.tenant))
    }

    #[inline(always)]
    pub fn hashed(self, event: &Event<'_>) -> HashedEvent {
        let seed = self.seed_for(event.tenant);
        HashedEvent::new(event, hash(event.key, seed), seed)
    }
}

/// An event whose key and tenant have become hashes. What it lacks is marked by a value that it cannot have, since
/// an `Option` would take twice the room.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct HashedEvent {
    pub hash: u64,
    pub size: u64,
    /// The time is [`NO_TIME`] if none was given.
    pub time: Micros,
    /// The TTL and the cost are negative if they were not given.
    pub ttl: f32,
    pub cost: f32,
    /// A hash of the event's `tenant` field, such as a Redis database. A flush removes the keys of one namespace.
    pub namespace: u32,
    pub action: Action,
    pub verdict: Option<Verdict>,
}

pub const NO_TIME: Micros = Micros::MIN;

impl HashedEvent {
    /// `seed` is that of its tenant's keys.
    #[inline(always)]
    pub fn new(event: &Event<'_>, hash: u64, seed: u64) -> Self {
        let Event { size, action, verdict, .. } = *event;
        let (ttl, cost) = (event.ttl.unwrap_or(-1.0), event.cost.unwrap_or(-1.0));
        Self { hash, size, time: event.time.unwrap_or(NO_TIME), ttl, cost, namespace: seed as u32, action, verdict }
    }

    #[inline(always)]
    pub fn time(&self) -> Option<Micros> {
        (self.time != NO_TIME).then_some(self.time)
    }

    #[inline(always)]
    pub fn cost(&self) -> Option<f32> {
        (self.cost >= 0.0).then_some(self.cost)
    }
}

/// Returns the hash by which a tenant's name is looked up.
#[inline]
pub fn name_hash(name: &[u8]) -> u64 {
    hash(Key::Bytes(name), 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_published_vectors() {
        assert_eq!(hash(Key::Number(1), 0), 0xe220_a839_7b1d_cdaf);
        assert_eq!(hash(Key::Bytes(b""), 0), 0x2d06_8005_38d3_94c2);
    }

    #[test]
    fn no_common_key_is_in_every_sample() {
        let keys = (0..10).chain([u32::MAX.into(), u64::MAX]).map(Key::Number).chain([Key::Bytes(b"0")]);
        for (key, seed) in keys.flat_map(|key| (0..4).map(move |seed| (key, mix(seed)))) {
            assert!(hash(key, seed) > u64::MAX >> 16, "{key:?} with seed {seed}");
        }
    }
}
