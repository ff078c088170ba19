//! The model of causes: why the reads of one cache miss, whose they are, and what other TTLs would do.
//!
//! It has a small sample of its own, in which each object belongs to a family. The objects go through miniatures of the
//! cache. Beside those, each one's [`Life`] is followed in a cache that never evicts, which tells the
//! misses that no size would cure. Beside a server, the misses that are counted are the server's own.

mod causes;
mod clock;
mod counts;
mod membership;
mod miniature;
mod miniatures;
mod object;
mod objects;
mod on_server;
mod on_trace;
mod results;
mod strata;
#[cfg(test)]
mod tests;
mod thinning;

use clock::Clock;
pub use counts::{FamilyCounts, FamilyState, Progress, TTL_SCALES, TrialCounts, WhyCounts};
use miniatures::Miniatures;
use object::Life;
use objects::Objects;
use strata::{ByFamily, Strata};

use super::{FILL_WITHIN, grown_to};
use crate::event::{Action, Micros, NO_TIME};
use crate::family::{FamilyChange, FamilyId};
use crate::observed::server::Evictable;
use crate::policy::{Rule, Tuning};
use crate::sample::{Candidate, Deadlines, Filter, Position, Slot};
pub(crate) use causes::Cause;
pub use causes::Causes;

/// A family's sizes count as unsteady if this share of its reads change them.
const UNSTEADY_FROM: f64 = 0.005;

#[derive(Clone, Copy, Debug)]
pub struct WhySettings {
    pub rule: Rule,
    pub tuning: Tuning,
    /// The cache's size. With none, it never evicts.
    pub limit: Option<u64>,
    /// If the events are a watched server's, this tells which keys it may evict.
    pub server: Option<Evictable>,
    pub idle_timeout: Option<Micros>,
    /// The size that the user gave for objects whose events have none, and the one to assume before any is known.
    pub object_size: Option<u64>,
    pub first_estimate: u64,
    /// Whether all objects must have the same chance, as they must under a policy that goes by their sizes.
    pub is_uniform: bool,
    /// At the start, one key in this many is sampled.
    pub first_one_in: u64,
    /// The most objects in the sample.
    pub budget: usize,
    /// Whether only recent traffic is asked about, so that the objects of long ago may be forgotten.
    pub has_window: bool,
}

/// What a family's objects are taken to be like, until their own events tell.
#[derive(Clone, Copy, Default)]
struct Usual {
    /// The sum of the sizes that were given, and how many they were. Both are scaled up to the whole stream.
    bytes: f64,
    objects: f64,
    last_ttl: f32,
    longest_ttl: f32,
    /// The reads in the sample, and those of them that gave their object another size.
    reads: f64,
    resizing_reads: f64,
}

pub struct WhyModel {
    settings: WhySettings,
    clock: Clock,
    position: Position,
    objects: Objects,
    strata: Strata,
    miniatures: Miniatures,
    /// With an idle timeout, this has the time at which each object will have gone unused for too long.
    idle: Deadlines,
    usual: ByFamily<Usual>,
    /// They lack what the miniatures count themselves.
    counts: Vec<FamilyCounts>,
    /// Room is made when the sample has more objects than this.
    most_objects: usize,
    /// Whether a server's stream has shown a delete. That of an old memcached shows none.
    has_seen_delete: bool,
}

impl WhyModel {
    pub fn new(settings: WhySettings) -> Self {
        let miniatures = Miniatures::new(&settings);
        Self {
            clock: Clock::START,
            position: Position::default(),
            objects: Objects::default(),
            strata: Strata::new(settings.first_one_in, settings.is_uniform),
            idle: Deadlines::default(),
            usual: Default::default(),
            counts: Vec::new(),
            has_seen_delete: false,
            most_objects: thinning::most_objects(&settings, miniatures.can_evict.then(|| miniatures.count())),
            miniatures,
            settings,
        }
    }

    /// Returns what readers must let through, with the keys' names.
    pub fn filter(&self) -> Filter {
        self.strata.filter()
    }

