//! S3-FIFO: FIFO records for the small queue with its ghosts, and for the main queue.

use super::ghosts::{Haunted, two_queues};
use super::queue::Queue;
use crate::engine::rungs::{Fork, Lane, Mask, PerLane, Rungs, STEPS, View, lanes};
use crate::policy::Shares;
use crate::sample::{Access, Slot};

/// An object's two-bit counter in every lane, one mask for each bit.
#[derive(Clone, Copy, Default)]
struct Counter {
    low: Mask,
    high: Mask,
}

impl Counter {
    #[inline]
    fn increment(&mut self, mask: Mask) {
        *self = Self { low: (self.low ^ mask) | (self.high & mask), high: self.high | (self.low & mask) };
    }

    /// Returns false, and does nothing, if the counter is at zero.
    #[inline]
    fn decrement(&mut self, lane: Lane) -> bool {
        let positive = (self.low | self.high) & lane.bit();
        *self = Self { low: self.low ^ positive, high: self.high & (self.low | !positive) };
        positive != 0
    }

    #[inline]
    fn reset(&mut self, mask: Mask) {
        self.low &= !mask;
        self.high &= !mask;
    }
}

#[derive(Default)]
pub struct S3Fifo {
    shares: PerLane<Shares>,
    probation: Haunted,
    main: Queue,
    counters: Vec<Counter>,
    has_evicted: Mask,
    /// Lanes whose small queue has filled. Until they evict, new objects enter main.
    has_filled: Mask,
    /// The step of the smallest cache whose small queue has never filled, now and as each object
    /// came. It tells a newborn rung which objects it would have put in its small queue.
    unfilled_from: u16,
    unfilled_at_entry: Vec<u16>,
    top: Option<Lane>,
}

impl S3Fifo {
    #[inline(always)]
    fn evict_to(&mut self, lane: Lane, limit: u64, view: &View) {
        while self.used(lane) > limit {
            self.has_evicted |= lane.bit();
            if self.main.used(lane) > self.shares[lane].main || self.probation.queue.used(lane) == 0 {
                self.evict_from_main(lane, view);
            } else {
                self.evict_from_small(lane, view);
            }
        }
    }

    #[inline]
    fn evict_from_main(&mut self, lane: Lane, view: &View) {
        loop {
            let slot = self.main.log.pop_oldest(super::log::Cursor::Resident, lane);
            if !self.counters[slot as usize].decrement(lane) {
                return self.main.members.take(slot, lane, view.size(slot));
            }
            self.main.log.push(slot, lane.bit());
        }
    }

    #[inline(always)]
    fn evict_from_small(&mut self, lane: Lane, view: &View) {
        while self.probation.queue.used(lane) > 0 {
            let (place, slot) = self.probation.take_oldest(lane, view);
            let counter = &mut self.counters[slot as usize];
            if counter.high & lane.bit() == 0 {
                return self.probation.bury((place, slot), lane, self.shares[lane].ghost, view);
            }
            counter.reset(lane.bit());
            self.probation.queue.log.clear(place, lane);
            self.main.push_one(slot, lane, view);
        }
    }

    /// The step of the smallest cache whose small queue is larger than `used`.
    fn step_with_room(used: u64) -> u16 {
        STEPS.step_at_least(used.saturating_add(1).saturating_mul(10)) as u16
    }
}

impl Rungs for S3Fifo {
    two_queues!();

    fn reserve(&mut self, slots: usize) {
        self.probation.reserve(slots);
        self.main.reserve(slots);
        self.counters.resize(slots, Counter::default());
        self.unfilled_at_entry.resize(slots, 0);
    }

    #[inline]
    fn access(&mut self, access: &Access, hit: Mask, fetch: Mask, view: &View) {
        let Access { slot, size, .. } = *access;
        if access.is_read() {
            self.counters[slot as usize].increment(hit);
        }
        if fetch == 0 {
            return;
        }
        self.counters[slot as usize].reset(fetch);
        if let Some(top) = self.top.filter(|top| fetch & top.bit() != 0) {
            let used = (self.used(top) as f64 * view.weight[top]) as u64;
            self.unfilled_from = self.unfilled_from.max(Self::step_with_room(used));
            self.unfilled_at_entry[slot as usize] = self.unfilled_from;
        }
        let mut to_main = self.probation.remove_ghost(slot, fetch, size);
        for lane in lanes(fetch) {
            self.evict_to(lane, view.room[lane].saturating_sub(size), view);
            if self.has_evicted & lane.bit() == 0 {
                if self.probation.queue.used(lane) >= self.shares[lane].probation {
                    self.has_filled |= lane.bit();
                }
                to_main |= self.has_filled & lane.bit();
            }
            let queue = if to_main & lane.bit() != 0 { &mut self.main } else { &mut self.probation.queue };
            queue.members.used[lane] += size;
        }
        self.probation.queue.push(slot, 0, fetch & !to_main);
        self.main.push(slot, 0, to_main);
    }

    fn fork(&mut self, fork: Fork, view: &View) {
        self.probation.fork(fork);
        self.main.fork(fork);
        for counter in &mut self.counters {
            *counter = Counter { low: fork.mask(counter.low), high: fork.mask(counter.high) };
        }
        let (lane, step) = (fork.to, STEPS.step_at_most(view.size_of_rung[fork.to]) as u16);
        self.top = Some(lane);
        self.has_evicted &= !lane.bit();
        self.has_filled = (self.has_filled & !lane.bit()) | if self.unfilled_from > step { lane.bit() } else { 0 };
        // A larger small queue would have filled later, and taken the oldest objects of main.
        while self.main.used(lane) > 0 && self.unfilled_at_entry[self.main.log.peek_oldest(lane) as usize] <= step {
            let slot = self.main.pop_oldest(lane, view);
            self.probation.queue.push_one(slot, lane, view);
        }
    }

    fn rescale(&mut self, lane: Lane, view: &View) {
        self.shares[lane] = Shares::s3fifo(view.room[lane]);
    }

    fn memory(&self) -> usize {
        self.probation.memory()
            + self.main.memory()
            + size_of_val(&self.counters[..])
            + size_of_val(&self.unfilled_at_entry[..])
    }
}
