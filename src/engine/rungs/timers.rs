//! Expiry times. Each size fetches an object at its own moment, so each has its own deadline.

use super::lanes::{Fork, Mask};
use crate::event::Micros;
use crate::sample::{Deadlines, Slot};

const NONE: u32 = u32::MAX;

/// The lanes in which an object expires at one moment. No lane is in two of an object's timers.
#[derive(Clone, Copy)]
struct Timer {
    lanes: Mask,
    slot: Slot,
    /// The same object's next timer.
    next: u32,
}

#[derive(Clone, Default)]
pub struct Timers {
    timers: Vec<Timer>,
    /// Each timer has a deadline here, under its index.
    deadlines: Deadlines,
    free: Vec<u32>,
    /// The index of each slot's first timer.
    first: Vec<u32>,
}

impl Timers {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.timers.len() == self.free.len()
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.timers[..])
            + (self.free.len() + self.first.len()) * size_of::<u32>()
            + self.deadlines.memory()
    }

    /// Replaces the object's deadline in `lanes`, and forgets those of the lanes that no longer hold it.
    pub fn set(&mut self, slot: Slot, lanes: Mask, held: Mask, deadline: Option<Micros>) {
        let mut to_add = deadline.filter(|_| lanes != 0);
        let (mut previous, mut place) = (NONE, self.first.get(slot as usize).copied().unwrap_or(NONE));
        while let Some(timer) = self.timers.get_mut(place as usize) {
            timer.lanes &= held & !lanes;
            if to_add.take_if(|deadline| self.deadlines.get(place) == Some(*deadline)).is_some() {
                timer.lanes |= lanes;
            }
            let next = timer.next;
            if timer.lanes != 0 {
                previous = place;
            } else {
                self.deadlines.set(place, None);
                self.free.push(place);
                *self
                    .timers
                    .get_mut(previous as usize)
                    .map_or(&mut self.first[slot as usize], |timer| &mut timer.next) = next;
            }
            place = next;
        }
        if let Some(deadline) = to_add {
            self.add(slot, lanes, deadline);
        }
    }

    fn add(&mut self, slot: Slot, lanes: Mask, deadline: Micros) {
        self.first.resize(self.first.len().max(slot as usize + 1), NONE);
        let place = self.free.pop().unwrap_or(self.timers.len() as u32);
        let timer = Timer { lanes, slot, next: std::mem::replace(&mut self.first[slot as usize], place) };
        match self.timers.get_mut(place as usize) {
            Some(free) => *free = timer,
            None => self.timers.push(timer),
        }
        self.deadlines.set(place, Some(deadline));
    }

    /// Takes one timer that has run out.
    pub fn pop_expired(&mut self, now: Micros) -> Option<(Slot, Mask)> {
        let Timer { slot, lanes, .. } = self.timers[self.deadlines.first_due(now)? as usize];
        self.set(slot, lanes, Mask::MAX, None);
        Some((slot, lanes))
    }

    pub fn fork(&mut self, fork: Fork) {
        self.timers.iter_mut().for_each(|timer| timer.lanes = fork.mask(timer.lanes));
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;
    use crate::engine::rungs::lanes;

    #[test]
    fn behaves_as_one_deadline_for_each_object_and_lane() {
        let (mut random, mut timers, mut plain) =
            (fastrand::Rng::with_seed(3), Timers::default(), BTreeMap::<(Slot, usize), _>::new());
        for now in 0..10_000 {
            let (slot, changed, held) = (random.u32(..30), random.u64(..64), random.u64(..64) | random.u64(..64));
            let deadline = Some(now + random.i64(1..60)).filter(|_| random.u8(..5) > 0);
            timers.set(slot, changed, held, deadline);
            plain.retain(|&(other, lane), _| other != slot || held & !changed & (1 << lane) != 0);
            plain.extend(lanes(changed).filter_map(|lane| Some(((slot, lane.index()), deadline?))));

            let mut expired: Vec<_> = std::iter::from_fn(|| timers.pop_expired(now))
                .flat_map(|(slot, mask)| lanes(mask).map(move |lane| (slot, lane.index())))
                .collect();
            expired.sort_unstable();
            assert_eq!(expired, plain.extract_if(.., |_, time| *time <= now).map(|timer| timer.0).collect::<Vec<_>>());
            assert_eq!(timers.is_empty(), plain.is_empty());
        }
        assert!(timers.timers.len() <= 30 * 6, "{} timers", timers.timers.len());
    }
}
