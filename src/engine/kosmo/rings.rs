//! Eviction records that each cover one rung, as a ring of slots for each.
//!
//! S3-FIFO promotes and reinserts an object at a different moment in each rung, so rungs have no
//! record to share. In a [`log`](super::log) each would take six times the memory.

use std::collections::VecDeque;

use ahash::AHashMap;

use super::queue::Members;
use crate::engine::rungs::{Fork, Lane, Mask, PerLane, RungView, lanes};
use crate::sample::Slot;

#[derive(Default)]
pub struct Rings {
    pub members: Members,
    rings: PerLane<VecDeque<Slot>>,
    /// By slot: the lanes in which the object, by being removed, has left a stale record. That lies
    /// ahead of its live one.
    stale_lanes: Vec<Mask>,
    /// How many more, for the few objects that have left several.
    more_stale: PerLane<AHashMap<Slot, u32>>,
    stale_count: PerLane<usize>,
}

impl Rings {
    pub fn reserve(&mut self, slots: usize) {
        self.members.reserve(slots);
        self.stale_lanes.resize(slots, 0);
    }

    #[inline(always)]
    pub fn used(&self, lane: Lane) -> u64 {
        self.members.used[lane]
    }

    #[inline(always)]
    pub fn push(&mut self, slot: Slot, lane: Lane, view: &RungView) {
        let ring = &mut self.rings[lane];
        if ring.len() == ring.capacity() {
            // A ring touches all of its capacity as it turns, so it must not double.
            ring.reserve_exact(ring.len() / 8 + 16);
        }
        ring.push_back(slot);
        self.members.count_in(slot, lane, view.space(slot, lane));
    }

    /// Turns the ring past the objects that `is_spared`, and takes the next. The caller counts it out.
    #[inline(always)]
    pub fn take(&mut self, lane: Lane, mut is_spared: impl FnMut(Slot) -> bool) -> Option<Slot> {
        loop {
            let slot = self.rings[lane].pop_front()?;
            if self.stale_count[lane] > 0 && self.was_stale(slot, lane) {
                continue;
            }
            if !is_spared(slot) {
                return Some(slot);
            }
            self.rings[lane].push_back(slot);
        }
    }

    /// Takes the lane's oldest objects for as long as they pass `test`.
    pub fn take_while(&mut self, lane: Lane, test: impl Fn(Slot) -> bool) -> Vec<Slot> {
        self.compact(lane);
        let count = self.rings[lane].iter().take_while(|&&slot| test(slot)).count();
        self.rings[lane].drain(..count).collect()
    }

    /// Strikes off the object's oldest stale record, if it has one.
    #[inline(always)]
    fn was_stale(&mut self, slot: Slot, lane: Lane) -> bool {
        if self.stale_lanes[slot as usize] & lane.bit() == 0 {
            return false;
        }
        self.stale_count[lane] -= 1;
        match (!self.more_stale[lane].is_empty()).then(|| self.more_stale[lane].remove(&slot)).flatten() {
            Some(more) => self.more_stale[lane].extend((more > 1).then(|| (slot, more - 1))),
            None => self.stale_lanes[slot as usize] &= !lane.bit(),
        }
        true
    }

    pub fn remove(&mut self, slot: Slot, mask: Mask, view: &RungView) {
        for lane in lanes(self.members.remove(slot, mask, view)) {
            if self.stale_lanes[slot as usize] & lane.bit() != 0 {
                *self.more_stale[lane].entry(slot).or_default() += 1;
            }
            self.stale_lanes[slot as usize] |= lane.bit();
            self.stale_count[lane] += 1;
            if self.stale_count[lane] > self.rings[lane].len() / 2 {
                self.compact(lane);
            }
        }
    }

    pub fn compact(&mut self, lane: Lane) {
        if self.stale_count[lane] > 0 {
            let mut ring = Vec::from(std::mem::take(&mut self.rings[lane]));
            ring.retain(|&slot| !self.was_stale(slot, lane));
            ring.shrink_to(ring.len() + ring.len() / 4);
            self.rings[lane] = ring.into();
        }
    }

    pub fn fork(&mut self, fork: Fork) {
        self.compact(fork.from);
        self.compact(fork.to);
        self.members.fork(fork);
        fork.values(&mut self.rings);
    }

    pub fn records(&self) -> u64 {
        self.rings.iter().zip(self.stale_count.iter()).map(|(ring, stale)| (ring.len() - stale) as u64).sum()
    }

    pub fn memory(&self) -> usize {
        let slots =
            self.rings.iter().map(VecDeque::capacity).chain(self.more_stale.iter().map(|stale| 2 * stale.capacity()));
        self.members.memory() + size_of_val(&self.stale_lanes[..]) + slots.sum::<usize>() * size_of::<Slot>()
    }
}
