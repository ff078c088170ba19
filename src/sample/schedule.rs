//! The times at which a recording's periods may end. No batch spans one, so that a period ends at an exact event.

use crate::event::{Micros, SECOND};

#[derive(Clone, Debug, Default)]
pub struct Schedule {
    /// Nothing is recorded before the first of these times, or from the second on.
    pub start: Option<Micros>,
    pub end: Option<Micros>,
    /// Whether `start` is where an earlier run's recording ended.
    pub resumes: bool,
    /// No period spans this time, which a comparison turns on.
    pub split: Option<Micros>,
}

impl Schedule {
    /// Periods may also end at each multiple of this. It is short enough that a crash loses under 10 seconds.
    pub const STEP: Micros = 5 * SECOND;

    /// Lists the times that no period spans.
    pub fn cuts(&self) -> impl Iterator<Item = Micros> {
        [self.start, self.split, self.end].into_iter().flatten()
    }

    pub fn records(&self, time: Micros) -> bool {
        self.start.is_none_or(|start| start <= time) && self.end.is_none_or(|end| time < end)
    }

    /// Returns the first time after this one at which a period may end.
    pub fn next_after(&self, time: Micros) -> Micros {
        let step = time.saturating_add(Self::STEP - time.rem_euclid(Self::STEP));
        self.cuts().filter(|&cut| cut > time).fold(step, Micros::min)
    }
}
