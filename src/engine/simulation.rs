//! One plain cache, taken through the event rules.

use std::collections::BTreeSet;

use ahash::AHashMap;

use super::cache::Cache;
use super::future::Future;
use super::spread::{Groups, WeightHistory, spread_weight};
use super::stepper::Stepper;
use super::{ModelSettings, Profile, Spread, Tally};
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
        Self {
            cache: Cache::new(rule, settings.rates.miniature(size), settings.tuning, future),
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
            }
            Op::Clock(now) => self.set_clock(now),
            Op::Rates(rates) => {
                self.weight = 1.0 / rates.main_rate();
                self.cache.set_capacity(rates.miniature(self.size));
                self.cache.trim();
            }
            Op::Expire(_) | Op::Zones(_) => {}
        }
        false
    }

    #[inline]
    fn access(&mut self, access: &Access) -> bool {
        let grew = self.resize(access.slot, access.size);
        let hit = self.cache.resident_size(access.slot).is_some();
        let fetch = !hit && access.size <= self.largest_admitted;
        if hit {
            self.cache.hit(access);
        } else if fetch {
            self.cache.insert(access);
        }
        if !hit && access.is_read() {
            self.misses += Tally::of(access) * self.weight;
            self.groups[usize::from(access.group)] += spread_weight(self.weight);
        }
        if fetch || (hit && access.touch == Touch::Write) {
            self.restart_ttl(access.slot, access.ttl);
        }
        if grew {
            self.cache.trim();
        }
        hit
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

    pub fn entries(&self) -> u64 {
        self.cache.entries()
    }

    pub fn memory(&self) -> usize {
        self.cache.memory() + 3 * self.due.len() * size_of::<(Micros, Slot)>()
    }
}

/// Simulations side by side, at sizes that are known in advance.
pub struct Sweep {
    simulations: Vec<Simulation>,
    rates: Rates,
}

impl Sweep {
    pub fn new(rule: Rule, sizes: &[u64], settings: &ModelSettings, future: &Future) -> Self {
        let simulations = sizes.iter().map(|&size| Simulation::new(rule, size, settings, future.clone())).collect();
        Self { simulations, rates: settings.rates }
    }
}

impl Stepper for Sweep {
    fn step(&mut self, op: &Op) {
        if let Op::Rates(rates) = op {
            self.rates = *rates;
        }
        for simulation in &mut self.simulations {
            simulation.step(op);
        }
    }

    fn profile(&self) -> Profile {
        let misses = self.simulations.iter().map(|simulation| (simulation.size, simulation.misses)).collect();
        let spread = |each: &Simulation| {
            (each.size, Spread { groups: each.groups, weight: WeightHistory::steady(each.weight), ..Spread::EXACT })
        };
        let profile = Profile::at_sizes(misses);
        Profile {
            spreads: self.simulations.iter().filter(|each| each.weight > 1.0).map(spread).collect(),
            resolved_from: profile.resolved_from.max(self.rates.smallest_resolved(self.rates.main.level)),
            ..profile
        }
    }

    fn holds(&self, slot: Slot) -> bool {
        self.simulations.iter().any(|simulation| simulation.cache.known_size(slot).is_some())
    }

    fn records(&self) -> u64 {
        self.simulations.iter().map(Simulation::entries).sum()
    }

    fn memory(&self) -> usize {
        self.simulations.iter().map(Simulation::memory).sum()
    }
}
