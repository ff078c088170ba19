//! 2Q: FIFO records for Ain and Aout together, and an LRU record for Am.

use super::ghosts::{Haunted, two_queues};
use super::queue::Queue;
use crate::engine::rungs::{Fork, Lane, Mask, PerLane, Rungs, View, lanes};
use crate::policy::{self, Shares};
use crate::sample::{Access, Slot};

pub struct TwoQ {
    settings: policy::TwoQ,
    shares: PerLane<Shares>,
    probation: Haunted,
    main: Queue,
}

impl TwoQ {
    pub fn new(settings: policy::TwoQ) -> Self {
        Self { settings, shares: PerLane::default(), probation: Haunted::default(), main: Queue::default() }
    }

    #[inline(always)]
    fn evict_to(&mut self, lane: Lane, limit: u64, view: &View) {
        let shares = self.shares[lane];
        while self.used(lane) > limit {
            if self.probation.queue.used(lane) > shares.probation || self.main.used(lane) == 0 {
                let oldest = self.probation.take_oldest(lane, view);
                self.probation.bury(oldest, lane, shares.ghost, view);
            } else {
                self.main.pop_oldest(lane, view);
            }
        }
    }
}

impl Rungs for TwoQ {
    two_queues!();

    fn reserve(&mut self, slots: usize) {
        self.probation.reserve(slots);
        self.main.reserve(slots);
    }

    #[inline]
    fn access(&mut self, access: &Access, _hit: Mask, fetch: Mask, view: &View) {
        let Access { slot, size, .. } = *access;
        let returning = self.probation.remove_ghost(slot, fetch, size);
        for lane in lanes(fetch & !returning) {
            self.evict_to(lane, view.room[lane].saturating_sub(size), view);
            self.probation.queue.members.used[lane] += size;
        }
        for lane in lanes(returning) {
            self.evict_to(lane, view.room[lane].saturating_sub(size), view);
            self.main.make_room(lane, size, self.shares[lane].main, view);
        }
        self.probation.queue.push(slot, 0, fetch & !returning);
        self.main.push(slot, self.main.members.of(slot), returning);
    }

    fn fork(&mut self, fork: Fork, _view: &View) {
        self.probation.fork(fork);
        self.main.fork(fork);
    }

    fn rescale(&mut self, lane: Lane, view: &View) {
        self.shares[lane] = self.settings.shares(view.room[lane]);
    }

    fn memory(&self) -> usize {
        self.probation.memory() + self.main.memory()
    }
}
