//! 2Q: FIFO records for Ain and Aout together, and an LRU record for Am.

use super::ghosts::{GhostQueue, two_queues};
use super::queue::Queue;
use crate::engine::rungs::{Fork, Lane, Mask, PerLane, RungView, Rungs};
use crate::policy::{self, Shares};
use crate::sample::{Access, Slot};

pub struct TwoQ {
    settings: policy::TwoQ,
    shares: PerLane<Shares>,
    probation: GhostQueue,
    main: Queue<true>,
    /// The lanes in which the object now being fetched was a ghost.
    returning: Mask,
}

impl TwoQ {
    pub fn new(settings: policy::TwoQ) -> Self {
        Self {
            settings,
            shares: PerLane::default(),
            probation: GhostQueue::default(),
            main: Queue::default(),
            returning: 0,
        }
    }
}

impl Rungs for TwoQ {
    two_queues!();

    fn reserve(&mut self, slots: usize) {
        self.probation.reserve(slots);
        self.main.reserve(slots);
    }

    #[inline(always)]
    fn begin(&mut self, access: &Access, _hit: Mask, fetch: Mask, view: &RungView) {
        self.returning = if fetch == 0 { 0 } else { self.probation.begin_fetch(access.slot, fetch, view) };
    }

    #[inline(always)]
    fn evict(&mut self, lane: Lane, view: &RungView) {
        let shares = self.shares[lane];
        if self.probation.queue.used(lane) > shares.probation || self.main.used(lane) == 0 {
            self.probation.take_oldest(lane, shares.ghost, view, |_| false);
        } else {
            self.main.pop_oldest(lane, view);
        }
    }

    #[inline(always)]
    fn admit(&mut self, access: &Access, lane: Lane, view: &RungView) {
        if self.returning & lane.bit() == 0 {
            self.probation.queue.admit(lane, view.space_taken(access, lane));
        } else {
            self.main.evict_to(lane, self.shares[lane].main.saturating_sub(view.space_alone(access.size, lane)), view);
            self.main.admit(lane, view.space_taken(access, lane));
        }
    }

    #[inline(always)]
    fn end(&mut self, access: &Access, _hit: Mask, fetch: Mask) {
        self.probation.queue.push(access.slot, 0, fetch & !self.returning);
        self.main.push(access.slot, self.main.members.of(access.slot), self.returning);
    }

    fn fork(&mut self, fork: Fork, _view: &RungView) {
        self.probation.fork(fork);
        self.main.fork(fork);
    }

    fn rescale(&mut self, lane: Lane, view: &RungView) {
        self.shares[lane] = self.settings.shares(view.room[lane]);
    }

    fn memory(&self) -> usize {
        self.probation.memory() + self.main.memory()
    }
}
