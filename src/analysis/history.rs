//! The run, cut into periods of equal numbers of reads, each with its own curves.

use std::sync::Arc;
use std::time::Duration;

use crate::curve::{Curve, PERIOD_SIZES, WorstPeriods};
use crate::snapshot::Period;

/// About as many as the screen has room to draw.
const MAX_PERIODS: usize = 128;

/// Periods double in length until the history spans this long. After that it scrolls.
const MAX_SPAN: Duration = Duration::from_secs(6 * 3600);

/// The first periods have this many reads, or the few more that end a batch.
const FIRST_LENGTH: u64 = 4096;

pub struct History {
    periods: Vec<Arc<Period>>,
    /// Of the first curve, since the start.
    worst: WorstPeriods,
    length: u64,
}

impl History {
    pub fn new() -> Self {
        Self { periods: Vec::new(), worst: WorstPeriods::default(), length: FIRST_LENGTH }
    }

    fn reads_since_last(&self, reads: u64) -> u64 {
        reads - self.periods.last().map_or(0, |last| last.reads)
    }

    pub fn is_due(&self, reads: u64) -> bool {
        self.reads_since_last(reads) >= self.length
    }

    /// Whether the period that is still open has enough reads to be judged.
    pub fn has_open_period(&self, reads: u64) -> bool {
        self.reads_since_last(reads) >= FIRST_LENGTH
    }

    /// Where a period's curves are read, in a run that has seen so much data.
    pub fn sizes(data: u64, mean_size: f64) -> Vec<u64> {
        // From a cache of a few objects to one that sampling cannot take for too small.
        let [first, last] = [4.0 * mean_size, 2.0 * data as f64]
            .map(|size| PERIOD_SIZES.step_at_least((size as u64).clamp(1, 1 << 61)));
        (first.min(last)..=last).map(|step| PERIOD_SIZES.size(step)).collect()
    }

    pub fn periods(&self) -> Vec<Arc<Period>> {
        self.periods.clone()
    }

    /// With the open period's first curve too, if it is given.
    pub fn worst(&self, open: Option<&Curve>) -> WorstPeriods {
        let mut worst = self.worst.clone();
        open.into_iter().for_each(|curve| worst.add(curve));
        worst
    }

    pub fn push(&mut self, reads: u64, elapsed: Duration, curves: &[Curve]) {
        curves.iter().take(1).for_each(|first| self.worst.add(first));
        self.periods.push(Arc::new(Period { reads, elapsed, curves: curves.iter().map(Curve::outline).collect() }));
        if self.periods.len() < MAX_PERIODS {
            return;
        }
        if elapsed - self.periods[0].elapsed > MAX_SPAN {
            self.periods.remove(0);
        } else {
            let joined = |[first, second]: &[Arc<Period>; 2]| {
                let curves = first.curves.iter().zip(&second.curves).map(|(first, second)| first.joined(second));
                Arc::new(Period { curves: curves.collect(), ..**second })
            };
            self.periods = self.periods.as_chunks().0.iter().map(joined).collect();
            self.length *= 2;
        }
    }
}
