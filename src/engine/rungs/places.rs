//! A model's own numbering of objects.
//!
//! Most of the table is sampled for the small rungs only, and is in none of them. Numbering just
//! the objects that a rung knows keeps a policy's arrays small enough for the processor's cache.

use crate::sample::Slot;

const NONE: u32 = u32::MAX;

/// More places are made if the hand finds fewer than one in so many free. A search then takes about so many tries.
const MOST_TRIES: usize = 3;

/// They then grow by one part in so many, which pays for the hand's round.
const GROWTH: usize = 8;

/// There are at least this many buckets for each place. Most lookups then end at the first try.
const BUCKETS_A_PLACE: usize = 2;

#[derive(Clone, Copy)]
struct Owner {
    slot: Slot,
    /// The next place in the bucket.
    next: Slot,
}

#[derive(Clone, Default)]
pub struct Places {
    /// A hash table from slots to places, which is far smaller than an array with every slot: the first
    /// place of each bucket. Their number is a power of two.
    buckets: Vec<Slot>,
    /// Each place has one.
    owners: Vec<Owner>,
    /// Places whose objects are not expected to stay, visited in turn.
    transient: Vec<Slot>,
    hand: usize,
    /// Free places that the hand has found in this round.
    found: usize,
    /// New places to make before the next round.
    to_make: usize,
}

impl Places {
    #[inline(always)]
    pub fn of(&self, slot: Slot) -> Option<Slot> {
        let mut place = *self.buckets.get(self.bucket(slot))?;
        loop {
            let owner = self.owners.get(place as usize)?;
            if owner.slot == slot {
                return Some(place);
            }
            place = owner.next;
        }
    }

    /// Slots are dense, so their low bits spread them well.
    #[inline(always)]
    fn bucket(&self, slot: Slot) -> usize {
        slot as usize & self.buckets.len().wrapping_sub(1)
    }

    #[inline(always)]
    fn link(&mut self, place: Slot) {
        let bucket = self.bucket(self.owners[place as usize].slot);
        self.owners[place as usize].next = std::mem::replace(&mut self.buckets[bucket], place);
    }

    #[inline(always)]
    fn unlink(&mut self, place: Slot) {
        let Owner { slot, next } = self.owners[place as usize];
        let bucket = self.bucket(slot);
        let mut before = self.buckets[bucket];
        if before == place {
            return self.buckets[bucket] = next;
        }
        while self.owners[before as usize].next != place {
            before = self.owners[before as usize].next;
        }
        self.owners[before as usize].next = next;
    }

    #[cold]
    fn rehash(&mut self) {
        self.buckets = vec![NONE; (2 * self.buckets.len()).max(BUCKETS_A_PLACE)];
        (0..self.owners.len() as Slot).for_each(|place| self.link(place));
    }

    pub fn len(&self) -> usize {
        self.owners.len()
    }

    /// Lists the table's slot of the object at each place.
    pub fn slots(&self) -> impl Iterator<Item = Slot> {
        self.owners.iter().map(|owner| owner.slot)
    }

    /// Gives a place to an object that has none.
    #[inline(always)]
    pub fn assign(&mut self, slot: Slot, is_transient: bool, is_free: impl Fn(Slot) -> bool) -> Slot {
        let place = match self.reclaim(is_transient, is_free) {
            Some(place) => {
                self.unlink(place);
                self.owners[place as usize].slot = slot;
                place
            }
            None => {
                if BUCKETS_A_PLACE * self.owners.len() >= self.buckets.len() {
                    self.rehash();
                }
                let place = self.owners.len() as Slot;
                self.owners.push(Owner { slot, next: NONE });
                self.transient.extend(is_transient.then_some(place));
                place
            }
        };
        self.link(place);
        place
    }

    #[inline(always)]
    fn reclaim(&mut self, stays_transient: bool, is_free: impl Fn(Slot) -> bool) -> Option<Slot> {
        while self.to_make == 0 {
            let Some(&place) = self.transient.get(self.hand) else {
                let is_crowded = MOST_TRIES * self.found <= self.hand;
                self.to_make = if is_crowded { self.hand / GROWTH + 1 } else { 0 };
                (self.hand, self.found) = (0, 0);
                continue;
            };
            self.hand += 1;
            if is_free(place) {
                self.found += 1;
                return Some(if stays_transient { place } else { self.transient.swap_remove(self.hand - 1) });
            }
        }
        self.to_make -= 1;
        None
    }

    pub fn reclassify(&mut self, is_transient: impl Fn(Slot) -> bool) {
        self.transient.clear();
        self.transient.extend((0..self.owners.len() as Slot).filter(|&place| is_transient(place)));
    }

    pub fn memory(&self) -> usize {
        (self.buckets.len() + self.transient.len()) * size_of::<Slot>() + size_of_val(&self.owners[..])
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

    #[test]
    fn places_do_not_grow_with_the_length_of_the_run() {
        let (mut random, mut places) = (fastrand::Rng::with_seed(6), Places::default());
        let (mut kept, mut is_in_use) = (vec![None; 1000], vec![false; 100_000]);
        for slot in 0..500_000 {
            let place = places.assign(slot, true, |place| !is_in_use[place as usize]);
            is_in_use[place as usize] = true;
            kept[random.usize(..1000)].replace(place).into_iter().for_each(|old| is_in_use[old as usize] = false);
        }
        assert!(places.len() < 1500, "{} places for 1,000 objects", places.len());
    }
}
