//! Drives one policy's rungs.

mod access;
mod scaling;

use super::ladder::Ladder;
use super::misses::Misses;
use super::places::Places;
use super::survival::Survival;
use super::timers::Timers;
use super::traffic::Traffic;
use super::{Lane, Mask, PerLane, Rungs, View, lanes, lanes_where};
use crate::engine::{Model, ModelSettings, Profile};
use crate::event::{Micros, deadline};
use crate::policy::Rule;
use crate::sample::{Level, Op, Rates, Slot};

pub struct Laddered<R> {
    rungs: R,
    rule: Rule,
    ladder: Ladder,
    view: View,
    rates: Rates,
    dense_from: u64,
    /// Each rung's sampling level: the main sample's, or a denser one for a small rung.
    levels: PerLane<Level>,
    /// For each level, the lanes that sample an object of that level.
    sampled_by: Box<[Mask; 256]>,
    places: Places,
    next_review: usize,
    /// By place.
    object_levels: Vec<Level>,
    misses: Misses,
    survival: Survival,
    traffic: Traffic,
    largest_admitted: PerLane<u64>,
    /// A size, and the lanes that admit it.
    last_admitted: (u64, Mask),
    /// Every rung admits objects up to this size.
    admitted_by_all: u64,
    largest_object: u64,
    /// The most that the top rung has held, scaled up.
    high_water: f64,
    timers: Timers,
    now: Micros,
}

impl<R: Rungs> Laddered<R> {
    pub fn new(rungs: R, rule: Rule, settings: &ModelSettings) -> Self {
        let ModelSettings { rates, max_size, dense_from, .. } = *settings;
        let mut model = Self {
            rungs,
            rule,
            ladder: Ladder::new(max_size),
            view: View::default(),
            rates,
            dense_from,
            levels: PerLane::default(),
            sampled_by: Box::new([0; 256]),
            places: Places::default(),
            next_review: 0,
            object_levels: Vec::new(),
            misses: Misses::default(),
            survival: Survival::default(),
            traffic: Traffic::default(),
            largest_admitted: PerLane::default(),
            last_admitted: (0, 0),
            admitted_by_all: 0,
            largest_object: 0,
            high_water: 0.0,
            timers: Timers::default(),
            now: Micros::MIN,
        };
        // Random eviction blurs a curve as sampling does.
        if matches!(rule, Rule::RedisLru | Rule::RedisLfu) {
            model.ladder.coarsen();
        }
        model.scale(Lane::FIRST, 0);
        model.rungs.rescale(Lane::FIRST, &model.view);
        model.index_lanes();
        model
    }

    /// An object that the top rung does not hold is sampled for small rungs only, or is gone.
    fn review_places(&mut self) {
        self.places.reclassify(|place| self.rungs.held(place) & self.ladder.top().bit() == 0);
        self.next_review = self.places.len() + self.places.len() / 4;
    }

    fn miss_weight(&self, lane: Lane) -> f64 {
        let is_by_traffic = R::MISSES_HOT_OBJECTS && self.view.weight[lane] > 1.0;
        if is_by_traffic { self.traffic.weight(self.levels[lane]) } else { self.view.weight[lane] }
    }

    fn settle(&mut self) {
        for lane in lanes(self.ladder.in_use()) {
            self.misses.settle(lane, self.miss_weight(lane));
        }
        self.traffic.begin_period();
    }

    fn mark_high_water(&mut self) {
        let top = self.ladder.top();
        self.high_water = self.high_water.max(self.rungs.used(top) as f64 * self.view.weight[top]);
    }

    /// Returns the lanes that may now be over their room.
    fn resize(&mut self, slot: Slot, size: u64) -> Mask {
        let old = std::mem::replace(&mut self.view.sizes[slot as usize], size);
        let known = self.rungs.known(slot);
        if known == 0 {
            return 0;
        }
        self.rungs.resize(slot, old, size);
        if size < old {
            return 0;
        }
        let too_small = lanes_where(self.rungs.held(slot), |lane| size > self.ladder.size(lane));
        self.rungs.remove(slot, too_small, size);
        known
    }

