//! One cache of the sampled objects, which counts what each family holds in it.

use derive_more::Add;

use super::WhySettings;
use super::clock::Clock;
use super::object::Object;
use super::objects::Objects;
use super::strata::ByFamily;
use crate::engine::cache::Cache;
use crate::engine::future::Future;
use crate::engine::grown_to;
use crate::event::deadline;
use crate::family::FamilyId;
use crate::observed::server::Evictable;
use crate::sample::{Access, Deadlines, Draw, Slot, Touch};

/// The TTLs that a miniature scales, and by how much.
#[derive(Clone, Copy)]
pub struct Scaling {
    /// With no family, all TTLs are scaled.
    pub family: Option<FamilyId>,
    pub by: f32,
}

impl Scaling {
    pub const NONE: Self = Self { family: None, by: 1.0 };
}

/// An object's stay in the cache.
#[derive(Clone, Copy, Default)]
struct Stay {
    is_held: bool,
    was_hit: bool,
    /// Whether its last read missed here.
    has_missed: bool,
}

/// What one family holds, and has held. All of it is in weighted bytes.
#[derive(Clone, Copy, Default, Add)]
pub struct Holding {
    pub bytes: f64,
    /// The sum of each change to `bytes`, times the seconds at which it came. That spares each tick a sum of its own.
    timed_changes: f64,
    pub left: f64,
    pub unread: f64,
}

impl Holding {
    /// Returns the bytes held, summed over the time so far.
    pub fn byte_seconds(&self, clock: Clock) -> f64 {
        self.bytes * clock.seconds() - self.timed_changes
    }
}

#[derive(Clone)]
pub struct Miniature {
    /// A miniature with no cache evicts nothing.
    cache: Option<Cache>,
    limit: u64,
    largest_admitted: u64,
    /// If it is, the cache holds objects at their own sizes in a share of the room. If not, it holds them at their
    /// weighted sizes in all of the room.
    is_uniform: bool,
    /// Whether objects with no TTL stay out of the cache, and so are never evicted.
    pins_lasting: bool,
    pub scaling: Scaling,
    stays: Vec<Stay>,
    deadlines: Deadlines,
    pub by_family: ByFamily<Holding>,
    pub bytes: f64,
    pub evicted_bytes: f64,
}

impl Miniature {
    pub fn new(settings: &WhySettings, limit: u64) -> Self {
        Self {
            cache: None,
            limit,
            largest_admitted: if limit == u64::MAX { limit } else { settings.rule.largest_admitted(limit) },
            is_uniform: settings.is_uniform,
            pins_lasting: settings.server == Some(Evictable::Volatile),
            scaling: Scaling::NONE,
            stays: Vec::new(),
            deadlines: Deadlines::default(),
            by_family: Default::default(),
            bytes: 0.0,
            evicted_bytes: 0.0,
        }
    }

    /// Gives an empty miniature its cache. One object in `one_in` is sampled.
    pub fn with_cache(mut self, settings: &WhySettings, one_in: u64) -> Self {
        self.cache =
            Some(Cache::new(settings.rule, self.limit, settings.tuning, Future::default()).noting_departures());
        self.set_rate(one_in);
        self
    }

