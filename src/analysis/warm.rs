//! What a cache that is already running would miss.
//!
//! A cache that began empty and one that was running differ only on the first touches that come before the empty one
//! has filled: the running one may have held those objects. Those reads are *doubtful*. The running cache misses all
//! of them at most and none at least, and the estimate lets it miss as often before the moment of filling as after.
//! Every size is thus judged on the same reads.

use super::Evidence;
use crate::curve::{Band, Doubt, Timeouts};
use crate::sample::{Growth, Moment};

/// A prediction of a real cache's misses has settled once under this share of the reads are hits on keys that are
/// new to us.
pub const SETTLED_BELOW: f64 = 0.01;

/// The curves are still warming while their share of first touches is this far above the recent one.
const SETTLED_WITHIN: f64 = 0.01;

/// A cache has settled after it has been full for this many reads. The standard error of their miss ratio is then
/// under a point, even if the traffic is random.
const READS_TO_SETTLE: u64 = 5000;

/// Fewer reads than this say nothing.
const LEAST_READS: u64 = 1000;

/// Tells whether first touches still inflate the curves: they are much rarer lately than overall.
pub fn is_warming_up(growth: &Growth, start: Moment, now: Moment) -> bool {
    let first_touches = |from: Moment| (now.first_reads - from.first_reads) / (now.reads - from.reads).max(1) as f64;
    now.reads < LEAST_READS || first_touches(start) - first_touches(lately(growth, start, now)) > SETTLED_WITHIN
}

/// Returns the start of the later half of the run, or of the window if that is later.
fn lately(growth: &Growth, start: Moment, now: Moment) -> Moment {
    Some(growth.halfway(now.reads)).filter(|halfway| halfway.reads > start.reads).unwrap_or(start)
}

impl Evidence<'_> {
    /// Returns the share of recent reads that were first touches.
    pub(super) fn recent_first_touches(&self) -> f64 {
        let from = lately(&self.census.growth, self.start, self.now);
        ((self.now.first_reads - from.first_reads) / (self.now.reads - from.reads).max(1) as f64).clamp(0.0, 1.0)
    }

    /// Returns what the idle timeout has cost, once one has passed. `share` is the part of all reads that were looked
    /// up.
    pub(super) fn timeouts(&self, share: f64) -> Option<Timeouts> {
        let since = self
            .census
            .growth
            .timed_out
            .map(|moment| if moment.reads > self.start.reads { moment } else { self.start })?;
        // Early on, an object that would have timed out looks new.
        let from = lately(&self.census.growth, self.start, self.now);
        let ratio = |from: Moment, count: fn(Moment) -> f64| {
            (share * (count(self.now) - count(from)) / (self.now.reads - from.reads).max(1) as f64).clamp(0.0, 1.0)
        };
        Some(Timeouts { ratio: ratio(from, |at| at.idle_reads), floor: 1.0 - share + ratio(since, |at| at.cold_reads) })
    }

    /// Finds the moment at which a cache of this size and policy warmed up. See [`Growth::warmed`].
    pub(super) fn warmed(&self, size: u64) -> Option<Moment> {
        self.census.growth.warmed(size, self.policy.rule.largest_admitted(size))
    }

    /// Gives a running cache's band, and what is in doubt. `lru` is LRU's miss ratio from empty, if that is known.
    pub(super) fn warm(&self, size: u64, from_empty: Band, lru: Option<f64>) -> (Band, Doubt) {
        let (start, now, warmed) = (self.start, self.now, self.warmed(size));
        let (period, misses) = ((now.reads - start.reads).max(1) as f64, from_empty.miss_ratio);
        let filled = match warmed {
            Some(warmed) if warmed.reads <= start.reads => start,
            Some(warmed) if warmed.reads < now.reads => warmed,
            _ => now,
        };
        let cold_before = |moment: Moment| ((moment.cold_reads - start.cold_reads) / period).clamp(0.0, misses);
        let share_since = |moment: Moment| (now.reads - moment.reads) as f64 / period;
        let first_touches = (filled.first_reads - start.first_reads).min(self.census.most_objects_in(size));
        let doubtful = (first_touches / period).clamp(0.0, cold_before(filled));

        // Until it fills, a cache misses just the cold reads, so its ratio is known from any moment up to then. One
        // that filled late, or never, is judged by the later half of the run: a shorter stretch may be a lull.
        let from =
            Some(lately(&self.census.growth, start, now)).filter(|from| from.reads < filled.reads).unwrap_or(filled);
        let ratio = (misses - cold_before(from)) / share_since(from).max(f64::MIN_POSITIVE);
        // The cold reads that are not in doubt, as after a delete, are among the misses that this ratio foretells.
        let foretold = ratio.min(1.0) * (1.0 - share_since(filled));
        let missed = (foretold - (cold_before(filled) - doubtful)).clamp(0.0, doubtful);

        let if_missed = self.with_recall(from_empty, doubtful, lru);
        let warm = Band {
            miss_ratio: misses - doubtful + missed,
            low: (if_missed.low - doubtful).max(0.0),
            high: if_missed.high,
        };
        let is_settled = warmed.is_some_and(|warmed| warmed.reads + READS_TO_SETTLE <= now.reads);
        (warm, Doubt { doubtful, if_missed, settled: if is_settled { share_since(filled) } else { 0.0 } })
    }
}
