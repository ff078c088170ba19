//! The traffic that caches let through to the backend, and what one arrangement of them saves against another.

use std::fmt;
use std::iter::Sum;

use serde::Serialize;

use super::{Curve, Measure};
use crate::text::percent;

/// An amount of traffic in some measure, counted from empty.
#[derive(Clone, Copy, Debug)]
pub struct Missed {
    pub amount: f64,
    /// Only requests have a band, and only under an engine that knows its error.
    error: Option<Sides>,
}

/// How far a 95% band reaches on each side of an amount.
#[derive(Clone, Copy, Debug, Default)]
struct Sides {
    below: f64,
    above: f64,
}

/// A share of the other arrangement's traffic. It is negative for a loss.
#[derive(Clone, Copy, Debug)]
pub struct Saving {
    pub share: f64,
    pub band: Option<SavingBand>,
}

#[derive(Clone, Copy, Debug, Serialize)]
pub struct SavingBand {
    pub low: f64,
    pub high: f64,
}

impl Curve {
    /// The traffic that a cache of this size lets through.
    pub(crate) fn missed(&self, size: u64, measure: Measure) -> Missed {
        let Some(point) = self.at(size) else { return Missed::none() };
        let all = measure.of(self.traffic);
        let error = Sides { below: (point.miss_ratio - point.low) * all, above: (point.high - point.miss_ratio) * all };
        let has_band = measure == Measure::Requests && self.has_band();
        Missed { amount: point.ratio(measure) * all, error: has_band.then_some(error) }
    }
}

impl Missed {
    fn none() -> Self {
        Self { amount: 0.0, error: Some(Sides::default()) }
    }

    pub fn saving_against(self, other: Self) -> Saving {
        let share_of_other = |amount: f64| if other.amount > 0.0 { amount / other.amount } else { 0.0 };
        let share = share_of_other(other.amount - self.amount);
        let band = self.error.zip(other.error).map(|(own, other)| SavingBand {
            low: share - share_of_other(own.above.hypot(other.below)),
            high: (share + share_of_other(own.below.hypot(other.above))).min(1.0),
        });
        Saving { share, band }
    }
}

/// Each tenant has a sample of its own, so their errors partly cancel.
impl Sum for Missed {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let both = |(a, b): (Sides, Sides)| Sides { below: a.below.hypot(b.below), above: a.above.hypot(b.above) };
        parts.fold(Self::none(), |sum, part| Self {
            amount: sum.amount + part.amount,
            error: sum.error.zip(part.error).map(both),
        })
    }
}

/// Writes the words that go before the other arrangement's name, such as `6.8-9.2% less than`.
impl fmt::Display for Saving {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (share, than) = (percent(self.share.abs()), if self.share < 0.0 { "more than" } else { "less than" });
        let Some(SavingBand { low, high }) = self.band else { return write!(f, "{share} ±? {than}") };
        let (near, far) = (low.abs().min(high.abs()), low.abs().max(high.abs()));
        if percent(low) == percent(high) {
            write!(f, "{share} {than}")
        } else if low > 0.0 || high < 0.0 {
            write!(f, "{:.1}-{} {than}", 100.0 * near, percent(far))
        } else {
            write!(f, "within {} of", percent(far))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saving_is_claimed_only_if_it_holds_across_its_band() {
        let against_100 = |(amount, error): (f64, Option<(f64, f64)>)| {
            let error = error.map(|(below, above)| Sides { below, above });
            Missed { amount, error }.saving_against(Missed { amount: 100.0, ..Missed::none() }).to_string()
        };
        let cases = [(92.0, Some((0.0, 0.0))), (92.0, Some((1.0, 3.0))), (99.0, Some((1.0, 1.5))), (104.0, None)];
        assert_eq!(
            cases.map(against_100),
            ["8.0% less than", "5.0-9.0% less than", "within 2.0% of", "4.0% ±? more than"]
        );
    }
}
