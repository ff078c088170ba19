//! The time by which objects expire, and over which memory is averaged.

use crate::event::{Micros, NO_TIME, SECOND};

#[derive(Clone, Copy)]
pub struct Clock {
    /// Both times are [`NO_TIME`] until an event has had one.
    pub now: Micros,
    first: Micros,
    /// Until then, each tick counts as a microsecond.
    untimed_ticks: u64,
}

impl Clock {
    pub const START: Self = Self { now: NO_TIME, first: NO_TIME, untimed_ticks: 0 };

    #[inline]
    pub fn advance(&mut self, time: Micros, ticks: u64) {
        self.now = self.now.max(time);
        if self.first == NO_TIME {
            (self.first, self.untimed_ticks) = (self.now, ticks);
        }
    }

    /// Returns the seconds from the start of the run until now.
    #[inline]
    pub fn seconds(&self) -> f64 {
        (self.untimed_ticks as f64 + self.now.saturating_sub(self.first) as f64) / SECOND as f64
    }

    /// Returns the clock as it stood at an earlier time.
    pub fn at(self, time: Micros) -> Self {
        Self { now: time.max(self.first), ..self }
    }
}
