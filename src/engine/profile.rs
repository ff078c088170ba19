//! What a model knows: how much was missed at each size, scaled up to the whole stream.

use derive_more::{Add, AddAssign, Mul, Sub};

use super::Spread;
use crate::sample::Access;

/// An amount of read traffic, in each of the three measures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Add, AddAssign, Sub, Mul)]
pub struct Tally {
    pub reads: f64,
    pub bytes: f64,
    pub cost: f64,
}

impl Tally {
    #[inline]
    pub fn of(access: &Access) -> Self {
        Self { reads: 1.0, bytes: access.size as i64 as f64, cost: f64::from(access.cost) }
    }

    pub fn pairwise(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self {
            reads: combine(self.reads, other.reads),
            bytes: combine(self.bytes, other.bytes),
            cost: combine(self.cost, other.cost),
        }
    }

    /// Ratios from 0 to 1.
    pub fn share_of(self, all: Self) -> Self {
        self.pairwise(all, |part, whole| if whole > 0.0 { (part / whole).clamp(0.0, 1.0) } else { 0.0 })
    }
}

#[derive(Clone, Debug, Default)]
pub struct Profile {
    /// Misses by cache size, in ascending order of size.
    pub misses: Vec<(u64, Tally)>,
    /// The sample behind them, in ascending order of size. Empty if there is none.
    pub spreads: Vec<(u64, Spread)>,
    /// Below this size the sample is too thin to believe, or nothing was modelled.
    pub resolved_from: u64,
    /// Nothing is known of larger sizes. If `None`, they miss what the largest size does.
    pub resolved_to: Option<u64>,
}

/// The points on either side of a size, and how far it lies from the first toward the second. Beyond
/// either end both are the nearest one.
pub fn around<T>(points: &[(u64, T)], size: u64) -> Option<(&T, &T, f64)> {
    let above = points.partition_point(|point| point.0 <= size);
    let (low, high) = (points.get(above.saturating_sub(1))?, points.get(above).or(points.last())?);
    Some((&low.1, &high.1, if high.0 > low.0 { (size - low.0) as f64 / (high.0 - low.0) as f64 } else { 0.0 }))
}

impl Profile {
    /// Of a model with no sample.
    pub fn new(misses: Vec<(u64, Tally)>) -> Self {
        Self { misses, ..Self::default() }
    }

    /// Of a model that knows no sizes but these.
    pub fn at_sizes(misses: Vec<(u64, Tally)>) -> Self {
        let [first, last] = [misses.first(), misses.last()].map(|point| point.map_or(0, |point| point.0));
        Self { resolved_from: first, resolved_to: Some(last), ..Self::new(misses) }
    }

    /// Linear between points, and level beyond both ends.
    pub fn at(&self, size: u64) -> Tally {
        around(&self.misses, size).map_or_else(Tally::default, |(&from, &to, along)| from + (to - from) * along)
    }

    pub fn spread_at(&self, size: u64) -> Spread {
        around(&self.spreads, size).map_or(Spread::EXACT, |(from, to, along)| from.combined(1.0 - along, to, along))
    }

    /// The misses that came after `earlier` was taken.
    pub fn since(&self, earlier: &Self) -> Self {
        let spread_since =
            |(size, spread): &(u64, Spread)| (*size, spread.combined(1.0, &earlier.spread_at(*size), -1.0));
        Self {
            misses: self.misses.iter().map(|&(size, misses)| (size, misses - earlier.at(size))).collect(),
            spreads: self.spreads.iter().map(spread_since).collect(),
            ..*self
        }
    }
}
