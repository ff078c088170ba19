//! Rungs are born as the working set grows, and change their rates as the sample does.

use super::Laddered;
use crate::engine::rungs::samples::RungSample;
use crate::engine::rungs::view::Fraction;
use crate::engine::rungs::{Fork, Lane, Mask, ObjectSize, PerLane, Rungs, lanes, lanes_where};
use crate::sample::{LEAST_RISE, LEVELS_PER_OCTAVE, Level, Rate, Rates, Slot, level_of};

/// A uniform sample of this many objects keeps the fine ladder.
const FINE_FROM: f64 = 32_768.0;

/// A small rung stays at a denser rate rather than hold fewer sampled objects than this. Its size
/// is then right to about 5%.
const ENOUGH_OBJECTS: f64 = 384.0;

/// A rung that samples one object in 32 or less costs little time, so it is given up to three times as
/// many objects. LFU needs them most.
const CHEAP_FROM: Level = 5 * LEVELS_PER_OCTAVE;
const MOST_EXTRA: Level = 6;

/// The ladder reaches down to a cache of this many objects, and to this share of the data if that is less.
const LOWEST_OBJECTS: f64 = 256.0;
const LOWEST_SHARE: f64 = 1.0 / 1200.0;

/// A rung is full if it has room for fewer objects than this.
const FULL_WITHIN: f64 = 4.0;

impl<R: Rungs> Laddered<R> {
    /// Adds rungs until the top one can take `incoming` more without evicting or refusing it. A
    /// cache that has done neither is the same at any size, so a newborn rung needs no history.
    #[cold]
    pub(super) fn grow(&mut self, incoming: ObjectSize) {
        self.largest_object = self.largest_object.max(incoming.bytes());
        self.view.set_has_large(self.largest_object > self.least_pivot);
        while self.ladder.can_grow() {
            let from = self.ladder.top();
            let needed = self.rungs.room_needed(self.rungs.used(from) + self.view.space_of(incoming, from));
            if needed <= self.view.room[from] && self.largest_admitted[from] >= self.largest_object {
                break;
            }
            let spare =
                if self.rates.densest.is_some() { 0.0 } else { self.rates.mean_size * (1.0 - self.rates.main_rate()) };
            let to_hold = (needed as f64 - spare) * self.view.weight[from];
            let to = self.ladder.grow_toward((to_hold as u64).max(self.largest_object));
            let fork = Fork { from, to };
            fork.values(&mut self.samples.of);
            self.refilling &= !to.bit();
            self.scale(to, self.samples.rate(from));
            self.misses.fork(fork);
            if let Some(outsized) = &mut self.outsized {
                outsized.fork(fork);
            }
            self.survival.fork(fork);
            self.timers.fork(fork);
            self.rungs.rescale(to, &self.view);
            self.rungs.fork(fork, &self.view);
            self.index_lanes();
        }
    }

    pub(super) fn scale(&mut self, lane: Lane, rate: Rate) {
        let (size, weights, sample) = (self.ladder.size(lane), self.rates.weights(rate), &mut self.samples.of[lane]);
        *sample = RungSample { rate, weights, history: sample.history.changed(weights.most, self.tick) };
        (self.view.size_of_rung[lane], self.view.weight[lane]) = (size, weights.most);
        let (room, pivot, alone) = if self.rates.densest.is_none() || rate.level == 0 {
            (
                if rate.level == 0 && self.rates.initial == 1.0 { size } else { self.rates.miniature(size) },
                i64::MAX,
                1.0,
            )
        } else {
            // Less one, since a newcomer of size 1 rounds down to nothing.
            let room = ((size - 1) as f64 / weights.most) as u64;
            (room, (weights.certain_size / weights.most).round() as i64, 1.0 / weights.most)
        };
        (self.view.room[lane], self.view.pivot[lane]) = (room, pivot);
        self.view.set_alone(lane, Fraction::new(alone));
    }

    pub(super) fn index_lanes(&mut self) {
        self.samples.index(self.ladder.in_use());
        self.sampled = lanes_where(self.ladder.in_use(), |lane| self.view.weight[lane] > 1.0);
        (self.admitted_by_all, self.least_pivot) = (u64::MAX, u64::MAX);
        for lane in lanes(self.ladder.in_use()) {
            self.largest_admitted[lane] = self.rule.largest_admitted(self.ladder.size(lane));
            self.admitted_by_all = self.admitted_by_all.min(self.largest_admitted[lane]);
            self.least_pivot = self.least_pivot.min(self.view.pivot[lane] as u64);
        }
        self.view.set_has_large(self.largest_object > self.least_pivot);
    }

