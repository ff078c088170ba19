//! A watched server at other sizes: a miniature of it for each, under the rules that it really follows.
//!
//! The stream shows one size's traffic. A write that filled a miss there would not have happened in a
//! cache that hit, and a cache that missed where the server hit would have been filled. Keys that
//! cannot be evicted are left out, so sizes here are of the room for the rest.

#[cfg(test)]
mod tests;

use std::collections::VecDeque;

use super::future::Future;
use super::simulation::Simulation;
use super::{FILL_WITHIN, ModelSettings, Profile, Spread, Tally, grown_to};
use crate::engine::Model;
use crate::event::Micros;
use crate::observed::server::Evictable;
use crate::policy::Rule;
use crate::sample::{Access, Op, Rates, Slot, Touch};

/// Sizes are at most four an octave: 1, 1.25, 1.5 and 1.75 times a power of two, times the server's own.
const STEPS: i32 = 4;

/// The smallest size is at least this share of the data.
const LOWEST_SHARE: f64 = 1.0 / 20.0;

/// No server is given less, and the smallest sizes cost the most time.
pub const LEAST_SERVER_SIZE: u64 = 256 << 10;

/// Stands in for the size of a server with no limit.
const NOMINAL_SIZE: u64 = 1 << 20;

/// No cache is larger.
const UNLIMITED: u64 = 1 << 60;

/// What the model takes from the server when it starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ServerSettings {
    pub evictable: Evictable,
    /// Its room for the keys that it may evict, if it has a limit, and how much they take.
    pub room: Option<u64>,
    pub data: u64,
    /// The largest size of interest.
    pub reach: Option<u64>,
}

#[derive(Clone, Copy, Default)]
struct Key {
    /// Its last access, while it is in the server.
    last: Option<Access>,
    is_pinned: bool,
    /// When its last event was a read that the server probably missed, and the largest size that did.
    missed: Option<(Micros, u64)>,
}

pub struct ServerModel {
    settings: ServerSettings,
    /// With their steps, ascending.
    caches: VecDeque<(i32, Simulation)>,
    /// It never evicts, and each larger cache is born as a copy of it. `None` once the largest is born.
    top: Option<Simulation>,
    next_step: i32,
    /// The most that it has held, scaled up.
    peak: u64,
    keys: Vec<Key>,
    rates: Rates,
    now: Micros,
}

impl ServerModel {
    pub fn new(rule: Rule, server: ServerSettings, settings: &ModelSettings) -> Self {
        let top = Some(Simulation::new(rule, UNLIMITED, settings, Future::default()));
        let (caches, keys, rates) = (VecDeque::new(), Vec::new(), settings.rates);
        let mut model = Self { settings: server, caches, top, next_step: 0, peak: 0, keys, rates, now: Micros::MIN };
        while model.size_at(model.next_step - 1) >= LEAST_SERVER_SIZE {
            model.next_step -= 1;
        }
        model
    }

    fn own_size(&self) -> u64 {
        self.settings.room.unwrap_or(NOMINAL_SIZE).max(1)
    }

    fn size_at(&self, step: i32) -> u64 {
        let within_octave = f64::from(STEPS + step.rem_euclid(STEPS)) / f64::from(STEPS);
        (self.own_size() as f64 * within_octave * 2f64.powi(step.div_euclid(STEPS))) as u64
    }

    /// Sizes are closest within an octave of what the server holds. That only grows, so a size that
    /// is not wanted never will be.
    fn is_wanted(&self, step: i32) -> bool {
        let held = self.peak.max(self.settings.data).min(self.settings.room.unwrap_or(UNLIMITED));
        let share = self.size_at(step) as f64 / held.max(1) as f64;
        let stride = match share {
            ..LOWEST_SHARE => return false,
            ..0.22 => STEPS,
            ..0.45 => STEPS / 2,
            _ if step > STEPS && self.settings.room.is_some() => STEPS / 2,
            _ => 1,
        };
        step % stride == 0
    }

    /// Gives birth to each size that could not take `incoming` more without evicting.
    fn grow(&mut self, incoming: u64) {
        let Some(top) = &self.top else { return };
        let needed = top.footprint(incoming);
        self.peak = self.peak.max((top.used() as f64 / self.rates.main_rate()) as u64);
        while let Some(top) = &self.top
            && self.rates.miniature(self.size_at(self.next_step)) < needed
        {
            let (step, size) = (self.next_step, self.size_at(self.next_step));
            self.next_step += 1;
            if self.is_wanted(step) {
                self.caches.push_back((step, top.with_size(size, &self.rates)));
                self.top.take_if(|_| size >= self.settings.reach.unwrap_or(UNLIMITED));
            }
            let mut caches = std::mem::take(&mut self.caches);
            caches.retain(|cache| self.is_wanted(cache.0));
            self.caches = caches;
        }
    }

    fn all(&mut self) -> impl Iterator<Item = &mut Simulation> {
        self.caches.iter_mut().map(|cache| &mut cache.1).chain(&mut self.top)
    }

    fn each(&self) -> impl Iterator<Item = &Simulation> {
        self.caches.iter().map(|cache| &cache.1).chain(&self.top)
    }

