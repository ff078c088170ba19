//! The event rules for time and removal: expiries, idle timeouts, deletes and flushes.

use super::Table;
use crate::event::{Micros, NO_TIME, SECOND, deadline};
use crate::sample::objects::{Entry, Presence};
use crate::sample::{Op, Slot};

/// Each time is [`NO_TIME`] until an event has had one.
pub struct TableClock {
    /// The time of the last sampled event.
    pub now: Micros,
    first: Micros,
    /// The time that the models were last told.
    announced: Micros,
}

impl Default for TableClock {
    fn default() -> Self {
        Self { now: NO_TIME, first: NO_TIME, announced: NO_TIME }
    }
}

impl Table {
    /// Moves on to an event's time, and removes the objects that are gone by then. `reads` came before the event.
    #[inline]
    pub(super) fn advance_clock(&mut self, time: Micros, reads: u64) {
        self.clock.now = self.clock.now.max(time);
        if self.census.saw_ttl || self.settings.report_seconds {
            self.expire();
        }
        if self.objects.idle.is_some() {
            self.time_out(reads);
        }
    }

    /// Returns an op with the time, if the models need to hear of it and have not yet.
    #[inline]
    pub(super) fn clock_op(&mut self) -> Option<Op> {
        let TableClock { now, announced, .. } = self.clock;
        let is_new_second = || now.div_euclid(SECOND) != announced.div_euclid(SECOND);
        let is_news = (self.census.saw_ttl && now != announced) || (self.settings.report_seconds && is_new_second());
        is_news.then(|| {
            self.clock.announced = now;
            Op::Clock(now)
        })
    }

    pub(super) fn restart_ttl(&mut self, slot: Slot) {
        self.objects.deadlines.set(slot, deadline(self.clock.now, self.objects.ttls.get(slot)));
    }

    pub(super) fn delete(&mut self, slot: Slot) {
        self.kill(slot);
        self.tell(slot, Op::Delete(slot));
    }

    /// Drops an object that has become too small to be sampled. To the caches that held it, its space is free.
    pub(super) fn drop_shrunken(&mut self, slot: Slot) {
        self.delete(slot);
        self.change(slot, |entry| Entry { weight: 0.0, is_tracked: false, ..entry });
        self.objects.remove(slot);
    }

    /// Deletes the objects of one namespace, or of all.
    pub(super) fn flush(&mut self, namespace: Option<u32>) {
        for slot in 0..self.objects.slots() as Slot {
            let entry = self.objects.get(slot);
            // An expired object may live on in a cache that fetched it later.
            let may_be_held =
                entry.is_live() || (entry.presence == Presence::Dead && self.objects.ttls.get(slot) > 0.0);
            if may_be_held && namespace.is_none_or(|namespace| self.objects.is_in_namespace(slot, namespace)) {
                self.delete(slot);
            }
        }
    }

    fn expire(&mut self) {
        // In a sample by size, the main op stream feeds only the dense LRU, which keeps no clock.
        if self.sampler.is_uniform() {
            let clock = self.clock_op();
            self.ops.main.extend(clock);
        }
        while let Some(slot) = self.objects.deadlines.first_due(self.clock.now) {
            self.kill(slot);
            self.tell(slot, Op::Expire(slot));
        }
    }

    /// An object's last use is the same in a cache of any size, so it times out of them all at once.
    fn time_out(&mut self, reads: u64) {
        let now = self.clock.now;
        if self.clock.first == NO_TIME {
            self.clock.first = now;
        }
        let has_passed_once = self.objects.idle.as_ref().is_some_and(|idle| idle.is_over(self.clock.first, now));
        if has_passed_once && self.census.growth.timed_out.is_none() {
            self.census.growth.timed_out = Some(self.census.moment(reads));
        }
        while let Some(slot) = self.objects.idle.as_mut().and_then(|idle| idle.pop(now)) {
            // The object keeps its deadline, since a read after that would have missed anyway.
            if self.objects.get(slot).is_live() {
                self.change(slot, |entry| Entry { presence: Presence::Idle, ..entry });
            }
            self.tell(slot, Op::Delete(slot));
        }
    }

    fn kill(&mut self, slot: Slot) {
        self.objects.deadlines.set(slot, None);
        self.change(slot, |entry| Entry { presence: Presence::Dead, ..entry });
    }
}
