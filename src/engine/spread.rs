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

/// How far each group lies from the groups' mean. That is far smaller than its count, so half the digits will do,
/// and a window keeps thousands.
#[derive(Clone, Copy, Debug)]
pub struct Deviations([f32; GROUPS]);

impl Deviations {
    pub fn of(groups: &Groups) -> Self {
        let mean = groups.iter().sum::<f64>() / GROUPS as f64;
        Self(groups.map(|group| (group - mean) as f32))
    }

    /// The variance of the groups' sum, from how much they differ.
    pub fn variance(&self) -> f64 {
        let squares = self.0.iter().map(|&deviation| f64::from(deviation).powi(2));
        squares.sum::<f64>() * GROUPS as f64 / (GROUPS - 1) as f64
    }
}

/// The sample behind the misses at one size.
#[derive(Clone, Copy, Debug)]
pub struct Spread {
    pub deviations: Deviations,
    pub weight: WeightHistory,
    /// Misses counted while a rung had too much room, because its rate had risen.
    pub refill_misses: f64,
}

impl Spread {
    pub const EXACT: Self =
        Self { deviations: Deviations([0.0; GROUPS]), weight: WeightHistory::steady(1.0), refill_misses: 0.0 };

    /// The counts of `self` and `other`, each times its factor.
    pub fn combined(&self, own_factor: f64, other: &Self, factor: f64) -> Self {
        let mixed = |own: f64, other: f64| own_factor * own + factor * other;
        let deviation = |group: usize| mixed(self.deviations.0[group].into(), other.deviations.0[group].into()) as f32;
        Self {
            deviations: Deviations(std::array::from_fn(deviation)),
            refill_misses: mixed(self.refill_misses, other.refill_misses),
            weight: WeightHistory {
                excess: mixed(self.weight.excess, other.weight.excess),
                ticks: mixed(self.weight.ticks, other.weight.ticks),
                ..self.weight
            },
        }
    }

    /// The variance of the count of misses.
    pub fn variance(&self) -> f64 {
        self.deviations.variance()
    }
}

/// How many objects a small sampled one stands for, now and over a period.
#[derive(Clone, Copy, Debug)]
pub struct WeightHistory {
    now: f64,
    /// What it was above 1, summed over the ticks.
    excess: f64,
    ticks: f64,
    was_sampled: bool,
}

impl WeightHistory {
    pub const fn steady(weight: f64) -> Self {
        Self { now: weight, excess: 0.0, ticks: 0.0, was_sampled: weight > 1.0 }
    }

    /// The history up to `tick`, from where the weight is `weight`.
    pub fn changed(self, weight: f64, tick: u64) -> Self {
        let excess = self.excess + (self.now - 1.0) * (tick as f64 - self.ticks);
        Self { now: weight, excess, ticks: tick as f64, was_sampled: self.was_sampled || weight > 1.0 }
    }

    pub fn until(self, tick: u64) -> Self {
        self.changed(self.now, tick)
    }

    /// Even before the period, since what a cache holds goes back further.
    pub fn was_sampled(self) -> bool {
        self.was_sampled
    }

    /// The present weight, or the period's mean if that is more.
    pub fn typical(self) -> f64 {
        self.now.max(1.0 + self.excess / self.ticks.max(1.0))
    }
}
