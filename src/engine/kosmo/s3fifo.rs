//! S3-FIFO: FIFO records for the small queue with its ghosts, and rings for the main queue.

use super::ghosts::{GhostQueue, two_queues};
use super::rings::Rings;
use crate::engine::rungs::{Fork, Lane, Mask, PerLane, RungView, Rungs};
use crate::policy::Shares;
use crate::sample::scale::STEPS;
use crate::sample::{Access, Slot};

/// An object's two-bit counter in every lane, one mask for each bit.
#[derive(Clone, Copy, Default)]
struct Counter {
    low: Mask,
    high: Mask,
}

impl Counter {
    #[inline(always)]
    fn increment(&mut self, mask: Mask) {
        *self = Self { low: (self.low ^ mask) | (self.high & mask), high: self.high | (self.low & mask) };
    }

    /// Returns false, and does nothing, if the counter is at zero.
    #[inline(always)]
    fn decrement(&mut self, lane: Lane) -> bool {
        let positive = (self.low | self.high) & lane.bit();
        *self = Self { low: self.low ^ positive, high: self.high & (self.low | !positive) };
        positive != 0
    }

    #[inline(always)]
    fn reset(&mut self, mask: Mask) {
        self.low &= !mask;
        self.high &= !mask;
    }
}

#[derive(Default)]
pub struct S3Fifo {
    shares: PerLane<Shares>,
    probation: GhostQueue,
    main: Rings,
    counters: Vec<Counter>,
    /// The lanes in which the object now being fetched enters main.
    to_main: Mask,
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
    fn evict_from_main(&mut self, lane: Lane, view: &RungView) {
        if let Some(slot) = self.main.take(lane, |slot| self.counters[slot as usize].decrement(lane)) {
            self.main.members.take(slot, lane, view);
        }
    }

    #[inline(always)]
    fn evict_from_small(&mut self, lane: Lane, view: &RungView) {
        while self.probation.queue.used(lane) > 0
            && let Some(slot) = self.probation.take_oldest(lane, self.shares[lane].ghost, view, |slot| {
                self.counters[slot as usize].high & lane.bit() != 0
            })
        {
            self.counters[slot as usize].reset(lane.bit());
            self.main.push(slot, lane, view);
        }
    }

    fn admit_before_evicting(&mut self, access: &Access, lane: Lane, view: &RungView) {
        if self.top == Some(lane) {
            let used = (self.used(lane) as f64 * view.weight[lane]) as u64;
            self.unfilled_from = self.unfilled_from.max(Self::step_with_room(used));
            self.unfilled_at_entry[access.slot as usize] = self.unfilled_from;
        }
        if self.probation.queue.used(lane) >= self.shares[lane].probation {
            self.has_filled |= lane.bit();
        }
        self.to_main |= self.has_filled & lane.bit();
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

    #[inline(always)]
    fn begin(&mut self, access: &Access, hit: Mask, fetch: Mask, view: &RungView) {
        let counter = &mut self.counters[access.slot as usize];
        counter.increment(if access.is_read() { hit } else { 0 });
        if fetch != 0 {
            counter.reset(fetch);
            self.to_main = self.probation.begin_fetch(access.slot, fetch, view);
        }
    }

    #[inline(always)]
    fn evict(&mut self, lane: Lane, view: &RungView) {
        self.has_evicted |= lane.bit();
        if self.main.used(lane) > self.shares[lane].main || self.probation.queue.used(lane) == 0 {
            self.evict_from_main(lane, view);
        } else {
            self.evict_from_small(lane, view);
        }
    }

    #[inline(always)]
    fn admit(&mut self, access: &Access, lane: Lane, view: &RungView) {
        if self.has_evicted & lane.bit() == 0 {
            self.admit_before_evicting(access, lane, view);
        }
        if self.to_main & lane.bit() == 0 {
            self.probation.queue.admit(lane, view.space_taken(access, lane));
        } else {
            self.main.push(access.slot, lane, view);
        }
    }

    #[inline(always)]
    fn end(&mut self, access: &Access, _hit: Mask, fetch: Mask) {
        self.probation.queue.push(access.slot, 0, fetch & !self.to_main);
    }

    fn fork(&mut self, fork: Fork, view: &RungView) {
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
        for slot in self.main.take_while(lane, |slot| self.unfilled_at_entry[slot as usize] <= step) {
            self.main.members.take(slot, lane, view);
            self.probation.queue.admit(lane, view.space(slot, lane));
            self.probation.queue.push(slot, 0, lane.bit());
        }
    }

    fn rescale(&mut self, lane: Lane, view: &RungView) {
        self.shares[lane] = Shares::s3fifo(view.room[lane]);
        self.main.compact(lane);
    }

    fn memory(&self) -> usize {
        self.probation.memory()
            + self.main.memory()
            + size_of_val(&self.counters[..])
            + size_of_val(&self.unfilled_at_entry[..])
    }
}
