//! The eviction maps of sections 3.4 and 3.5.

use super::EvictionMap;
use crate::engine::Rank;
use crate::policy::Lrfu;
use crate::sample::Access;

/// LRU and MRU: one record, the reuse distance.
#[derive(Clone)]
pub struct RecencyMap {
    newest_first: bool,
    smallest: u64,
    last_tick: u64,
}

impl RecencyMap {
    pub fn new(newest_first: bool) -> Self {
        Self { newest_first, smallest: 0, last_tick: 0 }
    }
}

impl EvictionMap for RecencyMap {
    type Eviction = ();

    fn access(&mut self, access: &Access) {
        (self.smallest, self.last_tick) = (1, access.tick);
    }

    fn smallest_existing(&self) -> u64 {
        self.smallest
    }

    fn sorting_key(&self, cache_size: u64) -> Option<Rank> {
        (cache_size >= self.smallest).then_some((0, if self.newest_first { !self.last_tick } else { self.last_tick }))
    }

    fn insert(&mut self, cache_size: u64, (): (), _prune: bool) {
        self.smallest = self.smallest.max(cache_size + 1);
    }

    fn records(&self) -> usize {
        1
    }
}

/// Algorithm 1. A record is a cache size, and the global count at the eviction from it.
#[derive(Clone, Default)]
pub struct LfuMap {
    /// In ascending order of size.
    records: Vec<(u64, u64)>,
    global_count: u64,
    smallest: u64,
    last_tick: u64,
}

impl EvictionMap for LfuMap {
    type Eviction = ();

    fn access(&mut self, access: &Access) {
        self.global_count += u64::from(access.is_read() || self.global_count == 0);
        (self.smallest, self.last_tick) = (1, access.tick);
    }

    fn smallest_existing(&self) -> u64 {
        self.smallest
    }

    fn sorting_key(&self, cache_size: u64) -> Option<Rank> {
        (cache_size >= self.smallest).then(|| {
            let record = self.records.get(self.records.partition_point(|record| record.0 < cache_size));
            ((self.global_count - record.map_or(0, |record| record.1)).max(1), self.last_tick)
        })
    }

    fn insert(&mut self, cache_size: u64, (): (), prune: bool) {
        let replaced = if prune { 0 } else { self.records.partition_point(|record| record.0 < cache_size) };
        let end = self.records.partition_point(|record| record.0 <= cache_size);
        self.records.splice(replaced..end, [(cache_size, self.global_count)]);
        self.smallest = self.smallest.max(cache_size + 1);
    }

    fn records(&self) -> usize {
        self.records.len()
    }
}

/// Algorithm 2. A record gives a value for its cache size, and on up to the next record's.
#[derive(Clone, Default)]
pub struct Entries<V> {
    /// In ascending order of size.
    live: Vec<(u64, V)>,
    /// The records that pruning would have removed.
    superseded: Vec<(u64, V)>,
}

impl<V: Copy> Entries<V> {
    pub fn smallest(&self) -> u64 {
        self.live.first().map_or(u64::MAX, |record| record.0)
    }

    pub fn get(&self, cache_size: u64) -> Option<V> {
        self.live.iter().rev().find(|record| record.0 <= cache_size).map(|record| record.1)
    }

    /// The object enters every cache that did not hold it.
    pub fn enter(&mut self, value: V) {
        if self.smallest() > 1 {
            self.live.insert(0, (1, value));
        }
    }

    /// The next size up takes the newest of the pruned values, as in the authors' program. The text
    /// says the oldest, but then each slightly larger stack evicts the object from all smaller ones
    /// again, and FIFO's error is several times as large.
    pub fn evict(&mut self, cache_size: u64, prune: bool) {
        if let Some(&(_, newest)) = self.live.first().filter(|record| record.0 <= cache_size) {
            let end = self.live.partition_point(|record| record.0 <= cache_size + 1);
            let value = if self.live[end - 1].0 > cache_size { self.live[end - 1].1 } else { newest };
            self.superseded.extend(self.live.splice(..end, [(cache_size + 1, value)]).filter(|_| !prune));
        }
    }

    pub fn len(&self) -> usize {
        self.live.len() + self.superseded.len()
    }
}

/// The values are entry times.
pub type FifoMap = Entries<u64>;

impl EvictionMap for FifoMap {
    type Eviction = ();

    fn access(&mut self, access: &Access) {
        self.enter(access.tick);
    }

    fn smallest_existing(&self) -> u64 {
        self.smallest()
    }

    fn sorting_key(&self, cache_size: u64) -> Option<Rank> {
        Some((0, self.get(cache_size)?))
    }

    fn insert(&mut self, cache_size: u64, (): (), prune: bool) {
        self.evict(cache_size, prune);
    }

    fn records(&self) -> usize {
        self.len()
    }
}

/// As FIFO's, but the values are CRFs, and each access updates them all.
#[derive(Clone)]
pub struct LrfuMap {
    lrfu: Lrfu,
    scores: Entries<f64>,
    last_tick: u64,
}

impl LrfuMap {
    pub fn new(lrfu: Lrfu) -> Self {
        Self { lrfu, scores: Entries::default(), last_tick: 0 }
    }
}

impl EvictionMap for LrfuMap {
    type Eviction = ();

    fn access(&mut self, access: &Access) {
        for (_, score) in &mut self.scores.live {
            *score = self.lrfu.next_score(*score, access.tick, access.is_read());
        }
        self.scores.enter(self.lrfu.first_score(access.tick));
        self.last_tick = access.tick;
    }

    fn smallest_existing(&self) -> u64 {
        self.scores.smallest()
    }

    fn sorting_key(&self, cache_size: u64) -> Option<Rank> {
        Some((self.scores.get(cache_size)?.to_bits(), self.last_tick))
    }

    fn insert(&mut self, cache_size: u64, (): (), prune: bool) {
        self.scores.evict(cache_size, prune);
    }

    fn records(&self) -> usize {
        self.scores.len()
    }
}
