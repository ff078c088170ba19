//! Expiries, idle timeouts, deletes and flushes.

use super::Table;
use super::entry::Presence;
use crate::event::{Micros, SECOND, deadline};
use crate::sample::{Op, Ops, Slot};

impl Table {
    pub(super) fn advance_clock(&mut self, ops: &mut Ops) {
        // The dense LRU keeps no clock, and the rungs hear of the time with their next op.
        if self.rates.densest.is_none() {
            self.announce_clock(&mut ops.all);
        }
        while let Some(slot) = self.deadlines.first_due(self.now) {
            self.kill(slot);
            self.tell(slot, Op::Expire(slot), ops);
        }
    }

    /// An object's last use is the same in a cache of any size, so it times out of them all at once. `reads`
    /// came before the present event.
    #[inline(never)]
    pub(super) fn time_out(&mut self, reads: u64, ops: &mut Ops) {
        self.first_time = self.first_time.or(Some(self.now).filter(|&now| now != Micros::MIN));
        let is_over =
            self.idle.as_ref().zip(self.first_time).is_some_and(|(idle, first)| idle.is_over(first, self.now));
        if is_over && self.growth.timed_out.is_none() {
            self.growth.timed_out = Some(self.moment(reads));
        }
        while let Some(slot) = self.idle.as_mut().and_then(|idle| idle.pop(self.now)) {
            // Its deadline stands: a read after that would have missed anyway.
            if self.entries[slot as usize].is_live() {
                self.change(slot, |entry| entry.presence = Presence::Idle);
            }
            self.tell(slot, Op::Delete(slot), ops);
        }
    }

    /// For a slot whose entry is now free.
    pub(super) fn free_slot(&mut self, slot: Slot) {
        self.deadlines.set(slot, None);
        self.idle.iter_mut().for_each(|idle| idle.remove(slot));
        self.entries[slot as usize].set_next_free(self.free.replace(slot));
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
        self.deadlines.set(slot, deadline(self.now, self.extras.ttls.get(slot)));
    }

    fn kill(&mut self, slot: Slot) {
        self.deadlines.set(slot, None);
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
        self.free_slot(slot);
    }

    #[inline(never)]
    pub(super) fn flush(&mut self, space: Option<u32>, ops: &mut Ops) {
        for slot in 0..self.entries.len() as Slot {
            let entry = &self.entries[slot as usize];
            // An expired object may live on in a cache that fetched it later.
            let may_be_held = entry.is_live() || (entry.presence == Presence::Dead && self.extras.ttls.get(slot) > 0.0);
            if may_be_held && space.is_none_or(|space| self.extras.is_in(slot, space)) {
                self.delete(slot, ops);
            }
        }
    }
}
