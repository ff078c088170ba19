//! FIFO and LRU: one queue. They differ only in whether a hit makes a new record.

use super::queue::{Queue, one_queue};
use crate::engine::rungs::{Fork, Lane, Mask, RungView, Rungs};
use crate::sample::Access;

/// A record holds an entry time, for the rungs that the object entered then.
pub type Fifo = Oldest<false>;

/// An object has one record: its last use.
pub type Lru = Oldest<true>;

#[derive(Clone, Default)]
pub struct Oldest<const HIT_REFRESHES: bool> {
    queue: Queue<HIT_REFRESHES>,
}

impl<const HIT_REFRESHES: bool> Rungs for Oldest<HIT_REFRESHES> {
    const IS_LRU: bool = HIT_REFRESHES;

    one_queue!();

    fn reserve(&mut self, slots: usize) {
        self.queue.reserve(slots);
    }

    #[inline(always)]
    fn evict(&mut self, lane: Lane, view: &RungView) {
        self.queue.pop_oldest(lane, view);
    }

    #[inline(always)]
    fn admit(&mut self, access: &Access, lane: Lane, view: &RungView) {
        self.queue.admit(lane, view.space_taken(access, lane));
    }

    #[inline(always)]
    fn end(&mut self, access: &Access, hit: Mask, fetch: Mask) {
        self.queue.push(access.slot, if HIT_REFRESHES { hit } else { 0 }, fetch);
    }

    fn fork(&mut self, fork: Fork, _view: &RungView) {
        self.queue.fork(fork);
    }

    fn memory(&self) -> usize {
        self.queue.memory()
    }
}
