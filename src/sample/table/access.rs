//! The event rules for reads and writes: what one event does to its object, and what the models are told.

use std::iter::once_with;

use super::{MissRule, Table};
use crate::event::{Action, Micros, SECOND, deadline};
use crate::sample::census::Mean;
use crate::sample::objects::{Entry, Presence, SizeSource};
use crate::sample::sampler::Chance;
use crate::sample::{Access, Candidate, Draw, GROUPS, Op, Position, Slot, Touch};

/// memcached may expire an item this long before its TTL is up: a tick of its clock, and a little for our own lag.
pub const EARLIEST_EXPIRY: Micros = SECOND + SECOND / 4;

impl Table {
    /// Applies an event at its position in the stream. An event that is not in the sample changes nothing, so it does
    /// not matter whether a reader let it through.
    #[inline]
    pub fn apply(&mut self, event: &Candidate, position: Position) {
        match event.action {
            Action::FlushAll => return self.flush(None),
            Action::FlushTenant => return self.flush(Some(event.namespace)),
            Action::Refused | Action::Pass => return,
            _ => {}
        }
        let Some(draw) = self.sampler.draw(event.hash, event.size) else { return };
        let found = self.objects.find(event.hash);
        if found.is_none() && !self.sampler.current().newest.takes(draw) {
            return;
        }
        self.census.position = position;
        self.census.saw_ttl |= event.ttl > 0.0;
        self.advance_clock(event.time, position.reads - u64::from(event.action.is_read()));
        if !event.action.is_read() {
            self.apply_change(found, event, draw);
        } else if self.settings.miss_rule == MissRule::Fetch || !self.look_up(found, event, draw) {
            self.access(found, event, Touch::Read, draw);
        }
    }

    /// Applies an event that is not a read. `found` is its object's slot, if the table has one.
    #[inline(never)]
    fn apply_change(&mut self, found: Option<Slot>, event: &Candidate, draw: Draw) {
        let is_live = found.is_some_and(|slot| self.objects.get(slot).is_live());
        match (event.action, found) {
            // If the size is not known, only a read has fetched the object, and this is the write that fills that miss.
            (Action::Add, Some(slot)) if is_live && self.objects.get(slot).has_size() => {}
            (Action::Replace, _) if !is_live => {}
            (Action::Write | Action::Add | Action::Replace, _) => self.access(found, event, Touch::Write, draw),
            (Action::Update, _) => self.access(found, event, Touch::Update, draw),
            (Action::Delete | Action::Vanish, Some(slot)) => self.delete(slot),
            (Action::ExpireEarly, Some(slot)) if self.is_about_to_expire(slot) => self.delete(slot),
            // Only sampled keys are measured, so the size that is learned must not better their chance.
            (Action::Measure, Some(slot)) if event.size != 0 => {
                self.learn_size(slot, event.size, SizeSource::Given, draw);
                self.resize(slot, event.size);
                self.census.log_growth(self.census.position.reads);
            }
            (Action::Retime(condition), Some(slot)) if is_live => {
                let ttl = event.ttl.max(0.0);
                if condition.holds(self.objects.deadlines.get(slot), deadline(self.clock.now, ttl)) {
                    self.objects.ttls.set(slot, ttl);
                    self.restart_ttl(slot);
                    self.tell(slot, Op::Retime { slot, ttl });
                }
            }
            _ => {}
        }
    }

    fn is_about_to_expire(&self, slot: Slot) -> bool {
        self.objects.deadlines.get(slot).is_some_and(|due| due.saturating_sub(self.clock.now) <= EARLIEST_EXPIRY)
    }

    /// Applies a server's read if that stores nothing, and tells whether it did so.
    fn look_up(&mut self, found: Option<Slot>, event: &Candidate, draw: Draw) -> bool {
        let (entry, current) = (found.map(|slot| self.objects.get(slot)), self.sampler.current());
        // A key that is new to us may have been there all along, and one that has a size surely is.
        let exists = event.size != 0 || entry.map_or(event.action == Action::Read, |entry| entry.is_live());
        let is_sent = self.settings.miss_rule == MissRule::LookUp;
        if exists && (event.action == Action::Read || !is_sent) {
            return false;
        }
        let weight = if current.oldest.takes(draw) && !exists { current.oldest.weights.most } else { 0.0 };
        let size = entry.map(|entry| entry.size as f64).or(self.census.given_sizes.get());
        self.census.cold_reads += weight;
        self.census.unsized_reads.add(size.unwrap_or(self.settings.first_estimate as f64), current.newest.weights.most);
        match found.filter(|&slot| is_sent && self.objects.get(slot).is_tracked) {
            Some(slot) => self.send_access(slot, Touch::Lookup, draw),
            None => self.census.absent_reads += weight,
        }
        true
    }

