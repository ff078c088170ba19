//! Expiry times. Each size fetches an object at its own moment, so each has its own deadline.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::lanes::{Fork, Mask};
use crate::event::Micros;
use crate::sample::Slot;

#[derive(Clone, Default)]
pub struct Timers {
    /// For each object, its deadlines in ascending order. No lane is in two of them.
    deadlines: Vec<SmallVec<[(Micros, Mask); 1]>>,
    /// Each object's first deadline.
    due: BTreeSet<(Micros, Slot)>,
    count: usize,
}

impl Timers {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.deadlines[..]) + (self.count + self.due.len()) * size_of::<(Micros, Mask)>()
    }

    /// Replaces the object's deadline in `lanes`.
    pub fn set(&mut self, slot: Slot, lanes: Mask, deadline: Option<Micros>) {
        if self.deadlines.len() <= slot as usize {
            if deadline.is_none() {
                return;
            }
            self.deadlines.resize_with(slot as usize + 1, SmallVec::new);
        }
        let list = &mut self.deadlines[slot as usize];
        let was_first = list.first().map(|timer| timer.0);
        self.count -= list.len();
        list.retain(|timer| {
            timer.1 &= !lanes;
            timer.1 != 0
        });
        if let Some(deadline) = deadline.filter(|_| lanes != 0) {
            match list.binary_search_by_key(&deadline, |timer| timer.0) {
                Ok(same) => list[same].1 |= lanes,
                Err(place) => list.insert(place, (deadline, lanes)),
            }
        }
        if list.is_empty() {
            list.shrink_to_fit();
        }
        self.count += list.len();
        let first = list.first().map(|timer| timer.0);
        if first != was_first {
            if let Some(old) = was_first {
                self.due.remove(&(old, slot));
            }
            self.due.extend(first.map(|new| (new, slot)));
        }
    }

    /// Takes one timer that has run out.
    pub fn pop_expired(&mut self, now: Micros) -> Option<(Slot, Mask)> {
        let &(_, slot) = self.due.first().filter(|timer| timer.0 <= now)?;
        let lanes = self.deadlines[slot as usize][0].1;
        self.set(slot, lanes, None);
        Some((slot, lanes))
    }

    pub fn fork(&mut self, fork: Fork) {
        self.deadlines.iter_mut().flatten().for_each(|timer| timer.1 = fork.mask(timer.1));
    }
}