    fn trim(&mut self, mask: Mask) {
        for lane in lanes(mask) {
            self.rungs.trim(lane, &self.view);
        }
    }

    #[inline]
    fn remove(&mut self, slot: Slot, mask: Mask) {
        let known = self.rungs.known(slot) & mask;
        if known != 0 {
            self.rungs.remove(slot, known, self.view.size(slot));
        }
        if !self.timers.is_empty() {
            self.timers.set(slot, mask, None);
        }
    }

    #[inline(never)]
    fn apply_other(&mut self, op: &Op) {
        let place = match *op {
            Op::Resize { slot, .. } | Op::Retime { slot, .. } | Op::Delete(slot) | Op::Forget(slot) => {
                self.places.of(slot)
            }
            _ => None,
        };
        match (*op, place) {
            (Op::Resize { size, .. }, Some(slot)) => {
                self.grow(size);
                let to_trim = self.resize(slot, size);
                self.trim(to_trim);
                self.mark_high_water();
            }
            (Op::Retime { ttl, .. }, Some(slot)) => {
                self.timers.set(slot, self.rungs.held(slot), deadline(self.now, ttl))
            }
            (Op::Delete(_) | Op::Forget(_), Some(slot)) => self.remove(slot, Mask::MAX),
            (Op::Clock(now), _) => self.set_clock(now),
            (Op::Rates(rates), _) => self.set_rates(rates),
            _ => {}
        }
    }

    fn set_clock(&mut self, now: Micros) {
        self.now = now;
        self.rungs.set_clock(now);
        while let Some((slot, expired)) = self.timers.pop_expired(now) {
            self.rungs.remove(slot, expired & self.rungs.held(slot), self.view.size(slot));
        }
    }
}

impl<R: Rungs> Model for Laddered<R> {
    fn apply(&mut self, ops: &[Op]) {
        for op in ops {
            match op {
                Op::Access(access) => self.access(access),
                _ => self.apply_other(op),
            }
        }
    }

    fn profile(&self) -> Profile {
        let missed = |lane| self.misses.total(lane, self.miss_weight(lane));
        let mut rungs: Vec<_> = lanes(self.ladder.in_use()).collect();
        rungs.sort_unstable_by_key(|&lane| self.ladder.size(lane));
        let is_resolved = |&lane: &Lane| self.ladder.size(lane) >= self.rates.smallest_resolved(self.levels[lane]);
        let resolved_from = self.ladder.size(rungs.iter().copied().find(is_resolved).unwrap_or(self.ladder.top()));
        let mut misses: Vec<_> = rungs.iter().map(|&lane| (self.ladder.size(lane), missed(lane))).collect();

        // Every size from the high-water mark up is the top rung, which sharpens a cliff there.
        let (enough, top) = (self.high_water as u64, missed(self.ladder.top()));
        if self.ladder.can_grow()
            && self.rule.largest_admitted(enough) >= self.largest_object
            && let Err(place) = misses.binary_search_by_key(&enough, |point| point.0)
            && misses.get(place).is_some_and(|point| point.1 == top)
        {
            misses.insert(place, (enough, top));
        }
        Profile { misses, resolved_from }
    }

    fn mark_held(&self, held: &mut [bool]) {
        for (slot, held) in (0..).zip(held) {
            *held |= self.places.of(slot).is_some_and(|place| self.rungs.known(place) != 0);
        }
    }

    fn records(&self) -> u64 {
        self.rungs.records()
    }

    fn memory(&self) -> usize {
        size_of::<Self>()
            + self.object_levels.len() * (size_of::<Level>() + size_of::<u64>())
            + self.places.memory()
            + self.timers.memory()
            + self.rungs.memory()
    }
}
