//! What a cache that is already running would miss.
//!
//! Until a cache fills, it misses only what one that never evicts does. Taking those misses away leaves
//! the ratio since it filled. If it has not filled, nothing tells whether it would have held the objects
//! that are new to us, so its band runs from none of them missing to all.

use super::Evidence;
use super::band::Margin;
use crate::curve::{Band, Timeouts};
use crate::sample::{Growth, Moment};

/// A prediction of a real cache's misses has settled once under this share of the reads are hits on keys that are
/// new to us.
pub const SETTLED_BELOW: f64 = 0.01;

/// The curves are still warming while their share of first touches is this far above the recent one.
const SETTLED_WITHIN: f64 = 0.01;

/// A cache that has been full for less than one part in this many of the period counts as not filled.
/// Its ratio would be the small difference of two large counts, and mostly their error.
const JUST_FILLED: u64 = 20;

/// Fewer reads than this say nothing.
const LEAST_READS: u64 = 1000;

/// Whether first touches still inflate the curves: they are much rarer lately than overall.
pub fn is_warming_up(growth: &Growth, start: Moment, now: Moment) -> bool {
    let first_touches = |from: Moment| (now.first_reads - from.first_reads) / (now.reads - from.reads).max(1) as f64;
    now.reads < LEAST_READS || first_touches(start) - first_touches(lately(growth, start, now)) > SETTLED_WITHIN
}

/// The start of the later half of the run, or of the window if that is later.
fn lately(growth: &Growth, start: Moment, now: Moment) -> Moment {
    Some(growth.halfway(now.reads)).filter(|halfway| halfway.reads > start.reads).unwrap_or(start)
}

impl Evidence<'_> {
    /// The share of recent reads that were first touches.
    pub(super) fn recent_first_touches(&self) -> f64 {
        let from = lately(self.growth, self.start, self.now);
        ((self.now.first_reads - from.first_reads) / (self.now.reads - from.reads).max(1) as f64).clamp(0.0, 1.0)
    }

    /// `None` until an idle timeout has passed. `share` of all reads were looked up.
    pub(super) fn timeouts(&self, share: f64) -> Option<Timeouts> {
        let since =
            self.growth.timed_out.map(|moment| if moment.reads > self.start.reads { moment } else { self.start })?;
        // Early on, an object that would have timed out looks new.
        let from = lately(self.growth, self.start, self.now);
        let ratio = |from: Moment, count: fn(Moment) -> f64| {
            (share * (count(self.now) - count(from)) / (self.now.reads - from.reads).max(1) as f64).clamp(0.0, 1.0)
        };
        Some(Timeouts { ratio: ratio(from, |at| at.idle_reads), floor: 1.0 - share + ratio(since, |at| at.cold_reads) })
    }

    /// `misses` and `margin` are of the whole period.
    pub(super) fn warm(&self, size: u64, misses: f64, margin: Margin) -> Band {
        let period = self.now.reads - self.start.reads;
        let filled = self
            .growth
            .warmed(size)
            .filter(|filled| self.now.reads.saturating_sub(filled.reads) > period / JUST_FILLED);
        let from = match filled {
            Some(filled) if filled.reads > self.start.reads => filled,
            Some(_) => self.start,
            None => lately(self.growth, self.start, self.now),
        };
        let (reads, before) = ((self.now.reads - from.reads).max(1) as f64, from.cold_reads - self.start.cold_reads);
        let (mut below, above) = margin.sides(((misses - before) / misses.max(1.0)).clamp(0.0, 1.0));
        if self.policy.rule.largest_admitted(size) < self.census.largest {
            // The cache turned some objects away, and so missed more than `before` even before it filled.
            let (repeats, cold) =
                ((from.reads - self.start.reads) as f64 - before, self.now.cold_reads - self.start.cold_reads);
            below += repeats.min(misses - cold).max(0.0);
        }
        if filled.is_none() {
            below += self.recent_first_touches() * reads;
        }
        Band::around((misses - before) / reads, below / reads, above / reads)
    }
}
