//! Tells a wrong time from a real jump, by the events that follow it.
//!
//! An event that is dated far ahead is held back. If its followers return to the old time, it counts at
//! the old time too. If they stay with it, the jump was real. A clock that is set back for good is
//! followed as well: time goes on from where it stood, and does not wait for the clock to catch up.

use super::{TOLERANCE, YEAR, wall_clock};
use crate::event::{Event, EventBuffer, Micros, NO_TIME, Run, SECOND, Sink, Tenants};
use crate::status::{OddTimes, Status};

/// A jump is judged once this many more followers are on one side, or once so many have voted.
/// A short run of bad records is thus outvoted too.
const LEAD: i32 = 16;
const MOST_VOTES: u32 = 64;

/// Followers with the very same time have no vote, since one record may stand for many events. This
/// bounds the wait for others: it is some thousands of events.
const MOST_HELD_BYTES: usize = 512 << 10;

/// A clock was set back if so many events in a row are behind, and in order. No writer's buffer holds
/// that many lines.
const SETBACK_EVENTS: u64 = 10_000;

/// Or if so many are behind by more than any writer buffers, as when summer time ends.
const FAR_SETBACK: (u64, Micros) = (64, 1800 * SECOND);

pub struct JumpFilter {
    clock: Clock,
    held: EventBuffer,
    /// The first held event that has not been passed on, and the votes on it so far.
    head: usize,
    poll: Poll,
    status: Status,
}

#[derive(Default)]
struct Poll {
    followers: usize,
    votes: u32,
    /// Of those for the jump over those against.
    lead: i32,
    /// The first vote against.
    earlier: Option<Micros>,
}

/// The stream's time as far as it is trusted.
struct Clock {
    now: Micros,
    timed_events: u64,
    /// Added to every time, for the setbacks so far.
    shift: Micros,
    /// The time and the shift before the last setback, to which the stream may yet return.
    before_setback: Option<(Micros, Micros)>,
    /// The events in a row that are behind: the first time, the latest, and how many.
    behind: Option<(Micros, Micros, u64)>,
    /// The last timed event's time, if it was distrusted.
    distrusted: Option<Micros>,
    /// Not yet added to the status.
    counts: OddTimes,
}

impl JumpFilter {
    pub fn new(status: Status) -> Self {
        let (timed_events, shift, before_setback, behind, distrusted, counts) = Default::default();
        let clock = Clock { now: Micros::MIN, timed_events, shift, before_setback, behind, distrusted, counts };
        Self { clock, held: EventBuffer::default(), head: 0, poll: Poll::default(), status }
    }

    /// The events that follow are of another part of the same log.
    pub fn continue_in(&mut self, status: Status, sink: &mut impl Sink) {
        self.release(sink);
        self.status = status;
    }

    #[inline]
    pub fn event(&mut self, event: &Event<'_>, sink: &mut impl Sink) {
        if self.held.is_empty() && !self.clock.is_jump(event.time) {
            return self.clock.pass(event, sink);
        }
        self.held.push(event);
        self.pass_judged(false, sink);
    }

    /// Whether events with steady times would pass unchanged.
    pub fn is_steady(&self) -> bool {
        self.held.is_empty() && self.clock.shift == 0
    }

    /// As [`Sink::take_run`]. It takes events with no times, or with times that are each near the latest before.
    #[inline]
    pub fn take_run<'a>(&mut self, events: impl Run, tenants: impl Tenants<'a>, sink: &mut impl Sink) -> bool {
        if !self.is_steady() {
            return false;
        } else if events.clone().all(|event| event.time == NO_TIME) {
            return sink.take_run(events, tenants);
        }
        let (count, mut now, mut farthest, mut backwards) = (events.len() as u64, self.clock.now, 0, 0);
        for event in events.clone() {
            farthest = farthest.max(event.time.abs_diff(now));
            backwards += u64::from(event.time < now);
            now = now.max(event.time);
        }
        let is_taken = farthest <= TOLERANCE as u64 && sink.take_run(events, tenants);
        if is_taken {
            let clock = &mut self.clock;
            (clock.now, clock.behind, clock.distrusted) = (now, None, None);
            (clock.timed_events, clock.counts.backwards) =
                (clock.timed_events + count, clock.counts.backwards + backwards);
        }
        is_taken
    }

    /// No more evidence is coming for now.
    pub fn release(&mut self, sink: &mut impl Sink) {
        self.pass_judged(true, sink);
        self.publish();
    }

    pub fn publish(&mut self) {
        let new = std::mem::take(&mut self.clock.counts);
        if new != OddTimes::default() {
            self.status.lock().times += new;
        }
    }

    pub fn memory(&self) -> usize {
        self.held.memory()
    }

    #[inline(never)]
    fn pass_judged(&mut self, must_decide: bool, sink: &mut impl Sink) {
        while self.head < self.held.len() {
            if let Some(time) = self.held.time(self.head).filter(|&time| self.clock.is_jump(Some(time))) {
                let is_full = self.head == 0 && self.held.memory() > MOST_HELD_BYTES;
                let Some(is_real) = self.judge(time, must_decide || is_full) else { break };
                let earlier = std::mem::take(&mut self.poll).earlier;
                if !is_real {
                    self.clock.pass_distrusted(&self.held.get(self.head), earlier, sink);
                    self.head += 1;
                    continue;
                }
                self.clock.follow_jump(time);
            }
            self.clock.pass(&self.held.get(self.head), sink);
            self.head += 1;
        }
        // On a sparse trace every event is a jump, and the buffer never empties by itself.
        if self.head == self.held.len() || (self.head > 0 && self.held.memory() > MOST_HELD_BYTES) {
            self.held.keep_from(std::mem::take(&mut self.head));
        }
    }

    /// Whether the head's jump to `time` is real, if that is known yet.
    fn judge(&mut self, time: Micros, must_decide: bool) -> Option<bool> {
        if self.clock.distrusted == Some(time) {
            return Some(false);
        }
        let poll = &mut self.poll;
        while poll.lead.abs() < LEAD && poll.votes < MOST_VOTES {
            let follower = self.head + 1 + poll.followers;
            if follower == self.held.len() {
                if !must_decide {
                    return None;
                }
                break;
            }
            poll.followers += 1;
            if let Some(other) = self.held.time(follower).filter(|&other| other != time) {
                let is_against = other < time.saturating_sub(TOLERANCE);
                (poll.votes, poll.lead) = (poll.votes + 1, poll.lead + if is_against { -1 } else { 1 });
                poll.earlier = poll.earlier.or(is_against.then_some(other));
            }
        }
        Some(if poll.lead == 0 { self.clock.is_plausible(time) } else { poll.lead > 0 })
    }
}

