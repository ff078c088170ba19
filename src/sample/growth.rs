//! When the live data first outgrew each size, and how first touches have died away.
//!
//! Until a cache fills it acts as one that never evicts, so this one log serves every policy.

use crate::scale::STEPS;

/// Moments are also kept each time that the reads grow by one part in this many.
const READS_APART: u64 = 8;

/// What a cache that never evicts had seen at one moment.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moment {
    pub reads: u64,
    /// Those that it missed.
    pub cold_reads: f64,
    /// Those of them that no model was sent.
    pub absent_reads: f64,
    /// Those that were their object's first event.
    pub first_reads: f64,
    /// Those first reads that a log calls hits.
    pub first_hits: f64,
    /// Those that it missed because of the idle timeout.
    pub idle_reads: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Growth {
    /// Whether to keep every step, and not only the first and the last within each rung's step.
    is_exact: bool,
    /// Each new most that the live data reached, and the moment just before.
    peaks: Vec<(u64, Moment)>,
    by_reads: Vec<Moment>,
    next_reads: u64,
    /// The least live data that is a new peak.
    next_peak: f64,
    /// When one idle timeout had passed since the start.
    pub timed_out: Option<Moment>,
}

impl Growth {
    pub fn new(is_exact: bool) -> Self {
        Self { is_exact, next_peak: 1.0, ..Self::default() }
    }

    /// The most live data so far.
    #[inline]
    pub fn peak(&self) -> u64 {
        self.peaks.last().map_or(0, |peak| peak.0)
    }

    /// Whether `record` would keep anything.
    #[inline(always)]
    pub fn is_due(&self, live_bytes: f64, reads: u64) -> bool {
        reads >= self.next_reads || live_bytes >= self.next_peak
    }

    #[inline]
    pub fn record(&mut self, live_bytes: u64, moment: Moment) {
        if moment.reads >= self.next_reads {
            self.by_reads.push(moment);
            self.next_reads = moment.reads + moment.reads / READS_APART + 1;
        }
        if live_bytes > self.peak() {
            let is_same_step = |peak: &(u64, Moment)| STEPS.step_at_least(peak.0) == STEPS.step_at_least(live_bytes);
            if !self.is_exact && self.peaks.iter().nth_back(1).is_some_and(is_same_step) {
                self.peaks.pop();
            }
            self.peaks.push((live_bytes, moment));
            self.next_peak = live_bytes as f64 + 1.0;
        }
    }

    /// When a cache of this size first had to evict, if it has had to.
    pub fn filled(&self, size: u64) -> Option<Moment> {
        let place = self.peaks.partition_point(|peak| peak.0 <= size);
        let &(above, later) = self.peaks.get(place)?;
        let is_gap = |peak: &(u64, Moment)| !self.is_exact && STEPS.step_at_least(peak.0) == STEPS.step_at_least(above);
        let Some((below, earlier)) = self.peaks[..place].last().copied().filter(is_gap) else { return Some(later) };
        let along = (size + 1 - below) as f64 / (above - below) as f64;
        let between = |from: f64, to: f64| from + along * (to - from);
        Some(Moment {
            reads: between(earlier.reads as f64, later.reads as f64) as u64,
            cold_reads: between(earlier.cold_reads, later.cold_reads),
            absent_reads: between(earlier.absent_reads, later.absent_reads),
            first_reads: between(earlier.first_reads, later.first_reads),
            first_hits: between(earlier.first_hits, later.first_hits),
            idle_reads: between(earlier.idle_reads, later.idle_reads),
        })
    }

    /// From when a cache of this size no longer showed that it began empty: it had filled, or all that it
    /// might have begun with would have timed out.
    pub fn warmed(&self, size: u64) -> Option<Moment> {
        self.filled(size).into_iter().chain(self.timed_out).min_by_key(|moment| moment.reads)
    }

    /// The start of the later half, or a little more, of a run of so many reads.
    pub fn halfway(&self, reads: u64) -> Moment {
        self.by_reads.iter().rfind(|moment| moment.reads <= reads / 2).copied().unwrap_or_default()
    }
}
