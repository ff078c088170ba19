//! A FIFO queue whose victims live on as ghosts. Both are in entry order, so they share records.
//!
//! A ghost matters only if its object comes back. So a lane keeps those that it has no room for until then, and drops
//! many at once, which is quicker.

use super::queue::{Members, Queue};
use crate::engine::rungs::{Fork, Lane, Mask, ObjectSize, PerLane, RungView, lanes};
use crate::sample::Slot;

/// Fetches between times that every lane catches up. More save no time, and the ghosts would swell the count of
/// records.
const CATCH_UP_EVERY: u32 = 64;

#[derive(Default)]
pub struct GhostQueue {
    pub queue: Queue<false>,
    pub ghosts: Members,
    /// What the ghosts may take up, in the lanes that have made one since they last caught up.
    limits: PerLane<u64>,
    behind: Mask,
    fetches: u32,
}

impl GhostQueue {
    pub fn reserve(&mut self, slots: usize) {
        self.queue.reserve(slots);
        self.ghosts.reserve(slots);
    }

    /// Takes out the oldest resident, and returns it if it `is_kept`. If not it becomes a ghost, and those have `room`.
    #[inline(always)]
    pub fn take_oldest(
        &mut self,
        lane: Lane,
        room: u64,
        view: &RungView,
        is_kept: impl Fn(Slot) -> bool,
    ) -> Option<Slot> {
        let (place, slot) = self.queue.log.advance(lane);
        let size = view.size(slot);
        let (space, alone) = (view.space_of(size, lane), view.space_alone(size.bytes(), lane));
        self.queue.members.count_out(slot, lane, space);
        let kept = is_kept(slot).then_some(slot);
        if kept.is_some() || alone > room {
            self.queue.log.clear(place, lane);
        } else {
            // No earlier ghost can have needed more to be dropped than this one does.
            self.limits[lane] = room - alone + space;
            self.behind |= lane.bit();
            self.ghosts.count_in(slot, lane, space);
        }
        kept
    }

    #[inline(never)]
    pub fn catch_up(&mut self, mask: Mask, view: &RungView) {
        lanes(self.behind & mask).for_each(|lane| self.drop_ghosts(lane, self.limits[lane], view));
        self.behind &= !mask;
    }

    pub fn trim_ghosts(&mut self, lane: Lane, room: u64, view: &RungView) {
        self.catch_up(lane.bit(), view);
        self.drop_ghosts(lane, room, view);
    }

    #[inline(always)]
    fn drop_ghosts(&mut self, lane: Lane, limit: u64, view: &RungView) {
        let mut used = self.ghosts.used[lane];
        if used > limit {
            self.queue.log.pop_passed_until(lane, |slot| {
                self.ghosts.unmark(slot, lane);
                used -= view.space(slot, lane);
                used <= limit
            });
            self.ghosts.used[lane] = used;
        }
    }

    /// The object is about to enter the lanes `fetch`. Returns those in which it was a ghost.
    #[inline(always)]
    pub fn begin_fetch(&mut self, slot: Slot, fetch: Mask, view: &RungView) -> Mask {
        self.fetches = self.fetches.wrapping_add(1);
        if self.fetches.is_multiple_of(CATCH_UP_EVERY) {
            self.catch_up(Mask::MAX, view);
        }
        self.remove_ghost(slot, fetch, view)
    }

    #[inline(always)]
    fn remove_ghost(&mut self, slot: Slot, mask: Mask, view: &RungView) -> Mask {
        if self.ghosts.of(slot) & mask == 0 {
            return 0;
        }
        self.catch_up(self.ghosts.of(slot) & mask, view);
        let as_ghost = self.ghosts.remove(slot, mask, view);
        self.queue.log.remove(slot, as_ghost);
        as_ghost
    }

    pub fn remove(&mut self, slot: Slot, mask: Mask, view: &RungView) {
        self.queue.remove(slot, mask, view);
        self.remove_ghost(slot, mask, view);
    }

    pub fn resize(&mut self, slot: Slot, old: ObjectSize, view: &RungView) {
        self.queue.members.resize(slot, old, view);
        self.ghosts.resize(slot, old, view);
    }

    pub fn recount(&mut self, lanes: Mask, view: &RungView) {
        self.queue.members.recount(lanes, view);
        self.ghosts.recount(lanes, view);
    }

    pub fn fork(&mut self, fork: Fork) {
        self.queue.fork(fork);
        self.ghosts.fork(fork);
        self.behind = fork.mask(self.behind);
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

        fn trim(&mut self, lane: Lane, limit: u64, view: &RungView) {
            self.probation.trim_ghosts(lane, self.shares[lane].ghost, view);
            self.evict_to(lane, limit, view);
        }

        fn catch_up(&mut self, lanes: Mask, view: &RungView) {
            self.probation.catch_up(lanes, view);
        }

        fn resize(&mut self, slot: Slot, old: $crate::engine::rungs::ObjectSize, view: &RungView) {
            self.probation.resize(slot, old, view);
            self.main.members.resize(slot, old, view);
        }

        fn recount(&mut self, lanes: Mask, view: &RungView) {
            self.probation.recount(lanes, view);
            self.main.members.recount(lanes, view);
        }

        fn remove(&mut self, slot: Slot, lanes: Mask, view: &RungView) {
            self.probation.remove(slot, lanes, view);
            self.main.remove(slot, lanes, view);
        }

        fn records(&self) -> u64 {
            self.probation.queue.records() + self.main.records()
        }
    };
}

pub(super) use two_queues;
