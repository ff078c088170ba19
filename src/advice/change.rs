//! What going from one cache to another does to the load on the backend, in words.

use super::Context;
use crate::curve::{Band, Difference};
use crate::text::{pair, per_second};

/// A change is little if it is surely under this share of the present misses.
const LITTLE_SHARE: f64 = 0.1;

/// A change in the miss ratio of less than this is little, however few the present misses are.
const NEXT_TO_NONE: f64 = 0.001;

/// Even a little change is given in figures, if the top of its range is at most this many times the bottom.
const WELL_KNOWN: f64 = 3.0;

/// A change is given as a share of the present load only up to this many times that load.
const LARGEST_SHARE: f64 = 10.0;

/// The backend's load is given as one figure, and not as a range, if the band's error is at most this share of the
/// miss ratio.
const NARROW_BAND: f64 = 0.05;

pub enum Change {
    /// Its direction is known.
    Known(Step),
    Little,
    Unsure,
}

/// Each amount is a range in words, such as `520-640` or `up to 640`.
pub struct Step {
    pub is_more: bool,
    /// Reads a second, if the trace has times.
    pub reads: Option<String>,
    /// The share of the present load, unless that load is next to none.
    pub share: Option<String>,
    points: String,
}

/// Writes a range by its two ends, or by one if they read the same. A unit that both have is written once.
pub fn span(low: String, high: String) -> String {
    if low == high { high } else { pair(&low, '-', &high) }
}

/// Writes one end of a range of reads a second. A range has no use for the third digit of a small rate.
pub fn rough_rate(rate: f64) -> String {
    match rate {
        ..1.0 => per_second(rate),
        ..10.0 => per_second((10.0 * rate).round() / 10.0),
        _ => per_second(rate.round()),
    }
}

/// Writes what a cache with this band sends on, by its ends unless the band is narrow. `write` is given a miss ratio.
pub fn load(warm: Band, has_band: bool, write: impl Fn(f64) -> String) -> String {
    if !has_band || warm.error() <= NARROW_BAND * warm.miss_ratio {
        write(warm.miss_ratio)
    } else {
        span(write(warm.low), write(warm.high))
    }
}

impl Change {
    /// `now` is the miss ratio that the change starts from.
    pub fn new(change: Difference, now: f64, context: Context<'_>) -> Self {
        let is_more = change.low + change.high > 0.0;
        let Difference { low, high } = if is_more { change } else { change.reversed() };
        let is_well_known = low > 0.0 && high <= WELL_KNOWN * low;
        if !is_well_known && high <= (LITTLE_SHARE * now).max(NEXT_TO_NONE) {
            return Self::Little;
        } else if low < -NEXT_TO_NONE {
            return Self::Unsure;
        }
        let range = |write: &dyn Fn(f64) -> String| {
            if is_well_known || low > NEXT_TO_NONE {
                span(write(low), write(high))
            } else {
                format!("up to {}", write(high))
            }
        };
        let share = |change: f64| {
            let share = if is_more { change / now } else { (change / now).min(1.0) };
            format!("{:.1$}", 100.0 * share, usize::from(share < 0.01))
        };
        Self::Known(Step {
            is_more,
            reads: context.reads_per_second.map(|reads| range(&|change| rough_rate(reads * change))),
            share: (now > NEXT_TO_NONE && high < LARGEST_SHARE * now).then(|| range(&share) + "%"),
            points: range(&|change| format!("{:.1}", 100.0 * change)),
        })
    }

    pub fn has_figure(&self) -> bool {
        matches!(self, Self::Known(_))
    }

    /// What follows a subject: `adds 520-640 backend reads/s (19-23%)`. Without `in_full`, the load is not named again.
    pub fn predicate(&self, in_full: bool) -> String {
        let step = match self {
            Self::Known(step) => step,
            Self::Little => return "changes little".to_owned(),
            Self::Unsure => return "is too uncertain to call".to_owned(),
        };
        let (verb, preposition) = if step.is_more { ("adds", "to") } else { ("saves", "of") };
        let per_second = if in_full { " backend reads/s" } else { "/s" };
        let amount = match (&step.reads, &step.share) {
            (Some(reads), Some(share)) => format!("{reads}{per_second} ({share})"),
            (Some(reads), None) => format!("{reads}{per_second}"),
            (None, Some(share)) if in_full => format!("{share} {preposition} the backend's load"),
            (None, Some(share)) => share.clone(),
            (None, None) => format!("{} misses in each 100 reads", step.points),
        };
        format!("{verb} {amount}")
    }
}
