//! A random sample of a server's keys. Sorted by idle time, it is a sample of the LRU stack.
//!
//! A key's depth is the memory of the keys that were used since it was. A cache that is smaller than
//! that would have missed it.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use ahash::AHashMap;

use crate::server::IdleHit;

/// Times are kept in steps of a quarter of a second.
const STEPS_A_SECOND: f64 = 4.0;

/// The server's clock ticks once a second, so keys this many steps apart may be in either order.
const TIED_WITHIN: i64 = 3;

/// Two answers for one last use differ by up to a second, and a little more while the server's clock lags.
pub const MOVED_BY: f64 = 1.5;

/// With fewer keys, the server's own structures are too much of its memory to be spread over them.
pub const MANY_KEYS: u64 = 2000;

/// What the server says of one key.
#[derive(Clone, Copy, Debug)]
pub struct Sampled {
    pub usage: u64,
    /// In seconds.
    pub idle: Option<f64>,
    pub ttl: Option<f64>,
    /// Whether it may have been used since. memcached stops updating the time of an item that is active.
    pub may_be_active: bool,
}

#[derive(Clone, Copy)]
pub struct Member {
    /// A key that cannot be evicted is always the most recent.
    last_use: i64,
    size: f32,
    pub may_be_active: bool,
}

impl Member {
    /// Times are in seconds, on any one clock.
    pub fn new(size: u64, last_use: f64, is_pinned: bool) -> Self {
        Self { last_use: if is_pinned { i64::MAX } else { step(last_use) }, size: size as f32, may_be_active: false }
    }

    pub fn last_use(self) -> f64 {
        self.last_use as f64 / STEPS_A_SECOND
    }

    pub fn of_active(self, may_be_active: bool) -> Self {
        Self { may_be_active, ..self }
    }
}

fn step(time: f64) -> i64 {
    (time * STEPS_A_SECOND).floor() as i64
}

#[derive(Default)]
pub struct Cohort {
    /// By the hashes of their keys.
    members: AHashMap<u64, Member>,
    bytes_by_last_use: BTreeMap<i64, f64>,
    expiries: BinaryHeap<Reverse<(i64, u64)>>,
    /// The share of the server's keys that was looked at.
    pub coverage: f64,
    /// The sizes of all of those, members or not, and their squares.
    sampled: (f64, f64),
    /// The server's bytes for each of those.
    scale: f64,
}

impl Cohort {
    pub fn len(&self) -> usize {
        self.members.len()
    }

    pub fn weight(&self) -> f64 {
        if self.coverage > 0.0 { (1.0 / self.coverage).max(1.0) } else { 1.0 }
    }

    /// Counts a key that was looked at.
    pub fn count(&mut self, size: u64) {
        self.sampled = (self.sampled.0 + size as f64, self.sampled.1 + (size as f64).powi(2));
    }

    /// So many more names were drawn, from a server with these keys and bytes.
    pub fn cover(&mut self, names: usize, keys: u64, data: u64) {
        self.coverage += names as f64 / keys.max(1) as f64;
        self.scale = if keys >= MANY_KEYS { data as f64 / self.sampled.0.max(1.0) } else { self.weight() };
    }

    pub fn add(&mut self, hash: u64, member: Member, expiry: Option<f64>) {
        self.remove(hash);
        self.members.insert(hash, member);
        *self.bytes_by_last_use.entry(member.last_use).or_default() += f64::from(member.size);
        self.expiries.extend(expiry.map(|expiry| Reverse((step(expiry), hash))));
    }

    pub fn get(&self, hash: u64) -> Option<Member> {
        self.members.get(&hash).copied()
    }

    #[inline]
    pub fn remove(&mut self, hash: u64) -> Option<Member> {
        let member = self.members.remove(&hash)?;
        *self.bytes_by_last_use.entry(member.last_use).or_default() -= f64::from(member.size);
        Some(member)
    }

    pub fn expire(&mut self, now: f64) {
        while let Some(&Reverse((_, hash))) = self.expiries.peek().filter(|first| first.0.0 < step(now)) {
            self.expiries.pop();
            self.remove(hash);
        }
        // Every event is looked up here, and a small table stays in the processor's cache.
        if 4 * self.members.len() < self.members.capacity() {
            self.members.shrink_to_fit();
        }
    }

    /// The server's bytes in members that were used at this time or later, or cannot be evicted.
    pub fn used_since(&self, time: f64) -> f64 {
        self.scale * self.bytes_by_last_use.range(step(time)..).map(|entry| entry.1).sum::<f64>()
    }

    /// The server's bytes that a member stands for.
    pub fn bytes(&self, member: Member) -> f64 {
        self.scale * f64::from(member.size)
    }

    /// Each of these keys' depth among the present members.
    pub fn depths(&self, keys: impl Iterator<Item = (Member, bool)>) -> Vec<IdleHit> {
        let mut keys = keys.peekable();
        if keys.peek().is_none() {
            return Vec::new();
        }
        let mut sum = 0.0;
        let running = self.bytes_by_last_use.iter().rev().map(|(&last_use, bytes)| {
            sum += bytes;
            (last_use, sum)
        });
        let running: Vec<_> = running.collect();
        let since = |time: i64| {
            let count = running.partition_point(|entry| entry.0 >= time);
            self.scale * running[..count].last().map_or(0.0, |entry| entry.1.max(0.0))
        };
        // Two deviations of the share of the bytes that lies above a key halfway down.
        let error = 2.0 * (self.sampled.1 * (1.0 - self.coverage).max(0.0)).sqrt() / self.sampled.0.max(1.0);
        let hit = |(member, was_found): (Member, bool)| {
            let depth = match member.last_use {
                i64::MAX => (0.0, 0.0),
                last_use => (since(last_use + TIED_WITHIN + 1), since(last_use - TIED_WITHIN)),
            };
            IdleHit { depth, bounds: (depth.0 * (1.0 - error), depth.1 * (1.0 + error)), was_found }
        };
        keys.map(hit).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_depth_is_the_bytes_used_since_as_in_a_plain_list() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut cohort, mut plain) = (Cohort::default(), BTreeMap::new());
        cohort.cover(100, 400, 0);
        for now in 1000..3000 {
            let (hash, size, last_use) = (random.u64(..200), random.u64(1..5000), f64::from(random.u32(..50) * 10));
            let expiry = random.bool().then(|| f64::from(now + random.u32(..300)));
            if plain.remove(&hash).is_some() {
                assert!(cohort.remove(hash).is_some());
            } else if plain.len() < 150 {
                // A hash comes back only with no TTL, as a key that has left never joins again.
                let hash = if expiry.is_some() { u64::from(now) } else { hash };
                cohort.add(hash, Member::new(size, last_use, false), expiry);
                plain.insert(hash, (size, last_use, expiry));
            }
            cohort.expire(f64::from(now));
            plain.retain(|_, key| key.2.is_none_or(|expiry| expiry >= f64::from(now)));
            let bytes =
                |from: f64| plain.values().filter(|key| key.1 >= from).map(|key| 4.0 * key.0 as f64).sum::<f64>();
            let hits = cohort.depths([(Member::new(1, last_use, false), true)].into_iter());
            assert_eq!(hits[0].depth, (bytes(last_use + 1.0), bytes(last_use)));
        }
    }
}
