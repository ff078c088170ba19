//! What LRU would miss besides, if an object that is too large for a rung emptied it, as it does in a stack.
//!
//! Such a rung would hold just those of its objects that were used since. So one model gives the misses under both
//! sets of rules, for as long as nothing expires. Running a second model from the start makes a report 7% slower.

use super::misses::Misses;
use super::{Fork, Mask, PerLane, lanes, lanes_where};
use crate::engine::grown_to;
use crate::sample::{Access, Slot};

#[derive(Clone, Default)]
pub struct Outsized {
    /// Reads that hit, but would have found their rung emptied.
    pub misses: Misses,
    /// The last use of the object at each place.
    last_ticks: Vec<u64>,
    emptied_at: PerLane<u64>,
    /// The lanes that were ever emptied, and the last time that any was.
    emptied: Mask,
    latest: u64,
}

impl Outsized {
    pub fn empty(&mut self, mask: Mask, tick: u64) {
        lanes(mask).for_each(|lane| (self.emptied_at[lane], self.latest) = (tick, tick));
        self.emptied |= mask;
    }

    /// Returns the lanes of `held` that were emptied after the object's last use.
    #[inline(always)]
    pub fn lost_by(&self, slot: Slot, held: Mask) -> Mask {
        match self.last_ticks.get(slot as usize) {
            Some(&used) if used < self.latest => lanes_where(held & self.emptied, |lane| used < self.emptied_at[lane]),
            _ => 0,
        }
    }

    #[inline(always)]
    pub fn touch(&mut self, access: &Access) {
        *grown_to(&mut self.last_ticks, access.slot) = access.tick;
    }

    pub fn fork(&mut self, fork: Fork) {
        self.misses.fork(fork);
        fork.values(&mut self.emptied_at);
        self.emptied = fork.mask(self.emptied);
    }

    pub fn memory(&self) -> usize {
        size_of::<Self>() + size_of_val(&self.last_ticks[..])
    }
}
