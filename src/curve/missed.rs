//! The traffic that caches let through to the backend, and what one arrangement of them saves against another.

use std::fmt;
use std::iter::Sum;

use super::{Curve, Measure};
use crate::text::percent;

/// An amount of traffic in some measure, counted from empty.
#[derive(Clone, Copy, Debug)]
pub struct Missed {
    pub amount: f64,
    /// The half-width of its 95% band. Only requests have one, and only under an engine that knows its error.
    pub error: Option<f64>,
}

/// A share of the other arrangement's traffic. It is negative for a loss.
#[derive(Clone, Copy, Debug)]
pub struct Saving {
    pub share: f64,
    pub error: Option<f64>,
}

impl Curve {
    /// The traffic that a cache of this size lets through.
    pub(crate) fn missed(&self, size: u64, measure: Measure) -> Missed {
        let Some(point) = self.at(size) else { return Missed { amount: 0.0, error: Some(0.0) } };
        let has_error = measure == Measure::Requests && self.has_band();
        Missed {
            amount: point.ratio(measure) * measure.of(self.traffic),
            error: has_error.then(|| point.band().error() * self.traffic.reads),
        }
    }
}

impl Missed {
    /// Each tenant has a sample of its own, so their errors partly cancel.
    fn error_with(self, other: Self) -> Option<f64> {
        Some(self.error?.hypot(other.error?))
    }

    pub fn saving_against(self, other: Self) -> Saving {
        let share_of_other = |amount: f64| if other.amount > 0.0 { amount / other.amount } else { 0.0 };
        Saving { share: share_of_other(other.amount - self.amount), error: self.error_with(other).map(share_of_other) }
    }
}

impl Sum for Missed {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        let none = Self { amount: 0.0, error: Some(0.0) };
        parts.fold(none, |sum, part| Self { amount: sum.amount + part.amount, error: sum.error_with(part) })
    }
}

/// Writes the words that go before the other arrangement's name, such as `8.0% ±1.2 less than`.
impl fmt::Display for Saving {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (share, than) = (percent(self.share.abs()), if self.share < 0.0 { "more than" } else { "less than" });
        match self.error {
            None => write!(f, "{share} ±? {than}"),
            Some(..0.0005) => write!(f, "{share} {than}"),
            Some(error) if error < self.share.abs() => write!(f, "{share} ±{:.1} {than}", 100.0 * error),
            Some(error) => write!(f, "within {} of", percent(self.share.abs() + error)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saving_is_claimed_only_if_it_is_larger_than_its_error() {
        let against_100 = |amount, error| Missed { amount, error }.saving_against(Missed { amount: 100.0, error });
        let savings = [(92.0, Some(0.0)), (92.0, Some(1.0)), (99.0, Some(1.0)), (104.0, None)];
        assert_eq!(
            savings.map(|(amount, error)| against_100(amount, error).to_string()),
            ["8.0% less than", "8.0% ±1.4 less than", "within 2.4% of", "4.0% ±? more than"]
        );
    }
}
