//! One plain cache, taken through the event rules.

use std::collections::BTreeSet;

use ahash::AHashMap;

use super::cache::Cache;
use super::future::Future;
use super::spread::{Deviations, Groups, WeightHistory, spread_weight};
use super::{ModelSettings, Profile, Spread, Tally};
use crate::engine::Model;
use crate::event::{Micros, deadline};
use crate::policy::Rule;
use crate::sample::{Access, Op, Rates, Slot, Touch};

pub struct Simulation {
    cache: Cache,
    size: u64,
    largest_admitted: u64,
    weight: f64,
    now: Micros,
    deadlines: AHashMap<Slot, Micros>,
    due: BTreeSet<(Micros, Slot)>,
    pub misses: Tally,
    groups: Groups,
}

impl Simulation {
    pub fn new(rule: Rule, size: u64, settings: &ModelSettings, future: Future) -> Self {
        let mut cache = Cache::new(rule, settings.rates.miniature(size), settings.tuning, future);
        cache.set_rate(settings.rates.main_rate());
        Self {
            cache,
            size,
            largest_admitted: rule.largest_admitted(size),
            weight: 1.0 / settings.rates.initial,
            now: Micros::MIN,
            deadlines: AHashMap::new(),
            due: BTreeSet::new(),
            misses: Tally::default(),
            groups: Groups::default(),
        }
    }

    /// A copy of a cache that has never evicted, at a size that holds all that it does.
    pub fn with_size(&self, size: u64, rates: &Rates) -> Self {
        let (cache, deadlines, due) =
            (self.cache.grown(rates.miniature(size)), self.deadlines.clone(), self.due.clone());
        Self { cache, size, largest_admitted: size, deadlines, due, ..*self }
    }

    /// Returns whether the op was an access that hit.
    #[inline]
    pub fn step(&mut self, op: &Op) -> bool {
        match *op {
            Op::Access(ref access) => return self.access(access),
            Op::Resize { slot, size } => {
                if self.resize(slot, size) {
                    self.cache.trim();
                }
            }
            Op::Retime { slot, ttl } => self.restart_ttl(slot, ttl),
            Op::Delete(slot) | Op::Forget(slot) => {
                self.cache.remove(slot);
                self.restart_ttl(slot, 0.0);
                if matches!(op, Op::Forget(_)) {
                    self.cache.forget(slot);
                }
            }
            Op::Clock(now) => self.set_clock(now),
            Op::Rates(rates) => {
                self.weight = 1.0 / rates.main_rate();
                self.cache.set_rate(rates.main_rate());
                self.cache.set_capacity(rates.miniature(self.size));
                self.cache.trim();
            }
            Op::Expire(_) | Op::Swept(_) => {}
        }
        false
    }

    #[inline]
    pub fn access(&mut self, access: &Access) -> bool {
        let grew = self.resize(access.slot, access.size);
        let hit = self.cache.resident_size(access.slot).is_some();
        let fetch = !hit && access.size <= self.largest_admitted;
        if hit {
            self.cache.hit(access, access.slot);
        } else if fetch {
            self.cache.insert(access, access.slot);
        }
        if !hit && access.is_read() {
            self.count_miss(access);
        }
        if fetch || (hit && access.touch == Touch::Write) {
            self.restart_ttl(access.slot, access.ttl);
        }
        if grew {
            self.cache.trim();
        }
        hit
    }

    /// A read that fetches nothing if it misses.
    pub fn look_up(&mut self, access: &Access) -> bool {
        let hit = self.holds(access.slot);
        if hit {
            self.cache.hit(access, access.slot)
        } else {
            self.count_miss(access)
        }
        hit
    }

    /// A write that only fills a miss, and so is no second use. If the miss was another cache's, the
    /// object here keeps its expiry.
    pub fn fill(&mut self, access: &Access, missed_here: bool) {
        if !self.holds(access.slot) {
            self.access(access);
            return;
        }
        if missed_here {
            self.cache.remove(access.slot);
            self.access(access);
        } else if self.resize(access.slot, access.size) {
            self.cache.trim();
        }
    }

