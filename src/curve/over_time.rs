//! The curve of several periods of one cache, taken as one.

use super::sum::Sum;
use super::{Band, Curve, Part, Point, Support};
use crate::engine::Tally;

/// Up to this many sizes, the sum is read at every size of every period. Beyond that a fine grid stands in for them.
const MOST_SIZES: usize = 1000;

fn sum_of<'a>(periods: &[&'a Curve]) -> Sum<'a> {
    let parts: Vec<_> = periods.iter().map(|&curve| Part { curve, size: 1, weight: curve.traffic.reads }).collect();
    Sum::new(&parts, 1)
}

impl Curve {
    /// Sums one or more curves, which come in the order of their times. The sum has the last one's names. The same keys
    /// are sampled from one period to the next, so their errors may all lie one way, and their bands are summed too.
    pub(crate) fn over_time(periods: &[&Self]) -> Self {
        let read: Vec<_> = periods.iter().copied().filter(|curve| !curve.points.is_empty()).collect();
        let [.., _, last] = read[..] else {
            return read.first().copied().unwrap_or(periods[periods.len() - 1]).clone();
        };
        let (sum, lately) = (sum_of(&read), sum_of(later_half(&read)));
        let support = Support {
            recent_first_touches: lately.mean(|curve| curve.support.recent_first_touches),
            timeouts: last.support.timeouts,
            shifts: last.support.shifts.clone(),
            working_set: read.iter().map(|curve| curve.support.working_set).max().unwrap_or(0),
            ..sum.support()
        };
        let point = |size: u64| {
            let late = lately.mean(|curve| curve.point(size).warm.miss_ratio);
            let mut point = sum.point(size, &support, |point| with_hindsight(point, late));
            point.doubt.settled = match last.point(size).doubt.settled {
                0.0 => 0.0,
                _ => sum.mean(|curve| curve.point(size).doubt.settled),
            };
            point
        };
        let sizes_of = |curves: &[&Self]| -> Vec<u64> {
            curves.iter().flat_map(|curve| curve.points.iter().map(|point| point.size)).collect()
        };
        let mut sizes = sizes_of(&read);
        sizes.sort_unstable();
        sizes.dedup();
        if sizes.len() > MOST_SIZES {
            sizes = sum.sizes(&sizes_of(&[last]), &support);
        }
        Self {
            points: sizes.into_iter().map(point).collect(),
            traffic: read.iter().fold(Tally::default(), |all, curve| all + curve.traffic),
            support,
            ..last.clone()
        }
    }
}

/// Returns the last periods, which have about half of the reads. One across the middle counts if most of it is later.
fn later_half<'a, 'b>(periods: &'a [&'b Curve]) -> &'a [&'b Curve] {
    let mut left = periods.iter().map(|curve| curve.traffic.reads).sum::<f64>() / 2.0;
    let first = periods.iter().rposition(|curve| {
        left -= curve.traffic.reads;
        left < -curve.traffic.reads / 2.0
    });
    &periods[first.map_or(0, |earlier| earlier + 1).min(periods.len() - 1)..]
}

/// A period's doubtful reads were judged before the later periods were known. As in a single run, the best guess is
/// that a running cache missed no more often then than it did `later`. The band stays as it is.
fn with_hindsight(point: Point, later: f64) -> Point {
    let least = (point.miss_ratio - point.doubt.doubtful).max(point.warm.low);
    Point { warm: Band { miss_ratio: later.max(least).min(point.warm.miss_ratio), ..point.warm }, ..point }
}
