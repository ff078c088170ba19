//! The rate at which each rung is sampled.

use super::lanes::{Lane, Mask, PerLane, lanes};
use crate::engine::spread::{WeightHistory, spread_weight};
use crate::sample::{Draw, Rate, Weights};

#[derive(Clone, Copy)]
pub struct RungSample {
    pub rate: Rate,
    pub weights: Weights,
    pub history: WeightHistory,
}

impl RungSample {
    /// Returns what a miss adds to the total and to its group, given one over the object's size.
    #[inline(always)]
    pub fn miss_weights(&self, per_byte: f64) -> (f64, f64) {
        let weight = self.weights.certain_size * per_byte;
        let weight = if weight < self.weights.most { weight } else { self.weights.most };
        let weight = if weight > 1.0 { weight } else { 1.0 };
        (weight, spread_weight(weight))
    }
}

#[derive(Clone)]
pub struct Samples {
    pub of: PerLane<RungSample>,
    /// For each level and each size level, the lanes that take an object which has it.
    by_level: Box<[[Mask; 256]; 2]>,
}

impl Samples {
    pub fn new(first: RungSample) -> Self {
        Self { of: PerLane::from_fn(|| first), by_level: Box::new([[0; 256]; 2]) }
    }

    #[inline(always)]
    pub fn taking(&self, draw: Draw) -> Mask {
        self.by_level[0][usize::from(draw.level)] | self.by_level[1][usize::from(draw.size_level)]
    }

    pub fn rate(&self, lane: Lane) -> Rate {
        self.of[lane].rate
    }

    /// Must follow any change of a rate, or of the lanes in use.
    pub fn index(&mut self, in_use: Mask) {
        *self.by_level = [[0; 256]; 2];
        for lane in lanes(in_use) {
            let Rate { level, size_level } = self.rate(lane);
            self.by_level[0][usize::from(level)] |= lane.bit();
            self.by_level[1][usize::from(size_level)] |= lane.bit();
        }
        for masks in self.by_level.iter_mut() {
            (1..masks.len()).for_each(|level| masks[level] |= masks[level - 1]);
        }
    }
}