    /// Returns the thinnest rate at which the rung still holds enough objects.
    fn rate_for(&self, lane: Lane) -> Rate {
        let (size, Rates { main, pivot, .. }) = (self.ladder.size(lane), self.rates);
        let Some(densest) = self.rates.densest.filter(|_| lane != self.ladder.top() && size >= self.dense_from) else {
            return main;
        };
        let enough = level_of(size as f64 / self.rates.mean_size / ENOUGH_OBJECTS);
        let level = (enough - (enough.saturating_sub(CHEAP_FROM) / 2).min(MOST_EXTRA)).min(main.level);
        let (wanted, now) =
            (Rate { level, size_level: level.saturating_add(pivot) }.within(densest), self.samples.rate(lane));
        let is_worth_rising = wanted.level == 0 || wanted.level + LEAST_RISE <= now.level || now.level > main.level;
        if is_worth_rising { wanted } else { wanted.within(now) }
    }

    fn drop_needless_rungs(&mut self) {
        let (top, mean_size) = (self.ladder.top(), self.rates.mean_size);
        let data = self.rungs.used(top) as f64;
        if self.rates.densest.is_some() {
            let by_objects = LOWEST_OBJECTS * self.rates.usual_size();
            self.ladder.widen((data * self.view.weight[top] * LOWEST_SHARE).min(by_objects) as u64);
        } else if data < FINE_FROM * mean_size {
            self.ladder.coarsen();
        }
    }

    pub(super) fn set_rates(&mut self, rates: Rates) {
        self.settle();
        self.rungs.catch_up(Mask::MAX, &self.view);
        let was_in_use = self.ladder.in_use();
        let is_sampled_anew = rates.main.level > 0 && (rates.densest.is_some() || rates.main != self.rates.main);
        self.rates = rates;
        if is_sampled_anew {
            self.drop_needless_rungs();
        }
        let in_use = self.ladder.in_use();
        let (mut spare_bytes, mut new_rates) = (PerLane::<f64>::default(), PerLane::from_fn(|| rates.main));
        for lane in lanes(in_use) {
            spare_bytes[lane] = (self.view.room[lane] as f64 - self.rungs.used(lane) as f64) * self.view.weight[lane];
            new_rates[lane] = self.rate_for(lane);
        }
        let changed = lanes_where(in_use, |lane| new_rates[lane] != self.samples.rate(lane));
        let was_full = lanes_where(in_use & !self.ladder.top().bit(), |lane| {
            spare_bytes[lane] < FULL_WITHIN * rates.mean_size * self.view.weight[lane]
        });
        let risen = lanes_where(changed, |lane| new_rates[lane].level < self.samples.rate(lane).level);
        self.refilling |= risen & was_full;

        if changed != 0 || in_use != was_in_use {
            lanes(changed).for_each(|lane| self.samples.of[lane].rate = new_rates[lane]);
            self.samples.index(in_use);
            for slot in 0..self.places.len() as Slot {
                self.remove(slot, !self.samples.taking(self.draws[slot as usize]));
            }
            self.review_places();
        }
        // A plain miniature's room follows the mean size too.
        let rescaled = if rates.densest.is_some() { changed } else { in_use };
        lanes(rescaled).for_each(|lane| self.scale(lane, new_rates[lane]));
        let had_large = self.view.has_large();
        self.index_lanes();
        if had_large || self.view.has_large() {
            self.rungs.recount(changed, &self.view);
        }
        if R::FREEZES {
            self.keep_full(rescaled & was_full & !risen, &spare_bytes);
        }
        lanes(rescaled).for_each(|lane| self.rungs.rescale(lane, &self.view));
        self.grow(ObjectSize::default());
        lanes(rescaled & self.ladder.in_use()).for_each(|lane| self.rungs.trim(lane, self.view.room[lane], &self.view));
    }

    /// Leaves each lane as full as it was, whatever it has lost. See [`Rungs::FREEZES`].
    fn keep_full(&mut self, full: Mask, spare_bytes: &PerLane<f64>) {
        for lane in lanes(full).filter(|&lane| self.view.weight[lane] > 1.0) {
            let room = self.rungs.used(lane) as f64 + spare_bytes[lane] / self.view.weight[lane];
            self.view.room[lane] = (room.round() as u64).max(self.view.room[lane] / 2);
        }
    }
}
