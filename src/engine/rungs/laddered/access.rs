//! One access, at every rung.

use super::admission::{admit_all, make_room};
use super::{Laddered, Rules};
use crate::engine::rungs::misses::Misses;
use crate::engine::rungs::{Mask, ObjectSize, Rungs, lanes, lanes_where};
use crate::event::deadline;
use crate::sample::{Access, Draw, Slot, Touch};

/// Per-object arrays grow by this many slots at a time.
const SLOT_STRIDE: usize = 256;

impl<R: Rungs> Laddered<R> {
    #[inline(always)]
    pub(super) fn access(&mut self, access: &Access) {
        self.tick = access.tick;
        if R::MISSES_HOT_OBJECTS {
            if self.traffic.is_due() {
                self.settle();
            }
            self.traffic.observe(access);
        }
        let sampled = self.samples.taking(access.draw);
        let slot = match self.places.of(access.slot) {
            Some(place) => place,
            None if sampled == 0 => return,
            None => self.place(access, sampled & self.ladder.top().bit() != 0),
        };
        self.draws[slot as usize] = access.draw;
        if ObjectSize::of(access) == self.view.size(slot) && access.size <= self.largest_object {
            self.touch(&Access { slot, ..*access }, sampled);
        } else {
            self.touch_resized(&Access { slot, ..*access });
        }
    }

    #[cold]
    fn touch_resized(&mut self, access: &Access) {
        self.grow(ObjectSize::of(access));
        // An object that has shrunk has less chance of being sampled.
        self.remove(access.slot, !self.samples.taking(access.draw));
        let overfull = self.resize(access.slot, ObjectSize::of(access));
        self.touch(access, self.samples.taking(access.draw));
        self.trim_beside(access.slot, overfull);
    }

    #[inline(always)]
    fn touch(&mut self, access: &Access, sampled: Mask) {
        let mut hit = self.rungs.held(access.slot);
        if R::FREEZES {
            hit &= !self.evict_if_overstayed(access, hit);
        }
        let missed = sampled & !hit;
        if R::IS_LRU
            && let Some(outsized) = &mut self.outsized
        {
            let lost = outsized.lost_by(access.slot, hit);
            if lost != 0 && access.is_read() {
                outsized.misses.add_rest(&{ *access }, lost, lost, self.refilling, &self.samples);
            }
            outsized.touch(access);
        }
        if R::FREEZES {
            self.survival.observe((hit | missed) & self.sampled, missed);
        }
        let fetch = if missed == 0 {
            self.rungs.begin(access, hit, 0, &self.view);
            self.rungs.end(access, hit, 0);
            0
        } else {
            self.fetch(*access, hit, missed)
        };
        if (access.ttl > 0.0 || !self.timers.is_empty()) && self.rules == Rules::Event {
            let restarted = if access.touch == Touch::Write { hit | fetch } else { fetch };
            self.timers.set(access.slot, restarted, hit | fetch, deadline(self.now, access.ttl));
        }
    }

    /// Returns the lanes that took the object in. With a copy of its own here, a hit's access can stay in registers.
    #[inline(always)]
    fn fetch(&mut self, access: Access, mut hit: Mask, mut missed: Mask) -> Mask {
        let (access, top) = (&access, self.ladder.top());
        if missed & top.bit() != 0
            && self.rungs.room_needed(self.rungs.used(top) + self.view.space(access.slot, top)) > self.view.room[top]
        {
            self.grow(ObjectSize::of(access));
            hit = self.rungs.held(access.slot);
            missed = self.samples.taking(access.draw) & !hit;
        }
        let fetch = if access.size > self.admitted_by_all { self.admitting(missed, access.size) } else { missed };
        if fetch != missed || missed & self.refilling != 0 || access.cost != 1.0 {
            self.count_unusual(access, missed, fetch);
        }
        self.rungs.begin(access, hit, fetch, &self.view);
        let Self { rungs, view, misses, samples, least_pivot, limits, .. } = &mut *self;
        let (size, group) = (access.size as i64 as f64, access.group);
        make_room(rungs, access, fetch, view, limits);
        if !access.is_read() {
            admit_all(rungs, access, fetch, view, misses, |_, _| {});
        } else if access.draw.counted(access.size) <= *least_pivot {
            admit_all(rungs, access, fetch, view, misses, move |misses, lane| misses.add_small(lane, size, group));
        } else {
            let per_byte = 1.0 / size;
            let count =
                move |misses: &mut Misses, lane| misses.add(lane, size, group, samples.of[lane].miss_weights(per_byte));
            admit_all(rungs, access, fetch, view, misses, count);
        }
        self.rungs.end(access, hit, fetch);
        if fetch & self.ladder.top().bit() != 0 {
            self.mark_high_water();
        }
        fetch
    }

    /// Does what only a few misses need: those of an object that is too large for the lane or has a cost, and those in
    /// a lane that is refilling.
    #[inline(never)]
    fn count_unusual(&mut self, access: &Access, missed: Mask, fetch: Mask) {
        if access.is_read() {
            self.misses.add_rest(access, missed, missed & !fetch, self.refilling, &self.samples);
        }
        self.refilling &=
            !lanes_where(fetch & self.refilling, |lane| self.rungs.used(lane) > self.view.room_beside(access, lane));
        if self.rules == Rules::Stack {
            lanes(missed & !fetch).for_each(|lane| self.rungs.trim(lane, 0, &self.view));
        } else if let Some(outsized) = &mut self.outsized {
            outsized.empty(missed & !fetch, access.tick);
        }
    }

    fn admitting(&self, mask: Mask, size: u64) -> Mask {
        lanes_where(mask, |lane| size <= self.largest_admitted[lane])
    }

    /// Takes the object out of the lanes from which an unsampled miss would have evicted it by now.
    #[inline(always)]
    fn evict_if_overstayed(&mut self, access: &Access, held: Mask) -> Mask {
        let (exposed, gap) = self.rungs.exposed(access, held & self.sampled, &self.view);
        if exposed == 0 || gap == 0 {
            return 0;
        }
        let evicted = self.survival.evicted(exposed, gap, access.tick, &self.view);
        self.rungs.remove(access.slot, evicted, &self.view);
        evicted
    }

    #[inline(always)]
    fn place(&mut self, access: &Access, in_top: bool) -> Slot {
        self.placed_in_top += usize::from(in_top);
        if self.placed_in_top > SLOT_STRIDE + self.places.len() / 4 {
            self.review_places();
        }
        let slot = self.places.assign(access.slot, !in_top, |place| self.rungs.known(place) == 0);
        if slot as usize >= self.draws.len() {
            self.reserve(slot);
        }
        self.view.set_size(slot, ObjectSize::of(access));
        self.rungs.placed(slot, access.slot);
        slot
    }

    #[cold]
    fn reserve(&mut self, slot: Slot) {
        let slots = (slot as usize + 1).next_multiple_of(SLOT_STRIDE);
        self.draws.resize(slots, Draw::default());
        self.view.reserve(slots);
        self.rungs.reserve(slots);
    }
}
