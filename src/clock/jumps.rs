//! Tells a wrong time from a real jump, by the events that follow it.
//!
//! An event that is dated far ahead is held back. If its followers return to the old time, it counts at
//! the old time too. If they stay with it, the jump was real. A clock that is set back for good is
//! followed as well: time goes on from where it stood, and does not wait for the clock to catch up.

use super::{TOLERANCE, YEAR, wall_clock};
use crate::event::{Block, BlockBuffer, HashedEvent, Micros, SECOND};
use crate::status::{OddTimes, Status};

/// A jump is judged once this many more followers are on one side, or once so many have voted.
/// A short run of bad records is thus outvoted too.
const LEAD: i32 = 16;
const MOST_VOTES: u32 = 64;

/// Followers with the very same time have no vote, since one record may stand for many events. This
/// bounds the wait for others: it is some thousands of events.
const MOST_HELD_BYTES: usize = 280 << 10;

/// A clock was set back if so many events in a row are behind, and in order. No writer's buffer holds
/// that many lines.
const SETBACK_EVENTS: u64 = 10_000;

/// Or if so many are behind by more than any writer buffers, as when summer time ends.
const FAR_SETBACK: (u64, Micros) = (64, 1800 * SECOND);

pub struct JumpFilter {
    clock: TrustedClock,
    /// The events that wait for a jump to be judged.
    held: BlockBuffer,
    /// The first held event that has not been passed on, and the votes on it so far.
    head: usize,
    poll: Poll,
    status: Status,
}

#[derive(Default)]
struct Poll {
    followers: usize,
    votes: u32,
    /// The votes for the jump, less those against it.
    lead: i32,
    /// The first vote against.
    earlier: Option<Micros>,
}

/// The stream's time as far as it is trusted.
#[derive(Default)]
struct TrustedClock {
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
    /// These counts are not yet added to the status.
    counts: OddTimes,
}

impl JumpFilter {
    pub fn new(status: Status) -> Self {
        let clock = TrustedClock { now: Micros::MIN, ..TrustedClock::default() };
        Self { clock, held: BlockBuffer::default(), head: 0, poll: Poll::default(), status }
    }

    /// The events that follow are of another part of the same log.
    pub fn continue_in(&mut self, status: Status, next: impl FnMut(Block<'_>)) {
        self.release(next);
        self.status = status;
    }

    /// Repairs the times in a block, and gives its events to `next`, all but those that must wait for later ones.
    pub fn check(&mut self, mut block: Block<'_>, mut next: impl FnMut(Block<'_>)) {
        while !block.events.is_empty() {
            let trusted = if self.held.events().is_empty() { self.clock.follow_until_jump(block.events) } else { 0 };
            if trusted > 0 {
                next(block.take_first(trusted));
            } else {
                let first = block.take_first(1);
                self.held.push_hashed(first.events[0], first.names(0));
                self.hand_on_judged(false, &mut next);
            }
        }
    }

    /// No more evidence is coming for now, so every held event is judged and given to `next`.
    pub fn release(&mut self, next: impl FnMut(Block<'_>)) {
        self.hand_on_judged(true, next);
        self.publish();
    }

    /// Adds the odd times that were found to the source's status.
    pub fn publish(&mut self) {
        let new = std::mem::take(&mut self.clock.counts);
        if new != OddTimes::default() {
            self.status.lock().times += new;
        }
    }

    pub fn memory(&self) -> usize {
        self.held.memory()
    }

    fn hand_on_judged(&mut self, must_decide: bool, mut next: impl FnMut(Block<'_>)) {
        let (start, end) = (self.head, self.held.events().len());
        while self.head < end {
            let mut event = self.held.events()[self.head];
            if self.clock.is_jump(event.time) {
                let is_full = self.head == 0 && self.held.memory() > MOST_HELD_BYTES;
                let Some(is_real) = self.judge(event.time, must_decide || is_full) else { break };
                let earlier = std::mem::take(&mut self.poll).earlier;
                if is_real {
                    self.clock.follow_jump(event.time);
                    self.clock.follow(&mut event);
                } else {
                    self.clock.distrust(&mut event, earlier);
                }
            } else {
                self.clock.follow(&mut event);
            }
            self.held.block(0..end).events[self.head] = event;
            self.head += 1;
        }
        if self.head > start {
            next(self.held.block(start..self.head));
        }
        // On a sparse trace every event is a jump, and the buffer never empties by itself.
        if self.head == end || (self.head > 0 && self.held.memory() > MOST_HELD_BYTES) {
            let mut old = std::mem::take(&mut self.held);
            let waiting = old.block(std::mem::take(&mut self.head)..end);
            for (index, &event) in waiting.events.iter().enumerate() {
                self.held.push_hashed(event, waiting.names(index));
            }
        }
    }

    /// Tells whether the head's jump to `time` is real, if that is known yet.
    fn judge(&mut self, time: Micros, must_decide: bool) -> Option<bool> {
        if self.clock.distrusted == Some(time) {
            return Some(false);
        }
        let poll = &mut self.poll;
        while poll.lead.abs() < LEAD && poll.votes < MOST_VOTES {
            let follower = self.head + 1 + poll.followers;
            if follower == self.held.events().len() {
                if !must_decide {
                    return None;
                }
                break;
            }
            poll.followers += 1;
            if let Some(other) = self.held.events()[follower].time().filter(|&other| other != time) {
                let is_against = other < time.saturating_sub(TOLERANCE);
                (poll.votes, poll.lead) = (poll.votes + 1, poll.lead + if is_against { -1 } else { 1 });
                poll.earlier = poll.earlier.or(is_against.then_some(other));
            }
        }
        Some(if poll.lead == 0 { self.clock.is_plausible(time) } else { poll.lead > 0 })
    }
}

impl TrustedClock {
    #[inline]
    fn is_jump(&self, time: Micros) -> bool {
        time > self.now.saturating_add(TOLERANCE)
    }

    /// Follows the events up to the first jump, and returns how many they are.
    fn follow_until_jump(&mut self, events: &mut [HashedEvent]) -> usize {
        for (index, event) in events.iter_mut().enumerate() {
            if self.is_jump(event.time) {
                return index;
            }
            self.follow(event);
        }
        events.len()
    }

    /// Judges a jump that has no followers to go by.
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

    /// Gives an event the time before it. A stream's very first event takes the `earlier` time of a follower.
    fn distrust(&mut self, event: &mut HashedEvent, earlier: Option<Micros>) {
        if self.now == Micros::MIN {
            self.now = earlier.unwrap_or(self.now);
        }
        (self.distrusted, self.counts.distrusted) = (event.time(), self.counts.distrusted + 1);
        event.time = self.now.saturating_add(self.shift);
    }

    /// Moves on to an event's time, and gives the event the latest time so far.
    #[inline]
    fn follow(&mut self, event: &mut HashedEvent) {
        let Some(time) = event.time() else { return };
        if time < self.now {
            self.fall_behind(time);
        } else {
            (self.now, self.behind) = (time, None);
        }
        (self.distrusted, self.timed_events) = (None, self.timed_events + 1);
        event.time = self.now.saturating_add(self.shift);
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
