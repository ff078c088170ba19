//! The event rules, for one event.

use super::entry::{Entry, Presence};
use super::{Lookahead, Misses, Table};
use crate::event::{Action, Micros, SECOND, deadline};
use crate::sample::census::Mean;
use crate::sample::{Access, Draw, GROUPS, Op, Ops, Position, Rate, Sample, Slot, Touch, Weights};

/// memcached may expire an item this long before its TTL is up: a tick of its clock, and a little for our own lag.
const EARLIEST_EXPIRY: Micros = SECOND + SECOND / 4;

impl Table {
    /// An event that is not in the sample changes nothing, so it does not matter whether a reader
    /// let it through.
    #[inline(always)]
    pub fn apply(&mut self, sample: &Sample, ahead: Lookahead, position: Position, ops: &mut Ops) {
        match sample.action {
            Action::FlushAll => return self.flush(None, ops),
            Action::FlushTenant => return self.flush(Some(sample.space), ops),
            Action::Refused | Action::Pass => return,
            _ => {}
        }
        let Some(draw) = ahead.draw else { return };
        let found = match self.entries.get(ahead.slot as usize) {
            Some(entry) if entry.hash == sample.hash && entry.presence != Presence::Free => Some(ahead.slot),
            _ => self.find(sample.hash),
        };
        if (found.is_none() || self.rates.densest.is_none()) && !self.newest.0.takes(draw) {
            return;
        }
        self.is_simple &= (sample.ttl <= 0.0) & (sample.cost < 0.0);
        let may_repeat = self.is_simple && sample.action == Action::Read;
        match found {
            Some(slot) if may_repeat && self.read_again(slot, sample, draw, position, ops) => {}
            _ => self.follow_rules(found, sample, draw, position, ops),
        }
    }

    #[inline(never)]
    fn follow_rules(&mut self, found: Option<Slot>, sample: &Sample, draw: Draw, position: Position, ops: &mut Ops) {
        (self.position, self.now) = (position, self.now.max(sample.time));
        self.census.saw_ttl |= sample.ttl > 0.0;
        if self.census.saw_ttl || self.settings.report_seconds {
            self.advance_clock(ops);
        }
        if self.idle.is_some() {
            self.time_out(position.reads - u64::from(sample.action.is_read()), ops);
        }
        if sample.action.is_read() {
            if self.settings.misses != Misses::Fetch && self.look_up(found, sample, draw, ops) {
                return;
            }
            return self.access(found, sample, Touch::Read, draw, ops);
        }
        let live = found.map(|slot| self.entries[slot as usize].is_live());
        match (sample.action, found) {
            // If only a read has fetched it so far, this is the write that fills that miss.
            (Action::Add, Some(slot)) if live == Some(true) && self.entries[slot as usize].size_known => {}
            (Action::Replace, _) if live != Some(true) => {}
            (Action::Write | Action::Add | Action::Replace, _) => self.access(found, sample, Touch::Write, draw, ops),
            (Action::Update, _) => self.access(found, sample, Touch::Update, draw, ops),
            (Action::Delete | Action::Vanish, Some(slot)) => self.delete(slot, ops),
            (Action::ExpireEarly, Some(slot))
                if self.deadlines.get(slot).is_some_and(|due| due.saturating_sub(self.now) <= EARLIEST_EXPIRY) =>
            {
                self.delete(slot, ops);
            }
            // Only sampled keys are measured, so what is learned must not better their chance.
            (Action::Measure, Some(slot)) if sample.size != 0 => {
                self.learn_size(slot, sample.size, draw, ops);
                self.change(slot, |entry| entry.size = sample.size);
                self.tell(slot, Op::Resize { slot, size: sample.size }, ops);
                self.observe_growth(position.reads);
            }
            (Action::Retime(condition), Some(slot)) if live == Some(true) => {
                let ttl = sample.ttl().unwrap_or(0.0);
                if !condition.holds(self.deadlines.get(slot), deadline(self.now, ttl)) {
                    return;
                }
                self.extras.ttls.set(slot, ttl);
                self.restart_ttl(slot);
                self.tell(slot, Op::Retime { slot, ttl }, ops);
            }
            _ => {}
        }
    }