    #[inline]
    fn count_miss(&mut self, access: &Access) {
        self.misses += Tally::of(access) * self.weight;
        self.groups[usize::from(access.group)] += spread_weight(self.weight);
    }

    /// Returns whether the cache may now be too full.
    #[inline]
    fn resize(&mut self, slot: Slot, size: u64) -> bool {
        let Some(old) = self.cache.known_size(slot).filter(|&old| old != size) else { return false };
        self.cache.resize(slot, size);
        if size > self.size && self.cache.resident_size(slot).is_some() {
            self.cache.remove(slot);
        }
        size > old
    }

    #[inline]
    fn restart_ttl(&mut self, slot: Slot, ttl: f32) {
        if !self.due.is_empty()
            && let Some(old) = self.deadlines.remove(&slot)
        {
            self.due.remove(&(old, slot));
        }
        if let Some(deadline) = deadline(self.now, ttl) {
            self.deadlines.insert(slot, deadline);
            self.due.insert((deadline, slot));
        }
    }

    fn set_clock(&mut self, now: Micros) {
        self.now = now;
        self.cache.set_clock(now);
        while let Some(&(_, slot)) = self.due.first().filter(|timer| timer.0 <= now) {
            self.restart_ttl(slot, 0.0);
            if self.cache.resident_size(slot).is_some() {
                self.cache.remove(slot);
            }
        }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn holds(&self, slot: Slot) -> bool {
        self.cache.resident_size(slot).is_some()
    }

    pub fn used(&self) -> u64 {
        self.cache.used()
    }

    pub fn footprint(&self, incoming: u64) -> u64 {
        self.cache.footprint(incoming)
    }

    pub fn spread(&self) -> Spread {
        Spread { deviations: Deviations::of(&self.groups), weight: WeightHistory::steady(self.weight), ..Spread::EXACT }
    }

    pub fn entries(&self) -> u64 {
        self.cache.entries()
    }

    pub fn memory(&self) -> usize {
        self.cache.memory() + 3 * self.due.len() * size_of::<(Micros, Slot)>()
    }
}

/// Simulations side by side, at sizes that are known in advance.
pub struct Simulations {
    simulations: Vec<Simulation>,
    rates: Rates,
}

impl Simulations {
    pub fn new(rule: Rule, sizes: &[u64], settings: &ModelSettings, future: &Future) -> Self {
        let simulations = sizes.iter().map(|&size| Simulation::new(rule, size, settings, future.clone())).collect();
        Self { simulations, rates: settings.rates }
    }

    fn step(&mut self, op: &Op) {
        if let Op::Rates(rates) = op {
            self.rates = *rates;
        }
        for simulation in &mut self.simulations {
            simulation.step(op);
        }
    }
}

impl Model for Simulations {
    fn apply(&mut self, ops: &[Op]) {
        ops.iter().for_each(|op| self.step(op));
    }

    fn profile(&self) -> Profile {
        let misses = self.simulations.iter().map(|simulation| (simulation.size, simulation.misses)).collect();
        let spread = |each: &Simulation| (each.size, each.spread());
        let profile = Profile::at_sizes(misses);
        Profile {
            spreads: self.simulations.iter().filter(|each| each.weight > 1.0).map(spread).collect(),
            resolved_from: profile.resolved_from.max(self.rates.smallest_resolved(self.rates.main.level)),
            ..profile
        }
    }

    fn mark_held(&mut self, held: &mut [bool]) {
        for (slot, held) in (0..).zip(held) {
            *held |= self.simulations.iter().any(|simulation| simulation.cache.known_size(slot).is_some());
        }
    }

    fn records(&self) -> u64 {
        self.simulations.iter().map(Simulation::entries).sum()
    }

    fn memory(&self) -> usize {
        self.simulations.iter().map(Simulation::memory).sum()
    }
}
