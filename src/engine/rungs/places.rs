//! A model's own numbering of objects.
//!
//! Most of the table is sampled for the small rungs only, and is in none of them. Numbering just
//! the objects that a rung knows keeps a policy's arrays small enough for the processor's cache.

use crate::sample::Slot;

const NONE: u32 = u32::MAX;

/// A new place is made after this many are found still in use.
const TRIES: usize = 8;

#[derive(Default)]
pub struct Places {
    /// By the table's slot.
    places: Vec<Slot>,
    /// By place.
    owners: Vec<Slot>,
    /// Places whose objects are not expected to stay, visited in turn.
    transient: Vec<Slot>,
    hand: usize,
}

impl Places {
    #[inline(always)]
    pub fn of(&self, slot: Slot) -> Option<Slot> {
        self.places.get(slot as usize).copied().filter(|&place| place != NONE)
    }

    pub fn len(&self) -> usize {
        self.owners.len()
    }

    /// Gives a place to an object that has none.
    #[inline(always)]
    pub fn assign(&mut self, slot: Slot, is_transient: bool, is_free: impl Fn(Slot) -> bool) -> Slot {
        if self.places.len() <= slot as usize {
            self.places.resize(slot as usize + 1, NONE);
        }
        let place = match self.reclaim(is_transient, is_free) {
            Some(place) => {
                self.places[std::mem::replace(&mut self.owners[place as usize], slot) as usize] = NONE;
                place
            }
            None => {
                let place = self.owners.len() as Slot;
                self.owners.push(slot);
                self.transient.extend(is_transient.then_some(place));
                place
            }
        };
        self.places[slot as usize] = place;
        place
    }

    #[inline(always)]
    fn reclaim(&mut self, stays_transient: bool, is_free: impl Fn(Slot) -> bool) -> Option<Slot> {
        for _ in 0..TRIES {
            self.hand = if self.hand + 1 < self.transient.len() { self.hand + 1 } else { 0 };
            let place = *self.transient.get(self.hand)?;
            if is_free(place) {
                return Some(if stays_transient { place } else { self.transient.swap_remove(self.hand) });
            }
        }
        None
    }

    pub fn reclassify(&mut self, is_transient: impl Fn(Slot) -> bool) {
        self.transient.clear();
        self.transient.extend((0..self.owners.len() as Slot).filter(|&place| is_transient(place)));
    }

    pub fn memory(&self) -> usize {
        (self.places.len() + self.owners.len() + self.transient.len()) * size_of::<Slot>()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use super::*;

    #[test]
    fn an_object_in_use_keeps_a_place_of_its_own() {
        let mut random = fastrand::Rng::with_seed(5);
        let (mut places, mut in_use) = (Places::default(), BTreeMap::new());
        for _ in 0..20_000 {
            let slot = random.u32(..5000);
            let is_free = |place| in_use.values().all(|&other| other != place);
            let place = places.of(slot).unwrap_or_else(|| places.assign(slot, slot >= 20, is_free));
            in_use.insert(slot, place);
            if in_use.len() > 30 {
                in_use.remove(&in_use.keys().nth(random.usize(..30)).copied().unwrap());
            }
            assert!(in_use.iter().all(|(&slot, &place)| places.of(slot) == Some(place)));
        }
        assert!(places.len() < 200, "{} places for 30 objects", places.len());
    }
}
