//! When the live data first outgrew each size, and how first touches have died away.
//!
//! Until a cache fills it acts as one that never evicts, so this one log serves every policy.

use super::Census;
use super::octaves::Octave;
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
    /// The size of the largest object so far.
    pub largest: u64,
}

/// A milestone is kept each time that the reads grow by an eighth. It records the live data by the size of its objects.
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
    /// Whether to keep every step, and not only the first and the last within each rung's step.
    is_exact: bool,
    /// Each new most that the live data reached, and the moment just before.
    peaks: Vec<(u64, Moment)>,
    milestones: Vec<Milestone>,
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
    pub fn record(&mut self, census: &Census, moment: Moment) {
        let live_bytes = census.live_bytes as u64;
        if moment.reads >= self.next_reads {
            let live_bytes_by_size = census.live_bytes_by_size.octaves().collect();
            self.milestones.push(Milestone { moment, live_bytes_by_size });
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

    /// When the live data first outgrew this size, if it has.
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
            largest: later.largest,
        })
    }

    /// When a cache first had to evict, if it has had to. The objects that it turns away do not fill it. Where there
    /// were any, the answer is a little late, which errs toward doubt.
    fn first_eviction(&self, size: u64, largest_admitted: u64) -> Option<Moment> {
        let outgrown = self.filled(size)?;
        if outgrown.largest <= largest_admitted {
            return Some(outgrown);
        }
        let is_full = |milestone: &&Milestone| milestone.live_bytes_within(largest_admitted) > size as f64;
        self.milestones.iter().find(is_full).map(|milestone| milestone.moment)
    }

    /// From this moment a cache no longer showed that it began empty: it had filled, or all that it might have
    /// begun with would have timed out.
    pub fn warmed(&self, size: u64, largest_admitted: u64) -> Option<Moment> {
        self.first_eviction(size, largest_admitted).into_iter().chain(self.timed_out).min_by_key(|moment| moment.reads)
    }

    /// The start of the later half, or a little more, of a run of so many reads.
    pub fn halfway(&self, reads: u64) -> Moment {
        self.milestones
            .iter()
            .map(|milestone| milestone.moment)
            .rfind(|moment| moment.reads <= reads / 2)
            .unwrap_or_default()
    }
}
