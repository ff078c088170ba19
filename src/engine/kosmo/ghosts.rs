//! A FIFO queue whose victims live on as ghosts. Both are in entry order, so they share records.

use super::log::Cursor;
use super::queue::{Members, Queue};
use crate::engine::rungs::{Fork, Lane, Mask, View};
use crate::sample::Slot;

#[derive(Default)]
pub struct Haunted {
    pub queue: Queue<false>,
    pub ghosts: Members,
}

impl Haunted {
    pub fn reserve(&mut self, slots: usize) {
        self.queue.reserve(slots);
        self.ghosts.reserve(slots);
    }

    /// Takes out the oldest resident. Its record must then be given to `bury` or be cleared.
    #[inline(always)]
    pub fn take_oldest(&mut self, lane: Lane, view: &View) -> (usize, Slot) {
        let (place, slot) = self.queue.log.advance(Cursor::Resident, lane);
        self.queue.members.take(slot, lane, view.size(slot));
        (place, slot)
    }

    #[inline(always)]
    pub fn bury(&mut self, (place, slot): (usize, Slot), lane: Lane, room: u64, view: &View) {
        let size = view.size(slot);
        if size > room {
            return self.queue.log.clear(place, lane);
        }
        self.trim_ghosts(lane, room - size, view);
        self.ghosts.add(slot, lane, size);
    }

    #[inline(always)]
    pub fn trim_ghosts(&mut self, lane: Lane, room: u64, view: &View) {
        while self.ghosts.used[lane] > room {
            let slot = self.queue.log.pop_oldest(Cursor::Ghost, lane);
            self.ghosts.take(slot, lane, view.size(slot));
        }
    }

    /// Returns the lanes of `mask` in which the object was a ghost.
    #[inline(always)]
    pub fn remove_ghost(&mut self, slot: Slot, mask: Mask, size: u64) -> Mask {
        let haunted = self.ghosts.remove(slot, mask, size);
        self.queue.log.remove(slot, haunted);
        haunted
    }

    pub fn remove(&mut self, slot: Slot, mask: Mask, size: u64) {
        self.queue.remove(slot, mask, size);
        self.remove_ghost(slot, mask, size);
    }

    pub fn resize(&mut self, slot: Slot, old: u64, new: u64) {
        self.queue.members.resize(slot, old, new);
        self.ghosts.resize(slot, old, new);
    }

    pub fn fork(&mut self, fork: Fork) {
        self.queue.fork(fork);
        self.ghosts.fork(fork);
    }

    pub fn memory(&self) -> usize {
        self.queue.memory() + self.ghosts.memory()
    }
}

/// The methods of `Rungs` that are the same for 2Q and S3-FIFO, with their `probation` and `main`.
macro_rules! two_queues {
    () => {
        #[inline(always)]
        fn held(&self, slot: Slot) -> Mask {
            self.probation.queue.members.of(slot) | self.main.members.of(slot)
        }

        #[inline(always)]
        fn known(&self, slot: Slot) -> Mask {
            self.held(slot) | self.probation.ghosts.of(slot)
        }

        #[inline(always)]
        fn used(&self, lane: Lane) -> u64 {
            self.probation.queue.used(lane) + self.main.used(lane)
        }

        fn trim(&mut self, lane: Lane, view: &View) {
            self.probation.trim_ghosts(lane, self.shares[lane].ghost, view);
            self.evict_to(lane, view.room[lane], view);
        }

        fn resize(&mut self, slot: Slot, old: u64, new: u64) {
            self.probation.resize(slot, old, new);
            self.main.members.resize(slot, old, new);
        }

        fn remove(&mut self, slot: Slot, lanes: Mask, size: u64) {
            self.probation.remove(slot, lanes, size);
            self.main.remove(slot, lanes, size);
        }

        fn records(&self) -> u64 {
            self.probation.queue.records() + self.main.records()
        }
    };
}

pub(super) use two_queues;
