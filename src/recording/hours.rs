//! Finds the busiest hour of a span, and its worst.

use std::collections::BTreeMap;

use super::index::{Listing, TOP_LEVEL};
use super::moments::Times;
use crate::Snapshot;
use crate::advice::Hour;
use crate::event::{Micros, SECOND};
use crate::monitor::slot;

/// An hour at the edge of a span, or beside a gap, counts if so much of it was recorded.
const LEAST_PART: Micros = 600 * SECOND;

/// An hour that has been found, and is yet to be read.
#[derive(Clone, Copy)]
pub struct Found {
    is_busiest: bool,
    is_worst: bool,
    pub times: Times,
}

#[derive(Clone, Copy)]
struct Counts {
    times: Times,
    reads: f64,
    misses: f64,
}

/// The busiest hour of the clock has the most reads a second, and the worst has the highest miss ratio. Each period
/// comes with its misses. An hour with fewer than `enough` reads is neither, and a span within one hour has none.
pub fn find(periods: impl Iterator<Item = (Listing, f64)>, enough: f64) -> Vec<Found> {
    let mut hours = BTreeMap::new();
    for (Listing { from, to, reads, .. }, misses) in periods {
        let hour = hours.entry(slot(from, TOP_LEVEL)).or_insert(Counts { times: (from, to), reads: 0.0, misses: 0.0 });
        let times = (hour.times.0.min(from), hour.times.1.max(to));
        *hour = Counts { times, reads: hour.reads + reads as f64, misses: hour.misses + misses };
    }
    let length = |hour: &Counts| hour.times.1.saturating_sub(hour.times.0);
    let most = |figure: &dyn Fn(&Counts) -> f64| {
        let counted =
            hours.values().filter(|hour| hours.len() > 1 && hour.reads >= enough && length(hour) >= LEAST_PART);
        counted.max_by(|a, b| figure(a).total_cmp(&figure(b))).map(|hour| hour.times)
    };
    let (busiest, worst) = (most(&|hour| hour.reads / length(hour) as f64), most(&|hour| hour.misses / hour.reads));
    let found = |times| Found { is_busiest: busiest == Some(times), is_worst: worst == Some(times), times };
    busiest.into_iter().chain(worst.filter(|_| worst != busiest)).map(found).collect()
}

impl Found {
    /// Completes it with its snapshot, unless that has no curve.
    pub fn with(self, snapshot: Snapshot) -> Option<Hour> {
        let Self { is_busiest, is_worst, times } = self;
        snapshot.curves.first()?.points().first()?;
        let reads_per_second = snapshot.reads_per_second?;
        Some(Hour { is_busiest, is_worst, times, reads_per_second, curves: snapshot.curves, why: snapshot.why })
    }
}
