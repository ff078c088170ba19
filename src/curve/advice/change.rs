//! What going from one miss ratio to another does to the load on the backend.

use super::Observed;
use crate::curve::Band;
use crate::text::per_second;

/// A change is little if it is surely under this share of the present misses, or under this miss ratio.
const LITTLE: (f64, f64) = (0.1, 0.001);

pub enum Change {
    /// The bands agree that there is one, and roughly how large.
    Sure(Step),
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

impl Change {
    pub fn between(now: Band, other: Band, observed: Observed<'_>) -> Self {
        let change = other.miss_ratio - now.miss_ratio;
        if (other.low > now.high || other.high < now.low) && other.error() < change.abs() {
            let share = Some(change / now.miss_ratio).filter(|share| now.miss_ratio > 0.001 && *share < 10.0);
            Self::Sure(Step {
                is_more: change > 0.0,
                reads: observed.reads_per_second.map(|reads| per_second((reads * change).abs())),
                share: share.map(|share| format!("{:+.1$}%", 100.0 * share, usize::from(share.abs() < 0.01))),
                points: 100.0 * change.abs(),
            })
        } else if (other.high - now.low).max(now.high - other.low) <= (LITTLE.0 * now.miss_ratio).max(LITTLE.1) {
            Self::Little
        } else {
            Self::Unsure
        }
    }

    /// What follows a subject: `adds 580 backend reads/s (+21%)`. Without `in_full`, the load is not named again.
    pub fn predicate(&self, in_full: bool) -> String {
        let step = match self {
            Self::Sure(step) => step,
            Self::Little => return "changes little".to_owned(),
            Self::Unsure => return "is too uncertain to call".to_owned(),
        };
        let (verb, share) = (if step.is_more { "adds" } else { "saves" }, step.share.as_deref());
        let named = |name| if in_full { name } else { "" };
        let per_second = if in_full { " backend reads/s" } else { "/s" };
        match (&step.reads, share) {
            (Some(reads), Some(share)) => format!("{verb} {reads}{per_second} ({share})"),
            (Some(reads), None) => format!("{verb} {reads}{per_second}"),
            (None, Some(share)) if step.is_more => format!("adds {}{}", &share[1..], named(" to the backend's load")),
            (None, Some(share)) => format!("saves {}{}", &share[1..], named(" of the backend's load")),
            (None, None) => format!("{verb} {:.1} misses in each 100 reads", step.points),
        }
    }
}
