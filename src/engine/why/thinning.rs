//! Keeps the model of causes within its memory: which objects stay, which are remembered, and who has a trial.

use super::miniatures::MOST_TRIALS;
use super::object::Object;
use super::strata::ByFamily;
use super::{WhyModel, WhySettings};
use crate::family::{FamilyId, MOST_FAMILIES};
use crate::sample::Deadlines;

/// The default budget is for miniatures that cannot evict. Those that can take five times the memory for each object,
/// and share this many times the budget between them. No single one gets more than half of it.
const SHARED_BUDGETS: f64 = 2.75;

/// For each object of the budget, this many are remembered. With the default budget they just fill a hash table.
const REMEMBERED_SHARE: f64 = 0.85;

/// Room is made for one part in this many, so that it need not be made again at once.
const SLACK: usize = 6;

/// A small cache holds few objects, so its sample would never have to be thinned, and every event would cost a miss in
/// each miniature. So it is kept within this many times the rate at which objects are remembered, but is not thinned
/// beyond one in `THIN_ENOUGH` for that.
const DENSER_THAN_REMEMBERED: u64 = 8;
const THIN_ENOUGH: u64 = 16;

/// Only the budget thins the sample below this many objects.
const LEAST_OBJECTS: usize = 512;

/// With a window, a family is remembered at no less than this share of its rate. Its oldest objects go instead.
const THINNEST_REMEMBERED: u64 = 64;

/// A full cache's memory sums to its limit, which makes the largest family's far surer. So memory then counts for this
/// much beside the misses.
const MEMORY_NEED_IF_FULL: f64 = 0.25;

/// A family takes over another's trial if it has missed this many times as often.
const OUTWEIGHS_BY: f64 = 2.0;

/// Returns the most objects in the sample. `caches` is the number of miniatures, if they can evict.
pub fn most_objects(settings: &WhySettings, caches: Option<usize>) -> usize {
    let share = caches.map_or(1.0, |caches| (SHARED_BUDGETS / caches as f64).min(0.5));
    ((settings.budget as f64 * share) as usize).max(LEAST_OBJECTS.min(settings.budget))
}

impl WhyModel {
    /// Gives up some accuracy, because the host cannot keep up. Rates never rise again, so this goes only as far as it
    /// saves much time.
    pub fn shed_load(&mut self) {
        for family in 0..MOST_FAMILIES {
            let one_in = self.strata.by_family[family].one_in;
            if one_in < THIN_ENOUGH && one_in == self.strata.densest() && self.objects.len() > LEAST_OBJECTS {
                self.strata.thin(family, self.mean_size());
                return self.follow_rates();
            }
        }
    }

    /// Brings the sample within its budget, and lets the miniatures evict if they must.
    #[inline(never)]
    pub(super) fn make_room(&mut self) {
        if self.miniatures.must_evict(self.settings.limit) {
            let mut families = self.heaviest_with_ttls();
            families.truncate(MOST_TRIALS);
            self.most_objects = most_objects(&self.settings, Some(1 + 2 * families.len()));
            self.shrink();
            let idle: Vec<_> = self.objects.iter().map(|(slot, object)| (object.hash, self.idle.get(slot))).collect();
            let one_in = self.strata.thinnest();
            self.miniatures.start_evicting(&families, &self.settings, one_in, &mut self.objects, self.clock);
            self.idle = Deadlines::default();
            for (slot, due) in idle.into_iter().filter_map(|(hash, due)| Some((self.objects.find(hash)?, due))) {
                self.idle.set(slot, due);
            }
        } else {
            self.shrink();
            self.review_trials();
        }
    }

    /// The sample shrinks to make up for the new miniatures once the present event has been applied.
    #[inline(never)]
    pub(super) fn start_trial(&mut self, family: FamilyId) {
        let is_whole = self.usual[usize::from(family)].longest_ttl == 0.0;
        self.miniatures.start_trial(family, self.progress(), is_whole, self.clock);
        self.most_objects = most_objects(&self.settings, self.miniatures.can_evict.then(|| self.miniatures.count()));
    }

    /// Lists the families that have TTLs, from the one that has missed most.
    fn heaviest_with_ttls(&self) -> Vec<FamilyId> {
        let has_ttl = |&family: &FamilyId| self.usual[usize::from(family)].longest_ttl > 0.0;
        let mut families: Vec<_> = (0..MOST_FAMILIES as FamilyId).filter(has_ttl).collect();
        families.sort_by(|&a, &b| self.misses_of(b).total_cmp(&self.misses_of(a)));
        families
    }

    fn misses_of(&self, family: FamilyId) -> f64 {
        self.counts.get(usize::from(family)).map_or(0.0, |counts| counts.misses.total)
    }