impl Clock {
    #[inline]
    fn is_jump(&self, time: Option<Micros>) -> bool {
        time.is_some_and(|time| time > self.now.saturating_add(TOLERANCE))
    }

    /// With no followers to go by.
    fn is_plausible(&self, time: Micros) -> bool {
        let future = wall_clock() + 6 * TOLERANCE;
        let is_second_in_a_row =
            self.distrusted.is_some_and(|last| (-TOLERANCE..YEAR).contains(&time.saturating_sub(last)));
        let is_wild = time.saturating_sub(self.now) > YEAR || (self.now <= future && future < time);
        self.now == Micros::MIN || is_second_in_a_row || !is_wild
    }

    fn follow_jump(&mut self, time: Micros) {
        if let Some((left_at, shift)) = self.before_setback.take_if(|before| time >= before.0.saturating_sub(TOLERANCE))
            && self.now < left_at.saturating_sub(TOLERANCE)
        {
            self.shift = shift.max(self.now.saturating_add(self.shift).saturating_sub(time));
        }
    }

    /// A stream's very first event takes the `earlier` time of a follower.
    fn pass_distrusted(&mut self, event: &Event<'_>, earlier: Option<Micros>, sink: &mut impl Sink) {
        if self.now == Micros::MIN {
            self.now = earlier.unwrap_or(self.now);
        }
        (self.distrusted, self.counts.distrusted) = (event.time, self.counts.distrusted + 1);
        sink.event(&Event { time: Some(self.now.saturating_add(self.shift)), ..*event });
    }

    #[inline]
    fn pass(&mut self, event: &Event<'_>, sink: &mut impl Sink) {
        let Some(time) = event.time else { return sink.event(event) };
        if time < self.now {
            self.fall_behind(time);
        } else {
            (self.now, self.behind) = (time, None);
        }
        (self.distrusted, self.timed_events) = (None, self.timed_events + 1);
        sink.event_at(event, Some(self.now.saturating_add(self.shift)));
    }

    #[cold]
    fn fall_behind(&mut self, time: Micros) {
        self.counts.backwards += 1;
        let is_in_order = |run: &(Micros, Micros, u64)| time >= run.1.saturating_sub(TOLERANCE);
        let (from, latest, events) = self.behind.take().filter(is_in_order).unwrap_or((time, time, 0));
        let (latest, events, step) = (latest.max(time), events + 1, self.now.saturating_sub(from));
        // A stream whose first few times were wrong need not wait for so many right ones.
        let is_far = step >= FAR_SETBACK.1 && events >= FAR_SETBACK.0.min(self.timed_events + 1 - events);
        if self.now.saturating_sub(time) <= TOLERANCE {
            return;
        }
        if latest > from && (is_far || events >= SETBACK_EVENTS) {
            self.before_setback = Some((self.now, self.shift));
            (self.now, self.shift) = (latest, self.shift.saturating_add(step));
            self.counts.restarts += 1;
        } else {
            self.behind = Some((from, latest, events));
        }
    }
}

/// A sink behind a filter.
pub struct Filtered<'a, S>(pub &'a mut JumpFilter, pub &'a mut S);

impl<S: Sink> Sink for Filtered<'_, S> {
    #[inline]
    fn event(&mut self, event: &Event<'_>) {
        self.0.event(event, self.1);
    }

    fn is_closed(&self) -> bool {
        self.1.is_closed()
    }
}
