//! The run, cut into periods of equal numbers of reads, each with its own curves.

use std::sync::Arc;
use std::time::Duration;

use super::Span;
use crate::curve::{Curve, PERIOD_SIZES, WorstPeriods};
use crate::event::Micros;
use crate::snapshot::Period;

/// About as many as the screen has room to draw.
const MAX_PERIODS: usize = 128;

/// Periods double in length until the history spans this long. After that it scrolls.
const MAX_SPAN: Duration = Duration::from_secs(6 * 3600);

/// The first periods have this many reads, or the few more that end a batch.
const FIRST_LENGTH: u64 = 4096;

pub struct History {
    periods: Vec<Arc<Period>>,
    /// The worst periods of the first curve, since the start.
    worst: WorstPeriods,
    length: u64,
    /// The trace's time at the last period's end.
    time: Option<Micros>,
}

impl Default for History {
    fn default() -> Self {
        Self { periods: Vec::new(), worst: WorstPeriods::default(), length: FIRST_LENGTH, time: None }
    }
}

impl History {
    /// Returns the reads up to the end of the last period.
    pub fn reads(&self) -> u64 {
        self.periods.last().map_or(0, |last| last.reads.1)
    }

    fn reads_since_last(&self, reads: u64) -> u64 {
        reads.saturating_sub(self.reads())
    }

    pub fn is_due(&self, reads: u64) -> bool {
        self.reads_since_last(reads) >= self.length
    }

    /// Tells whether the period that is still open has enough reads to be judged.
    pub fn has_open_period(&self, reads: u64) -> bool {
        self.reads_since_last(reads) >= FIRST_LENGTH
    }

    /// Lists the sizes at which a period's curves are read, in a run that has seen so much data.
    pub fn sizes(data: u64, mean_size: f64) -> Vec<u64> {
        // They run from a cache of a few objects to one that is too large for any error of sampling to make it too
        // small.
        let [first, last] = [4.0 * mean_size, 2.0 * data as f64]
            .map(|size| PERIOD_SIZES.step_at_least((size as u64).clamp(1, 1 << 61)));
        (first.min(last)..=last).map(|step| PERIOD_SIZES.size(step)).collect()
    }

    pub fn periods(&self) -> Vec<Arc<Period>> {
        self.periods.clone()
    }

    /// Returns the worst periods. The open one counts too, if its first curve is given.
    pub fn worst(&self, open: Option<&Curve>) -> WorstPeriods {
        let mut worst = self.worst.clone();
        if let Some(curve) = open {
            worst.add(curve);
        }
        worst
    }

    /// Ends the open period, when the run has had so many `reads` and has taken `span`. `period` has the rest.
    pub fn push(&mut self, reads: u64, span: Option<Span>, period: Period, curves: &[Curve]) {
        if let Some(first) = curves.first() {
            self.worst.add(first);
        }
        let run_start = span.filter(|span| self.periods.is_empty() && span.has_most_of(reads as f64));
        let (time, elapsed) = (span.map(|span| span.to), period.elapsed);
        let began = std::mem::replace(&mut self.time, time).or(run_start.map(|span| span.from));
        let (reads, curves) =
            ((reads - self.reads_since_last(reads), reads), curves.iter().map(Curve::outline).collect());
        self.periods.push(Arc::new(Period { reads, times: began.zip(time), curves, ..period }));
        if self.periods.len() < MAX_PERIODS {
            return;
        }
        if elapsed - self.periods[0].elapsed > MAX_SPAN {
            self.periods.remove(0);
        } else {
            self.periods =
                self.periods.as_chunks().0.iter().map(|[first, second]| Arc::new(joined(first, second))).collect();
            self.length *= 2;
        }
    }
}

fn joined(first: &Period, second: &Period) -> Period {
    let curves = first.curves.iter().zip(&second.curves).map(|(first, second)| first.joined(second)).collect();
    let reads = (first.reads.0, second.reads.1);
    let mean = |ratio: fn(&Period) -> Option<f64>| {
        let misses = |part: &Period| Some(ratio(part)? * (part.reads.1 - part.reads.0) as f64);
        Some((misses(first)? + misses(second)?) / (reads.1 - reads.0) as f64)
    };
    Period {
        reads,
        times: first.times.zip(second.times).map(|(first, second)| (first.0, second.1)),
        server_miss_ratio: mean(|part| part.server_miss_ratio),
        predicted_miss_ratio: mean(|part| part.predicted_miss_ratio),
        curves,
        ..*second
    }
}