    /// Lists the hashes that may be sampled for their size alone.
    pub fn large_keys(&self) -> impl Iterator<Item = u64> {
        self.objects.iter().map(|(_, object)| object.hash).filter(|&hash| self.strata.needs_size(hash))
    }

    /// Tells whether its sample has ever been thinned.
    pub fn is_thinned(&self) -> bool {
        self.strata.thinnest() > self.settings.first_one_in
    }

    /// Counts a glimpse of a read, which stands for so many.
    #[inline]
    pub fn glimpse(&mut self, family: FamilyId, action: Action, stands_for: u32) {
        let counts = self.counts_of(family.into());
        counts.reads += f64::from(stands_for);
        counts.passes += if action == Action::Pass { f64::from(stands_for) } else { 0.0 };
    }

    /// Applies an event at its position in the stream. `family` finds the family of its key, if it has brought one, and
    /// is called only if that matters. An event that is not in the sample changes nothing.
    #[inline]
    pub fn apply(&mut self, event: &Candidate, position: Position, family: impl FnOnce() -> Option<FamilyId>) {
        let slot = match event.action {
            Action::Refused | Action::Pass => return,
            Action::FlushAll | Action::FlushTenant => {
                self.advance(event.time, position);
                return self.flush((event.action == Action::FlushTenant).then_some(event.namespace));
            }
            _ => self.objects.find(event.hash),
        };
        let family = match slot {
            Some(slot) if !self.objects[slot].may_be_misplaced => None,
            None if !self.strata.may_take(event.hash, event.size) => return,
            _ => family(),
        };
        if let Some(slot) = slot.or_else(|| self.admit(event, family?)) {
            self.apply_to(slot, event, position, family);
        }
    }

    /// Moves on to a time and a position in the stream, and removes the objects that are gone by then.
    #[inline]
    pub fn advance(&mut self, time: Micros, position: Position) {
        self.position = position;
        self.clock.advance(time, position.ticks);
        let (objects, clock) = (&self.objects, self.clock);
        while let Some(slot) = self.idle.first_due(clock.now) {
            let then = self.idle.get(slot).map_or(clock, |due| clock.at(due));
            self.idle.set(slot, None);
            self.miniatures.for_each(|miniature| {
                miniature.expire(objects, then);
                miniature.remove(slot, objects, then);
            });
        }
        self.miniatures.for_each(|miniature| miniature.expire(objects, clock));
    }

    /// Follows a change of the families.
    pub fn follow(&mut self, change: FamilyChange) {
        let (now, clock) = (self.progress(), self.clock);
        match change {
            FamilyChange::Found { family, parent } => {
                self.strata.inherit(family, parent);
                self.usual[usize::from(family)] = Usual::default();
                self.miniatures.restart_score(family, now, true, clock);
                self.objects.slots().into_iter().for_each(|slot| self.objects[slot].may_be_misplaced = true);
            }
            FamilyChange::Gone { family, heir } => {
                let own = std::mem::take(self.counts_of(family.into()));
                *self.counts_of(heir.into()) = *self.counts_of(heir.into()) + own;
                self.objects.lives().filter(|life| life.family == family).for_each(|life| life.family = heir);
                self.usual[usize::from(family)] = Usual::default();
                self.miniatures.end_trial(family);
                self.miniatures.for_each(|miniature| miniature.merge(family, heir));
                self.miniatures.restart_score(heir, now, false, clock);
                self.follow_rates();
            }
        }
    }

    fn progress(&self) -> Progress {
        Progress { reads: self.position.reads as f64, seconds: self.clock.seconds() }
    }

    #[inline]
    fn counts_of(&mut self, family: usize) -> &mut FamilyCounts {
        grown_to(&mut self.counts, family as u32)
    }

