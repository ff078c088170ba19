//! Drives one policy's rungs.

use super::ladder::Ladder;
use super::misses::Misses;
use super::places::Places;
use super::survival::Survival;
use super::timers::Timers;
use super::traffic::Traffic;
use super::{Fork, Lane, Mask, PerLane, Rungs, View, lanes, lanes_where};
use crate::engine::{Model, Profile, Tally};
use crate::event::{Micros, deadline};
use crate::policy::Rule;
use crate::sample::{Access, Level, Op, Rates, Slot, Touch};

/// Per-object arrays grow by this many slots at a time.
const SLOT_STRIDE: usize = 256;

/// A sample of this many objects keeps the fine ladder.
const FINE_FROM: f64 = 32_768.0;

/// A small rung stays at a denser rate rather than hold fewer sampled objects than this.
const ENOUGH_OBJECTS: f64 = 256.0;

/// A rung is full if it has room for fewer objects than this.
const FULL_WITHIN: f64 = 4.0;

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
    places: Places,
    /// By place.
    object_levels: Vec<Level>,
    misses: Misses,
    survival: Survival,
    traffic: Traffic,
    largest_admitted: PerLane<u64>,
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
            places: Places::default(),
            object_levels: Vec::new(),
            misses: Misses::default(),
            survival: Survival::default(),
            traffic: Traffic::default(),
            largest_admitted: PerLane::default(),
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

    #[inline(always)]
    fn access(&mut self, access: &Access) {
        if R::MISSES_HOT_OBJECTS {
            if self.traffic.is_due() {
                self.settle();
            }
            self.traffic.observe(access);
        }
        let sampled = self.sampled_by[usize::from(access.level)];
        if sampled == 0 {
            return;
        }
        let in_top = sampled & self.ladder.top().bit() != 0;
        let slot = self.places.of(access.slot).unwrap_or_else(|| self.place(access, in_top));
        let access = &Access { slot, ..*access };
        self.object_levels[slot as usize] = access.level;
        if access.size == self.view.size(slot) && access.size <= self.largest_object {
            self.touch(access);
        } else {
            self.touch_resized(access);
        }
    }

    #[cold]
    fn touch_resized(&mut self, access: &Access) {
        self.grow(access.size);
        let to_trim = self.resize(access.slot, access.size);
        self.touch(access);
        self.trim(to_trim);
        self.mark_high_water();
    }

    #[inline(always)]
    fn touch(&mut self, access: &Access) {
        let mut hit = self.rungs.held(access.slot);
        if R::FREEZES {
            hit &= !self.evict_if_overstayed(access, hit);
        }
        let missed = self.sampled_by[usize::from(access.level)] & !hit;
        let fetch = if missed == 0 {
            self.rungs.begin(access, hit, 0);
            self.rungs.end(access, hit, 0);
            0
        } else {
            self.fetch(access, hit, missed)
        };
        if access.ttl > 0.0 || !self.timers.is_empty() {
            let restarted = if access.touch == Touch::Write { hit | fetch } else { fetch };
            self.timers.set(access.slot, restarted, deadline(self.now, access.ttl));
        }
    }

    /// Returns the lanes that took the object in.
    #[inline(always)]
    fn fetch(&mut self, access: &Access, mut hit: Mask, mut missed: Mask) -> Mask {
        let top = self.ladder.top();
        if missed & top.bit() != 0 && self.rungs.used(top) + access.size > self.view.room[top] {
            self.grow(access.size);
            hit = self.rungs.held(access.slot);
            missed = self.sampled_by[usize::from(access.level)] & !hit;
        }
        let amount = if access.is_read() { Tally::of(access) } else { Tally::default() };
        let mut fetch = missed;
        if access.size > self.admitted_by_all {
            fetch = lanes_where(missed, |lane| access.size <= self.largest_admitted[lane]);
            lanes(missed & !fetch).for_each(|lane| self.misses.add(lane, amount));
        }
        self.rungs.begin(access, hit, fetch);
        admit_all(&mut self.rungs, access, fetch, &self.view, &mut self.misses, amount);
        if amount.cost != amount.reads {
            self.misses.add_cost(missed, amount);
        }
        self.rungs.end(access, hit, fetch);
        if fetch & self.ladder.top().bit() != 0 {
            self.mark_high_water();
        }
        fetch
    }

    /// Takes the object out of the lanes from which an unsampled miss would have evicted it by now.
    #[inline(always)]
    fn evict_if_overstayed(&mut self, access: &Access, held: Mask) -> Mask {
        self.survival.observe(access.tick, &self.misses, &self.view);
        let (exposed, gap) = self.rungs.exposed(access, held, &self.view);
        if exposed == 0 {
            return 0;
        }
        let evicted = self.survival.evicted(exposed, gap, access.tick);
        self.rungs.remove(access.slot, evicted, access.size);
        evicted
    }

    #[inline(always)]
    fn place(&mut self, access: &Access, in_top: bool) -> Slot {
        let slot = self.places.assign(access.slot, !in_top, |place| self.rungs.known(place) == 0);
        if slot as usize >= self.object_levels.len() {
            self.reserve(slot);
        }
        self.view.sizes[slot as usize] = access.size;
        slot
    }

    #[cold]
    fn reserve(&mut self, slot: Slot) {
        let slots = (slot as usize + 1).next_multiple_of(SLOT_STRIDE);
        self.object_levels.resize(slots, 0);
        self.view.sizes.resize(slots, 0);
        self.rungs.reserve(slots);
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
            self.misses.fork(fork);
            self.survival.fork(fork);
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
            self.largest_admitted[lane] = self.rule.largest_admitted(self.ladder.size(lane));
            self.admitted_by_all = self.admitted_by_all.min(self.largest_admitted[lane]);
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
            .find(|&level| objects * self.rates.at(level) >= ENOUGH_OBJECTS)
            .unwrap_or(densest)
    }

    fn set_rates(&mut self, rates: Rates) {
        self.settle();
        let thinned = rates.main != self.rates.main;
        self.rates = rates;
        let top = self.ladder.top();
        if thinned && (self.rungs.used(top) as f64) < FINE_FROM * rates.mean_size {
            self.ladder.coarsen();
        }
        let (in_use, retired) = (self.ladder.in_use(), self.sampled_by[255] & !self.ladder.in_use());
        let old_room = self.view.room.clone();
        let mut old_used = PerLane::default();
        for lane in lanes(in_use) {
            old_used[lane] = self.rungs.used(lane);
            self.scale(lane, if thinned { self.level_for(lane) } else { self.levels[lane] });
        }
        self.index_lanes();
        if thinned {
            self.places.reclassify(|place| self.object_levels[place as usize] < rates.main);
            for slot in 0..self.places.len() as Slot {
                let level = self.object_levels[slot as usize];
                if level < rates.main || retired != 0 {
                    self.remove(slot, !self.sampled_by[usize::from(level)]);
                }
            }
        }
        for lane in lanes(in_use) {
            let was_full = (old_room[lane].saturating_sub(old_used[lane]) as f64) < rates.mean_size * FULL_WITHIN;
            if R::FREEZES && was_full && lane != self.ladder.top() && self.view.weight[lane] > 1.0 {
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

/// The hottest loop. As a function of its own, with its arguments known not to overlap, it keeps
/// the arrays' addresses in registers.
#[inline(never)]
fn admit_all(rungs: &mut impl Rungs, access: &Access, fetch: Mask, view: &View, misses: &mut Misses, amount: Tally) {
    for lane in lanes(fetch) {
        rungs.admit(access, lane, view);
        misses.add(lane, amount);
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
