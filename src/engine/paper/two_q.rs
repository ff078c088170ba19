//! Algorithm 3, by its prose. A1in and A1out are one FIFO stack with one set of records. An object
//! that is used while in the A1out part of it moves to Am. A ghost's access is a miss.

use super::maps::Entries;
use super::{EvictionMap, Stacked, beyond};
use crate::engine::Rank;
use crate::policy::TwoQ;
use crate::sample::Access;

/// The first half of a sorting key: which stack.
const A1: u64 = 0;
const AM: u64 = 1;

#[derive(Default)]
pub enum Leaves {
    #[default]
    A1in,
    A1out,
    Am,
}

#[derive(Clone)]
pub struct TwoQMap {
    settings: TwoQ,
    a1: Entries<u64>,
    /// The smallest caches that have the object in A1in, and in Am.
    a1in_from: u64,
    am_from: u64,
    last_tick: u64,
}

impl TwoQMap {
    pub fn new(settings: TwoQ) -> Self {
        Self { settings, a1: Entries::default(), a1in_from: u64::MAX, am_from: u64::MAX, last_tick: 0 }
    }
}

impl EvictionMap for TwoQMap {
    type Eviction = Leaves;

    fn access(&mut self, access: &Access) {
        if self.a1.smallest() < self.a1in_from {
            self.am_from = self.am_from.min(self.a1.smallest());
        }
        self.a1.enter(access.tick);
        (self.a1in_from, self.last_tick) = (1, access.tick);
    }

    fn smallest_existing(&self) -> u64 {
        self.a1in_from.min(self.am_from)
    }

    fn sorting_key(&self, cache_size: u64) -> Option<Rank> {
        if cache_size >= self.am_from { Some((AM, self.last_tick)) } else { Some((A1, self.a1.get(cache_size)?)) }
    }

    fn insert(&mut self, cache_size: u64, leaves: Leaves, prune: bool) {
        self.a1in_from = self.a1in_from.max(cache_size + 1);
        match leaves {
            Leaves::A1in => return,
            Leaves::A1out => {}
            Leaves::Am => self.am_from = self.am_from.max(cache_size + 1),
        }
        self.a1.evict(cache_size, prune);
    }

    fn records(&self) -> usize {
        self.a1.len() + usize::from(self.am_from != u64::MAX)
    }

    fn overflow(&self, stack: &[Stacked], cache_size: u64, room: u64) -> Vec<(usize, Leaves)> {
        let shares = self.settings.shares(cache_size);
        let (a1, am) = stack.split_at(stack.partition_point(|object| object.key.0 == A1));
        let left_am = beyond(am, shares.main);
        let am_used: u64 = am[left_am.len()..].iter().map(|object| object.size).sum();
        let ghosts = beyond(a1, room.saturating_sub(am_used));
        let (left_a1out, left_a1in) = ghosts.split_at(beyond(ghosts, shares.ghost).len());
        let from_am = left_am.iter().map(|object| (object.slot, Leaves::Am));
        let from_a1out = left_a1out.iter().map(|object| (object.slot, Leaves::A1out));
        from_am.chain(from_a1out).chain(left_a1in.iter().map(|object| (object.slot, Leaves::A1in))).collect()
    }
}
