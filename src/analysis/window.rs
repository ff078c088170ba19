//! Recent traffic is the totals now, less the totals at a checkpoint about a window ago.

use std::collections::VecDeque;
use std::time::Duration;

use crate::event::{Micros, length, micros};

/// A window moves in this many steps, so it spans from 95% of its length to all of it.
const SLICES: i64 = 20;

pub fn slice_length(window: Duration) -> Micros {
    micros(window) / SLICES
}

/// Some value as it stood at the start of each slice in the window.
pub struct Checkpoints<T>(VecDeque<(i64, T)>);

impl<T> Default for Checkpoints<T> {
    fn default() -> Self {
        Self(VecDeque::new())
    }
}

impl<T> Checkpoints<T> {
    pub fn push(&mut self, slice: i64, value: T) {
        while self.0.pop_front_if(|oldest| oldest.0 <= slice.saturating_sub(SLICES)).is_some() {}
        self.0.push_back((slice, value));
    }

    pub fn at_window_start(&self) -> Option<&T> {
        self.0.front().map(|oldest| &oldest.1)
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.iter_mut().map(|each| &mut each.1)
    }

    pub fn last_slice(&self) -> Option<i64> {
        self.0.back().map(|newest| newest.0)
    }

    /// Returns the slice with which the window starts.
    pub fn first_slice(&self) -> Option<i64> {
        self.0.front().map(|oldest| oldest.0)
    }
}

/// A pace tells how fast a stream really ran, by the number of `reads` that came between the times `from` and `to`.
#[derive(Clone, Copy)]
pub struct Pace {
    pub from: Micros,
    pub to: Micros,
    pub reads: u64,
}

impl Pace {
    pub fn duration(self) -> Duration {
        length(self.from, self.to)
    }

    /// Tells whether it can stand for the time that so many reads took.
    pub fn has_most_of(self, reads: f64) -> bool {
        self.reads as f64 >= 0.9 * reads
    }

    /// Returns the pace of two streams that run side by side.
    pub fn beside(self, other: Self) -> Self {
        Self { from: self.from.min(other.from), to: self.to.max(other.to), reads: self.reads + other.reads }
    }
}
