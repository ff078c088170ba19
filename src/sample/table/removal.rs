//! Expiries, deletes and flushes.

use super::{State, Table};
use crate::event::{Micros, SECOND, deadline};
use crate::sample::{Op, Slot};

impl Table {
    pub(super) fn advance_clock(&mut self, ops: &mut Vec<Op>) {
        if !self.census.saw_ttl && self.now.div_euclid(SECOND) == self.announced.div_euclid(SECOND) {
            return;
        }
        self.announced = self.now;
        ops.push(Op::Clock(self.now));
        while let Some(&(_, slot)) = self.expiries.first().filter(|(deadline, _)| *deadline <= self.now) {
            self.set_deadline(slot, None);
            self.entries[slot as usize].state = State::Gone;
            ops.push(Op::Expire(slot));
        }
    }

    pub(super) fn restart_ttl(&mut self, slot: Slot) {
        self.set_deadline(slot, deadline(self.now, self.entries[slot as usize].ttl));
    }

    pub(super) fn set_deadline(&mut self, slot: Slot, deadline: Option<Micros>) {
        if std::mem::replace(&mut self.entries[slot as usize].has_deadline, deadline.is_some()) {
            self.expiries.remove(&(self.deadlines[slot as usize], slot));
        }
        if let Some(deadline) = deadline {
            self.deadlines.resize(self.entries.len(), 0);
            self.deadlines[slot as usize] = deadline;
            self.expiries.insert((deadline, slot));
        }
    }

    pub(super) fn delete(&mut self, slot: Slot, ops: &mut Vec<Op>) {
        self.set_deadline(slot, None);
        self.entries[slot as usize].state = State::Gone;
        ops.push(Op::Delete(slot));
    }

    pub(super) fn flush(&mut self, space: Option<u32>, ops: &mut Vec<Op>) {
        for slot in 0..self.entries.len() as Slot {
            let entry = &self.entries[slot as usize];
            // An expired object may live on in a cache that fetched it later.
            let may_be_held = entry.state == State::Live || (entry.state == State::Gone && entry.ttl > 0.0);
            if may_be_held && space.is_none_or(|space| space == entry.space) {
                self.delete(slot, ops);
            }
        }
    }
}
