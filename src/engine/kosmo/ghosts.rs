//! A FIFO queue whose victims live on as ghosts. Both are in entry order, so they share records.

use super::log::Cursor;
use super::queue::{Members, Queue};
use crate::engine::rungs::{Fork, Lane, Mask, Size, View};
use crate::sample::Slot;

#[derive(Default)]
pub struct GhostQueue {
    pub queue: Queue<false>,
    pub ghosts: Members,
}

impl GhostQueue {
    pub fn reserve(&mut self, slots: usize) {
        self.queue.reserve(slots);
        self.ghosts.reserve(slots);
    }

    /// Takes out the oldest resident. Its record must then be given to `make_ghost` or be cleared.
    #[inline(always)]
    pub fn take_oldest(&mut self, lane: Lane, view: &View) -> (usize, Slot) {
        let (place, slot) = self.queue.log.advance(Cursor::Resident, lane);
        self.queue.members.take(slot, lane, view);
        (place, slot)
    }

    #[inline(always)]
    pub fn make_ghost(&mut self, (place, slot): (usize, Slot), lane: Lane, room: u64, view: &View) {
        let size = view.space_alone(view.size(slot).bytes(), lane);
        if size > room {
            return self.queue.log.clear(place, lane);
        }
        self.trim_ghosts(lane, room - size, view);
        self.ghosts.add(slot, lane, view);
    }

    #[inline(always)]
    pub fn trim_ghosts(&mut self, lane: Lane, room: u64, view: &View) {
        while self.ghosts.used[lane] > room {
            let slot = self.queue.log.pop_oldest(Cursor::Ghost, lane);
            self.ghosts.take(slot, lane, view);
        }
    }

    /// Returns the lanes of `mask` in which the object was a ghost.
    #[inline(always)]
    pub fn remove_ghost(&mut self, slot: Slot, mask: Mask, view: &View) -> Mask {
        let as_ghost = self.ghosts.remove(slot, mask, view);
        self.queue.log.remove(slot, as_ghost);
        as_ghost
    }

    pub fn remove(&mut self, slot: Slot, mask: Mask, view: &View) {
        self.queue.remove(slot, mask, view);
        self.remove_ghost(slot, mask, view);
    }

    pub fn resize(&mut self, slot: Slot, old: Size, view: &View) {
        self.queue.members.resize(slot, old, view);
        self.ghosts.resize(slot, old, view);
    }

    pub fn recount(&mut self, lanes: Mask, view: &View) {
        self.queue.members.recount(lanes, view);
        self.ghosts.recount(lanes, view);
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

        fn trim(&mut self, lane: Lane, limit: u64, view: &View) {
            self.probation.trim_ghosts(lane, self.shares[lane].ghost, view);
            self.evict_to(lane, limit, view);
        }

        fn resize(&mut self, slot: Slot, old: $crate::engine::rungs::Size, view: &View) {
            self.probation.resize(slot, old, view);
            self.main.members.resize(slot, old, view);
        }

        fn recount(&mut self, lanes: Mask, view: &View) {
            self.probation.recount(lanes, view);
            self.main.members.recount(lanes, view);
        }

        fn remove(&mut self, slot: Slot, lanes: Mask, view: &View) {
            self.probation.remove(slot, lanes, view);
            self.main.remove(slot, lanes, view);
        }

        fn records(&self) -> u64 {
            self.probation.queue.records() + self.main.records()
        }
    };
}

pub(super) use two_queues;