    /// Takes a server's read if it stores nothing, and says whether it did.
    #[inline(never)]
    fn look_up(&mut self, found: Option<Slot>, sample: &Sample, draw: Draw, ops: &mut Ops) -> bool {
        let entry = found.map(|slot| self.entries[slot as usize]);
        // A key that is new to us may have been there all along, and one that has a size surely is.
        let exists = sample.size != 0 || entry.map_or(sample.action == Action::Read, |entry| entry.is_live());
        let is_sent = self.settings.misses == Misses::LookUp;
        if exists && (sample.action == Action::Read || !is_sent) {
            return false;
        }
        let weight = if self.oldest.0.takes(draw) && !exists { self.oldest.1.most } else { 0.0 };
        self.census.cold_reads += weight;
        let size = entry.map(|entry| entry.size as f64).or(self.given_sizes.get());
        self.census.unsized_reads.add(size.unwrap_or(self.settings.first_estimate as f64), self.newest.1.most);
        match found.zip(entry).filter(|(_, entry)| is_sent && entry.is_tracked) {
            Some((slot, Entry { size, hash, .. })) => {
                let (cost, ttl, tick) = (self.extras.costs.get(slot), self.extras.ttls.get(slot), self.position.ticks);
                let group = (hash % GROUPS as u64) as u8;
                ops.all.push(Op::Access(Access { slot, touch: Touch::Lookup, draw, group, size, tick, cost, ttl }));
                self.entries[slot as usize].last_tick = tick;
            }
            None => self.census.absent_reads += weight,
        }
        true
    }

    #[inline(always)]
    fn access(&mut self, found: Option<Slot>, sample: &Sample, touch: Touch, mut draw: Draw, ops: &mut Ops) {
        let slot = found.unwrap_or_else(|| self.insert(sample, draw));
        let (old, is_read) = (self.entries[slot as usize], touch == Touch::Read);
        // A write with no size may have made the object any size, and a retired key's like are forgotten.
        if sample.size == 0 && is_read && old.is_tracked {
            draw.size_level = old.size_level;
        }
        if sample.size != 0 && sample.size != old.size && old.size_known {
            self.census.net_growth += f64::from(old.weight) * (sample.size as f64 - old.size as f64);
        }
        if !self.newest.0.takes(draw) {
            return self.release(slot, ops);
        }
        let size = if sample.size == 0 { old.size } else { sample.size };
        if sample.size != 0 && (size != old.size || !old.size_known) {
            self.learn_size(slot, size, draw, ops);
        }
        let weight = self.newest.1.of(draw.counted(size));
        let is_steady = old.is_live() && old.is_tracked && old.weight == weight as f32;
        if !is_steady || old.size != size || old.size_level != draw.size_level {
            self.renew(slot, &old, size, draw, weight, ops);
        }
        self.observe_growth(self.position.reads - u64::from(is_read));
        if is_read && !is_steady {
            self.count_cold_read(&old, draw, size, sample.is_logged_hit);
        }
        let tick = self.position.ticks;
        self.entries[slot as usize].last_tick = tick;
        if let Some(idle) = &mut self.idle {
            idle.touch(slot, self.now);
        }

        if let Some(cost) = sample.cost() {
            self.extras.costs.set(slot, cost);
        }
        // Traces put a TTL of 0 on reads to mean "not given".
        if touch == Touch::Write || sample.ttl > 0.0 {
            self.extras.ttls.set(slot, sample.ttl.max(0.0));
        }
        let (cost, ttl) = (self.extras.costs.get(slot), self.extras.ttls.get(slot));
        let group = (sample.hash % GROUPS as u64) as u8;
        let access = Access { slot, touch, draw, group, size, tick, cost, ttl };
        push_access(&mut ops.all, access);
        if self.is_thin(draw) {
            self.announce_clock(&mut ops.thin);
            push_access(&mut ops.thin, access);
        }
        self.census.accesses_by_size.add(size, weight);
        if is_read && sample.size == 0 {
            self.has_unsized_reads = true;
            self.census.unsized_reads.add(size as f64, weight);
        }
        if is_read && sample.cost < 0.0 {
            self.census.uncosted_reads.add(f64::from(cost), weight);
        }
        if self.census.saw_ttl && (touch == Touch::Write || !old.is_live()) {
            self.restart_ttl(slot);
        }
    }

