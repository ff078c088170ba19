//! The least that any size misses, and the sizes that come near it. It is the answer when the cache's size is not
//! known.

use super::{Band, Curve, Point};
use crate::text::Unit;
use crate::text::round_step;

/// The headline names the sizes that come within 10, 3 and 1 percentage points of the least miss ratio.
const POINTS: [u8; 3] = [10, 3, 1];

/// A size is rounded up to a round step of at least a sixteenth of it, so that people can type it.
const ROUNDING: u64 = 16;

pub struct Least {
    pub warm: Band,
    /// The largest size that was modelled, if nothing is known of larger ones.
    pub up_to: Option<u64>,
    /// For each of [`POINTS`], the size from which the warm figure stays that near.
    pub near: [Near; 3],
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Near {
    pub points: u8,
    pub size: u64,
}

impl Curve {
    /// `None` if there were no reads.
    pub(crate) fn least(&self, unit: Unit) -> Option<Least> {
        let mut points: Vec<_> = self.points.iter().filter(|point| point.resolved && point.size > 0).collect();
        if points.is_empty() {
            points.push(self.points.last()?);
        }
        // If several sizes share the least miss ratio, the largest is taken, because its band also holds beyond it.
        let best =
            (0..points.len()).rev().min_by(|&a, &b| points[a].warm.miss_ratio.total_cmp(&points[b].warm.miss_ratio))?;
        let (warm, best_size) = (points[best].warm, points[best].size);
        let near = POINTS.map(|gap| {
            let is_near = |point: &Point| point.warm.miss_ratio <= warm.miss_ratio + f64::from(gap) / 100.0;
            let size = match points[..best].iter().rposition(|point| !is_near(point)) {
                Some(far) => self.first_between(points[far].size, points[far + 1].size, is_near),
                None => points[0].size.max(1),
            };
            let rounded = size.next_multiple_of(round_step(size / ROUNDING, unit));
            let holds = rounded <= best_size || (self.resolves(rounded) && is_near(&self.point(rounded)));
            Near { points: gap, size: if holds { rounded } else { size } }
        });
        Some(Least { warm, up_to: Some(self.support.resolved_to).filter(|&size| size < u64::MAX), near })
    }

    /// Finds the smallest size that passes `holds`, between a size that does not and one that does.
    pub(crate) fn first_between(&self, mut low: u64, mut high: u64, holds: impl Fn(&Point) -> bool) -> u64 {
        while high - low > 1 {
            let middle = low.midpoint(high);
            (low, high) = if holds(&self.point(middle)) { (low, middle) } else { (middle, high) };
        }
        high
    }
}

impl Least {
    /// The smallest of the three sizes. A chart must reach below it to show the curve's fall.
    pub fn smallest(&self) -> u64 {
        self.near[0].size
    }

    /// The middle one of the three sizes, at which the curves are read until the user chooses another.
    pub fn middle(&self) -> u64 {
        self.near[1].size
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sizes(points: &[(u64, f64)]) -> (f64, [u64; 3]) {
        let least = Curve::through("fifo", points).least(Unit::Objects).unwrap();
        (least.warm.miss_ratio, least.near.map(|near| near.size))
    }

    #[test]
    fn the_sizes_come_within_10_3_and_1_points_and_are_round() {
        // The line falls by a point for each 100 objects, so the sizes are 3,030, 3,730 and 3,930 before rounding.
        assert_eq!(sizes(&[(30, 0.6), (4030, 0.2), (9000, 0.2)]), (0.2, [3200, 4000, 4000]));
    }

    #[test]
    fn a_dip_that_the_curve_climbs_out_of_is_passed_over() {
        assert_eq!(sizes(&[(100, 0.11), (200, 0.5), (999, 0.5), (1000, 0.1)]), (0.1, [1000; 3]));
    }
}
