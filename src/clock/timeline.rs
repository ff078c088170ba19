//! The one clock of the models, which streams with different clocks share.
//!
//! The first event sets it. From then on it is moved by any stream's times, and runs at the wall clock's
//! pace for the events that have none. A stream on another epoch is shifted to join it where it stands.
//! While objects from real-time traffic have TTLs running, no other stream may move it faster than that.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::{TOLERANCE, YEAR, wall_clock};
use crate::event::{HashedEvent, Micros, NO_TIME, SECOND, deadline, micros};
use crate::status::Status;

/// A stream whose times are this near the wall clock's is real-time traffic.
const NEAR_WALL: Micros = 60 * SECOND;

#[derive(Clone, Copy, PartialEq)]
pub enum Origin {
    /// Files and pipes. They are taken to be on one clock, so they are shifted alike.
    Trace { is_followed: bool },
    /// A socket's client, or a server.
    Connection,
}

#[derive(Clone)]
pub struct Timeline {
    shared: Arc<Mutex<Shared>>,
    started: Instant,
}

#[derive(Default)]
struct Shared {
    /// The latest time given out, and what to add to the time elapsed to go on at the wall clock's pace.
    latest: Option<Micros>,
    wall_offset: Option<Micros>,
    /// The shifts of the traces, and of the last stream that had times.
    trace_offset: Option<Micros>,
    last_offset: Option<Micros>,
    open_with_times: usize,
    /// The time elapsed until which real-time TTLs are running, and the one stream that set them by its own times.
    reserved: (Micros, Option<u64>),
    connections: u64,
}

impl Timeline {
    pub fn new() -> Self {
        Self { shared: Arc::default(), started: Instant::now() }
    }

    pub fn clock(&self, origin: Origin, status: Status) -> SourceClock {
        let mut shared = self.lock();
        shared.connections += 1;
        SourceClock {
            id: if origin == Origin::Connection { shared.connections } else { 0 },
            timeline: self.clone(),
            origin,
            status,
            is_caught_up: origin == Origin::Connection,
            offset: None,
            latest: Micros::MIN,
            stamp: None,
            limit: Micros::MAX,
            lags_below: Micros::MIN,
            held_back: 0,
            longest_ttl: 0.0,
            has_news: false,
        }
    }

    fn lock(&self) -> MutexGuard<'_, Shared> {
        self.shared.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// As if so much more time had passed.
    #[cfg(test)]
    pub fn skip(&self, time: Micros) {
        let shared = &mut *self.lock();
        shared.wall_offset = shared.wall_offset.map(|offset| offset + time);
        shared.reserved.0 -= time;
    }
}

/// One stream's view of the timeline. Call `sync` before and after each piece of input.
pub struct SourceClock {
    timeline: Timeline,
    id: u64,
    origin: Origin,
    status: Status,
    /// Whether its events now come as they happen, and not from a backlog.
    pub is_caught_up: bool,
    /// Added to its own times, once it has shown one.
    offset: Option<Micros>,
    latest: Micros,
    /// As of the last `sync`: the time at the wall clock's pace, the latest time that it may give, and
    /// the time before which it has fallen behind the other streams.
    stamp: Option<Micros>,
    limit: Micros,
    lags_below: Micros,
    /// By how much the limit has slowed it in all.
    held_back: Micros,
    longest_ttl: f32,
    has_news: bool,
}

impl SourceClock {
    /// Moves the events' times onto the timeline. An event with no time gets the present one, if it came as it
    /// happened.
    #[inline]
    pub fn place(&mut self, events: &mut [HashedEvent]) {
        self.has_news |= !events.is_empty();
        for event in events {
            if event.ttl > self.longest_ttl {
                self.longest_ttl = event.ttl;
            }
            let placed = match event.time() {
                Some(time) => self.place_time(time),
                None if self.is_caught_up => self.present_time(),
                None => None,
            };
            event.time = placed.unwrap_or(NO_TIME);
        }
    }

    /// Returns the time at which a followed backlog with no times is being read. TTLs go by that, but the events do not
    /// get it, since it says nothing of how fast their traffic ran.
    pub fn backlog_time(&mut self) -> Option<Micros> {
        if self.is_caught_up { None } else { self.present_time() }
    }

