//! Miniature Simulations (Waldspurger and others, ATC 2017): a plain cache for each rung.

use super::ModelSettings;
use super::cache::Cache;
use super::future::Future;
use super::rungs::{Fork, Lane, Mask, ObjectSize, PerLane, RungView, Rungs, lanes, lanes_where};
use crate::event::Micros;
use crate::policy::Rule;
use crate::sample::{Access, Slot};

pub struct Miniatures {
    caches: PerLane<Cache>,
    /// By place: the slot in the table.
    keys: Vec<Slot>,
    has_sketch: bool,
}

impl Miniatures {
    pub fn new(rule: Rule, settings: &ModelSettings, future: &Future) -> Self {
        let caches = PerLane::from_fn(|| Cache::new(rule, 0, settings.tuning, future.clone()));
        Self { caches, keys: Vec::new(), has_sketch: rule.has_sketch() }
    }
}

impl Rungs for Miniatures {
    const ADMIT_EVICTS: bool = true;

    fn reserve(&mut self, slots: usize) {
        self.keys.resize(slots, 0);
    }

    fn placed(&mut self, place: Slot, slot: Slot) {
        self.keys[place as usize] = slot;
    }

    fn forget(&mut self, slot: Slot, in_use: Mask) {
        lanes(if self.has_sketch { in_use } else { 0 }).for_each(|lane| self.caches[lane].forget(slot));
    }

    /// A sketch starts to count once its cache is half full.
    fn room_needed(&self, used: u64) -> u64 {
        if self.has_sketch { 2 * (used + 1) } else { used }
    }

    fn held(&self, slot: Slot) -> Mask {
        lanes_where(Mask::MAX, |lane| self.caches[lane].resident_size(slot).is_some())
    }

    fn known(&self, slot: Slot) -> Mask {
        lanes_where(Mask::MAX, |lane| self.caches[lane].known_size(slot).is_some())
    }

    fn used(&self, lane: Lane) -> u64 {
        self.caches[lane].used()
    }

    fn begin(&mut self, access: &Access, hit: Mask, _fetch: Mask, _view: &RungView) {
        lanes(hit).for_each(|lane| self.caches[lane].hit(access, self.keys[access.slot as usize]));
    }

    fn admit(&mut self, access: &Access, lane: Lane, _view: &RungView) {
        self.caches[lane].insert(access, self.keys[access.slot as usize]);
    }

    fn evict(&mut self, lane: Lane, _view: &RungView) {
        self.caches[lane].trim();
    }

    /// In a uniform sample the limit is always the lane's room.
    fn trim(&mut self, lane: Lane, _limit: u64, view: &RungView) {
        self.evict(lane, view);
    }

    fn resize(&mut self, slot: Slot, _old: ObjectSize, view: &RungView) {
        self.caches.iter_mut().for_each(|cache| cache.resize(slot, view.size(slot).bytes()));
    }

    fn remove(&mut self, slot: Slot, mask: Mask, _view: &RungView) {
        lanes(mask).for_each(|lane| self.caches[lane].remove(slot));
    }

    fn fork(&mut self, fork: Fork, view: &RungView) {
        self.caches[fork.to] = self.caches[fork.from].grown(view.room[fork.to]);
    }

    fn rescale(&mut self, lane: Lane, view: &RungView) {
        self.caches[lane].set_capacity(view.room[lane]);
        if self.has_sketch {
            self.caches[lane].set_rate(1.0 / view.weight[lane]);
        }
    }

    fn set_clock(&mut self, now: Micros) {
        self.caches.iter_mut().for_each(|cache| cache.set_clock(now));
    }

    fn records(&self) -> u64 {
        self.caches.iter().map(Cache::entries).sum()
    }

    fn memory(&self) -> usize {
        self.caches.iter().map(Cache::memory).sum::<usize>() + size_of_val(&self.keys[..])
    }
}
