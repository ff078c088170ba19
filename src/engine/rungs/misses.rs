//! What each rung has missed, scaled up to the whole stream.

use super::lanes::{Fork, Lane, PerLane};
use crate::engine::Tally;
use crate::engine::spread::Groups;
use crate::sample::GROUPS;

#[derive(Clone, Default)]
pub struct Misses {
    /// Reads and bytes since the last `settle`, side by side so that one instruction adds both.
    recent: PerLane<[f64; 2]>,
    /// Most reads cost 1, so only what they cost beyond that is summed.
    extra_cost: PerLane<f64>,
    settled: PerLane<Tally>,
    groups: Box<[PerLane<f64>; GROUPS]>,
    pub while_refilling: PerLane<f64>,
}

impl Misses {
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

    /// With the misses since the last `settle` multiplied by `factor`.
    pub fn total(&self, lane: Lane, factor: f64) -> Tally {
        let [reads, bytes] = self.recent[lane];
        self.settled[lane] + Tally { reads, bytes, cost: reads + self.extra_cost[lane] } * factor
    }

    pub fn settle(&mut self, lane: Lane, factor: f64) {
        self.settled[lane] = self.total(lane, factor);
        (self.recent[lane], self.extra_cost[lane]) = Default::default();
    }

    pub fn groups(&self, lane: Lane) -> Groups {
        std::array::from_fn(|group| self.groups[group][lane])
    }

    pub fn fork(&mut self, fork: Fork) {
        fork.values(&mut self.settled);
        fork.values(&mut self.recent);
        fork.values(&mut self.extra_cost);
        fork.values(&mut self.while_refilling);
        self.groups.iter_mut().for_each(|group| fork.values(group));
    }
}
