//! Plays the events of files and pipes into the monitor, at the speed that the user has chosen.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Control;
use super::lookahead::Lookahead;
use crate::clock::{Origin, SourceClock, Timeline};
use crate::event::{Block, Micros, SECOND};
use crate::sample::Batcher;
use crate::status::{SourceState, Status};

/// The pace of a trace that has no times, in events a second.
const NOMINAL_PACE: Micros = 10_000;

/// How long a sleeping replay may take to notice a key.
const LONGEST_SLEEP: Duration = Duration::from_millis(20);

struct PlayedSource {
    status: Status,
    clock: SourceClock,
}

/// At this instant the trace was at this time, and it has run at this speed since.
#[derive(Clone, Copy)]
struct Pace {
    since: Instant,
    time: Micros,
    speed: f64,
}

pub struct Player {
    next: Lookahead,
    control: Arc<Control>,
    sources: Vec<PlayedSource>,
    /// The index of the source whose events come next.
    source: usize,
    pace: Option<Pace>,
    /// The trace's time up to which no wait is needed.
    cleared: Micros,
    /// How many events with no time were paced, and whether any event had one.
    untimed: Micros,
    has_times: bool,
    /// The run stopped before an event was due, so neither that nor any later one is played.
    is_cut_short: bool,
}

impl Player {
    /// `sources` are the batcher's, in the same order.
    pub fn new(
        batcher: Batcher,
        sources: &[Status],
        timeline: &Timeline,
        is_followed: bool,
        control: Arc<Control>,
    ) -> Self {
        let source = |status: &Status| PlayedSource {
            status: status.clone(),
            clock: timeline.clock(Origin::Trace { is_followed }, status.clone()),
        };
        let sources = sources.iter().map(source).collect();
        Self {
            next: Lookahead::new(batcher),
            control,
            sources,
            source: 0,
            pace: None,
            cleared: 0,
            untimed: 0,
            has_times: false,
            is_cut_short: false,
        }
    }

    #[inline]
    pub fn select_source(&mut self, source: usize) {
        self.source = source;
        self.next.select_source(source);
    }

    /// A reader calls this between two pieces of the source's input.
    pub fn sync(&mut self, source: usize) {
        self.sources[source].clock.sync();
    }

    pub fn flush(&mut self) {
        self.next.caught_up().flush();
    }

    /// The followed source has no backlog left.
    pub fn mark_caught_up(&mut self, source: usize) {
        let PlayedSource { status, clock } = &mut self.sources[source];
        clock.is_caught_up = true;
        status.set_state(SourceState::Live);
    }

    /// No followed source has anything to read.
    pub fn idle(&mut self) {
        self.next.caught_up().idle();
    }

    pub fn batcher(&self) -> &Batcher {
        self.next.batcher()
    }

    /// Plays events of the selected source. In a paced replay, it returns when the last of them was due.
    pub fn play(&mut self, mut block: Block<'_>) {
        while let Some(first) = block.events.first() {
            let (time, is_paced) = (first.time(), self.is_paced());
            let due = block.take_first(if is_paced { 1 } else { block.events.len() });
            if is_paced && !self.await_turn(time) {
                continue;
            }
            let clock = &mut self.sources[self.source].clock;
            if time.is_none()
                && let Some(now) = clock.backlog_time()
            {
                self.next.caught_up().advance(now);
            }
            clock.place(due.events);
            self.next.add(due);
        }
    }

    #[inline]
    fn is_paced(&self) -> bool {
        self.control.speed().is_some() || self.control.is_paused() || self.pace.is_some() || self.is_cut_short
    }

    /// Returns whether the event is to be played.
    #[inline(never)]
    fn await_turn(&mut self, time: Option<Micros>) -> bool {
        if time.is_some() && !std::mem::replace(&mut self.has_times, true) {
            self.pace = None;
        } else if !self.has_times && self.control.speed().is_some() {
            self.untimed += 1;
            if self.untimed == 2 {
                self.sources[self.source]
                    .status
                    .note(format!("it has no times, so speed 1 is {NOMINAL_PACE} events a second"));
            }
        }
        let nominal = if self.has_times { self.cleared } else { self.untimed * (SECOND / NOMINAL_PACE) };
        let time = time.unwrap_or(nominal);
        let is_due = time <= self.cleared && self.pace.is_some() && self.control.speed().is_some();
        self.is_cut_short = self.is_cut_short || !(is_due || self.wait_for(time));
        if self.is_cut_short {
            let mut report = self.sources[self.source].status.lock();
            (report.is_cut_short, report.skipped) = (true, report.skipped + 1);
        }
        !self.is_cut_short
    }

    /// Returns false if the run stopped first.
    fn wait_for(&mut self, time: Micros) -> bool {
        loop {
            match self.control.speed() {
                _ if self.control.is_paused() => self.pace = None,
                None => {
                    self.pace = None;
                    return true;
                }
                Some(speed) => {
                    let pace = *self.pace.get_or_insert(Pace { since: Instant::now(), time, speed });
                    self.cleared =
                        pace.time.saturating_add((pace.since.elapsed().as_micros() as f64 * pace.speed) as Micros);
                    if speed != pace.speed {
                        self.pace = Some(Pace { since: Instant::now(), time: self.cleared.min(time), speed });
                    }
                    if time <= self.cleared {
                        return true;
                    }
                }
            }
            if self.control.is_stopped() {
                return false;
            }
            self.next.caught_up().flush();
            std::thread::sleep(LONGEST_SLEEP);
            self.sync(self.source);
        }
    }
}
