//! Reads by stack distance, in buckets of even relative width.

use crate::engine::spread::{Deviations, Groups, Spread, WeightHistory, spread_weight};
use crate::engine::{Profile, Tally, grown_to};
use crate::sample::scale::Scale;
use crate::sample::{Access, GROUPS, Rates};

/// A sample's error changes slowly with size, so it is kept at four sizes an octave.
pub const SPREAD_SIZES: Scale = Scale::with_bits(2);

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
    /// By the step of `SPREAD_SIZES` at which they begin to hit.
    groups: Vec<Groups>,
    cold_groups: Groups,
}

impl Histogram {
    pub fn new(resolution: u32) -> Self {
        let (buckets, groups, cold) = Default::default();
        Self { scale: Scale::with_bits(resolution), buckets, cold, groups, cold_groups: [0.0; GROUPS] }
    }

    /// Counts misses at every size below `distance`, or at all sizes.
    #[inline(always)]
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

    /// As `add`, for a read that counts as `weights.0` misses below `distance` and `weights.1` from there on.
    #[inline(always)]
    pub fn add_read(&mut self, distance: Option<u64>, access: &Access, weights: (f64, f64)) {
        self.add(distance, Tally::of(access) * (weights.0 - weights.1));
        if weights.0.abs().max(weights.1.abs()) > 1.0 {
            let groups = match distance {
                Some(distance) => grown_to(&mut self.groups, SPREAD_SIZES.step_at_least(distance.min(1 << 62))),
                None => &mut self.cold_groups,
            };
            // A hit that takes back false misses counts less than nothing.
            let spread = |weight: f64| spread_weight(weight.abs().max(1.0)).copysign(weight);
            groups[usize::from(access.group) % GROUPS] += spread(weights.0) - spread(weights.1);
        }
    }

    pub fn plain_profile(&self, rates: &Rates) -> Profile {
        self.profile(rates.smallest_resolved(rates.main.level), |_| WeightHistory::steady(1.0 / rates.main_rate()))
    }

    /// `weight_at` takes a step of `SPREAD_SIZES`.
    pub fn profile(&self, resolved_from: u64, weight_at: impl Fn(u32) -> WeightHistory) -> Profile {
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
        // A window keeps twenty profiles.
        misses.shrink_to_fit();

        let mut groups = self.cold_groups;
        let mut spread_at = |step: u32| {
            let spread = Spread { deviations: Deviations::of(&groups), weight: weight_at(step), refill_misses: 0.0 };
            groups
                .iter_mut()
                .zip(self.groups.get(step as usize).into_iter().flatten())
                .for_each(|(sum, more)| *sum += more);
            (SPREAD_SIZES.size(step), spread)
        };
        let last = SPREAD_SIZES.step_at_least(misses[misses.len() - 1].0.min(1 << 62));
        let first = SPREAD_SIZES.step_at_most(misses.get(1).map_or(0, |point| point.0)).min(last);
        let is_sampled = weight_at(u32::MAX).was_sampled();
        let mut spreads: Vec<_> = (first..=last).rev().filter(|_| is_sampled).map(&mut spread_at).collect();
        spreads.reverse();
        spreads.shrink_to_fit();
        Profile { misses, spreads, resolved_from, resolved_to: None }
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.buckets[..]) + size_of_val(&self.groups[..])
    }
}
