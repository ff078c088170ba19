//! Decides when a recording's periods end.
//!
//! Periods of several lengths are open at once, each inside one of the next level. A long period is judged from the
//! models themselves, and so has narrower bands than the sum of the short ones in it. A span is later made of the
//! longest periods that fit it.

use std::time::{Duration, Instant};

use crate::event::{Micros, SECOND};
use crate::sample::Schedule;

/// A period of each level ends at a multiple of its length.
pub const LENGTHS: [Micros; LEVELS] = [Schedule::STEP, 60 * SECOND, 600 * SECOND, 3600 * SECOND];
pub const LEVELS: usize = 4;
const TOP: usize = LEVELS - 1;

/// Judging a period costs as much as modelling tens of thousands of events. So in a backlog, a period goes on past its
/// end until it has had this many, or until a longer one ends. Minutes need few, since people ask for spans by them.
const LEAST_EVENTS: [u64; LEVELS] = [200_000, 200, 200, 0];

/// A period that has been open for this long, by the wall clock, is of no backlog.
const LIVE_FROM: Duration = Duration::from_secs(1);

/// The shortest period ends after this long by the wall clock, even if the events' own clock has stopped.
const LONGEST_WAIT: Duration = Duration::from_secs(7);

/// Returns the two ends of the slot of this level that a time lies in.
pub fn slot(time: Micros, level: usize) -> (Micros, Micros) {
    let from = time.saturating_sub(time.rem_euclid(LENGTHS[level]));
    (from, from.saturating_add(LENGTHS[level]))
}

#[derive(Clone, Copy)]
struct Open {
    from: Micros,
    events_before: u64,
    opened: Instant,
    /// How many kept periods its events so far have gone into, not counting those inside another.
    parts: usize,
}

/// The open period of a level ends, and another begins.
#[derive(Debug, PartialEq)]
pub struct Ending {
    pub level: usize,
    /// This is `None` if it is not worth keeping: it is empty, outside the schedule, or the same as a shorter one.
    pub times: Option<(Micros, Micros)>,
}

pub struct Timetable {
    schedule: Schedule,
    /// The time of the last event.
    pub now: Micros,
    open: [Open; LEVELS],
}

impl Timetable {
    /// Opens a period of each level at `time`. `events_before` is the number of events that the run has had until then.
    pub fn new(schedule: Schedule, time: Micros, events_before: u64) -> Self {
        let open = Open { from: time, events_before, opened: Instant::now(), parts: 0 };
        Self { schedule, now: time, open: [open; LEVELS] }
    }

    /// Moves the clock on to `time`, which is that of the next events. `events` is the number that came before those.
    /// Returns the periods that must end before the next events are counted, with the shortest first.
    pub fn advance(&mut self, time: Micros, events: u64) -> Vec<Ending> {
        let (now, time) = (self.now, time.max(self.now));
        let passed = || self.schedule.cuts().filter(|&cut| now < cut && cut <= time);
        let (first_cut, last_cut) = (passed().min(), passed().max());
        let is_due = |&level: &usize| {
            let Open { events_before, opened, .. } = self.open[level];
            let is_enough = events == events_before || events - events_before >= LEAST_EVENTS[level];
            time >= slot(now, level).1 && (is_enough || opened.elapsed() >= LIVE_FROM)
        };
        let top =
            first_cut.map(|_| TOP).or_else(|| (0..LEVELS).rev().find(is_due).filter(|_| self.schedule.records(now)));
        let to = |level| slot(now, level).1.min(first_cut.unwrap_or(Micros::MAX));
        let next = |level| slot(time, level).0.max(last_cut.unwrap_or(Micros::MIN));
        let endings = top.map(|top| self.end(top, events, to, next)).unwrap_or_default();
        self.now = time;
        endings
    }

    /// Returns when the shortest period must end by the wall clock, or `None` if it has nothing to record. `events` is
    /// the run's count of events so far.
    pub fn deadline(&self, events: u64) -> Option<Instant> {
        (events > self.open[0].events_before && self.schedule.records(self.now))
            .then(|| self.open[0].opened + LONGEST_WAIT)
    }

