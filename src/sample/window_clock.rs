//! The time by which `--window` moves: the events' own, and the wall clock's while there are none.

use std::time::{Duration, Instant};

use crate::event::{Micros, micros};

/// A shorter silence may be only the gap between two pieces of a replay, whose own times then count.
const LEAST_SILENCE: Duration = Duration::from_secs(1);

pub struct WindowClock {
    length: Micros,
    /// The window moves in steps of this.
    slice: Micros,
    pub now: Micros,
    /// This is added to the events' times, for the silences that those times do not show.
    shift: Micros,
    silence: Option<Silence>,
    /// Whether a silence has lasted the whole window.
    is_empty: bool,
}

/// How things stood when the events stopped.
#[derive(Clone, Copy)]
struct Silence {
    since: Instant,
    events: u64,
    window_time: Micros,
}

impl WindowClock {
    pub fn new(length: Duration, slice: Micros) -> Self {
        Self { length: micros(length), slice, now: Micros::MIN, shift: 0, silence: None, is_empty: false }
    }

    /// Returns the window's time at an event.
    pub fn at_event(&mut self, time: Micros) -> Micros {
        if std::mem::take(&mut self.is_empty) {
            self.shift = self.now.saturating_sub(time).max(0);
        }
        self.now.max(time.saturating_add(self.shift))
    }

    /// Returns the window's time at `instant`, when nothing is waiting to be read after so many events.
    pub fn when_idle(&mut self, instant: Instant, events: u64) -> Micros {
        self.silence.take_if(|silence| silence.events != events);
        let Silence { since, window_time: from, .. } =
            *self.silence.get_or_insert(Silence { since: instant, events, window_time: self.now });
        let silence = instant - since;
        if silence < LEAST_SILENCE || self.is_empty || self.now == Micros::MIN {
            return self.now;
        }
        self.is_empty = micros(silence) >= self.length;
        self.now.max(from.saturating_add(micros(silence)))
    }

    /// Returns the last slice that will have left the window once an event of this time has come, if the present slice
    /// is an earlier one.
    pub fn last_slice_gone_by(&self, time: Micros) -> Option<i64> {
        let gone = self.slices_until(time) - self.length / self.slice;
        (gone > 0 && !self.is_empty).then(|| self.slice_of(self.now) + gone)
    }

    /// Returns by how many slices an event of this time would move the window.
    pub fn slices_until(&self, time: Micros) -> i64 {
        (self.slice_of(time.saturating_add(self.shift)) - self.slice_of(self.now)).max(0)
    }

    pub fn slice_of(&self, time: Micros) -> i64 {
        time.div_euclid(self.slice)
    }

    pub fn is_new_slice(&self, time: Micros) -> bool {
        self.slice_of(time) != self.slice_of(self.now)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::SECOND;

    #[test]
    fn a_silence_moves_the_window_once_whether_or_not_later_times_show_it() {
        for (resumed_at, expected) in [(131, [131, 132]), (101, [130, 131])] {
            let (mut clock, start) = (WindowClock::new(Duration::from_secs(20), SECOND), Instant::now());
            clock.now = clock.at_event(100 * SECOND);
            let idle = [0, 500, 5000, 30_000, 90_000].map(|millis| {
                clock.now = clock.when_idle(start + Duration::from_millis(millis), 1);
                clock.now / SECOND
            });
            assert_eq!(idle, [100, 100, 105, 130, 130]);
            assert_eq!([0, 1].map(|later| clock.at_event((resumed_at + later) * SECOND) / SECOND), expected);
        }
    }
}
