//! What going from one miss ratio to another does to the load on the backend.

use super::Observed;
use crate::curve::Band;
use crate::text::per_second;

/// A change is little if it is surely under this share of the present misses, or under this miss ratio.
const LITTLE: (f64, f64) = (0.1, 0.001);

/// A change is given as one figure if it is at least this many times its error.
const LEAST_OVER_ERROR: f64 = 2.0;

pub enum Change {
    /// The bands agree that there is one, and roughly how large.
    Sure(Step),
    /// They agree that there is one, but leave its size open. This is the gap between them.
    AtLeast(Step),
    Little,
    Unsure,
}

pub struct Step {
    pub is_more: bool,
    /// Reads a second, if the trace has times.
    pub reads: Option<String>,
    /// Of the present load, with its sign, unless that load is next to none.
    pub share: Option<String>,
    points: f64,
}

impl Step {
    fn new(change: f64, now: Band, observed: Observed<'_>) -> Self {
        let share = Some(change / now.miss_ratio).filter(|share| now.miss_ratio > 0.001 && *share < 10.0);
        Self {
            is_more: change > 0.0,
            reads: observed.reads_per_second.map(|reads| per_second((reads * change).abs())),
            share: share.map(|share| format!("{:+.1$}%", 100.0 * share, usize::from(share.abs() < 0.01))),
            points: 100.0 * change.abs(),
        }
    }
}

impl Change {
    pub fn between(now: Band, other: Band, observed: Observed<'_>) -> Self {
        let change = other.miss_ratio - now.miss_ratio;
        let gap = (other.low - now.high).max(now.low - other.high);
        if gap > 0.0 && change.abs() > LEAST_OVER_ERROR * other.error() {
            Self::Sure(Step::new(change, now, observed))
        } else if (other.high - now.low).max(now.high - other.low) <= (LITTLE.0 * now.miss_ratio).max(LITTLE.1) {
            Self::Little
        } else if gap > LITTLE.1 {
            Self::AtLeast(Step::new(gap.copysign(change), now, observed))
        } else {
            Self::Unsure
        }
    }

    pub fn has_figure(&self) -> bool {
        matches!(self, Self::Sure(_) | Self::AtLeast(_))
    }

    /// What follows a subject: `adds 580 backend reads/s (+21%)`. Without `in_full`, the load is not named again.
    pub fn predicate(&self, in_full: bool) -> String {
        let (step, bound) = match self {
            Self::Sure(step) => (step, ""),
            Self::AtLeast(step) => (step, " at least"),
            Self::Little => return "changes little".to_owned(),
            Self::Unsure => return "is too uncertain to call".to_owned(),
        };
        let (verb, preposition) = if step.is_more { ("adds", "to") } else { ("saves", "of") };
        let per_second = if in_full { " backend reads/s" } else { "/s" };
        let amount = match (&step.reads, &step.share) {
            (Some(reads), Some(share)) => format!("{reads}{per_second} ({share})"),
            (Some(reads), None) => format!("{reads}{per_second}"),
            (None, Some(share)) if in_full => format!("{} {preposition} the backend's load", &share[1..]),
            (None, Some(share)) => share[1..].to_owned(),
            (None, None) => format!("{:.1} misses in each 100 reads", step.points),
        };
        format!("{verb}{bound} {amount}")
    }
}
