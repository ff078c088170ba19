//! How an object enters the sample of the model of causes, changes its size or its family there, and leaves it.

use super::object::{Life, Object, Presence};
use super::{Usual, WhyModel};
use crate::event::Action;
use crate::family::FamilyId;
use crate::sample::{Candidate, Slot};

impl WhyModel {
    /// Gives the event's object a slot, if it is in the sample and the event can tell anything of it.
    #[inline(never)]
    pub(super) fn admit(&mut self, event: &Candidate, family: FamilyId) -> Option<Slot> {
        let is_use = event.action.is_read() || event.action.is_write();
        // A size that a server has only told us must not better the key's chance.
        self.strata.weight(family.into(), event.hash, if is_use { event.size } else { 0 })?;
        let life = self.objects.remembered.remove(&event.hash);
        let is_news = is_use || (self.settings.server.is_some() && event.action == Action::Delete);
        let life = Life { family, ..life.or(is_news.then(|| Life::new(family, event.namespace)))? };
        // A key that is surely new has only the TTL that its events give. Any other may have had one before.
        let is_new = life.presence == Presence::Unseen
            && self.settings.server.is_none()
            && self.strata.remembered_weight(family.into(), event.hash).is_some();
        let ttl = if is_new { 0.0 } else { self.usual[usize::from(family)].last_ttl };
        let size = if event.size > 0 { event.size } else { self.assumed_size(family.into()) };
        let weighted_size = self.strata.weighted_size(family.into(), size);
        self.counts_of(family.into());
        Some(self.objects.insert(Object { size, weighted_size, ttl, ..Object::new(event.hash, life) }))
    }

    fn assumed_size(&self, family: usize) -> u64 {
        let mean = |families: &[Usual]| {
            let (bytes, objects) =
                families.iter().fold((0.0, 0.0), |sum, each| (sum.0 + each.bytes, sum.1 + each.objects));
            (objects > 0.0).then(|| (bytes / objects).round() as u64)
        };
        let known = || {
            mean(&self.usual[family..=family]).or_else(|| mean(&self.usual).filter(|_| self.settings.server.is_none()))
        };
        self.settings.object_size.or_else(known).unwrap_or(self.settings.first_estimate)
    }

    /// Gives the object the event's size, and its right family. Returns false if that takes it out of the sample.
    #[inline]
    pub(super) fn update(&mut self, slot: Slot, event: &Candidate, family: Option<FamilyId>) -> bool {
        let object = &mut self.objects[slot];
        object.may_be_misplaced &= family.is_none();
        // An object is as large as the furthest range that was read of it, so a nearer one tells nothing.
        let is_given =
            event.size > 0 && !(event.action.gives_least_size() && object.has_size && object.size > event.size);
        let (size, family) = (if is_given { event.size } else { object.size }, family.unwrap_or(object.life.family));
        if object.has_size && size != object.size && event.action.is_read() {
            self.usual[usize::from(family)].resizing_reads += 1.0;
        }
        if is_given && !std::mem::replace(&mut object.has_size, true) {
            self.learn_size(slot, family.into(), size);
        }
        if (size, family) == (self.objects[slot].size, self.objects[slot].life.family) {
            return true;
        }
        self.counts_of(family.into());
        let is_kept = self.change(slot, size, family);
        self.trim();
        is_kept
    }

    fn learn_size(&mut self, slot: Slot, family: usize, size: u64) {
        // Until now the curves were in objects. The other objects take this size, until their own are known.
        let is_first = self.assumed_size(family) == 1 && self.usual.iter().all(|usual| usual.objects == 0.0);
        if is_first && self.settings.object_size.is_none() {
            for other in self.objects.slots().into_iter().filter(|&other| other != slot) {
                self.change(other, size, self.objects[other].life.family);
            }
        }
        let weighted_size = self.strata.weighted_size(family, size) as f64;
        self.usual[family].bytes += weighted_size;
        self.usual[family].objects += weighted_size / size as f64;
    }

    /// Gives an object a size and a family, and weighs it by the present rates. Returns false if they do not take it,
    /// and it has been forgotten.
    pub(super) fn change(&mut self, slot: Slot, size: u64, family: FamilyId) -> bool {
        let (old, weighted_size) = (self.objects[slot], self.strata.weighted_size(family.into(), size));
        if self.strata.weight(family.into(), old.hash, size).is_none() {
            self.forget(slot);
            return false;
        }
        if (size, weighted_size, family) != (old.size, old.weighted_size, old.life.family) {
            self.objects[slot] = Object { size, weighted_size, life: Life { family, ..old.life }, ..old };
            self.miniatures.for_each(|miniature| miniature.update(slot, &old, &self.objects, self.clock));
        }
        true
    }

    pub(super) fn trim(&mut self) {
        self.miniatures.for_each(|miniature| miniature.trim(&self.objects, self.clock));
    }

    pub(super) fn forget(&mut self, slot: Slot) {
        self.miniatures.for_each(|miniature| miniature.forget(slot, &self.objects, self.clock));
        self.idle.set(slot, None);
        self.objects.remove(slot);
    }
}
