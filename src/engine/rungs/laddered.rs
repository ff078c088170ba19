//! Drives one policy's rungs.

use super::ladder::Ladder;
use super::timers::Timers;
use super::{Fork, Lane, Mask, PerLane, Rungs, View, lanes, lanes_where};
use crate::engine::{Model, Profile, Tally};
use crate::event::{Micros, deadline};
use crate::policy::Rule;
use crate::sample::{Access, Level, Op, Rates, Slot, Touch};

/// Per-object arrays grow by this many slots at a time.
const SLOT_STRIDE: usize = 256;

pub struct Laddered<R> {
    rungs: R,
    rule: Rule,
    ladder: Ladder,
    view: View,
    rates: Rates,
    /// Each rung's sampling level: the main sample's, or a denser one for a small rung.
    levels: PerLane<Level>,
    /// For each level, the lanes that sample an object of that level.
    sampled_by: Box<[Mask; 256]>,
    object_levels: Vec<Level>,
    /// Every rung admits objects up to this size.
    admitted_by_all: u64,
    largest_object: u64,
    /// The most that the top rung has held, scaled up.
    high_water: f64,
    timers: Timers,
    now: Micros,
}

impl<R: Rungs> Laddered<R> {
    pub fn new(rungs: R, rule: Rule, rates: Rates, max_size: Option<u64>) -> Self {
        let mut model = Self {
            rungs,
            rule,
            ladder: Ladder::new(max_size),
            view: View::default(),
            rates,
            levels: PerLane::default(),
            sampled_by: Box::new([0; 256]),
            object_levels: Vec::new(),
            admitted_by_all: 0,
            largest_object: 0,
            high_water: 0.0,
            timers: Timers::default(),
            now: Micros::MIN,
        };
        model.scale(Lane::FIRST, 0);
        model.rungs.rescale(Lane::FIRST, &model.view);
        model.index_lanes();
        model
    }

    #[inline]
    fn access(&mut self, access: &Access) {
        let Access { slot, size, .. } = *access;
        if slot as usize >= self.object_levels.len() {
            self.reserve(slot);
        }
        self.object_levels[slot as usize] = access.level;
        let sampled = self.sampled_by[usize::from(access.level)];
        if sampled == 0 {
            return;
        }
        let top = self.ladder.top();
        let outgrown = sampled & top.bit() != 0 && self.rungs.used(top) + size > self.view.room[top];
        let sampled = if outgrown || size > self.largest_object {
            self.grow(size);
            self.sampled_by[usize::from(access.level)]
        } else {
            sampled
        };
        let to_trim = if size == self.view.size(slot) { 0 } else { self.resize(slot, size) };

        let mut hit = self.rungs.held(slot);
        let overstayed = self.rungs.overstayed(access, hit, &self.view);
        if overstayed != 0 {
            self.rungs.remove(slot, overstayed, size);
            hit &= !overstayed;
        }
        let missed = sampled & !hit;
        let fetch = if size <= self.admitted_by_all {
            missed
        } else {
            lanes_where(missed, |lane| size <= self.rule.largest_admitted(self.ladder.size(lane)))
        };
        self.rungs.access(access, hit, fetch, &self.view);
        if access.is_read() {
            let amount = Tally::of(access);
            for lane in lanes(missed) {
                self.view.misses[lane] += amount * self.view.weight[lane];
            }
        }
        if access.ttl > 0.0 || !self.timers.is_empty() {
            let restarted = if access.touch == Touch::Write { hit | fetch } else { fetch };
            self.timers.set(slot, restarted, deadline(self.now, access.ttl));
        }
        self.trim(to_trim);
        if (fetch | to_trim) & self.ladder.top().bit() != 0 {
            self.mark_high_water();
        }
    }

