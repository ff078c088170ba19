//! The event rules of the model of causes beside a server, where the misses are the server's own.
//!
//! memcached's stream says whether each read hit, and Redis's does not. There a read has surely missed if its key had
//! expired or was deleted. Any other read is taken to have missed if a write of its key soon follows, unless the key is
//! so hot that it cannot have been evicted.

use super::causes::Cause;
use super::object::{Pending, Presence};
use super::{FILL_WITHIN, WhyModel};
use crate::event::{Action, NO_TIME};
use crate::policy::Rule;
use crate::sample::{Candidate, EARLIEST_EXPIRY, Slot, Touch};

impl WhyModel {
    #[inline(never)]
    pub(super) fn apply_on_server(&mut self, slot: Slot, event: &Candidate) {
        let (now, object) = (self.clock.now, &mut self.objects[slot]);
        let was_measured = std::mem::replace(&mut object.was_measured, event.action == Action::Measure);
        let cause = object.life.cause(now, None);
        match event.action {
            action if action.is_read() => self.read_on_server(slot, event, cause),
            // The key may have been there before we came.
            Action::Delete => {
                self.has_seen_delete = true;
                object.life.presence = if cause == Some(Cause::Expired) { Presence::Stored } else { Presence::Deleted };
                self.remove(slot);
            }
            Action::Vanish => self.vanish(slot),
            Action::ExpireEarly
                if object.life.expiry().is_some_and(|due| due.saturating_sub(now) <= EARLIEST_EXPIRY) =>
            {
                object.life.expires_at = now;
            }
            Action::Retime(_) if was_measured && cause.is_none() => object.life.store(now, event.ttl),
            action => {
                if action.is_write() {
                    self.settle_last_read(slot);
                }
                self.write(slot, event, cause.is_none());
            }
        }
    }

    /// `cause` says why the read must miss, as far as the key's events so far tell.
    fn read_on_server(&mut self, slot: Slot, event: &Candidate, cause: Option<Cause>) {
        self.touch(slot, event);
        let (weight, now) = (self.count_read(slot, event), self.clock.now);
        let (is_lookup, tells_hits) = (event.action == Action::Lookup, self.settings.rule == Rule::Memcached);
        let touch = if is_lookup { Touch::Lookup } else { Touch::Read };
        let may_be_evicted = self.miniatures.read(slot, touch, weight, &self.objects, self.clock).in_half;
        // A key that has a size was found, whatever we thought.
        let is_found = !is_lookup && (tells_hits || event.size > 0);
        let (missed, pending) = match cause {
            _ if is_found => (None, Pending::Nothing),
            Some(Cause::FirstTouch) if !is_lookup => (None, Pending::Suspected(Cause::FirstTouch)),
            Some(Cause::FirstTouch | Cause::Absent) => (Some(Cause::Absent), Pending::CountedAbsent),
            Some(cause) => (Some(cause), Pending::Nothing),
            None if tells_hits && (may_be_evicted || self.has_seen_delete) => (Some(Cause::Evicted), Pending::Nothing),
            None if tells_hits => (Some(Cause::Unexplained), Pending::Nothing),
            None if may_be_evicted => (None, Pending::Suspected(Cause::Evicted)),
            // Another client may read the key before the first has filled its miss.
            None => return,
        };
        let object = &mut self.objects[slot];
        let is_hit = missed.is_none() && pending == Pending::Nothing;
        (object.pending, object.fill_until) = (pending, if is_hit { NO_TIME } else { now.saturating_add(FILL_WITHIN) });
        match missed {
            Some(cause) => {
                self.count_miss(slot, weight);
                self.count_cause(slot, cause, 1.0);
            }
            // Only the sample of keys knows such an object's expiry, and gives what is left of its TTL.
            None if cause.is_some() => object.life.store(now, event.ttl),
            None => {}
        }
    }

    /// A write has come. If it came soon after a read, that read missed.
    fn settle_last_read(&mut self, slot: Slot) {
        let object = &mut self.objects[slot];
        match std::mem::replace(&mut object.pending, Pending::Nothing) {
            _ if !object.is_being_filled(self.clock.now) => {}
            Pending::Suspected(cause) => self.count_late_miss(slot, cause),
            Pending::CountedAbsent => {
                self.count_cause(slot, Cause::Absent, -1.0);
                self.count_cause(slot, Cause::FirstTouch, 1.0);
            }
            Pending::Nothing => {}
        }
    }

    /// The server has said that it lacks the key, though no command deleted it.
    fn vanish(&mut self, slot: Slot) {
        let object = &mut self.objects[slot];
        if std::mem::replace(&mut object.pending, Pending::Nothing) == Pending::Suspected(Cause::FirstTouch) {
            (object.life.presence, object.pending) = (Presence::Absent, Pending::CountedAbsent);
            self.count_late_miss(slot, Cause::Absent);
        } else {
            object.life.delete(self.clock.now, None);
        }
        self.remove(slot);
    }

    fn count_late_miss(&mut self, slot: Slot, cause: Cause) {
        self.count_miss(slot, self.strata.by_family[self.objects[slot].family()].one_in as f64);
        self.count_cause(slot, cause, 1.0);
    }
}
