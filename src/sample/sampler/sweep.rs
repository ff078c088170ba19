//! Brings a table's objects into line with the current rates. Both methods of sampling do that alike.

use super::{Chance, CurrentRates};
use crate::sample::census::Mean;
use crate::sample::objects::{Entry, Objects};
use crate::sample::rates::MAX_LEVEL;
use crate::sample::{Census, Op, Ops, Rate, Slot, Sweep, level_of, zone_at};

/// At most this many retired objects are kept for the census, which then knows the working set to about 1%.
const MAX_RETIRED: usize = 8192;

pub struct Sweeper<'a> {
    pub current: &'a mut CurrentRates,
    pub objects: &'a mut Objects,
    pub census: &'a mut Census,
    pub ops: &'a mut Ops,
}

pub fn is_held(held: &[bool], slot: Slot) -> bool {
    held.get(slot as usize) == Some(&true)
}

impl Sweeper<'_> {
    /// Stops tracking each object that its zone no longer takes, or that `is_spent` picks, and weighs the rest anew.
    /// Such an object stays in the table only if the census takes it or a model holds it. Returns their slots.
    pub fn sweep(&mut self, is_spent: impl Fn(Slot, &Entry) -> bool, held: &[bool]) -> Vec<Slot> {
        let retires = |slot: Slot, entry: &Entry| !entry.is_tracked || is_spent(slot, entry);
        self.thin_census(retires);
        let CurrentRates { rates, zones, newest, census, .. } = &*self.current;
        let chances: Vec<_> = zones.iter().map(|zone| Chance::new(zone.rate, rates)).collect();
        let mut forgotten = Vec::new();
        self.objects.retain(|slot, entry| {
            let (draw, retires) = (entry.draw(rates.initial), retires(slot, entry));
            let chance = if retires { *census } else { chances[zone_at(zones, entry.last_tick)] };
            let is_counted = entry.weight > 0.0 && chance.takes(draw);
            entry.weight = if is_counted { entry.weight.max(chance.weight(draw, entry.size) as f32) } else { 0.0 };
            if entry.is_tracked && (retires || !is_counted) {
                entry.is_tracked = false;
                forgotten.push(slot);
            }
            is_counted || (is_held(held, slot) && newest.takes(draw))
        });
        forgotten
    }

    /// Tells the models that a sweep has ended, and what the zones now are.
    pub fn announce_sweep(&mut self, forgotten: Vec<Slot>) {
        self.ops.main.push(Op::Swept(Sweep { forgotten, zones: self.current.zones.clone() }.into()));
    }

    /// Works out the census and the mean sizes afresh. See [`Census::recount`] for `largest_lump`.
    pub fn recount(&mut self, largest_lump: f64) {
        self.census.recount(self.objects.entries(), largest_lump);
        if self.objects.tracked() > 0 {
            let (rates, sizes) = (&mut self.current.rates, &self.census.size_mix);
            rates.mean_size = sizes.mean_size(u64::MAX);
            rates.skew = level_of(rates.mean_size / sizes.usual_size(&self.census.accesses_by_size));
        }
        self.census.forgotten_size = if self.census.has_unsized_reads { self.mean_forgotten_size() } else { None };
    }

    /// Lowers the census's rate until it takes few enough of the retired objects.
    fn thin_census(&mut self, retires: impl Fn(Slot, &Entry) -> bool) {
        let retired =
            (0..).zip(self.objects.entries()).filter(|&(slot, entry)| entry.weight > 0.0 && retires(slot, entry));
        let mut draws: Vec<_> = retired.map(|(_, entry)| entry.draw(self.current.rates.initial)).collect();
        let mut rate = self.current.census.rate;
        while rate.level < MAX_LEVEL {
            draws.retain(|&draw| rate.takes(draw));
            if draws.len() <= MAX_RETIRED {
                break;
            }
            rate = Rate { level: rate.level + 1, size_level: rate.size_level.saturating_add(1) };
        }
        self.current.census = Chance::new(rate, &self.current.rates);
    }

    /// Large objects are remembered for longer, so those that come back unknown are smaller than the mean. That holds
    /// for the share of the objects whose sizes are known at all.
    fn mean_forgotten_size(&self) -> Option<f64> {
        let CurrentRates { rates, oldest, newest, .. } = &*self.current;
        let (mut forgotten, mut known) = (Mean::default(), Mean::default());
        for entry in self.objects.entries().iter().filter(|entry| entry.weight > 0.0) {
            let draw = entry.draw(rates.initial);
            if oldest.takes(draw) {
                let weight = oldest.weight(draw, entry.size);
                known.add(f64::from(u8::from(entry.has_size())), weight);
                if entry.has_size() {
                    forgotten.add(entry.size as f64, weight - newest.weight(draw, entry.size));
                }
            }
        }
        let known = known.get()?;
        Some(known * forgotten.get()? + (1.0 - known) * self.census.given_sizes.get()?)
    }
}