    #[inline]
    fn place_time(&mut self, time: Micros) -> Option<Micros> {
        let time = time.saturating_add(self.offset.unwrap_or_else(|| self.join(time)));
        if time > self.limit {
            self.hold_back(time - self.limit);
        }
        self.latest = self.latest.max(time.min(self.limit));
        if self.latest < self.lags_below { self.stamp } else { Some(self.latest) }
    }

    /// Returns the time by the wall clock's pace, unless the stream has times of its own or is a finished trace.
    #[inline]
    fn present_time(&mut self) -> Option<Micros> {
        if self.offset.is_some() || self.origin == (Origin::Trace { is_followed: false }) {
            return None;
        }
        self.latest = self.stamp.unwrap_or_else(|| self.start_at_wall_clock());
        Some(self.latest)
    }

    /// Tells the other streams how far this one has come, and learns the same of them.
    pub fn sync(&mut self) {
        let (timeline, wall) = (self.timeline.clone(), wall_clock());
        let (shared, elapsed) = (&mut *timeline.lock(), micros(timeline.started.elapsed()));
        let is_near_wall =
            self.offset.is_some_and(|offset| self.latest.saturating_sub(offset).abs_diff(wall) <= NEAR_WALL as u64);
        if std::mem::take(&mut self.has_news) && self.latest != Micros::MIN {
            shared.latest = shared.latest.max(Some(self.latest));
            shared.wall_offset = shared.wall_offset.max(Some(self.latest.saturating_sub(elapsed)));
            // A miss fetches an object with a fresh TTL, so any event may start one.
            if let Some(until) = deadline(elapsed, self.longest_ttl).filter(|_| self.offset.is_none() || is_near_wall) {
                shared.reserved = shared.reserved.max((until, self.offset.map(|_| self.id)));
            }
        }
        self.stamp = shared.wall_offset.map(|offset| offset.saturating_add(elapsed));
        let is_limited = elapsed < shared.reserved.0 && shared.reserved.1 != Some(self.id);
        let slack = if is_near_wall { NEAR_WALL } else { 0 };
        self.limit = self.stamp.filter(|_| is_limited).map_or(Micros::MAX, |stamp| stamp.saturating_add(slack));
        self.lags_below =
            shared.latest.filter(|_| self.is_caught_up).map_or(Micros::MIN, |latest| latest.saturating_sub(TOLERANCE));
    }

    #[cold]
    fn start_at_wall_clock(&mut self) -> Micros {
        let elapsed = micros(self.timeline.started.elapsed());
        let offset = *self.timeline.lock().wall_offset.get_or_insert(wall_clock() - elapsed);
        *self.stamp.insert(offset.saturating_add(elapsed))
    }

    /// Returns the offset for a stream whose first time this is.
    #[cold]
    fn join(&mut self, time: Micros) -> Micros {
        let (shared, elapsed) = (&mut *self.timeline.lock(), micros(self.timeline.started.elapsed()));
        let stamp = shared.wall_offset.get_or_insert(time.saturating_sub(elapsed)).saturating_add(elapsed);
        let usual = shared.last_offset.unwrap_or(0);
        // After the last stream with times has closed, a later time is a pause in the same traffic.
        let ahead = if shared.last_offset.is_some() && shared.open_with_times == 0 { YEAR } else { TOLERANCE };
        let same_clock = shared.latest.unwrap_or(stamp).saturating_sub(TOLERANCE)..=stamp.saturating_add(ahead);
        let mut offset =
            if same_clock.contains(&time.saturating_add(usual)) { usual } else { stamp.saturating_sub(time) };
        if self.origin != Origin::Connection {
            offset = *shared.trace_offset.get_or_insert(offset);
        }
        (shared.last_offset, shared.open_with_times) = (Some(offset), shared.open_with_times + 1);
        *self.offset.insert(offset)
    }

    #[cold]
    fn hold_back(&mut self, excess: Micros) {
        self.offset = self.offset.map(|offset| offset.saturating_sub(excess));
        let before = self.held_back;
        self.held_back = before.saturating_add(excess);
        if before <= TOLERANCE && TOLERANCE < self.held_back {
            self.status.note("some of its times ran ahead of other, real-time traffic, so TTLs went by the wall clock");
        }
    }
}

impl Drop for SourceClock {
    fn drop(&mut self) {
        self.sync();
        self.timeline.lock().open_with_times -= usize::from(self.offset.is_some());
    }
}