    /// Ends the shortest period with the last event.
    pub fn end_shortest(&mut self, events: u64) -> Vec<Ending> {
        self.end_with_last_event(0, events)
    }

    /// Ends every period with the last event.
    pub fn end_all(&mut self, events: u64) -> Vec<Ending> {
        self.end_with_last_event(TOP, events)
    }

    /// Returns the time from which the shortest open period runs.
    pub fn open_from(&self) -> Micros {
        self.open[0].from
    }

    fn end_with_last_event(&mut self, top: usize, events: u64) -> Vec<Ending> {
        let to = self.now.saturating_add(1);
        self.end(top, events, |_| to, |_| to)
    }

    /// Ends the levels up to `top`. Each ends at what `to` gives for it, and begins again at what `next` does.
    fn end(
        &mut self,
        top: usize,
        events: u64,
        to: impl Fn(usize) -> Micros,
        next: impl Fn(usize) -> Micros,
    ) -> Vec<Ending> {
        let (mut endings, mut end, opened) = (Vec::new(), Micros::MIN, Instant::now());
        for level in 0..=top {
            let open = self.open[level];
            let has_events = events > open.events_before && self.schedule.records(self.now);
            // Events with one and the same time may be in several periods, which then last a microsecond each.
            end = end.max(to(level)).max(open.from.saturating_add(has_events.into()));
            endings.push(Ending { level, times: (has_events && open.parts != 1).then_some((open.from, end)) });
            if let Some(longer) = self.open.get_mut(level + 1) {
                longer.parts += usize::from(has_events);
            }
        }
        for level in 0..=top {
            self.open[level] = Open { from: next(level).max(end), events_before: events, opened, parts: 0 };
        }
        endings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each event must be in just one of the periods that no other holds, and in just one of those that hold no other.
    #[test]
    fn periods_nest_and_hold_each_scheduled_event_once_at_its_own_time() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut times = vec![random.i64(0..10_000) * SECOND];
            for _ in 0..300 {
                let longest = [1, SECOND, 40 * SECOND, 2000 * SECOND][random.usize(..4)];
                times.push(times[times.len() - 1] + 1000 + random.i64(0..longest));
            }
            let mut cut = |range| random.bool().then(|| times[random.usize(range)] - random.i64(0..2));
            let schedule = Schedule { start: cut(1..100), split: cut(100..200), end: cut(200..300), resumes: false };
            let (mut timetable, mut opened, mut kept) =
                (Timetable::new(schedule.clone(), times[0], 0), [0; LEVELS], Vec::new());
            let mut take = |endings: Vec<Ending>, index: usize| {
                for Ending { level, times } in endings {
                    let first = std::mem::replace(&mut opened[level], index);
                    kept.extend(times.map(|times| (times, first..index)));
                }
            };
            let weight = [1, 500, 100_000][random.usize(..3)];
            for (index, &time) in times.iter().enumerate() {
                if index > 0 && random.u8(..20) == 0 {
                    take(timetable.end_shortest(weight * index as u64), index);
                }
                take(timetable.advance(time, weight * index as u64), index);
            }
            take(timetable.end_all(weight * times.len() as u64), times.len());

            for (index, &time) in times.iter().enumerate() {
                let holders: Vec<_> = kept.iter().filter(|(_, events)| events.contains(&index)).collect();
                let by_time: Vec<_> = kept.iter().filter(|((from, to), _)| (*from..*to).contains(&time)).collect();
                assert_eq!(holders, by_time, "seed {seed}");
                assert_eq!(!holders.is_empty(), schedule.records(time), "seed {seed}");
                for [(inner, few), (outer, many)] in holders.array_windows() {
                    assert!(outer.0 <= inner.0 && inner.1 <= outer.1 && few.len() < many.len(), "seed {seed}");
                }
            }
            assert!(kept.iter().all(|((from, to), _)| slot(*from, TOP) == slot(to - 1, TOP)));
        }
    }
}