    /// Applies a read or a write, after which the object is live.
    #[inline(always)]
    fn access(&mut self, found: Option<Slot>, event: &Candidate, touch: Touch, mut draw: Draw) {
        let slot = found.unwrap_or_else(|| self.insert(event, draw));
        let (old, is_read, newest) = (self.objects.get(slot), touch == Touch::Read, self.sampler.current().newest);
        // An object is as large as the furthest range that was read of it, so a nearer one tells nothing.
        let is_least = event.action.gives_least_size();
        let given = if is_least && old.has_size() && old.size > event.size { 0 } else { event.size };
        // A read with no size keeps the chance that the object's size gave it. A write may have made it any size.
        if given == 0 && is_read && old.is_tracked {
            draw.size_level = old.size_level;
        }
        if given != 0 && given != old.size && old.has_size() {
            self.census.net_growth += f64::from(old.weight) * (given as f64 - old.size as f64);
        }
        if !newest.takes(draw) {
            return self.drop_shrunken(slot);
        }
        let size = if given == 0 { old.size } else { given };
        let source = if event.action == Action::ReadPart { SizeSource::Part } else { SizeSource::Given };
        if given != 0 && (size != old.size || old.size_source < source) {
            self.learn_size(slot, size, source, draw);
        }
        let weight = newest.weight(draw, size);
        if source.max(old.size_source) == SizeSource::Part {
            self.census.part_bytes += weight * event.size as f64;
        }
        let is_steady = old.is_live() && old.is_tracked && old.weight == weight as f32;
        if !is_steady || old.size != size || old.size_level != draw.size_level {
            self.renew(slot, &old, size, draw, weight);
        }
        self.census.log_growth(self.census.position.reads - u64::from(is_read));
        if is_read && !is_steady {
            self.count_cold_read(&old, draw, size, event.is_logged_hit);
        }

        if is_read {
            let Position { ticks, reads } = self.census.position;
            self.census.reuse.add((old.is_tracked && old.is_live()).then(|| ticks - old.last_tick), weight, reads);
        }

        if let Some(idle) = &mut self.objects.idle {
            idle.touch(slot, self.clock.now);
        }
        if let Some(cost) = event.cost() {
            self.objects.costs.set(slot, cost);
        }
        // Traces put a TTL of 0 on reads to mean that none is given.
        if touch == Touch::Write || event.ttl > 0.0 {
            self.objects.ttls.set(slot, event.ttl.max(0.0));
        }
        if self.census.saw_ttl && (touch == Touch::Write || !old.is_live()) {
            self.restart_ttl(slot);
        }

        self.send_access(slot, touch, draw);
        self.census.accesses_by_size.add(size, weight);
        if is_read && (event.size == 0 || is_least) {
            self.census.has_unsized_reads = true;
            self.census.unsized_reads.add(size as f64, weight);
        }
        if is_read && event.cost().is_none() {
            self.census.uncosted_reads.add(self.objects.costs.get(slot).into(), weight);
        }
    }

    /// Makes the present tick the object's last use, and tells the models of the access.
    #[inline(never)]
    fn send_access(&mut self, slot: Slot, touch: Touch, draw: Draw) {
        let (Entry { hash, size, .. }, tick) = (self.objects.get(slot), self.census.position.ticks);
        self.objects.set_last_tick(slot, tick);
        let (cost, ttl) = (self.objects.costs.get(slot), self.objects.ttls.get(slot));
        let op =
            || Op::Access(Access { slot, touch, draw, group: (hash % GROUPS as u64) as u8, size, tick, cost, ttl });
        // `push` would build the op on the stack and copy it, which stalls for 6% of a run with RAR-CM alone.
        self.ops.main.extend(once_with(op));
        if self.sampler.is_thin(draw) {
            self.thin_stream().push(op());
        }
    }

