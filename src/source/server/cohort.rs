//! A random sample of a server's keys. Sorted by idle time, it is a sample of the LRU stack.
//!
//! A key's depth is the memory of the keys that were used since it was. A cache that is smaller than
//! that would have missed it. memcached has a stack for each slab class, and Redis has only one.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use ahash::AHashMap;

use crate::observed::server::{IdleHit, LARGEST_CHUNK, SlabClass};

/// Times are kept in steps of a quarter of a second.
const STEPS_A_SECOND: f64 = 4.0;

/// The server's clock ticks once a second, so keys this many steps apart may be in either order.
pub const TIED_WITHIN: i64 = 3;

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

/// The stack that a key is in. It is the size of a memcached item's chunks, or 0 on Redis.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Class(u32);

impl Class {
    pub fn of_item(size: u64) -> Self {
        Self(size.min(LARGEST_CHUNK) as u32)
    }
}

/// What is known of one slab class.
#[derive(Clone, Copy, Default)]
struct ClassBytes {
    /// The sizes of its members, when they joined.
    sampled: f64,
    /// The server's bytes that have come to the top of its stack since.
    risen: f64,
}

#[derive(Clone, Copy)]
pub struct Member {
    /// A key that cannot be evicted is always the most recent.
    last_use: i64,
    size: f32,
    /// When it expires, if it has a TTL.
    pub expiry: Option<f32>,
    pub class: Class,
    pub may_be_active: bool,
}

impl Member {
    /// Times are in seconds, on any one clock.
    pub fn new(size: u64, last_use: f64, is_pinned: bool) -> Self {
        let last_use = if is_pinned { i64::MAX } else { step(last_use) };
        Self { last_use, size: size as f32, expiry: None, class: Class::default(), may_be_active: false }
    }

    pub fn last_use(self) -> f64 {
        self.last_use as f64 / STEPS_A_SECOND
    }

    /// The same member, as one of memcached's items.
    pub fn as_item(self, item: Sampled) -> Self {
        Self { class: Class::of_item(item.usage), may_be_active: item.may_be_active, ..self }
    }
}

pub fn step(time: f64) -> i64 {
    (time * STEPS_A_SECOND).floor() as i64
}

#[derive(Default)]
pub struct Cohort {
    /// By the hashes of their keys.
    members: AHashMap<u64, Member>,
    bytes_by_last_use: BTreeMap<(Class, i64), f64>,
    /// It is empty on Redis.
    slab_classes: BTreeMap<Class, ClassBytes>,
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
        self.members.insert(hash, Member { expiry: expiry.map(|expiry| expiry as f32), ..member });
        *self.bytes_by_last_use.entry((member.class, member.last_use)).or_default() += f64::from(member.size);
        if member.class != Class::default() {
            self.slab_classes.entry(member.class).or_default().sampled += f64::from(member.size);
        }
        self.expiries.extend(expiry.map(|expiry| Reverse((step(expiry), hash))));
    }

    pub fn get(&self, hash: u64) -> Option<Member> {
        self.members.get(&hash).copied()
    }

    #[inline]
    pub fn remove(&mut self, hash: u64) -> Option<Member> {
        let member = self.members.remove(&hash)?;
        *self.bytes_by_last_use.entry((member.class, member.last_use)).or_default() -= f64::from(member.size);
        Some(member)
    }

    /// Counts the server's bytes that were stored in a slab class, or were read there for the first time since we came.
    pub fn rise(&mut self, class: Class, bytes: f64) {
        self.slab_classes.entry(class).or_default().risen += bytes;
    }

    fn slab_class(&self, class: Class) -> Option<SlabClass> {
        let (own, all) = (self.slab_classes.get(&class)?, self.slab_classes.values());
        Some(SlabClass {
            bytes: self.scale * own.sampled,
            shown_share: own.risen / all.clone().map(|class| class.risen).sum::<f64>().max(1.0),
            classes: all.len(),
            data: self.scale * self.sampled.0,
        })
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
        let since = self.bytes_by_last_use.iter().filter(|((_, last_use), _)| *last_use >= step(time));
        self.scale * since.map(|(_, bytes)| bytes).sum::<f64>()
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
        // For each class and time, from the latest down, the bytes that the class has from that time on.
        let mut running: Vec<((Class, i64), f64)> = Vec::new();
        for (&(class, last_use), bytes) in self.bytes_by_last_use.iter().rev() {
            let later = running.last().filter(|later| later.0.0 == class).map_or(0.0, |later| later.1);
            running.push(((class, last_use), later + bytes));
        }
        let since = |class: Class, time: i64| {
            let count = running.partition_point(|entry| entry.0 >= (class, time));
            self.scale
                * running[..count].last().filter(|entry| entry.0.0 == class).map_or(0.0, |entry| entry.1.max(0.0))
        };
        // Two deviations of the share of the bytes that lies above a key halfway down.
        let error = 2.0 * (self.sampled.1 * (1.0 - self.coverage).max(0.0)).sqrt() / self.sampled.0.max(1.0);
        let hit = |(member, was_found): (Member, bool)| {
            let depth = match member.last_use {
                i64::MAX => (0.0, 0.0),
                last_use => {
                    (since(member.class, last_use + TIED_WITHIN + 1), since(member.class, last_use - TIED_WITHIN))
                }
            };
            let bounds = (depth.0 * (1.0 - error), depth.1 * (1.0 + error));
            IdleHit { depth, bounds, was_found, class: self.slab_class(member.class) }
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
            let member = move |size| Member { class: Class(hash as u32 % 3), ..Member::new(size, last_use, false) };
            let (expiry, class) = (random.bool().then(|| f64::from(now + random.u32(..300))), member(1).class);
            if plain.remove(&hash).is_some() {
                assert!(cohort.remove(hash).is_some());
            } else if plain.len() < 150 {
                // A hash comes back only with no TTL, as a key that has left never joins again.
                let hash = if expiry.is_some() { u64::from(now) } else { hash };
                cohort.add(hash, member(size), expiry);
                plain.insert(hash, (size, last_use, expiry, class));
            }
            cohort.expire(f64::from(now));
            plain.retain(|_, key| key.2.is_none_or(|expiry| expiry >= f64::from(now)));
            let bytes = |from: f64| {
                plain.values().filter(|key| key.1 >= from && key.3 == class).map(|key| 4.0 * key.0 as f64).sum::<f64>()
            };
            let hits = cohort.depths([(member(1), true)].into_iter());
            assert_eq!(hits[0].depth, (bytes(last_use + 1.0), bytes(last_use)));
        }
    }
}
