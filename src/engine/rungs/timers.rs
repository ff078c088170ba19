//! Expiry times. Each size fetches an object at its own moment, so each has its own deadline.

use smallvec::SmallVec;

use super::lanes::{Fork, Mask};
use crate::event::Micros;
use crate::sample::{Deadlines, Slot};

#[derive(Clone, Default)]
pub struct Timers {
    /// For each object, its deadlines in ascending order. No lane is in two of them.
    deadlines: Vec<SmallVec<[(Micros, Mask); 1]>>,
    /// Each object's first deadline.
    due: Deadlines,
    count: usize,
}

impl Timers {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.deadlines[..]) + self.count * size_of::<(Micros, Mask)>() + self.due.memory()
    }

    /// Replaces the object's deadline in `lanes`, and forgets those of the lanes that no longer hold it.
    pub fn set(&mut self, slot: Slot, lanes: Mask, held: Mask, deadline: Option<Micros>) {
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
            timer.1 &= held & !lanes;
            timer.1 != 0
        });
        if let Some(deadline) = deadline.filter(|_| lanes != 0) {
            match list.binary_search_by_key(&deadline, |timer| timer.0) {
                Ok(same) => list[same].1 |= lanes,
                Err(place) => list.insert(place, (deadline, lanes)),
            }
        }
        if list.len() <= 1 {
            list.shrink_to_fit();
        }
        self.count += list.len();
        let first = list.first().map(|timer| timer.0);
        if first != was_first {
            self.due.set(slot, first);
        }
    }

    /// Takes one timer that has run out.
    pub fn pop_expired(&mut self, now: Micros) -> Option<(Slot, Mask)> {
        let slot = self.due.first_due(now)?;
        let lanes = self.deadlines[slot as usize][0].1;
        self.set(slot, lanes, Mask::MAX, None);
        Some((slot, lanes))
    }

    pub fn fork(&mut self, fork: Fork) {
        self.deadlines.iter_mut().flatten().for_each(|timer| timer.1 = fork.mask(timer.1));
    }
}