    #[cold]
    fn reserve(&mut self, slot: Slot) {
        let slots = (slot as usize + 1).next_multiple_of(SLOT_STRIDE);
        self.object_levels.resize(slots, 0);
        self.view.sizes.resize(slots, 0);
        self.rungs.reserve(slots);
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

    /// Adds rungs until the top one can take `incoming` more without evicting or refusing it. A
    /// cache that has done neither is the same at any size, so a newborn rung needs no history.
    #[cold]
    fn grow(&mut self, incoming: u64) {
        self.largest_object = self.largest_object.max(incoming);
        while self.ladder.can_grow() {
            let from = self.ladder.top();
            let (size, needed) = (self.ladder.size(from), self.rungs.used(from) + incoming);
            let admits = self.rule.largest_admitted(size) >= self.largest_object;
            if needed <= self.view.room[from] && admits {
                break;
            }
            let to_hold =
                (needed as f64 - self.rates.mean_size * (1.0 - 1.0 / self.view.weight[from])) * self.view.weight[from];
            let to = self.ladder.grow_toward((to_hold as u64).max(self.largest_object));
            let fork = Fork { from, to };
            self.scale(to, self.levels[from]);
            fork.values(&mut self.view.misses);
            self.timers.fork(fork);
            self.rungs.rescale(to, &self.view);
            self.rungs.fork(fork, &self.view);
            self.index_lanes();
        }
    }

    fn scale(&mut self, lane: Lane, level: Level) {
        self.levels[lane] = level;
        self.view.size_of_rung[lane] = self.ladder.size(lane);
        self.view.room[lane] = self.rates.miniature(self.ladder.size(lane), level);
        self.view.weight[lane] = 1.0 / self.rates.at(level);
    }

    fn index_lanes(&mut self) {
        self.sampled_by.fill(0);
        self.admitted_by_all = u64::MAX;
        for lane in lanes(self.ladder.in_use()) {
            self.sampled_by[usize::from(self.levels[lane])] |= lane.bit();
            self.admitted_by_all = self.admitted_by_all.min(self.rule.largest_admitted(self.ladder.size(lane)));
        }
        for level in 1..self.sampled_by.len() {
            self.sampled_by[level] |= self.sampled_by[level - 1];
        }
    }

    /// The thinnest level at which the rung still holds enough objects. A rung's sample can only
    /// thin, so a small rung simply stays behind as the main sample moves on.
    fn level_for(&self, lane: Lane) -> Level {
        let objects = self.ladder.size(lane) as f64 / self.rates.mean_size;
        let densest = self.levels[lane].max(self.rates.dense);
        if lane == self.ladder.top() {
            return self.rates.main;
        }
        (densest..=self.rates.main)
            .rev()
            .find(|&level| objects * self.rates.at(level) >= crate::knob!("K", 256.0))
            .unwrap_or(densest)
    }

    fn set_rates(&mut self, rates: Rates) {
        let thinned = rates.main != self.rates.main;
        self.rates = rates;
        let in_use = self.ladder.in_use();
        let old_room = self.view.room.clone();
        let mut old_used = PerLane::default();
        for lane in lanes(in_use) {
            old_used[lane] = self.rungs.used(lane);
            self.scale(lane, if thinned { self.level_for(lane) } else { self.levels[lane] });
        }
        self.index_lanes();
        if thinned {
            for slot in 0..self.object_levels.len() as Slot {
                let level = self.object_levels[slot as usize];
                if level < rates.main {
                    self.remove(slot, !self.sampled_by[usize::from(level)]);
                }
            }
        }
        for lane in lanes(in_use) {
            let was_full =
                (old_room[lane].saturating_sub(old_used[lane]) as f64) < rates.mean_size * crate::knob!("FULL", 4.0);
            if R::FREEZES
                && was_full
                && lane != self.ladder.top()
                && self.view.weight[lane] > 1.0
                && crate::knob!("FREEZE", 1.0) > 0.0
            {
                let lost = old_used[lane] - self.rungs.used(lane);
                let floor = self.view.room[lane] / 2;
                self.view.room[lane] = old_room[lane].saturating_sub(lost).max(floor);
            }
            self.rungs.rescale(lane, &self.view);
        }
        self.grow(0);
        self.trim(self.ladder.in_use());
    }

    #[inline]
    fn remove(&mut self, slot: Slot, mask: Mask) {
        if (slot as usize) < self.object_levels.len() {
            let known = self.rungs.known(slot) & mask;
            if known != 0 {
                self.rungs.remove(slot, known, self.view.size(slot));
            }
            if !self.timers.is_empty() {
                self.timers.set(slot, mask, None);
            }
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
            match *op {
                Op::Access(ref access) => self.access(access),
                Op::Resize { slot, size } if (slot as usize) < self.object_levels.len() => {
                    self.grow(size);
                    let to_trim = self.resize(slot, size);
                    self.trim(to_trim);
                    self.mark_high_water();
                }
                Op::Retime { slot, ttl } => self.timers.set(slot, self.rungs.held(slot), deadline(self.now, ttl)),
                Op::Delete(slot) | Op::Forget(slot) => self.remove(slot, Mask::MAX),
                Op::Clock(now) => self.set_clock(now),
                Op::Rates(rates) => self.set_rates(rates),
                Op::Resize { .. } | Op::Expire(_) => {}
            }
        }
    }

    fn profile(&self) -> Profile {
        let mut rungs: Vec<_> = lanes(self.ladder.in_use()).collect();
        rungs.sort_unstable_by_key(|&lane| self.ladder.size(lane));
        let is_resolved = |&lane: &Lane| self.ladder.size(lane) >= self.rates.smallest_resolved(self.levels[lane]);
        let resolved_from = self.ladder.size(rungs.iter().copied().find(is_resolved).unwrap_or(self.ladder.top()));
        let mut misses: Vec<_> = rungs.iter().map(|&lane| (self.ladder.size(lane), self.view.misses[lane])).collect();

        // Every size from the high-water mark up is the top rung, which sharpens a cliff there.
        let (enough, top) = (self.high_water as u64, self.view.misses[self.ladder.top()]);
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
        for (slot, held) in held.iter_mut().enumerate().take(self.object_levels.len()) {
            *held |= self.rungs.known(slot as Slot) != 0;
        }
    }

    fn records(&self) -> u64 {
        self.rungs.records()
    }

    fn memory(&self) -> usize {
        size_of::<Self>()
            + self.object_levels.len() * (size_of::<Level>() + size_of::<u64>())
            + self.timers.memory()
            + self.rungs.memory()
    }
}
