//! A time-ordered queue of resident objects, at every rung at once.

use super::log::Log;
use crate::engine::rungs::{Fork, Lane, Mask, ObjectSize, PerLane, RungView, lanes};
use crate::sample::Slot;

/// Which lanes hold each object, and how much each lane holds.
#[derive(Clone, Default)]
pub struct Members {
    /// By slot.
    masks: Vec<Mask>,
    pub used: PerLane<u64>,
}

impl Members {
    pub fn reserve(&mut self, slots: usize) {
        self.masks.resize(slots, 0);
    }

    #[inline(always)]
    pub fn of(&self, slot: Slot) -> Mask {
        self.masks[slot as usize]
    }

    pub fn in_lane(&self, lane: Lane) -> Vec<Slot> {
        // With no branch, since the test is a coin toss.
        let (mut slots, mut found) = (vec![0; self.masks.len() + 1], 0);
        for (slot, mask) in (0..).zip(&self.masks) {
            slots[found] = slot;
            found += usize::from(mask & lane.bit() != 0);
        }
        slots.truncate(found);
        slots
    }

    /// Marks the object as held. Callers add to `used` in the loop in which they make room.
    #[inline(always)]
    pub fn mark(&mut self, slot: Slot, mask: Mask) {
        self.masks[slot as usize] |= mask;
    }

    #[inline(always)]
    pub fn unmark(&mut self, slot: Slot, lane: Lane) {
        self.masks[slot as usize] ^= lane.bit();
    }

    #[inline(always)]
    pub fn count_in(&mut self, slot: Slot, lane: Lane, space: u64) {
        self.mark(slot, lane.bit());
        self.used[lane] += space;
    }

    #[inline(always)]
    pub fn count_out(&mut self, slot: Slot, lane: Lane, space: u64) {
        self.unmark(slot, lane);
        self.used[lane] -= space;
    }

    #[inline(always)]
    pub fn take(&mut self, slot: Slot, lane: Lane, view: &RungView) {
        self.count_out(slot, lane, view.space(slot, lane));
    }

    /// Returns the lanes of `mask` that held the object.
    #[inline(always)]
    pub fn remove(&mut self, slot: Slot, mask: Mask, view: &RungView) -> Mask {
        let held = self.of(slot) & mask;
        self.masks[slot as usize] ^= held;
        lanes(held).for_each(|lane| self.used[lane] -= view.space(slot, lane));
        held
    }

    pub fn resize(&mut self, slot: Slot, old: ObjectSize, view: &RungView) {
        for lane in lanes(self.of(slot)) {
            self.used[lane] = self.used[lane] - view.space_of(old, lane) + view.space(slot, lane);
        }
    }

    pub fn recount(&mut self, changed: Mask, view: &RungView) {
        lanes(changed).for_each(|lane| self.used[lane] = 0);
        for (slot, mask) in (0..).zip(&self.masks) {
            lanes(mask & changed).for_each(|lane| self.used[lane] += view.space(slot, lane));
        }
    }

    pub fn fork(&mut self, fork: Fork) {
        fork.masks(&mut self.masks);
        fork.values(&mut self.used);
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.masks[..])
    }
}

#[derive(Clone, Default)]
pub struct Queue<const HITS_MOVE: bool> {
    pub log: Log<HITS_MOVE>,
    pub members: Members,
}

impl<const HITS_MOVE: bool> Queue<HITS_MOVE> {
    pub fn reserve(&mut self, slots: usize) {
        self.log.reserve(slots);
        self.members.reserve(slots);
    }

    #[inline(always)]
    pub fn used(&self, lane: Lane) -> u64 {
        self.members.used[lane]
    }

    /// Counts in the object that is about to be pushed.
    #[inline(always)]
    pub fn admit(&mut self, lane: Lane, space: u64) {
        self.members.used[lane] += space;
        self.log.announce(lane);
    }

    /// Makes the object the newest in `moved`, which hold it, and in `admitted`. One record covers
    /// them all.
    #[inline(always)]
    pub fn push(&mut self, slot: Slot, moved: Mask, admitted: Mask) {
        if moved | admitted != 0 {
            self.log.remove(slot, moved);
            if !HITS_MOVE {
                lanes(moved).for_each(|lane| self.log.announce(lane));
            }
            self.log.push(slot, moved | admitted);
            self.members.mark(slot, admitted);
        }
    }

    #[inline(always)]
    pub fn pop_oldest(&mut self, lane: Lane, view: &RungView) -> Slot {
        let slot = self.log.pop_oldest(lane);
        self.members.take(slot, lane, view);
        slot
    }

    #[inline(always)]
    pub fn evict_to(&mut self, lane: Lane, limit: u64, view: &RungView) {
        while self.used(lane) > limit {
            self.pop_oldest(lane, view);
        }
    }

    #[inline(always)]
    pub fn remove(&mut self, slot: Slot, mask: Mask, view: &RungView) {
        let held = self.members.remove(slot, mask, view);
        self.log.remove(slot, held);
    }

    pub fn fork(&mut self, fork: Fork) {
        self.log.fork(fork);
        self.members.fork(fork);
    }

    pub fn records(&self) -> u64 {
        self.log.records()
    }

    pub fn memory(&self) -> usize {
        self.log.memory() + self.members.memory()
    }
}

/// The methods of `Rungs` that are the same for every policy whose only state is `self.queue`.
macro_rules! one_queue {
    () => {
        #[inline(always)]
        fn held(&self, slot: $crate::sample::Slot) -> Mask {
            self.queue.members.of(slot)
        }

        #[inline(always)]
        fn used(&self, lane: Lane) -> u64 {
            self.queue.used(lane)
        }

        fn resize(&mut self, slot: $crate::sample::Slot, old: $crate::engine::rungs::ObjectSize, view: &RungView) {
            self.queue.members.resize(slot, old, view);
        }

        fn recount(&mut self, lanes: Mask, view: &RungView) {
            self.queue.members.recount(lanes, view);
        }

        fn remove(&mut self, slot: $crate::sample::Slot, lanes: Mask, view: &RungView) {
            self.queue.remove(slot, lanes, view);
        }

        fn records(&self) -> u64 {
            self.queue.records()
        }
    };
}

pub(super) use one_queue;
