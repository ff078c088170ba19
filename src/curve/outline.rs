//! A curve with no bands, small enough to keep for each period of the history.

use super::{Curve, Measure};
use crate::engine::{Tally, around};

#[derive(Clone, Debug)]
pub struct Outline {
    /// The ratios by requests, bytes and cost.
    points: Vec<(u64, [f32; 3])>,
    traffic: Tally,
}

impl Curve {
    pub(crate) fn outline(&self) -> Outline {
        Outline {
            points: self.points.iter().map(|point| (point.size, packed(point.ratios()))).collect(),
            traffic: self.traffic,
        }
    }
}

fn packed(ratios: Tally) -> [f32; 3] {
    [ratios.reads, ratios.bytes, ratios.cost].map(|ratio| ratio as f32)
}

impl Outline {
    fn ratios(&self, size: u64) -> Option<Tally> {
        let (low, high, along) = around(&self.points, size)?;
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
        let point = |&(size, _): &(u64, _)| (size, packed((missed(self, size) + missed(next, size)).share_of(traffic)));
        Self { points: next.points.iter().map(point).collect(), traffic }
    }
}
