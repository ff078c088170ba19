//! What a model knows: how much was missed at each size, scaled up to the whole stream.

use std::ops::{Add, AddAssign, Mul, Sub};

use crate::sample::Access;

/// An amount of read traffic, in each of the three measures.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    pub reads: f64,
    pub bytes: f64,
    pub cost: f64,
}

impl Tally {
    #[inline]
    pub fn of(access: &Access) -> Self {
        Self { reads: 1.0, bytes: access.size as f64, cost: f64::from(access.cost) }
    }
}

impl Add for Tally {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self { reads: self.reads + other.reads, bytes: self.bytes + other.bytes, cost: self.cost + other.cost }
    }
}

impl AddAssign for Tally {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Sub for Tally {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self + other * -1.0
    }
}

impl Mul<f64> for Tally {
    type Output = Self;

    #[inline]
    fn mul(self, factor: f64) -> Self {
        Self { reads: self.reads * factor, bytes: self.bytes * factor, cost: self.cost * factor }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Profile {
    /// Misses by cache size, in ascending order of size.
    pub misses: Vec<(u64, Tally)>,
    /// Below this size the sample is too thin to believe.
    pub resolved_from: u64,
}

impl Profile {
    /// Linear between points, and level beyond both ends.
    pub fn at(&self, size: u64) -> Tally {
        let above = self.misses.partition_point(|point| point.0 <= size);
        match (above.checked_sub(1).map(|below| self.misses[below]), self.misses.get(above)) {
            (Some((low, from)), Some(&(high, to))) => from + (to - from) * ((size - low) as f64 / (high - low) as f64),
            (Some((_, only)), None) | (None, Some(&(_, only))) => only,
            (None, None) => Tally::default(),
        }
    }

    /// The misses that came after `earlier` was taken.
    pub fn since(&self, earlier: &Self) -> Self {
        let misses = self.misses.iter().map(|&(size, misses)| (size, misses - earlier.at(size))).collect();
        Self { misses, resolved_from: self.resolved_from }
    }
}
