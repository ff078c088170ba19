//! The run, cut into periods of about equal numbers of reads.

use std::sync::Arc;
use std::time::Duration;

use super::over_time::sum_of_periods;
use crate::curve::{Curve, PERIOD_SIZES, WorstPeriods};
use crate::snapshot::{Disruption, Period};

/// Periods double in length until the history spans this long. After that it scrolls.
const MAX_SPAN: Duration = Duration::from_secs(6 * 3600);

/// The first periods have this many reads, or the few more that end a batch.
const FIRST_LENGTH: u64 = 4096;

/// A server that keeps restarting must not fill memory.
const MOST_DISRUPTIONS: usize = 256;

/// A period, and how long mrctop had run at its end.
struct Ended {
    period: Arc<Period>,
    elapsed: Duration,
}

pub struct History {
    periods: Vec<Ended>,
    most_periods: usize,
    pub disruptions: Vec<Disruption>,
    /// The worst periods of the first curve, since the cache last changed.
    worst: WorstPeriods,
    length: u64,
}

impl History {
    pub fn new(most_periods: usize) -> Self {
        Self {
            periods: Default::default(),
            most_periods,
            disruptions: Vec::new(),
            worst: WorstPeriods::default(),
            length: FIRST_LENGTH,
        }
    }

    /// Tells whether the open period is long enough to end, given the number of reads that it has had.
    pub fn is_due(&self, reads: u64) -> bool {
        reads >= self.length
    }

    /// Tells whether a period has had enough reads for its miss ratio to mean something.
    pub fn can_judge(reads: u64) -> bool {
        reads >= FIRST_LENGTH
    }

    /// Lists the sizes at which periods are compared, in a run that has seen so much data.
    pub fn sizes(data: u64, mean_size: f64) -> Vec<u64> {
        // They run from a cache of a few objects to one that is too large for any error of sampling to make it too
        // small.
        let [first, last] = [4.0 * mean_size, 2.0 * data as f64]
            .map(|size| PERIOD_SIZES.step_at_least((size as u64).clamp(1, 1 << 61)));
        (first.min(last)..=last).map(|step| PERIOD_SIZES.size(step)).collect()
    }

    pub fn periods(&self) -> Vec<Arc<Period>> {
        self.periods.iter().map(|ended| ended.period.clone()).collect()
    }

    /// Returns the worst periods. The open one counts too, if its first curve is given.
    pub fn worst(&self, open: Option<&Curve>) -> WorstPeriods {
        let mut worst = self.worst.clone();
        if let Some(curve) = open {
            worst.add(curve);
        }
        worst
    }

    /// The cache has restarted or changed, so the advice starts over. The periods stay.
    pub fn forget_worst(&mut self) {
        self.worst = WorstPeriods::default();
    }

    /// Adds a period that has ended when mrctop had run for so long.
    pub fn push(&mut self, period: Period, follows_break: bool, elapsed: Duration) {
        if let Some(first) = period.curves.first().filter(|_| Self::can_judge(period.counts.reads)) {
            self.worst.add(first);
        }
        let last = self.periods.last().map(|last| &*last.period);
        if let Some(last) = last.filter(|_| follows_break) {
            self.disruptions.extend(Disruption::between(last, &period, None));
            self.disruptions.drain(..self.disruptions.len().saturating_sub(MOST_DISRUPTIONS));
        }
        let period =
            Period { reads_before: last.map_or(0, |last| last.reads().1), ..period.compacted(Period::FEW_POINTS) };
        self.periods.push(Ended { period: period.into(), elapsed });
        if self.periods.len() >= self.most_periods && elapsed - self.periods[0].elapsed <= MAX_SPAN {
            self.join_pairs();
        }
        self.periods.drain(..(self.periods.len() + 1).saturating_sub(self.most_periods));
    }

    /// Doubles the periods' length. No period is joined to one on the other side of a disruption.
    fn join_pairs(&mut self) {
        let is_unbroken = |first: &Ended, second: &Ended| {
            let times = first.period.times.zip(second.period.times).map(|(first, second)| (first.0, second.1));
            times.is_none_or(|times| self.disruptions.iter().all(|disruption| !disruption.is_within(times)))
        };
        let joined = |pair: &[Ended]| {
            let periods: Vec<_> = pair.iter().map(|ended| &*ended.period).collect();
            Ended {
                period: sum_of_periods(&periods).compacted(Period::FEW_POINTS).into(),
                elapsed: pair[pair.len() - 1].elapsed,
            }
        };
        let periods: Vec<_> = self.periods.chunk_by(is_unbroken).flat_map(|run| run.chunks(2)).map(joined).collect();
        if periods.len() < self.periods.len() {
            self.length = self.length.saturating_mul(2);
        }
        self.periods = periods;
    }
}
