//! Fills in what a server's curve cannot tell now, from its curve of an earlier time.

use super::{Band, Curve, Point, Support, keep_falling};

impl Curve {
    /// Returns an earlier curve as it may stand now that the present miss ratio has moved by `drift`. Every size is
    /// taken to have moved with it, but may have moved twice as far or not at all.
    pub(crate) fn drifted(&self, drift: f64) -> Self {
        let moved = |band: Band| {
            let (below, above) = (band.miss_ratio - band.low, band.high - band.miss_ratio);
            Band::around(band.miss_ratio + drift, below + drift.abs(), above + drift.abs())
        };
        let point = |point: &Point| {
            let mut moved_point = Point::new(point.size, point.ratios(), moved(point.band()), point.resolved);
            moved_point.warm = moved(point.warm);
            moved_point.doubt = super::Doubt { if_missed: moved(point.doubt.if_missed), ..point.doubt };
            if point.size <= self.overhead { *point } else { moved_point }
        };
        Self { points: self.points.iter().map(point).collect(), ..self.clone() }
    }

    /// Takes the earlier curve's points where this one is not resolved, and where they are surer from the size `from`
    /// up. Both curves must have had reads.
    pub(crate) fn completed_by(&self, earlier: &Self, from: u64) -> Self {
        let mut sizes: Vec<_> = self.points.iter().chain(&*earlier.points).map(|point| point.size).collect();
        sizes.sort_unstable();
        sizes.dedup();
        let width = |point: Point| point.warm.high - point.warm.low;
        let choose = |size: u64| {
            let (own, other) = (self.point(size), earlier.point(size));
            let is_better = !own.resolved || (size >= from && width(other) < width(own));
            if other.resolved && is_better { other } else { own }
        };
        let mut points: Vec<_> = sizes.into_iter().map(choose).collect();
        if let Some(size) = self.support.falls_from {
            let first = points.partition_point(|point| point.size < size);
            keep_falling(&mut points[first..], |_, _| false);
        }
        // The engine is among a metric's labels, which must not change with every turn.
        let engine = earlier.engine;
        let resolved_from = self.support.resolved_from.min(earlier.support.resolved_from);
        Self {
            points: points.into(),
            support: Support { resolved_from, ..self.support.clone() },
            engine,
            ..self.clone()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_earlier_curve_gives_only_what_the_fresh_one_lacks_and_widens_by_the_drift() {
        let earlier = Curve::through("lru", &[(100, 0.6), (500, 0.4), (1000, 0.3), (2000, 0.1)]);
        let fresh = Curve::through("lru", &[(100, 0.9), (500, 0.5), (1000, 0.32), (2000, 0.3)]).with_error(0.05);
        let completed = fresh.resolving_from(500).completed_by(&earlier.drifted(0.02), 1001);
        let figures = [100, 500, 1000, 2000].map(|size| completed.describe_warm(size));
        assert_eq!(figures, ["62.0% ±2.0", "50.0% ±5.0", "32.0% ±5.0", "12.0% ±2.0"]);
    }
}
