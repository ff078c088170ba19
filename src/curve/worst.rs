//! What shrinking would have cost in the worst period. A size that does on average may fail at the peak.

use super::Curve;
use crate::sample::scale::Scale;

/// Periods are compared at four sizes an octave.
pub const PERIOD_SIZES: Scale = Scale::with_bits(2);

/// It holds for every pair of sizes, so it needs no period to be kept, however long the run.
#[derive(Clone, Debug, Default)]
pub struct WorstPeriods {
    /// For each step of `PERIOD_SIZES` and each step up to it: the most by which the smaller size's miss
    /// ratio surely exceeded the larger's in one period.
    excess: Vec<Vec<f32>>,
}

impl WorstPeriods {
    pub fn add(&mut self, period: &Curve) {
        let [_, first, .., last] = period.points() else { return };
        let smallest = first.size.max((4.0 * period.support.mean_size) as u64).min(last.size);
        let [from, to] = [smallest, last.size].map(|size| PERIOD_SIZES.step_at_least(size.min(1 << 61)));
        let points = (from..=to).map(|step| period.point(PERIOD_SIZES.size(step)));
        let points: Vec<_> = points.filter(|point| point.resolved).collect();
        for (place, larger) in points.iter().enumerate() {
            let step = PERIOD_SIZES.step_at_most(larger.size) as usize;
            // So far a larger size has done just as the largest did.
            while self.excess.len() <= step {
                self.excess.push(self.excess.last().into_iter().flatten().copied().chain([0.0]).collect());
            }
            let rows = if place + 1 == points.len() { step..self.excess.len() } else { step..step + 1 };
            for row in &mut self.excess[rows] {
                for smaller in &points[..place] {
                    let margin = (smaller.miss_ratio - smaller.low).hypot(larger.high - larger.miss_ratio);
                    let worst = &mut row[PERIOD_SIZES.step_at_most(smaller.size) as usize];
                    *worst = worst.max((smaller.miss_ratio - larger.miss_ratio - margin) as f32);
                }
            }
        }
    }

    /// Whether no period has been judged.
    pub fn is_empty(&self) -> bool {
        self.excess.is_empty()
    }

    /// The most that the miss ratio of one period would have risen by.
    pub fn cost(&self, smaller: u64, larger: u64) -> f64 {
        let row = self.excess.get(PERIOD_SIZES.step_at_least(larger) as usize).or(self.excess.last());
        row.and_then(|row| row.get(PERIOD_SIZES.step_at_most(smaller) as usize)).map_or(0.0, |&excess| excess.into())
    }
}