    /// Fills an empty miniature with what others hold, and with their counts. `source` gives the one to take each
    /// family from. The objects were numbered afresh by their last use, and `old_slots` has each one's slot in the
    /// sources.
    pub fn take_over<'a>(
        &mut self,
        source: impl Fn(usize) -> &'a Self,
        old_slots: &[Slot],
        objects: &Objects,
        clock: Clock,
    ) {
        self.by_family = std::array::from_fn(|family| source(family).by_family[family]);
        self.bytes = self.by_family.iter().map(|holding| holding.bytes).sum();
        for ((slot, object), &old) in objects.iter().zip(old_slots) {
            let source = source(object.family());
            *grown_to(&mut self.stays, slot) = source.stay(old);
            self.deadlines.set(slot, source.deadlines.get(old));
            self.place(slot, objects, clock);
        }
    }

    pub fn set_rate(&mut self, one_in: u64) {
        if let Some(cache) = self.cache.as_mut().filter(|_| self.is_uniform) {
            cache.set_rate(1.0 / one_in as f64);
            cache.set_capacity(self.limit / one_in);
        }
    }

    #[inline]
    fn stay(&self, slot: Slot) -> Stay {
        self.stays.get(slot as usize).copied().unwrap_or_default()
    }

    #[inline]
    pub fn holds(&self, slot: Slot) -> bool {
        self.stay(slot).is_held
    }

    /// Tells whether it holds the object, or keeps a ghost of it.
    pub fn knows(&self, slot: Slot) -> bool {
        self.holds(slot) || self.cache.as_ref().is_some_and(|cache| cache.known_size(slot).is_some())
    }

    /// Removes the objects that have expired by now.
    #[inline]
    pub fn expire(&mut self, objects: &Objects, clock: Clock) {
        while let Some(slot) = self.deadlines.first_due(clock.now) {
            self.remove(slot, objects, self.deadlines.get(slot).map_or(clock, |due| clock.at(due)));
        }
    }

    /// Applies a read or a write, and tells whether the object was there.
    #[inline]
    pub fn access(&mut self, slot: Slot, touch: Touch, objects: &Objects, clock: Clock) -> bool {
        let (object, stay) = (&objects[slot], grown_to(&mut self.stays, slot));
        let (is_hit, is_read) = (stay.is_held, matches!(touch, Touch::Read | Touch::Lookup));
        if is_read {
            (stay.was_hit, stay.has_missed) = (is_hit, !is_hit);
        } else if is_hit && !stay.has_missed && object.is_being_filled(clock.now) {
            // The write fills a miss that this cache did not have, so here it would not have happened.
            return true;
        }
        if is_hit {
            let access = self.as_access(slot, object, touch);
            if let Some(cache) = self.cache.as_mut().filter(|cache| cache.resident_size(slot).is_some()) {
                cache.set_clock(clock.now);
                cache.hit(&access, slot);
            }
        } else if touch != Touch::Lookup && object.size <= self.largest_admitted {
            (self.stays[slot as usize].is_held, self.stays[slot as usize].was_hit) = (true, false);
            self.count(object.family(), object.weighted_size as f64, clock);
        } else {
            return false;
        }
        if !is_hit || touch == Touch::Write {
            self.restart_ttl(slot, object, clock);
            self.place_as(slot, touch, objects, clock);
        } else {
            self.count_departures(objects, clock);
        }
        is_hit
    }

    /// The object has been given a new TTL.
    pub fn retime(&mut self, slot: Slot, objects: &Objects, clock: Clock) {
        let stay = self.stay(slot);
        if stay.is_held && (stay.has_missed || !objects[slot].is_being_filled(clock.now)) {
            self.restart_ttl(slot, &objects[slot], clock);
            self.place(slot, objects, clock);
        }
    }

    /// The object's size, weight or family has changed, and `old` is as it was. Room is made only by `trim`.
    pub fn update(&mut self, slot: Slot, old: &Object, objects: &Objects, clock: Clock) {
        let (object, size) = (&objects[slot], self.size_in_cache(&objects[slot]));
        if self.holds(slot) {
            self.count(old.family(), -(old.weighted_size as f64), clock);
            self.count(object.family(), object.weighted_size as f64, clock);
        }
        self.cache.iter_mut().for_each(|cache| cache.resize(slot, size));
        if object.size > self.limit {
            self.remove(slot, objects, clock);
        }
    }

    /// Evicts what no longer fits.
    pub fn trim(&mut self, objects: &Objects, clock: Clock) {
        self.cache.iter_mut().for_each(Cache::trim);
        self.count_departures(objects, clock);
    }

    /// The object expires, or is deleted.
    pub fn remove(&mut self, slot: Slot, objects: &Objects, clock: Clock) {
        self.leave(slot, &objects[slot], clock);
        self.cache.iter_mut().for_each(|cache| cache.remove(slot));
        self.count_departures(objects, clock);
    }

    /// The object leaves the sample, and not the cache.
    pub fn forget(&mut self, slot: Slot, objects: &Objects, clock: Clock) {
        if self.stays.get_mut(slot as usize).is_some_and(|stay| std::mem::take(stay).is_held) {
            self.count(objects[slot].family(), -(objects[slot].weighted_size as f64), clock);
            self.deadlines.set(slot, None);
        }
        if let Some(cache) = &mut self.cache {
            cache.remove(slot);
            cache.forget(slot);
            self.count_departures(objects, clock);
        }
    }

    /// Gives what one family holds and has held to another.
    pub fn merge(&mut self, family: FamilyId, heir: FamilyId) {
        let own = std::mem::take(&mut self.by_family[usize::from(family)]);
        self.by_family[usize::from(heir)] = self.by_family[usize::from(heir)] + own;
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.stays[..]) + self.deadlines.memory() + self.cache.as_ref().map_or(0, Cache::memory)
    }

    #[inline]
    fn count(&mut self, family: usize, bytes: f64, clock: Clock) {
        self.bytes += bytes;
        self.by_family[family].bytes += bytes;
        self.by_family[family].timed_changes += bytes * clock.seconds();
    }

    fn leave(&mut self, slot: Slot, object: &Object, clock: Clock) {
        let (stay, bytes) = (self.stay(slot), object.weighted_size as f64);
        if stay.is_held {
            self.stays[slot as usize].is_held = false;
            self.deadlines.set(slot, None);
            self.count(object.family(), -bytes, clock);
            self.by_family[object.family()].left += bytes;
            self.by_family[object.family()].unread += if stay.was_hit { 0.0 } else { bytes };
        }
    }

    #[inline]
    fn restart_ttl(&mut self, slot: Slot, object: &Object, clock: Clock) {
        let is_scaled = self.scaling.family.is_none_or(|family| family == object.life.family);
        self.deadlines.set(slot, deadline(clock.now, object.ttl * if is_scaled { self.scaling.by } else { 1.0 }));
    }

    fn place(&mut self, slot: Slot, objects: &Objects, clock: Clock) {
        self.place_as(slot, Touch::Write, objects, clock);
    }

    /// Puts an object that is held into the cache, or takes it out of that if it can no longer be evicted.
    #[inline]
    fn place_as(&mut self, slot: Slot, touch: Touch, objects: &Objects, clock: Clock) {
        let (access, is_evictable) = (self.as_access(slot, &objects[slot], touch), self.is_evictable(slot, objects));
        let Some(cache) = &mut self.cache else { return };
        match (cache.resident_size(slot).is_some(), is_evictable) {
            (false, true) => {
                cache.set_clock(clock.now);
                cache.insert(&access, slot);
            }
            (true, false) => cache.remove(slot),
            _ => {}
        }
        // The policy may have turned the object away.
        self.count_departure(slot, objects, clock);
        self.count_departures(objects, clock);
    }

    #[inline]
    fn is_evictable(&self, slot: Slot, objects: &Objects) -> bool {
        self.holds(slot) && !(self.pins_lasting && objects[slot].ttl == 0.0)
    }

    #[inline]
    fn count_departures(&mut self, objects: &Objects, clock: Clock) {
        while let Some(slot) = self.cache.as_mut().and_then(Cache::next_departure) {
            self.count_departure(slot, objects, clock);
        }
    }

    /// Counts the object as evicted, if it should be in the cache and is not.
    fn count_departure(&mut self, slot: Slot, objects: &Objects, clock: Clock) {
        if self.is_evictable(slot, objects)
            && self.cache.as_ref().is_some_and(|cache| cache.resident_size(slot).is_none())
        {
            self.evicted_bytes += objects[slot].weighted_size as f64;
            self.leave(slot, &objects[slot], clock);
        }
    }

    #[inline]
    fn size_in_cache(&self, object: &Object) -> u64 {
        if self.is_uniform { object.size } else { object.weighted_size }
    }

    #[inline]
    fn as_access(&self, slot: Slot, object: &Object, touch: Touch) -> Access {
        let (Object { last_tick: tick, cost, ttl, .. }, size) = (*object, self.size_in_cache(object));
        Access { slot, touch, draw: Draw::default(), group: 0, size, tick, cost, ttl }
    }
}
