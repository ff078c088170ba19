//! How much more one running cache misses than another, on the same reads.
//!
//! Two warm bands can be wide and overlap, and their difference still be plain. Two policies at one size have the same
//! doubtful reads, and a larger size has those of a smaller one. So a difference is judged on the reads that neither
//! cache doubts.

use serde::Serialize;

use super::{Curve, Point};

/// The range of a change in the miss ratio. It is negative for fewer misses.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Difference {
    pub low: f64,
    pub high: f64,
}

/// A policy's curve at one size.
#[derive(Clone, Copy)]
pub struct CacheAtSize<'a> {
    curve: &'a Curve,
    point: Point,
}

impl Curve {
    /// There must have been reads.
    pub(crate) fn cache(&self, size: u64) -> CacheAtSize<'_> {
        CacheAtSize { curve: self, point: self.point(size) }
    }
}

impl CacheAtSize<'_> {
    /// What going from this cache to the other would add to the miss ratio.
    pub fn change_to(self, other: Self) -> Difference {
        if other.point.size <= self.point.size { other.excess_over(self) } else { self.excess_over(other).reversed() }
    }

    /// Whether it has surely never evicted or refused an object.
    fn is_roomy(self) -> bool {
        self.point.resolved && self.point.size >= self.curve.support.roomy_from
    }

    /// How much more it misses than a cache that is at least as large.
    fn excess_over(self, larger: Self) -> Difference {
        let (is_same_curve, support) = (std::ptr::eq(self.curve, larger.curve), &larger.curve.support);
        let is_larger = larger.point.size > self.point.size;
        if is_same_curve && !is_larger {
            return Difference { low: 0.0, high: 0.0 };
        }
        // If neither has evicted, their errors are one and the same, and only new objects can tell them apart.
        if is_same_curve && self.is_roomy() && larger.is_roomy() {
            return Difference { low: 0.0, high: support.recent_first_touches };
        }
        let (own, doubt) = (self.point.doubt.if_missed, larger.point.doubt);
        let other = doubt.if_missed;
        let undoubted = own.miss_ratio - other.miss_ratio;
        // The doubtful reads may add to that. At most, the larger cache hit every one of them.
        let if_all_hit = self.point.warm.miss_ratio - (other.miss_ratio - doubt.doubtful);
        let with_doubtful = if !is_larger {
            self.point.warm.miss_ratio - larger.point.warm.miss_ratio
        } else if doubt.settled > 0.0 {
            // The reads since the larger one filled show how the two compare when both are running.
            if_all_hit.min(undoubted / doubt.settled)
        } else {
            // A cache that is still filling may come to hit the objects that are new to us.
            if_all_hit.max(undoubted + support.recent_first_touches.min(other.miss_ratio))
        };
        // The same keys are behind every size of one curve, so its errors seldom lie in opposite directions.
        let combined = |own: f64, other: f64| if is_same_curve { own.hypot(other) } else { own + other };
        let low = undoubted.min(with_doubtful) - combined(own.miss_ratio - own.low, other.high - other.miss_ratio);
        let high = undoubted.max(with_doubtful) + combined(own.high - own.miss_ratio, other.miss_ratio - other.low);
        let falls = is_same_curve && support.falls_from.is_some_and(|size| size <= self.point.size);
        let low = if falls { low.max(0.0) } else { low };
        Difference { low, high: high.min(self.point.warm.high).max(low) }
    }
}

impl Difference {
    /// The same change, made the other way.
    pub fn reversed(self) -> Self {
        // Taking from 0 gives no negative zero, which would be printed with its sign.
        Self { low: 0.0 - self.high, high: 0.0 - self.low }
    }
}
