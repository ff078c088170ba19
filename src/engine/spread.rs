//! What a model knows of its own sampling error.

use crate::sample::GROUPS;

/// Misses by the group of their keys, each weighed by [`spread_weight`].
pub type Groups = [f64; GROUPS];

/// What a miss adds to its group, if its object stands for `weight`. That is sqrt(1 - p) / p for a
/// chance p, so an object that is sampled for certain adds nothing.
#[inline(always)]
pub fn spread_weight(weight: f64) -> f64 {
    (weight * (weight - 1.0)).sqrt()
}

/// The sample behind the misses at one size.
#[derive(Clone, Copy, Debug)]
pub struct Spread {
    pub groups: Groups,
    /// How many objects a small one stands for: now, or on average over the run if that is more. It
    /// is 1 only if this size was never sampled.
    pub weight: f64,
    /// Misses counted while a rung had too much room, because its rate had risen.
    pub refill_misses: f64,
}

impl Spread {
    pub const EXACT: Self = Self { groups: [0.0; GROUPS], weight: 1.0, refill_misses: 0.0 };

    /// The counts of `self` and `other`, each times its factor. The weight is that of `self`.
    pub fn combined(&self, own_factor: f64, other: &Self, factor: f64) -> Self {
        Self {
            groups: std::array::from_fn(|group| own_factor * self.groups[group] + factor * other.groups[group]),
            refill_misses: own_factor * self.refill_misses + factor * other.refill_misses,
            weight: self.weight,
        }
    }

    /// Of the count of misses.
    pub fn variance(&self) -> f64 {
        let mean = self.groups.iter().sum::<f64>() / GROUPS as f64;
        self.groups.iter().map(|group| (group - mean).powi(2)).sum::<f64>() * GROUPS as f64 / (GROUPS - 1) as f64
    }
}

/// A weight that changes now and then.
#[derive(Clone, Copy, Debug, Default)]
pub struct WeightHistory {
    /// Of what the weight was above 1, over the ticks.
    sum: f64,
    tick: u64,
}

impl WeightHistory {
    /// It has been `weight` from the last call to `tick`.
    pub fn advance(&mut self, weight: f64, tick: u64) {
        self.sum += (weight - 1.0) * (tick - self.tick) as f64;
        self.tick = tick;
    }

    /// See [`Spread::weight`].
    pub fn typical(self, weight: f64, tick: u64) -> f64 {
        weight.max(1.0 + self.sum / tick.max(1) as f64)
    }
}
