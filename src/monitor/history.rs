//! The run, cut into periods of equal numbers of reads, each with its own curves.

use std::sync::Arc;
use std::time::Duration;

use crate::curve::Curve;
use crate::engine::{Profile, STEPS};
use crate::sample::Totals;
use crate::snapshot::Period;

const MAX_PERIODS: usize = 128;

/// Periods double in length until the history spans this long. After that it scrolls.
const MAX_SPAN: Duration = Duration::from_secs(6 * 3600);

/// The models' totals at one moment.
#[derive(Clone, Default)]
pub struct Mark {
    pub totals: Totals,
    pub elapsed: Duration,
    pub profiles: Vec<Profile>,
}

pub struct History {
    marks: Vec<Mark>,
    periods: Vec<Arc<Period>>,
    reads_per_period: u64,
}

impl History {
    pub fn new() -> Self {
        Self { marks: vec![Mark::default()], periods: Vec::new(), reads_per_period: 4096 }
    }

    pub fn is_due(&self, totals: Totals) -> bool {
        self.marks.last().is_some_and(|last| totals.reads - last.totals.reads >= self.reads_per_period)
    }

    pub fn periods(&self) -> Vec<Arc<Period>> {
        self.periods.clone()
    }

    /// `curve` makes the curve of the model at an index.
    pub fn push(&mut self, mut mark: Mark, curve: impl Fn(usize, &Profile, Totals) -> Option<Curve>) {
        mark.profiles.iter_mut().for_each(coarsen);
        let span = mark.elapsed - self.marks[0].elapsed;
        self.marks.push(mark);
        if self.marks.len() > MAX_PERIODS && span > MAX_SPAN {
            self.marks.remove(0);
            self.periods.remove(0);
        } else if self.marks.len() > MAX_PERIODS {
            self.marks = self.marks.drain(..).step_by(2).collect();
            self.periods.clear();
            self.reads_per_period *= 2;
        }
        for [start, end] in self.marks.array_windows().skip(self.periods.len()) {
            let curves = end.profiles.iter().enumerate().filter_map(|(index, profile)| {
                curve(
                    index,
                    &profile.since(start.profiles.get(index).unwrap_or(&Profile::default())),
                    end.totals - start.totals,
                )
            });
            self.periods.push(Arc::new(Period {
                reads: end.totals.reads,
                elapsed: end.elapsed,
                curves: curves.collect(),
            }));
        }
    }
}

/// Keeps four sizes an octave, which are rungs, for ten octaves.
fn coarsen(profile: &mut Profile) {
    let top = profile.misses.last().map_or(0, |point| STEPS.step_at_least(point.0)).next_multiple_of(8);
    let sizes = (top.saturating_sub(320)..=top).step_by(8).map(|step| STEPS.size(step));
    profile.misses = sizes.map(|size| (size, profile.at(size))).collect();
}