    /// Makes the object live and tracked, at the newest zone's rate.
    fn renew(&mut self, slot: Slot, old: &Entry, size: u64, draw: Draw, weight: f64, ops: &mut Ops) {
        if !self.is_thin(draw) && old.last_tick > 0 && self.is_thin(Draw { size_level: old.size_level, ..draw }) {
            ops.thin.push(Op::Delete(slot));
        }
        if old.is_live() && old.size_known && size > old.size {
            let main = self.rates.weights(self.rates.main);
            let newly_sampled = 1.0 - main.of(draw.counted(size)) / main.of(old.draw(1.0).counted(old.size));
            self.census.grown_bytes += f64::from(old.weight) * size as f64 * newly_sampled;
        }
        let (weight, presence, size_level) = (weight as f32, Presence::Live, draw.size_level);
        self.change(slot, |entry| *entry = Entry { size, weight, presence, size_level, is_tracked: true, ..*entry });
        if self.tracked >= self.next_refresh {
            self.next_refresh *= 2;
            self.recount();
            self.announce_rates(ops);
        }
    }

    /// Counts a read toward those that miss at any size, and toward first touches.
    ///
    /// An object that has grown into the sample looks new. Others like it were sampled before by luck,
    /// and each that is found takes back the false misses that it stands for.
    fn count_cold_read(&mut self, old: &Entry, draw: Draw, size: u64, is_logged_hit: bool) {
        let (was_seen, old_weight) = (old.weight > 0.0, f64::from(old.weight));
        let missed = |(rate, weights): (Rate, Weights), is_found: bool| {
            let weight = f64::from(weights.of(draw.counted(size)) as f32);
            if !rate.takes(draw) { 0.0 } else { weight - if is_found { weight.max(old_weight) } else { 0.0 } }
        };
        self.census.cold_reads += missed(self.oldest, old.is_tracked && old.is_live());
        let first = missed(self.counted, was_seen);
        self.census.first_reads += first;
        self.census.first_hits += if is_logged_hit { first } else { 0.0 };
        if was_seen && old.presence == Presence::Idle {
            self.census.idle_reads += missed(self.counted, false);
        }
        if was_seen && !old.is_live() {
            self.returns.add(self.position.ticks - old.last_tick, old_weight);
        }
    }

    /// The entry is in no count until it is renewed.
    fn insert(&mut self, sample: &Sample, draw: Draw) -> Slot {
        let estimate = || {
            let forgotten = self.forgotten_size.filter(|_| !self.oldest.0.takes(draw));
            // A server has told us its mean, which is better than that of the few sizes seen so far.
            let mean = forgotten.or(self.given_sizes.get()).filter(|_| self.settings.misses == Misses::Fetch);
            mean.map_or(self.settings.first_estimate, |mean| mean as u64)
        };
        let entry = Entry {
            hash: sample.hash,
            size: if sample.size != 0 { sample.size } else { self.settings.object_size.unwrap_or_else(estimate) },
            last_tick: 0,
            weight: 0.0,
            size_level: 0,
            presence: Presence::Dead,
            is_tracked: false,
            size_known: false,
        };
        let slot = self.free.unwrap_or(self.entries.len() as Slot);
        match self.entries.get_mut(slot as usize) {
            Some(free) => self.free = std::mem::replace(free, entry).next_free(),
            None => self.entries.push(entry),
        }
        self.extras.reset(slot, sample.space);
        self.add_to_index(slot);
        slot
    }

    fn learn_size(&mut self, slot: Slot, size: u64, draw: Draw, ops: &mut Ops) {
        let first_ever = self.given_sizes.get().is_none();
        self.census.largest = self.census.largest.max(size);
        if !std::mem::replace(&mut self.entries[slot as usize].size_known, true) {
            // Relative to a small object's, since the mean is of the objects that were sampled.
            self.given_sizes.add(size as f64, self.newest.1.of(draw.counted(size)) / self.newest.1.most);
        }
        // Until now the curves were in objects. The rest take this size, until theirs are known.
        if first_ever && self.settings.object_size.is_none() && self.settings.first_estimate == 1 {
            for other in (0..self.entries.len() as Slot).filter(|&other| other != slot) {
                if self.entries[other as usize].presence != Presence::Free {
                    self.change(other, |entry| entry.size = size);
                    self.tell(other, Op::Resize { slot: other, size }, ops);
                }
            }
            self.census.unsized_reads = Mean::default();
        }
    }
}

/// A bare `push` would build the op on the stack in case it has to grow, and copying it from there stalls.
#[inline(always)]
pub(super) fn push_access(ops: &mut Vec<Op>, access: Access) {
    ops.reserve(1);
    assert!(ops.len() != ops.capacity(), "this shows the compiler that it need not grow");
    ops.push(Op::Access(access));
}
