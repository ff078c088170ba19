//! The event rules of the model of causes on a trace, where the misses are those of the miniature.

use super::causes::Cause;
use super::{FILL_WITHIN, WhyModel};
use crate::event::{Action, NO_TIME, deadline};
use crate::sample::{Candidate, Slot, Touch};

impl WhyModel {
    #[inline]
    pub(super) fn apply_on_trace(&mut self, slot: Slot, event: &Candidate) {
        let (now, idle_timeout) = (self.clock.now, self.settings.idle_timeout);
        let cause = self.objects[slot].life.cause(now, idle_timeout);
        match event.action {
            action if action.is_read() => self.read_on_trace(slot, event, cause),
            Action::Delete | Action::Vanish => {
                self.objects[slot].life.delete(now, idle_timeout);
                self.remove(slot);
            }
            _ => self.write(slot, event, cause.is_none()),
        }
    }

    /// `cause` says why the read would miss at any size, if it would.
    #[inline]
    fn read_on_trace(&mut self, slot: Slot, event: &Candidate, cause: Option<Cause>) {
        // Traces put a TTL of 0 on reads to mean that none is given.
        if event.ttl > 0.0 {
            self.set_ttl(slot, event.ttl);
        }
        self.touch(slot, event);
        let (weight, now) = (self.count_read(slot, event), self.clock.now);
        let has_missed = self.miniatures.read(slot, Touch::Read, weight, &self.objects, self.clock).in_base;
        let object = &mut self.objects[slot];
        object.fill_until = if has_missed { now.saturating_add(FILL_WITHIN) } else { NO_TIME };
        // The evictions are what the limit adds to the misses of a cache that has none.
        if let Some(cause) = cause {
            object.life.store(now, object.ttl);
            self.count_cause(slot, cause, 1.0);
            self.count_cause(slot, Cause::Evicted, -1.0);
        }
        if has_missed {
            self.count_miss(slot, weight);
            self.count_cause(slot, Cause::Evicted, 1.0);
        }
    }

    /// Applies a write or a new TTL, on a trace or on a server. Any other event changes nothing.
    pub(super) fn write(&mut self, slot: Slot, event: &Candidate, is_live: bool) {
        let (object, now) = (&self.objects[slot], self.clock.now);
        let touch = match event.action {
            Action::Add if is_live && !object.is_being_filled(now) => return,
            Action::Replace if !is_live => return,
            Action::Write | Action::Add | Action::Replace => Touch::Write,
            Action::Update => Touch::Update,
            Action::Retime(condition) if is_live && condition.holds(object.life.expiry(), deadline(now, event.ttl)) => {
                self.set_ttl(slot, event.ttl);
                self.objects[slot].life.store(now, event.ttl);
                return self.miniatures.for_each(|miniature| miniature.retime(slot, &self.objects, self.clock));
            }
            _ => return,
        };
        if touch == Touch::Write || event.ttl > 0.0 {
            self.set_ttl(slot, event.ttl);
        }
        self.touch(slot, event);
        let object = &mut self.objects[slot];
        if touch == Touch::Write || !is_live {
            // A server gives a key only the TTL that a command names, whatever the key had before.
            object.life.store(now, if self.settings.server.is_some() { event.ttl } else { object.ttl });
        }
        self.miniatures.for_each(|miniature| _ = miniature.access(slot, touch, &self.objects, self.clock));
    }
}