    /// `family` is given if the object may be in the wrong one.
    #[inline(never)]
    fn apply_to(&mut self, slot: Slot, event: &Candidate, position: Position, family: Option<FamilyId>) {
        self.advance(event.time, position);
        if self.update(slot, event, family) {
            if self.settings.server.is_some() {
                self.apply_on_server(slot, event)
            } else {
                self.apply_on_trace(slot, event)
            }
        }
        if self.objects.len() > self.most_objects || self.miniatures.must_evict(self.settings.limit) {
            self.make_room();
        }
    }

    fn remove(&mut self, slot: Slot) {
        self.miniatures.for_each(|miniature| miniature.remove(slot, &self.objects, self.clock));
    }

    /// Deletes the objects of one namespace, or of all.
    #[inline(never)]
    fn flush(&mut self, namespace: Option<u32>) {
        let is_flushed = |life: &Life| namespace.is_none_or(|namespace| life.namespace == namespace);
        for life in self.objects.lives().filter(|life| is_flushed(life)) {
            life.delete(self.clock.now, self.settings.idle_timeout);
        }
        for slot in self.objects.slots() {
            if is_flushed(&self.objects[slot].life) {
                self.remove(slot);
            }
        }
    }

    /// Takes note of a read or a write, before the miniatures hear of it.
    #[inline]
    fn touch(&mut self, slot: Slot, event: &Candidate) {
        let object = &mut self.objects[slot];
        (object.last_tick, object.life.last_use) = (self.position.ticks, self.clock.now);
        object.cost = event.cost().unwrap_or(object.cost);
        if let Some(timeout) = self.settings.idle_timeout.filter(|_| self.clock.now != NO_TIME) {
            self.idle.set(slot, Some(self.clock.now.saturating_add(timeout)));
        }
    }

    /// An event has given the object's whole TTL. The family's trial must start before any miniature hears of that.
    #[inline]
    fn set_ttl(&mut self, slot: Slot, ttl: f32) {
        let object = &mut self.objects[slot];
        (object.ttl, object.has_ttl) = (ttl.max(0.0), true);
        let family = object.life.family;
        if ttl > 0.0 && self.clock.now != NO_TIME && self.miniatures.has_room_for(family) {
            self.start_trial(family);
        }
        let usual = &mut self.usual[usize::from(family)];
        (usual.last_ttl, usual.longest_ttl) = (ttl.max(0.0), usual.longest_ttl.max(ttl));
    }

    /// Counts a miss that stands for `weight`.
    #[inline]
    fn count_miss(&mut self, slot: Slot, weight: f64) {
        let object = &mut self.objects[slot];
        let (family, hash, earlier) = (object.family(), object.hash, f64::from(object.life.misses));
        object.life.misses = object.life.misses.saturating_add(1);
        self.strata.by_family[family].squares += weight * (2.0 * earlier + 1.0);
        if weight > 0.0 {
            self.counts_of(family).misses.count(hash, weight, 1.0);
        }
    }

    /// Counts a miss toward its cause, or takes one away if `sign` is -1. Only a remembered object's cause is sure.
    #[inline]
    fn count_cause(&mut self, slot: Slot, cause: Cause, sign: f64) {
        let (family, hash) = (self.objects[slot].family(), self.objects[slot].hash);
        if let Some(weight) = self.strata.remembered_weight(family, hash) {
            self.counts_of(family).causes[cause] += sign * weight;
        }
    }

    /// Counts a read, and returns how many it stands for.
    ///
    /// A read with no size counts only if its hash alone would have brought it, since it is seen only by luck once its
    /// object has left the sample. So does a read of a family whose sizes are unsteady. An object that has just grown
    /// into the sample looks new, and would be taken for a miss.
    #[inline]
    fn count_read(&mut self, slot: Slot, event: &Candidate) -> f64 {
        let family = self.objects[slot].family();
        let usual = &mut self.usual[family];
        usual.reads += 1.0;
        let size = if usual.resizing_reads > UNSTEADY_FROM * usual.reads { 0 } else { event.size };
        let weight = self.strata.weight(family, event.hash, size).unwrap_or(0.0);
        self.counts_of(family).sampled_reads += weight;
        weight
    }
}