    /// Makes the object live and tracked, with the weight that the newest zone gives it.
    fn renew(&mut self, slot: Slot, old: &Entry, size: u64, draw: Draw, weight: f64) {
        let was_thin = old.last_tick > 0 && self.sampler.is_thin(Draw { size_level: old.size_level, ..draw });
        if was_thin && !self.sampler.is_thin(draw) {
            self.ops.thin.push(Op::Delete(slot));
        }
        if old.is_live() && old.has_size() && size > old.size {
            let main = Chance::new(self.sampler.current().rates.main, &self.sampler.current().rates);
            let newly_sampled = 1.0 - main.weight(draw, size) / main.weight(old.draw(1.0), old.size);
            self.census.grown_bytes += f64::from(old.weight) * size as f64 * newly_sampled;
        }
        let (weight, presence, size_level) = (weight as f32, Presence::Live, draw.size_level);
        self.change(slot, |entry| Entry { size, weight, presence, size_level, is_tracked: true, ..entry });
        if self.objects.tracked() >= self.next_refresh {
            self.next_refresh *= 2;
            self.change_rates().refresh();
        }
    }

    /// Counts a read toward those that miss at any size, and toward first touches.
    ///
    /// An object that has grown into the sample looks new, and is counted as a miss though it is none. Others like it
    /// were sampled before by luck, so each of those that is found takes back the false misses that it stands for.
    fn count_cold_read(&mut self, old: &Entry, draw: Draw, size: u64, is_logged_hit: bool) {
        let (current, census) = (self.sampler.current(), &mut self.census);
        let (was_seen, old_weight) = (old.weight > 0.0, f64::from(old.weight));
        let missed = |chance: Chance, is_found: bool| {
            let weight = f64::from(chance.weight(draw, size) as f32);
            if !chance.takes(draw) { 0.0 } else { weight - if is_found { weight.max(old_weight) } else { 0.0 } }
        };
        census.cold_reads += missed(current.oldest, old.is_tracked && old.is_live());
        let first = missed(current.census, was_seen);
        census.first_reads += first;
        census.first_hits += if is_logged_hit { first } else { 0.0 };
        if was_seen && old.presence == Presence::Idle {
            census.idle_reads += missed(current.census, false);
        }
        if was_seen && !old.is_live() {
            census.returns.add(census.position.ticks - old.last_tick, old_weight);
        }
    }

    /// Adds the event's object, which is in no count until it is renewed.
    fn insert(&mut self, event: &Candidate, draw: Draw) -> Slot {
        let estimate = || {
            let forgotten = self.census.forgotten_size.filter(|_| !self.sampler.current().oldest.takes(draw));
            // A server has told us its mean size, which is better than that of the few sizes seen so far.
            let mean =
                forgotten.or(self.census.given_sizes.get()).filter(|_| self.settings.miss_rule == MissRule::Fetch);
            mean.map_or(self.settings.first_estimate, |mean| mean as u64)
        };
        let size = if event.size != 0 { event.size } else { self.settings.object_size.unwrap_or_else(estimate) };
        self.objects.insert(event.hash, size, event.namespace)
    }

    /// Takes note that an event has given this object's size.
    fn learn_size(&mut self, slot: Slot, size: u64, source: SizeSource, draw: Draw) {
        let (entry, is_first_size) = (self.objects.get(slot), self.census.given_sizes.get().is_none());
        self.census.largest = self.census.largest.max(size);
        self.objects.replace(slot, Entry { size_source: source.max(entry.size_source), ..entry });
        if !entry.has_size() {
            self.census.unsized_objects -= f64::from(entry.weight);
            // A large object has a better chance of being seen, and so weighs less in the mean.
            let newest = self.sampler.current().newest;
            self.census.given_sizes.add(size as f64, newest.weight(draw, size) / newest.weights.most);
        }
        // Until now the curves were in objects. The other objects take this size, until their own are known.
        if is_first_size && self.settings.object_size.is_none() && self.settings.first_estimate == 1 {
            for other in (0..self.objects.slots() as Slot).filter(|&other| other != slot) {
                if self.objects.get(other).presence != Presence::Free {
                    self.resize(other, size);
                }
            }
            self.census.unsized_reads = Mean::default();
        }
    }

    fn resize(&mut self, slot: Slot, size: u64) {
        self.change(slot, |entry| Entry { size, ..entry });
        self.tell(slot, Op::Resize { slot, size });
    }
}
