//! Rungs are born as the working set grows, and shrink as the sample thins.

use super::Laddered;
use crate::engine::rungs::{Fork, Lane, PerLane, Rungs, lanes};
use crate::sample::{Level, Rates, Slot};

/// A sample of this many objects keeps the fine ladder.
const FINE_FROM: f64 = 32_768.0;

/// A small rung stays at a denser rate rather than hold fewer sampled objects than this.
const ENOUGH_OBJECTS: f64 = 256.0;

/// A rung is full if it has room for fewer objects than this.
const FULL_WITHIN: f64 = 4.0;

impl<R: Rungs> Laddered<R> {
    /// Adds rungs until the top one can take `incoming` more without evicting or refusing it. A
    /// cache that has done neither is the same at any size, so a newborn rung needs no history.
    #[cold]
    pub(super) fn grow(&mut self, incoming: u64) {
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

    pub(super) fn scale(&mut self, lane: Lane, level: Level) {
        self.levels[lane] = level;
        self.view.size_of_rung[lane] = self.ladder.size(lane);
        self.view.room[lane] = self.rates.miniature(self.ladder.size(lane), level);
        self.view.weight[lane] = 1.0 / self.rates.at(level);
    }

    pub(super) fn index_lanes(&mut self) {
        self.sampled_by.fill(0);
        (self.admitted_by_all, self.last_admitted) = (u64::MAX, (0, 0));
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
        if lane == self.ladder.top() || self.ladder.size(lane) < self.dense_from {
            return self.rates.main;
        }
        (densest..=self.rates.main)
            .rev()
            .find(|&level| objects * self.rates.at(level) >= ENOUGH_OBJECTS)
            .unwrap_or(densest)
    }

    pub(super) fn set_rates(&mut self, rates: Rates) {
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
            for slot in 0..self.places.len() as Slot {
                let level = self.object_levels[slot as usize];
                if level < rates.main || retired != 0 {
                    self.remove(slot, !self.sampled_by[usize::from(level)]);
                }
            }
            self.review_places();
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
}
