//! When the live data first outgrew each size, and how first touches have died away.
//!
//! Until a cache fills it acts as one that never evicts, so this one log serves every policy.

use super::octaves::{Octave, OctaveSums};
use crate::sample::scale::STEPS;

/// A milestone is kept each time that the reads grow by one part in this many.
const READS_APART: u64 = 8;

/// What a cache that never evicts had seen at one moment. The counts mean what those of a [`Census`](super::Census) do.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moment {
    pub reads: u64,
    pub cold_reads: f64,
    pub absent_reads: f64,
    pub first_reads: f64,
    pub first_hits: f64,
    pub idle_reads: f64,
    pub largest: u64,
}

/// The live data rose above all that it had been, just after this moment.
#[derive(Clone, Copy, Debug)]
struct Peak {
    live_bytes: u64,
    moment: Moment,
}

/// A milestone records the live data by the size of its objects.
#[derive(Clone, Debug)]
struct Milestone {
    moment: Moment,
    live_bytes_by_size: Box<[Octave]>,
}

impl Milestone {
    /// The live data is at least this much, without the objects that are larger than `largest`.
    fn live_bytes_within(&self, largest: u64) -> f64 {
        self.live_bytes_by_size.iter().filter(|octave| octave.is_within(largest)).map(|octave| octave.sum).sum()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Growth {
    /// Whether every peak is kept. Otherwise only the first and the last between two of the ladder's sizes are.
    is_exact: bool,
    peaks: Vec<Peak>,
    milestones: Vec<Milestone>,
    /// The next milestone is due at this many reads.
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

    /// Returns the most live data so far.
    #[inline]
    pub fn peak(&self) -> u64 {
        self.peaks.last().map_or(0, |peak| peak.live_bytes)
    }

    /// Tells whether `record` would keep anything.
    #[inline(always)]
    pub fn is_due(&self, live_bytes: f64, reads: u64) -> bool {
        reads >= self.next_reads || live_bytes >= self.next_peak
    }

    pub fn record(&mut self, live_bytes: u64, live_bytes_by_size: &OctaveSums, moment: Moment) {
        if moment.reads >= self.next_reads {
            let live_bytes_by_size = live_bytes_by_size.octaves().collect();
            self.milestones.push(Milestone { moment, live_bytes_by_size });
            self.next_reads = moment.reads + moment.reads / READS_APART + 1;
        }
        if live_bytes > self.peak() {
            let is_same_step = |peak: &Peak| STEPS.step_at_least(peak.live_bytes) == STEPS.step_at_least(live_bytes);
            if !self.is_exact && self.peaks.iter().nth_back(1).is_some_and(is_same_step) {
                self.peaks.pop();
            }
            self.peaks.push(Peak { live_bytes, moment });
            self.next_peak = live_bytes as f64 + 1.0;
        }
    }

    /// Returns the moment at which the live data first outgrew this size, if it has.
    pub fn filled(&self, size: u64) -> Option<Moment> {
        let index = self.peaks.partition_point(|peak| peak.live_bytes <= size);
        let &Peak { live_bytes: above, moment: later } = self.peaks.get(index)?;
        let is_gap = |peak: &Peak| !self.is_exact && STEPS.step_at_least(peak.live_bytes) == STEPS.step_at_least(above);
        let Some(Peak { live_bytes: below, moment: earlier }) = self.peaks[..index].last().copied().filter(is_gap)
        else {
            return Some(later);
        };
        let along = (size + 1 - below) as f64 / (above - below) as f64;
        let between = |from: f64, to: f64| from + along * (to - from);
        Some(Moment {
            reads: between(earlier.reads as f64, later.reads as f64) as u64,
            cold_reads: between(earlier.cold_reads, later.cold_reads),
            absent_reads: between(earlier.absent_reads, later.absent_reads),
            first_reads: between(earlier.first_reads, later.first_reads),
            first_hits: between(earlier.first_hits, later.first_hits),
            idle_reads: between(earlier.idle_reads, later.idle_reads),
            largest: later.largest,
        })
    }

    /// Returns the moment at which a cache first had to evict. The objects that it turns away do not fill it. Where
    /// there were any, the answer is a little late, which errs toward doubt.
    fn first_eviction(&self, size: u64, largest_admitted: u64) -> Option<Moment> {
        let outgrown = self.filled(size)?;
        if outgrown.largest <= largest_admitted {
            return Some(outgrown);
        }
        let is_full = |milestone: &&Milestone| milestone.live_bytes_within(largest_admitted) > size as f64;
        self.milestones.iter().find(is_full).map(|milestone| milestone.moment)
    }

    /// Returns the moment from which a cache no longer showed that it began empty. Either it had filled, or all that it
    /// might have begun with would have timed out.
    pub fn warmed(&self, size: u64, largest_admitted: u64) -> Option<Moment> {
        self.first_eviction(size, largest_admitted).into_iter().chain(self.timed_out).min_by_key(|moment| moment.reads)
    }

    /// Returns the last milestone in the first half of a run of so many reads.
    pub fn halfway(&self, reads: u64) -> Moment {
        self.milestones
            .iter()
            .map(|milestone| milestone.moment)
            .rfind(|moment| moment.reads <= reads / 2)
            .unwrap_or_default()
    }
}
