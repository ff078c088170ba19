//! What each rung has missed, scaled up to the whole stream.

use super::lanes::{Fork, Lane, PerLane};
use crate::engine::Tally;
use crate::engine::spread::{Groups, spread_weight};
use crate::sample::GROUPS;

#[derive(Clone, Default)]
pub struct Misses {
    /// Misses of small objects since the last `settle`, by group, and their bytes. A lane gives them all one weight,
    /// which is left until they are read.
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

    pub fn add_cost(&mut self, lane: Lane, cost: f64, weight: f64) {
        self.extra_cost[lane] += (cost - 1.0) * weight;
    }

    /// With the misses since the last `settle` multiplied by `factor`. A small object stands for `weight`.
    pub fn total(&self, lane: Lane, weight: f64, factor: f64) -> Tally {
        let small = self.small.iter().map(|group| group[lane]).sum::<u64>() as f64;
        let [reads, bytes] = self.recent[lane];
        let (reads, bytes) = (reads + weight * small, bytes + weight * self.small_bytes[lane]);
        self.settled[lane] + Tally { reads, bytes, cost: reads + self.extra_cost[lane] } * factor
    }

    /// Must come before any change of the lane's weight.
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
