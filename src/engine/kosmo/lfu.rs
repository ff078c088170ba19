//! LFU. Objects used once wait in a time-ordered queue, and go first. For the rest, a record holds
//! the object's global count as it entered, from which its count at each rung follows.

use super::maps::Maps;
use super::queue::Queue;
use super::shortlist::Shortlist;
use crate::engine::Rank;
use crate::engine::rungs::{Fork, Lane, Mask, ObjectSize, PerLane, RungView, Rungs, lanes, lanes_where};
use crate::sample::{Access, Slot};

#[derive(Clone, Copy, Default)]
struct UseCounts {
    reads: u64,
    last_tick: u64,
    /// The lanes in which it may still be the latest object to have come in.
    latest_in: Mask,
}

#[derive(Default)]
pub struct Lfu {
    once: Queue<false>,
    often: Maps<u64>,
    shortlists: PerLane<Shortlist>,
    histories: Vec<UseCounts>,
    latest: PerLane<Slot>,
}

impl Lfu {
    #[inline(never)]
    fn evict_counted(&mut self, lane: Lane, view: &RungView) {
        let slot = self.shortlists[lane]
            .take(lane, &self.often.members, |slot| rank(&self.often, &self.histories, slot, lane));
        self.often.remove(slot, lane.bit(), view);
    }

    /// Whether an object that has been used again still has a lower count than every other.
    #[inline(never)]
    fn has_lowest_count(&mut self, slot: Slot, lane: Lane, view: &RungView) -> bool {
        let rank = |slot| rank(&self.often, &self.histories, slot, lane);
        let Some(own) = rank(slot).filter(|_| self.often.members.used[lane] > view.space(slot, lane)) else {
            return true;
        };
        let shortlist = &mut self.shortlists[lane];
        let other = shortlist.take(lane, &self.often.members, |other| rank(other).filter(|_| other != slot));
        let lowest = rank(other).unwrap_or_default();
        shortlist.offer(lowest, other);
        shortlist.offer(own, slot);
        own.0 < lowest.0
    }
}

#[inline(always)]
fn rank(often: &Maps<u64>, histories: &[UseCounts], slot: Slot, lane: Lane) -> Option<Rank> {
    let history = histories[slot as usize];
    Some((history.reads.wrapping_sub(often.get(slot, lane)?), history.last_tick))
}

impl Rungs for Lfu {
    const FREEZES: bool = true;

    fn reserve(&mut self, slots: usize) {
        self.once.reserve(slots);
        self.often.reserve(slots);
        self.histories.resize(slots, UseCounts::default());
    }

    #[inline]
    fn held(&self, slot: Slot) -> Mask {
        self.once.members.of(slot) | self.often.members.of(slot)
    }

    #[inline]
    fn used(&self, lane: Lane) -> u64 {
        self.once.used(lane) + self.often.members.used[lane]
    }

    #[inline(always)]
    fn exposed(&mut self, access: &Access, held: Mask, view: &RungView) -> (Mask, u64) {
        let (slot, history) = (access.slot, &mut self.histories[access.slot as usize]);
        history.latest_in = lanes_where(history.latest_in & held, |lane| self.latest[lane] == slot);
        let (latest_in, gap) = (history.latest_in, access.tick - history.last_tick - 1);
        let is_next_victim = |lane: Lane| {
            self.used(lane) > view.room_beside(access, lane)
                && match self.once.used(lane) {
                    0 => self.has_lowest_count(slot, lane, view),
                    used => self.once.members.of(slot) & lane.bit() != 0 && used == view.space(slot, lane),
                }
        };
        (lanes_where(if gap > 0 { latest_in } else { 0 }, is_next_victim), gap)
    }

    #[inline(always)]
    fn begin(&mut self, access: &Access, _hit: Mask, _fetch: Mask, view: &RungView) {
        let Access { slot, tick, .. } = *access;
        let history = &mut self.histories[slot as usize];
        history.last_tick = tick;
        history.reads += u64::from(access.is_read());
        let used_once = self.once.members.of(slot);
        if used_once != 0 && access.is_read() {
            self.once.remove(slot, used_once, view);
            self.often.insert(slot, used_once, history.reads.wrapping_sub(2));
            for lane in lanes(used_once) {
                self.often.members.used[lane] += view.space(slot, lane);
                self.shortlists[lane].offer((2, tick), slot);
            }
        }
    }

    #[inline(always)]
    fn evict(&mut self, lane: Lane, view: &RungView) {
        if self.once.used(lane) > 0 {
            self.once.pop_oldest(lane, view);
        } else {
            self.evict_counted(lane, view);
        }
    }

    #[inline(always)]
    fn admit(&mut self, access: &Access, lane: Lane, view: &RungView) {
        self.once.admit(lane, view.space_taken(access, lane));
        self.latest[lane] = access.slot;
    }

    #[inline(always)]
    fn end(&mut self, access: &Access, _hit: Mask, fetch: Mask) {
        self.histories[access.slot as usize].latest_in |= fetch;
        self.once.push(access.slot, self.once.members.of(access.slot), fetch);
    }

    fn resize(&mut self, slot: Slot, old: ObjectSize, view: &RungView) {
        self.once.members.resize(slot, old, view);
        self.often.members.resize(slot, old, view);
    }

    fn recount(&mut self, lanes: Mask, view: &RungView) {
        self.once.members.recount(lanes, view);
        self.often.members.recount(lanes, view);
    }

    fn remove(&mut self, slot: Slot, lanes: Mask, view: &RungView) {
        self.once.remove(slot, lanes, view);
        if self.often.members.of(slot) & lanes != 0 {
            self.often.remove(slot, lanes, view);
        }
    }

    fn fork(&mut self, fork: Fork, _view: &RungView) {
        self.once.fork(fork);
        self.often.fork(fork);
        self.shortlists[fork.to] = Shortlist::default();
    }

    fn records(&self) -> u64 {
        self.once.records() + self.often.records()
    }

    fn memory(&self) -> usize {
        let shortlists: usize = self.shortlists.iter().map(Shortlist::memory).sum();
        self.once.memory() + self.often.memory() + shortlists + size_of_val(&self.histories[..])
    }
}