    /// Gives the lightest family's trial to one that has none, if that has come to miss far more.
    fn review_trials(&mut self) {
        let (on_trial, waiting): (Vec<_>, Vec<_>) = self
            .heaviest_with_ttls()
            .into_iter()
            .partition(|&family| self.miniatures.on_trial().any(|own| own == family));
        if let Some((&lightest, &heaviest)) = on_trial.last().zip(waiting.first())
            && on_trial.len() == MOST_TRIALS
            && self.misses_of(heaviest) > OUTWEIGHS_BY * self.misses_of(lightest)
        {
            self.miniatures.end_trial(lightest);
            self.start_trial(heaviest);
        }
    }

    /// If the sample is over its budget, this takes out the objects that no miniature holds, and then lowers the rates.
    fn shrink(&mut self) {
        if self.objects.len() <= self.most_objects {
            return;
        }
        for slot in self.objects.slots() {
            if !self.miniatures.iter().any(|miniature| miniature.knows(slot)) {
                let object = self.objects[slot];
                self.forget(slot);
                if self.strata.remembered_weight(object.family(), object.hash).is_some() {
                    self.make_room_to_remember();
                    self.objects.remembered.insert(object.hash, object.life);
                }
            }
        }
        let (memory_needs, mean_size) = (self.memory_needs(), self.mean_size());
        while let Some(family) = self.next_to_thin(&memory_needs)
            && self.strata.thin(family, mean_size)
        {}
        self.follow_rates();
    }

    /// Returns the family whose rate must fall next, if any must.
    fn next_to_thin(&self, memory_needs: &ByFamily<f64>) -> Option<usize> {
        let taken = self.objects.iter().map(|(_, object)| object);
        let taken = taken.filter(|object| self.strata.weight(object.family(), object.hash, object.size).is_some());
        let objects = count_by_family(taken.map(|object| object.family()));
        let total = objects.iter().sum::<f64>() as usize;
        if total > self.most_objects - self.most_objects / SLACK {
            return Some(self.strata.least_needy(&objects, memory_needs, |stratum| stratum.one_in));
        }
        let is_too_dense = |&family: &usize| {
            let stratum = self.strata.by_family[family];
            stratum.one_in < (stratum.remembered_one_in / DENSER_THAN_REMEMBERED).min(THIN_ENOUGH)
        };
        (0..MOST_FAMILIES).find(is_too_dense).filter(|_| total > LEAST_OBJECTS)
    }

    /// A family needs objects for its memory's sake by its share of that.
    fn memory_needs(&self) -> ByFamily<f64> {
        let (base, is_full) =
            (&self.miniatures.base, self.miniatures.can_evict || self.miniatures.must_evict(self.settings.limit));
        base.by_family
            .map(|holding| holding.bytes / base.bytes.max(1.0) * if is_full { MEMORY_NEED_IF_FULL } else { 1.0 })
    }

    fn mean_size(&self) -> f64 {
        let weighted = |(_, object): (_, &Object)| (object.weighted_size as f64, object.size as f64);
        let sums =
            self.objects.iter().map(weighted).fold((0.0, 0.0), |sum, each| (sum.0 + each.0, sum.1 + each.0 / each.1));
        (sums.0 / sums.1).max(1.0)
    }

    /// Forgets the objects that the rates no longer take, and weighs the others anew.
    pub(super) fn follow_rates(&mut self) {
        for slot in self.objects.slots() {
            self.change(slot, self.objects[slot].size, self.objects[slot].life.family);
        }
        self.objects.reindex();
        let one_in = self.strata.thinnest();
        self.miniatures.for_each(|miniature| miniature.set_rate(one_in));
        self.trim();
    }

    /// If as many objects are remembered as may be, this forgets some.
    fn make_room_to_remember(&mut self) {
        let most = (self.settings.budget as f64 * REMEMBERED_SHARE) as usize + SLACK;
        if self.objects.remembered.len() < most {
            return;
        }
        let (memory_needs, strata) = (self.memory_needs(), &mut self.strata);
        // They are taken out and put back, since the tombstones of many removals would double the table.
        let mut lives: Vec<_> = self.objects.remembered.drain().collect();
        loop {
            lives.retain(|(hash, life)| strata.remembered_weight(life.family.into(), *hash).is_some());
            if lives.len() <= most - most / SLACK {
                break;
            }
            let counts = count_by_family(lives.iter().map(|(_, life)| life.family.into()));
            let family = strata.least_needy(&counts, &memory_needs, |stratum| stratum.remembered_one_in);
            let stratum = strata.by_family[family];
            let is_thin_enough =
                self.settings.has_window && stratum.remembered_one_in >= THINNEST_REMEMBERED * stratum.one_in;
            if is_thin_enough || !strata.remember_fewer(family) {
                lives.sort_unstable_by_key(|(hash, life)| (usize::from(life.family) != family, life.last_use, *hash));
                lives.drain(..(counts[family] as usize).div_ceil(SLACK));
            }
        }
        self.objects.remembered.extend(lives);
    }
}

fn count_by_family(families: impl Iterator<Item = usize>) -> ByFamily<f64> {
    let mut counts = [0.0; MOST_FAMILIES];
    families.for_each(|family| counts[family] += 1.0);
    counts
}
