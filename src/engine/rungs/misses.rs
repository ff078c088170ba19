//! What each rung has missed.

use super::lanes::{Fork, Lane, Mask, PerLane, lanes};
use crate::engine::Tally;

/// Misses are summed as they are, and scaled up only when a rung's sampling rate changes.
#[derive(Default)]
pub struct Misses {
    scaled: PerLane<Tally>,
    /// Reads and bytes, side by side so that one instruction adds both.
    recent: PerLane<[f64; 2]>,
    /// Most reads cost 1, so only what they cost beyond that is summed.
    extra_cost: PerLane<f64>,
    /// Reads and bytes not yet added to the lanes that all missed them.
    run: (Mask, Tally),
}

impl Misses {
    /// Counts a miss that costs 1.
    #[inline(always)]
    pub fn add(&mut self, lane: Lane, amount: Tally) {
        let [reads, bytes] = self.recent[lane];
        self.recent[lane] = [reads + amount.reads, bytes + amount.bytes];
    }

    /// As `add` for each lane. It takes constant time while the lanes stay the same, as those that are
    /// too small for any object do.
    #[inline]
    pub fn add_to_all(&mut self, missed: Mask, amount: Tally) {
        if missed != self.run.0 {
            self.end_run(missed);
        }
        self.run.1 += amount;
    }

    fn end_run(&mut self, next: Mask) {
        let (missed, amount) = std::mem::replace(&mut self.run, (next, Tally::default()));
        lanes(missed).for_each(|lane| self.add(lane, amount));
    }

    pub fn add_cost(&mut self, missed: Mask, amount: Tally) {
        lanes(missed).for_each(|lane| self.extra_cost[lane] += amount.cost - amount.reads);
    }

    pub fn total(&self, lane: Lane, weight: f64) -> Tally {
        let run = if self.run.0 & lane.bit() == 0 { Tally::default() } else { self.run.1 };
        let (reads, bytes) = (self.recent[lane][0] + run.reads, self.recent[lane][1] + run.bytes);
        self.scaled[lane] + Tally { reads, bytes, cost: reads + self.extra_cost[lane] } * weight
    }

    /// The lane's misses so far had this weight, and later ones may have another.
    pub fn settle(&mut self, lane: Lane, weight: f64) {
        self.end_run(0);
        self.scaled[lane] = self.total(lane, weight);
        (self.recent[lane], self.extra_cost[lane]) = Default::default();
    }

    pub fn fork(&mut self, fork: Fork) {
        self.end_run(0);
        fork.values(&mut self.scaled);
        fork.values(&mut self.recent);
        fork.values(&mut self.extra_cost);
    }
}
