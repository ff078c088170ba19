//! FIFO and LRU: one queue. They differ only in whether a hit makes a new record.

use super::queue::{Queue, one_queue};
use crate::engine::rungs::{Fork, Lane, Mask, Rungs, View, lanes};
use crate::sample::Access;

/// A record holds an entry time, for the rungs that the object entered then.
pub type Fifo = Oldest<false>;

/// An object has one record: its last use.
pub type Lru = Oldest<true>;

#[derive(Default)]
pub struct Oldest<const HIT_REFRESHES: bool> {
    queue: Queue,
}

impl<const HIT_REFRESHES: bool> Rungs for Oldest<HIT_REFRESHES> {
    one_queue!();

    fn reserve(&mut self, slots: usize) {
        self.queue.reserve(slots);
    }

    #[inline]
    fn access(&mut self, access: &Access, hit: Mask, fetch: Mask, view: &View) {
        for lane in lanes(fetch) {
            self.queue.make_room(lane, access.size, view.room[lane], view);
        }
        self.queue.push(access.slot, if HIT_REFRESHES { hit } else { 0 }, fetch);
    }

    fn trim(&mut self, lane: Lane, view: &View) {
        self.queue.make_room(lane, 0, view.room[lane], view);
    }

    fn fork(&mut self, fork: Fork, _view: &View) {
        self.queue.fork(fork);
    }

    fn memory(&self) -> usize {
        self.queue.memory()
    }
}
