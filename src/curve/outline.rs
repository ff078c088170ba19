//! A curve with no bands, small enough to keep for each period of the history.

use super::{Curve, Measure, PERIOD_SIZES, Point};
use crate::engine::{Tally, around};

#[derive(Clone, Debug)]
pub struct Outline {
    /// The ratios by requests, bytes and cost, at each step of `PERIOD_SIZES` from `first_step` on.
    ratios: Box<[[f32; 3]]>,
    first_step: u32,
    traffic: Tally,
}

impl Curve {
    pub(crate) fn outline(&self) -> Outline {
        let sizes = || self.points.iter().map(|point| point.size);
        let first_step = PERIOD_SIZES.step_at_least(sizes().find(|&size| size > 0).unwrap_or(0));
        let steps = first_step..PERIOD_SIZES.step_at_most(sizes().next_back().unwrap_or(0)) + 1;
        let ratios = steps.filter_map(|step| Some(packed(self.at(PERIOD_SIZES.size(step))?.ratios())));
        Outline { ratios: ratios.collect(), first_step, traffic: self.traffic }
    }
}

fn packed(ratios: Tally) -> [f32; 3] {
    [ratios.reads, ratios.bytes, ratios.cost].map(|ratio| ratio as f32)
}

impl Outline {
    /// Linear between its steps and down to no cache at all, and level beyond the last.
    fn ratios(&self, size: u64) -> Option<Tally> {
        let last = self.ratios.len().checked_sub(1)?;
        let point = |step: u32| match step.checked_sub(self.first_step) {
            Some(place) => (PERIOD_SIZES.size(step), self.ratios[last.min(place as usize)]),
            None => (0, packed(Point::NO_CACHE.ratios())),
        };
        let below = PERIOD_SIZES.step_at_most(size.min(1 << 62));
        let points = [point(below), point(self.first_step.max(below + 1))];
        let (low, high, along) = around(&points, size)?;
        let [reads, bytes, cost] = [0, 1, 2].map(|at| f64::from(low[at]) + along * f64::from(high[at] - low[at]));
        Some(Tally { reads, bytes, cost })
    }

    pub fn ratio(&self, size: u64, measure: Measure) -> Option<f64> {
        self.ratios(size).map(|ratios| measure.of(ratios))
    }

    /// Of this period and the one after it, as one.
    pub fn joined(&self, next: &Self) -> Self {
        let traffic = self.traffic + next.traffic;
        let missed =
            |part: &Self, size| part.ratios(size).unwrap_or_default().pairwise(part.traffic, |ratio, all| ratio * all);
        let sizes = (next.first_step..).take(next.ratios.len()).map(|step| PERIOD_SIZES.size(step));
        let ratios = sizes.map(|size| packed((missed(self, size) + missed(next, size)).share_of(traffic)));
        Self { ratios: ratios.collect(), first_step: next.first_step, traffic }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_follows_its_curve_below_between_and_beyond_the_steps() {
        let curve = Curve::through("lru", &[(1024, 0.5), (1280, 0.375), (1536, 0.125)]);
        for size in [0, 1, 512, 1023, 1024, 1100, 1280, 1535, 1536, 5000, u64::MAX] {
            let (outlined, expected) = (curve.outline().ratio(size, Measure::Requests), curve.miss_ratio(size));
            assert!((outlined.unwrap() - expected.unwrap()).abs() < 1e-6, "{outlined:?} at {size}, not {expected:?}");
        }
    }

    #[test]
    fn joined_periods_count_by_their_reads_at_the_sizes_of_the_later() {
        let (mut first, second) = (Curve::through("lru", &[(1024, 0.5)]), Curve::through("lru", &[(2048, 0.25)]));
        first.traffic = second.traffic * 3.0;
        assert_eq!(first.outline().joined(&second.outline()).ratio(2048, Measure::Requests), Some(0.4375));
    }
}
