//! What each rung has missed, scaled up to the whole stream.

use super::lanes::{Fork, Lane, Mask, PerLane, lanes};
use super::samples::Samples;
use crate::engine::Tally;
use crate::engine::spread::{Groups, spread_weight};
use crate::sample::{Access, GROUPS};

#[derive(Clone, Default)]
pub struct Misses {
    /// Misses of small objects since the last `settle`, by group, and their bytes. A lane gives them all one weight,
    /// which is applied only when they are read. Weighing each miss as it comes makes a report 5% slower.
    small: Box<[PerLane<u64>; GROUPS]>,
    small_bytes: PerLane<f64>,
    /// The other reads and bytes since then, side by side so that one instruction adds both.
    recent: PerLane<[f64; 2]>,
    /// Most reads cost 1, so only what they cost beyond that is summed.
    extra_cost: PerLane<f64>,
    settled: PerLane<Tally>,
    groups: Box<[PerLane<f64>; GROUPS]>,
    pub while_refilling: PerLane<f64>,
}

impl Misses {
    /// Counts a miss that costs 1, of an object that has no better chance for its size.
    #[inline(always)]
    pub fn add_small(&mut self, lane: Lane, size: f64, group: u8) {
        self.small[usize::from(group) % GROUPS][lane] += 1;
        self.small_bytes[lane] += size;
    }

    /// Counts a miss that costs 1, of an object that stands for `weight`.
    #[inline(always)]
    pub fn add(&mut self, lane: Lane, size: f64, group: u8, (weight, spread_weight): (f64, f64)) {
        let [reads, bytes] = self.recent[lane];
        self.recent[lane] = [reads + weight, bytes + weight * size];
        self.groups[usize::from(group) % GROUPS][lane] += spread_weight;
    }

    /// Counts the cost of a read in the lanes that `missed` it, and whether they were refilling. In the lanes that are
    /// `uncounted`, it counts the miss itself too.
    pub fn add_rest(&mut self, access: &Access, missed: Mask, uncounted: Mask, refilling: Mask, samples: &Samples) {
        let per_byte = 1.0 / access.draw.counted(access.size) as f64;
        let weights = |lane| samples.of[lane].miss_weights(per_byte);
        lanes(uncounted).for_each(|lane| self.add(lane, access.size as f64, access.group, weights(lane)));
        lanes(missed & refilling).for_each(|lane| self.while_refilling[lane] += weights(lane).0);
        if access.cost != 1.0 {
            lanes(missed).for_each(|lane| self.extra_cost[lane] += (f64::from(access.cost) - 1.0) * weights(lane).0);
        }
    }

    /// Adds the misses of another that was settled at the same moments, and has no small misses.
    pub fn plus(mut self, other: &Self) -> Self {
        for lane in lanes(Mask::MAX) {
            self.recent[lane] = [0, 1].map(|part| self.recent[lane][part] + other.recent[lane][part]);
            self.extra_cost[lane] += other.extra_cost[lane];
            self.settled[lane] += other.settled[lane];
            self.while_refilling[lane] += other.while_refilling[lane];
            self.groups.iter_mut().zip(other.groups.iter()).for_each(|(own, other)| own[lane] += other[lane]);
        }
        self
    }

    /// Sums a lane's misses, with those since the last `settle` multiplied by `factor`. A small object stands for
    /// `weight`.
    pub fn total(&self, lane: Lane, weight: f64, factor: f64) -> Tally {
        let small = self.small.iter().map(|group| group[lane]).sum::<u64>() as f64;
        let [reads, bytes] = self.recent[lane];
        let (reads, bytes) = (reads + weight * small, bytes + weight * self.small_bytes[lane]);
        self.settled[lane] + Tally { reads, bytes, cost: reads + self.extra_cost[lane] } * factor
    }

    /// Folds the recent misses into the settled ones. This must come before any change of the lane's weight.
    pub fn settle(&mut self, lane: Lane, weight: f64, factor: f64) {
        self.settled[lane] = self.total(lane, weight, factor);
        for (group, sum) in self.groups(lane, weight).into_iter().enumerate() {
            (self.groups[group][lane], self.small[group][lane]) = (sum, 0);
        }
        (self.recent[lane], self.small_bytes[lane], self.extra_cost[lane]) = Default::default();
    }

    pub fn groups(&self, lane: Lane, weight: f64) -> Groups {
        std::array::from_fn(|group| self.groups[group][lane] + spread_weight(weight) * self.small[group][lane] as f64)
    }

    pub fn fork(&mut self, fork: Fork) {
        fork.values(&mut self.settled);
        fork.values(&mut self.recent);
        fork.values(&mut self.small_bytes);
        self.small.iter_mut().for_each(|group| fork.values(group));
        fork.values(&mut self.extra_cost);
        fork.values(&mut self.while_refilling);
        self.groups.iter_mut().for_each(|group| fork.values(group));
    }
}
