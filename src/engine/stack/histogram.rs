//! Reads by stack distance, in buckets of even relative width.

use crate::engine::scale::Scale;
use crate::engine::{Profile, Tally};
use crate::sample::Rates;

/// A bucket knows its extremes, so a sheer cliff stays sheer.
#[derive(Clone, Copy)]
struct Bucket {
    amount: Tally,
    least: u64,
    most: u64,
}

#[derive(Clone)]
pub struct Histogram {
    scale: Scale,
    buckets: Vec<Bucket>,
    /// Reads that miss at every size.
    cold: Tally,
}

impl Histogram {
    pub fn new(resolution: u32) -> Self {
        Self { scale: Scale::with_bits(resolution), buckets: Vec::new(), cold: Tally::default() }
    }

    #[inline]
    pub fn add(&mut self, distance: Option<u64>, amount: Tally) {
        let Some(distance) = distance.map(|distance| distance.max(1)) else { return self.cold += amount };
        let step = self.scale.step_at_most(distance) as usize;
        if self.buckets.len() <= step {
            self.buckets.resize(step + 1, Bucket { amount: Tally::default(), least: u64::MAX, most: 0 });
        }
        let bucket = &mut self.buckets[step];
        bucket.amount += amount;
        bucket.least = bucket.least.min(distance);
        bucket.most = bucket.most.max(distance);
    }

    pub fn profile(&self, rates: &Rates) -> Profile {
        let mut missed = self.cold;
        let mut misses = Vec::new();
        for bucket in self.buckets.iter().rev().filter(|bucket| bucket.most > 0) {
            misses.push((bucket.most, missed));
            missed += bucket.amount;
            misses.push((bucket.least - 1, missed));
        }
        misses.push((0, missed));
        misses.reverse();
        misses.dedup_by_key(|point| point.0);
        Profile { misses, resolved_from: rates.smallest_resolved(rates.main) }
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.buckets[..])
    }
}