    fn is_pinned_with(&self, ttl: f32) -> bool {
        match self.settings.evictable {
            Evictable::All => false,
            Evictable::Volatile => ttl == 0.0,
            Evictable::Nothing => true,
        }
    }

    fn read(&mut self, access: &Access) {
        let fetches = access.touch == Touch::Read;
        if grown_to(&mut self.keys, access.slot).is_pinned {
            return;
        }
        self.grow(access.size);
        let mut largest_missed = None;
        for cache in self.all() {
            let is_hit = if fetches { cache.access(access) } else { cache.look_up(access) };
            largest_missed = if is_hit { largest_missed } else { Some(cache.size()) };
        }
        // The miniature of the server's own size evicts other keys than the server does, so a smaller
        // one judges. A key that is hot enough to stay there is read and written for other reasons.
        let least = if fetches { self.settings.room.unwrap_or(UNLIMITED) / 2 } else { 0 };
        let key = &mut self.keys[access.slot as usize];
        key.missed = largest_missed.filter(|&size| size >= least).map(|size| (self.now, size));
        key.last = if fetches { Some(*access) } else { key.last };
        if fetches && self.settings.evictable == Evictable::Nothing {
            self.pin(access.slot);
        }
    }

    fn write(&mut self, access: &Access) {
        let old = std::mem::take(grown_to(&mut self.keys, access.slot));
        self.keys[access.slot as usize].last = Some(*access);
        let keeps_ttl = access.touch == Touch::Update && old.last.is_some();
        if if keeps_ttl { old.is_pinned } else { self.is_pinned_with(access.ttl) } {
            return self.pin(access.slot);
        }
        self.grow(access.size);
        match old.missed.filter(|missed| self.now.saturating_sub(missed.0) <= FILL_WITHIN) {
            Some((_, largest)) => self.all().for_each(|cache| cache.fill(access, cache.size() <= largest)),
            None => self.all().for_each(|cache| _ = cache.access(access)),
        }
    }

    fn pin(&mut self, slot: Slot) {
        self.keys[slot as usize].is_pinned = true;
        self.all().for_each(|cache| _ = cache.step(&Op::Delete(slot)));
    }

    /// Setting a TTL is a use of the key, and may change whether it can be evicted.
    fn retime(&mut self, slot: Slot, ttl: f32) {
        let Key { last: Some(last), is_pinned, .. } = *grown_to(&mut self.keys, slot) else { return };
        if self.is_pinned_with(ttl) {
            return self.pin(slot);
        }
        let access = Access { touch: Touch::Write, ttl, ..last };
        self.keys[slot as usize].is_pinned = false;
        self.grow(access.size);
        self.all().filter(|cache| is_pinned || cache.holds(slot)).for_each(|cache| _ = cache.access(&access));
    }

    fn step(&mut self, op: &Op) {
        match *op {
            Op::Access(ref access) if access.is_read() => return self.read(access),
            Op::Access(ref access) => return self.write(access),
            Op::Retime { slot, ttl } => return self.retime(slot, ttl),
            Op::Resize { slot, size } => {
                grown_to(&mut self.keys, slot).last.iter_mut().for_each(|last| last.size = size);
                self.grow(size);
            }
            Op::Delete(slot) | Op::Forget(slot) => *grown_to(&mut self.keys, slot) = Key::default(),
            Op::Expire(slot) => grown_to(&mut self.keys, slot).last = None,
            Op::Clock(now) => self.now = now,
            Op::Rates(rates) => self.rates = rates,
            Op::Swept(_) => {}
        }
        self.all().for_each(|cache| _ = cache.step(op));
    }
}

impl Model for ServerModel {
    fn apply(&mut self, ops: &[Op]) {
        ops.iter().for_each(|op| self.step(op));
    }

    fn profile(&self) -> Profile {
        let mut points: Vec<(u64, Tally, Spread)> =
            self.caches.iter().map(|(_, cache)| (cache.size(), cache.misses, cache.spread())).collect();
        let largest = points.last().map(|point| point.0);
        // Every size from the high-water mark up is the top cache.
        let top_from = self.peak.max(largest.unwrap_or(0) + 1);
        points.extend(self.top.iter().map(|top| (top_from, top.misses, top.spread())));
        let is_sampled = self.rates.main_rate() < 1.0;
        Profile {
            misses: points.iter().map(|point| (point.0, point.1)).collect(),
            spreads: points.iter().filter(|_| is_sampled).map(|point| (point.0, point.2)).collect(),
            resolved_from: points[0].0.max(self.rates.smallest_resolved(self.rates.main.level)),
            resolved_to: largest.filter(|_| self.top.is_none()),
        }
    }

    fn mark_held(&mut self, held: &mut [bool]) {
        // The top cache is left out. On a server with a limit, it would keep the table from forgetting anything.
        for (slot, held) in (0..).zip(held) {
            *held |= self.caches.iter().any(|cache| cache.1.holds(slot));
        }
    }

    fn records(&self) -> u64 {
        self.each().map(Simulation::entries).sum()
    }

    fn memory(&self) -> usize {
        self.each().map(Simulation::memory).sum::<usize>() + size_of_val(&self.keys[..])
    }
}
