//! Expiries, deletes and flushes.

use super::Table;
use super::entry::{Extra, Presence};
use crate::event::{Micros, SECOND, deadline};
use crate::sample::{Op, Ops, Slot};

impl Table {
    pub(super) fn advance_clock(&mut self, ops: &mut Ops) {
        // The dense LRU keeps no clock, and the rungs hear of the time with their next op.
        if self.rates.densest.is_none() {
            self.announce_clock(&mut ops.all);
        }
        while let Some(&(_, slot)) = self.expiries.first().filter(|(deadline, _)| *deadline <= self.now) {
            self.kill(slot);
            self.tell(slot, Op::Expire(slot), ops);
        }
    }

    #[inline]
    pub(super) fn announce_clock(&mut self, ops: &mut Vec<Op>) {
        let is_new_second = || self.now.div_euclid(SECOND) != self.announced.div_euclid(SECOND);
        if (self.census.saw_ttl && self.now != self.announced) || (self.settings.report_seconds && is_new_second()) {
            self.announced = self.now;
            ops.push(Op::Clock(self.now));
        }
    }

    pub(super) fn restart_ttl(&mut self, slot: Slot) {
        self.set_deadline(slot, deadline(self.now, self.extras.get(slot).ttl));
    }

    pub(super) fn set_deadline(&mut self, slot: Slot, deadline: Option<Micros>) {
        let extra = self.extras.get(slot);
        if extra.deadline != deadline {
            if let Some(old) = extra.deadline {
                self.expiries.remove(&(old, slot));
            }
            self.expiries.extend(deadline.map(|deadline| (deadline, slot)));
            self.extras.set(slot, Extra { deadline, ..extra });
        }
    }

    fn kill(&mut self, slot: Slot) {
        self.set_deadline(slot, None);
        self.change(slot, |entry| entry.presence = Presence::Dead);
    }

    pub(super) fn delete(&mut self, slot: Slot, ops: &mut Ops) {
        self.kill(slot);
        self.tell(slot, Op::Delete(slot), ops);
    }

    /// The object has shrunk out of the sample. To the caches that held it, its space is free.
    #[cold]
    pub(super) fn release(&mut self, slot: Slot, ops: &mut Ops) {
        self.delete(slot, ops);
        self.change(slot, |entry| (entry.presence, entry.weight, entry.is_tracked) = (Presence::Free, 0.0, false));
        let hash = self.hasher.hash_one(self.entries[slot as usize].hash);
        if let Ok(found) = self.index.find_entry(hash, |&other| other == slot) {
            found.remove();
        }
        self.free.push(slot);
    }

    pub(super) fn flush(&mut self, space: Option<u32>, ops: &mut Ops) {
        for slot in 0..self.entries.len() as Slot {
            let (entry, extra) = (&self.entries[slot as usize], self.extras.get(slot));
            // An expired object may live on in a cache that fetched it later.
            let may_be_held = entry.is_live() || (entry.presence == Presence::Dead && extra.ttl > 0.0);
            if may_be_held && space.is_none_or(|space| space == extra.space) {
                self.delete(slot, ops);
            }
        }
    }
}
