//! Plays the events of files and pipes into the monitor, at the speed that the user has chosen.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::Control;
use crate::clock::{Origin, SourceClock, Timeline};
use crate::event::{Event, GroupBy, HashedEvent, KeyHasher, Micros, NO_TIME, Run, SECOND, Sink, TenantName, Tenants};
use crate::sample::Batcher;
use crate::status::{SourceState, Status};

/// The pace of a trace that has no times, in events a second.
const NOMINAL_PACE: Micros = 10_000;

/// How long a sleeping replay may take to notice a key.
const LONGEST_SLEEP: Duration = Duration::from_millis(20);

pub struct Player {
    batcher: Batcher,
    control: Arc<Control>,
    sources: Vec<(Status, SourceClock)>,
    /// The source of the events that come next.
    source: usize,
    /// A moment, the trace's time then, and the speed since.
    anchor: Option<(Instant, Micros, f64)>,
    /// The trace's time up to which no wait is needed.
    cleared: Micros,
    /// Events with no time that were paced, and whether any had one.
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
        let clock =
            |status: &Status| (status.clone(), timeline.clock(Origin::Recording { is_followed }, status.clone()));
        let (source, anchor, cleared, untimed, has_times, is_cut_short) = Default::default();
        let sources = sources.iter().map(clock).collect();
        Self { batcher, control, sources, source, anchor, cleared, untimed, has_times, is_cut_short }
    }

    #[inline]
    pub fn select_source(&mut self, source: usize) {
        self.source = source;
        self.batcher.select_source(source);
    }

    /// Between two pieces of the source's input.
    pub fn sync(&mut self, source: usize) {
        self.sources[source].1.sync();
    }

    pub fn flush(&mut self) {
        self.batcher.flush();
    }

    /// The followed source has no backlog left.
    pub fn mark_caught_up(&mut self, source: usize) {
        let (status, clock) = &mut self.sources[source];
        clock.is_caught_up = true;
        status.set_state(SourceState::Live);
    }

    /// No followed source has anything to read.
    pub fn idle(&mut self) {
        self.batcher.idle();
    }

    /// For each source, by its number.
    pub fn hashers(&self) -> impl Iterator<Item = KeyHasher> {
        self.batcher.hashers()
    }

    /// As [`Sink::event`]. It has a `tenant` if and only if there is a [`Sink::grouping`].
    #[inline]
    pub fn hashed_event(&mut self, event: &HashedEvent, tenant: Option<TenantName<'_>>) {
        if self.is_to_be_played(event.time()) {
            let time = self.place(event.time(), event.ttl()).unwrap_or(NO_TIME);
            self.batcher.take(HashedEvent { time, ..*event }, tenant);
        }
    }

    /// The time that the batcher is to be given for an event.
    #[inline(always)]
    fn place(&mut self, own_time: Option<Micros>, ttl: Option<f32>) -> Option<Micros> {
        let clock = &mut self.sources[self.source].1;
        let mut time = clock.place(own_time, ttl);
        // When a backlog with no times is read says nothing of how fast its traffic ran.
        if let Some(stamp) = time.take_if(|_| own_time.is_none() && !clock.is_caught_up) {
            self.batcher.advance(stamp);
        }
        time
    }

    /// In a paced replay, it returns when the event is due.
    #[inline(always)]
    fn is_to_be_played(&mut self, time: Option<Micros>) -> bool {
        !self.is_paced() || self.await_turn(time)
    }

    #[inline]
    fn is_paced(&self) -> bool {
        self.control.speed().is_some() || self.control.is_paused() || self.anchor.is_some() || self.is_cut_short
    }

    /// Returns whether the event is to be played.
    #[inline(never)]
    fn await_turn(&mut self, time: Option<Micros>) -> bool {
        if time.is_some() && !std::mem::replace(&mut self.has_times, true) {
            self.anchor = None;
        } else if !self.has_times && self.control.speed().is_some() {
            self.untimed += 1;
            if self.untimed == 2 {
                self.sources[self.source]
                    .0
                    .note(format!("it has no times, so speed 1 is {NOMINAL_PACE} events a second"));
            }
        }
        let nominal = if self.has_times { self.cleared } else { self.untimed * (SECOND / NOMINAL_PACE) };
        let time = time.unwrap_or(nominal);
        let is_due = time <= self.cleared && self.anchor.is_some() && self.control.speed().is_some();
        self.is_cut_short = self.is_cut_short || !(is_due || self.wait_for(time));
        if self.is_cut_short {
            let mut report = self.sources[self.source].0.lock();
            (report.is_cut_short, report.skipped) = (true, report.skipped + 1);
        }
        !self.is_cut_short
    }

    /// Returns false if the run stopped first.
    fn wait_for(&mut self, time: Micros) -> bool {
        loop {
            match self.control.speed() {
                _ if self.control.is_paused() => self.anchor = None,
                None => {
                    self.anchor = None;
                    return true;
                }
                Some(speed) => {
                    let (since, from, old_speed) = *self.anchor.get_or_insert((Instant::now(), time, speed));
                    self.cleared = from.saturating_add((since.elapsed().as_micros() as f64 * old_speed) as Micros);
                    if speed != old_speed {
                        self.anchor = Some((Instant::now(), self.cleared.min(time), speed));
                    }
                    if time <= self.cleared {
                        return true;
                    }
                }
            }
            if self.control.is_stopped() {
                return false;
            }
            self.batcher.flush();
            std::thread::sleep(LONGEST_SLEEP);
            self.sync(self.source);
        }
    }
}

impl Sink for Player {
    #[inline]
    fn event(&mut self, event: &Event<'_>) {
        if self.is_to_be_played(event.time) {
            let time = self.place(event.time, event.ttl);
            self.batcher.event_at(event, time);
        }
    }

    fn run_hasher(&self) -> Option<KeyHasher> {
        self.batcher.run_hasher().filter(|_| !self.is_paced() && self.sources[self.source].1.is_steady())
    }

    fn grouping(&self) -> Option<&GroupBy> {
        self.batcher.grouping()
    }

    #[inline]
    fn take_run<'a>(&mut self, events: impl Run, tenants: impl Tenants<'a>) -> bool {
        !self.is_paced() && self.sources[self.source].1.take_run(events, tenants, &mut self.batcher)
    }
}
