//! One access, at every rung. Nearly all of the time goes here.

use super::Laddered;
use crate::engine::Tally;
use crate::engine::rungs::misses::Misses;
use crate::engine::rungs::{Mask, Rungs, View, lanes, lanes_where};
use crate::event::deadline;
use crate::sample::{Access, Slot, Touch};

/// Per-object arrays grow by this many slots at a time.
const SLOT_STRIDE: usize = 256;

impl<R: Rungs> Laddered<R> {
    #[inline(always)]
    pub(super) fn access(&mut self, access: &Access) {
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
            fetch &= self.admitting(access.size);
            self.misses.add_to_all(missed & !fetch, amount);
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

    fn admitting(&mut self, size: u64) -> Mask {
        if self.last_admitted.0 != size {
            self.last_admitted = (size, lanes_where(self.ladder.in_use(), |lane| size <= self.largest_admitted[lane]));
        }
        self.last_admitted.1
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
        if slots >= self.next_review {
            self.review_places();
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
