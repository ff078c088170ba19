//! LRFU: a record holds the object's score, for the rungs that it entered together.

use super::maps::Maps;
use super::shortlist::Shortlist;
use crate::engine::rungs::{Fork, Lane, Mask, ObjectSize, PerLane, RungView, Rungs};
use crate::policy;
use crate::sample::{Access, Slot};

pub struct Lrfu {
    settings: policy::Lrfu,
    scores: Maps<f64>,
    shortlists: PerLane<Shortlist>,
    last_ticks: Vec<u64>,
}

impl Lrfu {
    pub fn new(settings: policy::Lrfu) -> Self {
        Self { settings, scores: Maps::default(), shortlists: PerLane::default(), last_ticks: Vec::new() }
    }
}

impl Rungs for Lrfu {
    fn reserve(&mut self, slots: usize) {
        self.scores.reserve(slots);
        self.last_ticks.resize(slots, 0);
    }

    fn held(&self, slot: Slot) -> Mask {
        self.scores.members.of(slot)
    }

    fn used(&self, lane: Lane) -> u64 {
        self.scores.members.used[lane]
    }

    fn begin(&mut self, access: &Access, _hit: Mask, _fetch: Mask, _view: &RungView) {
        self.last_ticks[access.slot as usize] = access.tick;
        self.scores.update(access.slot, |score| self.settings.next_score(score, access.tick, access.is_read()));
    }

    fn evict(&mut self, lane: Lane, view: &RungView) {
        let slot = self.shortlists[lane].take(lane, &self.scores.members, |slot| {
            Some((self.scores.get(slot, lane)?.to_bits(), self.last_ticks[slot as usize]))
        });
        self.scores.remove(slot, lane.bit(), view);
    }

    fn admit(&mut self, access: &Access, lane: Lane, view: &RungView) {
        self.scores.members.used[lane] += view.space_taken(access, lane);
        self.shortlists[lane].offer((self.settings.first_score(access.tick).to_bits(), access.tick), access.slot);
    }

    fn end(&mut self, access: &Access, _hit: Mask, fetch: Mask) {
        if fetch != 0 {
            self.scores.insert(access.slot, fetch, self.settings.first_score(access.tick));
        }
    }

    fn resize(&mut self, slot: Slot, old: ObjectSize, view: &RungView) {
        self.scores.members.resize(slot, old, view);
    }

    fn recount(&mut self, lanes: Mask, view: &RungView) {
        self.scores.members.recount(lanes, view);
    }

    fn remove(&mut self, slot: Slot, lanes: Mask, view: &RungView) {
        self.scores.remove(slot, lanes, view);
    }

    fn fork(&mut self, fork: Fork, _view: &RungView) {
        self.scores.fork(fork);
        self.shortlists[fork.to] = Shortlist::default();
    }

    fn records(&self) -> u64 {
        self.scores.records()
    }

    fn memory(&self) -> usize {
        let shortlists: usize = self.shortlists.iter().map(Shortlist::memory).sum();
        self.scores.memory() + shortlists + size_of_val(&self.last_ticks[..])
    }
}
