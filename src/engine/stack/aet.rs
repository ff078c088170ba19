//! The average eviction time model (Hu and others, ATC 2016).
//!
//! An object sinks in the LRU stack at the rate P(t), the share of accesses whose reuse time is
//! over t. The cache that evicts after T has the size of the integral of P to T, and misses P(T).

use crate::engine::Model;
use crate::engine::{Profile, Tally, grown_to};
use crate::sample::scale::Scale;
use crate::sample::{Access, Op, Rates};

const TIMES: Scale = Scale::with_bits(6);

#[derive(Clone, Copy, Default)]
struct Bucket {
    reads: Tally,
    /// Of reads and writes, which both push objects down.
    bytes: f64,
    /// The sum of bytes x time.
    byte_ticks: f64,
}

pub struct Aet {
    rates: Rates,
    /// By slot; 0 for an object not seen since it was last deleted.
    last_ticks: Vec<u64>,
    buckets: Vec<Bucket>,
    first_touches: Bucket,
    ticks: u64,
    count: u64,
}

impl Aet {
    pub fn new(rates: Rates) -> Self {
        Self {
            rates,
            last_ticks: Vec::new(),
            buckets: Vec::new(),
            first_touches: Bucket::default(),
            ticks: 0,
            count: 0,
        }
    }

    fn access(&mut self, access: &Access) {
        self.ticks = access.tick;
        let last = std::mem::replace(grown_to(&mut self.last_ticks, access.slot), access.tick);
        self.count += u64::from(last == 0);
        let time = access.tick - last;
        let bucket =
            if last == 0 { &mut self.first_touches } else { grown_to(&mut self.buckets, TIMES.step_at_most(time)) };
        let amount = Tally::of(access) * (1.0 / self.rates.main_rate());
        bucket.bytes += amount.bytes;
        bucket.byte_ticks += amount.bytes * time as f64;
        if access.is_read() {
            bucket.reads += amount;
        }
    }

    fn step(&mut self, op: &Op) {
        match *op {
            Op::Access(ref access) => self.access(access),
            Op::Delete(slot) | Op::Expire(slot) | Op::Forget(slot) => {
                self.count -= u64::from(std::mem::take(&mut self.last_ticks[slot as usize]) != 0);
            }
            Op::Rates(rates) => self.rates = rates,
            _ => {}
        }
    }
}

impl Model for Aet {
    fn apply(&mut self, ops: &[Op]) {
        ops.iter().for_each(|op| self.step(op));
    }

    fn profile(&self) -> Profile {
        let mut missed = self.buckets.iter().fold(self.first_touches.reads, |sum, bucket| sum + bucket.reads);
        let mut sinking = self.first_touches.bytes + self.buckets.iter().map(|bucket| bucket.bytes).sum::<f64>();
        let mut reused = 0.0;
        let mut misses = vec![(0, missed)];
        for (step, bucket) in (0..).zip(&self.buckets).filter(|(_, bucket)| bucket.bytes > 0.0) {
            // The integral of P to T is the mean of bytes x min(reuse time, T).
            let size = |reused: f64, sinking: f64, time: u64| {
                ((reused + sinking * time as f64) / self.ticks as f64).round() as u64
            };
            misses.push((size(reused, sinking, TIMES.size(step)).saturating_sub(1), missed));
            (missed, sinking, reused) = (missed - bucket.reads, sinking - bucket.bytes, reused + bucket.byte_ticks);
            misses.push((size(reused, sinking, TIMES.size(step + 1) - 1), missed));
        }
        let mut largest = None;
        misses.retain(|point| largest < Some(point.0) && largest.replace(point.0) != Some(point.0));
        misses.push((largest.unwrap_or(0) + 1, missed));
        Profile { resolved_from: self.rates.smallest_resolved(self.rates.main.level), ..Profile::new(misses) }
    }

    fn records(&self) -> u64 {
        self.count
    }

    fn memory(&self) -> usize {
        size_of_val(&self.last_ticks[..]) + size_of_val(&self.buckets[..])
    }
}
