//! Redis's eviction: a few random keys feed a pool of the best victims.

use smallvec::SmallVec;

use super::Eviction;
use super::store::{ListId, Node, Store};
use crate::event::{Micros, SECOND, deadline};
use crate::policy::{Tuning, Victim};
use crate::sample::{Access, Slot, Touch};

/// Redis's own: the candidates for eviction that it keeps, and a new key's LFU counter.
const POOL: usize = 16;
const FIRST_COUNT: u8 = 5;

/// A node's `count` is the LFU counter, and its `rank.0` the clock at its last use, or its deadline.
#[derive(Clone)]
pub struct Redis {
    victim: Victim,
    tuning: Tuning,
    /// In ascending order of score. Scores are not refreshed, as in Redis.
    pool: Vec<(u64, Slot)>,
    random: fastrand::Rng,
    tick: u64,
}

impl Redis {
    pub fn new(victim: Victim, tuning: Tuning) -> Self {
        Self { victim, tuning, pool: Vec::new(), random: fastrand::Rng::with_seed(0), tick: 0 }
    }

    /// Whole minutes for LFU and whole seconds for LRU. With no times, LRU counts accesses.
    fn clock(&self, store: &Store) -> u64 {
        let elapsed = store.now.max(0) as u64 / SECOND as u64;
        match (self.victim == Victim::Rarest, store.now) {
            (true, _) => elapsed / 60,
            (false, Micros::MIN) => self.tick,
            (false, _) => elapsed,
        }
    }

    fn decayed(&self, node: &Node, clock: u64) -> u8 {
        let periods = clock.saturating_sub(node.rank.0).checked_div(self.tuning.lfu_decay_minutes.into()).unwrap_or(0);
        u64::from(node.count).saturating_sub(periods) as u8
    }

    fn stamp(&self, store: &Store, access: &Access) -> u64 {
        match self.victim {
            Victim::NextToExpire => deadline(store.now, access.ttl).unwrap_or(Micros::MAX).max(0) as u64,
            _ => self.clock(store),
        }
    }

    fn fill_pool(&mut self, store: &Store) {
        let (clock, nodes) = (self.clock(store), store.nodes());
        // Scored before any is pooled, so that the processor fetches the nodes together.
        let mut candidates = SmallVec::<[(u64, Slot); 8]>::new();
        for _ in 0..self.tuning.redis_samples.max(1) {
            let node = &nodes[self.random.u32(..nodes.len() as u32) as usize];
            let score = match self.victim {
                Victim::Rarest => 255 - u64::from(self.decayed(node, clock)),
                Victim::NextToExpire => u64::MAX - node.rank.0,
                _ => clock.saturating_sub(node.rank.0),
            };
            candidates.push((score, node.slot));
        }
        for candidate in candidates {
            if self.pool.len() < POOL {
                self.pool.insert(self.pool.partition_point(|entry| entry.0 < candidate.0), candidate);
            } else if self.pool[0].0 < candidate.0 {
                let place = self.pool.partition_point(|entry| entry.0 < candidate.0);
                self.pool.copy_within(1..place, 0);
                self.pool[place - 1] = candidate;
            }
        }
    }
}

impl Eviction for Redis {
    fn hit(&mut self, store: &mut Store, access: &Access) {
        self.tick = access.tick;
        let stamp = self.stamp(store, access);
        let node = store.node(access.slot);
        match (self.victim, access.touch) {
            (Victim::NextToExpire, touch) if touch != Touch::Write => return,
            (Victim::LongestUnchanged, _) if access.is_read() => return,
            (Victim::Rarest, _) => {
                let (count, is_use) = (self.decayed(node, stamp), access.is_read() || self.tuning.is_watched);
                let odds = u64::from(count.saturating_sub(FIRST_COUNT)) * u64::from(self.tuning.lfu_log_factor) + 1;
                node.count = count.saturating_add(u8::from(is_use && self.random.u64(..odds) == 0));
            }
            _ => {}
        }
        node.rank.0 = stamp;
    }

    fn insert(&mut self, store: &mut Store, access: &Access) {
        self.tick = access.tick;
        self.make_room(store, access.size);
        let stamp = self.stamp(store, access);
        let node = store.push(ListId::resident(0), access);
        (node.count, node.rank.0) = (FIRST_COUNT, stamp);
    }

    fn evict(&mut self, store: &mut Store) {
        if self.victim == Victim::Any {
            return store.remove(store.nodes()[self.random.u32(..store.nodes().len() as u32) as usize].slot);
        }
        self.fill_pool(store);
        while let Some((_, slot)) = self.pool.pop() {
            if store.get(slot).is_some() {
                return store.remove(slot);
            }
        }
    }
}
