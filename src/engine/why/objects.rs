//! The sampled objects of the model of causes, each in a numbered slot, and what is remembered of earlier ones.

use std::ops::{Index, IndexMut};

use ahash::{AHashMap, RandomState};
use hashbrown::HashTable;

use super::object::{Life, Object};
use crate::sample::Slot;

#[derive(Default)]
pub struct Objects {
    slots: Vec<Option<Object>>,
    /// The lowest free slot is last, so that the miniatures' arrays stay short.
    free: Vec<Slot>,
    /// Finds a slot by its key's hash. Sampled hashes are all small, so they are hashed once more to spread them.
    index: HashTable<Slot>,
    hasher: RandomState,
    /// The objects that no miniature holds any more, by their hashes.
    pub remembered: AHashMap<u64, Life>,
}

impl Objects {
    #[inline]
    pub fn len(&self) -> usize {
        self.index.len()
    }

    #[inline]
    pub fn find(&self, hash: u64) -> Option<Slot> {
        self.index.find(self.hasher.hash_one(hash), |&slot| self[slot].hash == hash).copied()
    }

    pub fn iter(&self) -> impl Iterator<Item = (Slot, &Object)> {
        (0..).zip(&self.slots).filter_map(|(slot, object)| Some((slot, object.as_ref()?)))
    }

    pub fn slots(&self) -> Vec<Slot> {
        self.iter().map(|(slot, _)| slot).collect()
    }

    /// Lists the lives of all the objects, whether they have slots or are only remembered.
    pub fn lives(&mut self) -> impl Iterator<Item = &mut Life> {
        self.slots.iter_mut().flatten().map(|object| &mut object.life).chain(self.remembered.values_mut())
    }

    pub fn insert(&mut self, object: Object) -> Slot {
        let slot = self.free.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len() as Slot - 1
        });
        self.slots[slot as usize] = Some(object);
        self.add_to_index(slot);
        slot
    }

    pub fn remove(&mut self, slot: Slot) {
        if let Ok(found) = self.index.find_entry(self.hasher.hash_one(self[slot].hash), |&other| other == slot) {
            found.remove();
        }
        self.slots[slot as usize] = None;
        self.free.push(slot);
    }

    /// Tidies up after many removals, whose tombstones would make the index double in size.
    pub fn reindex(&mut self) {
        self.index.clear();
        self.slots().into_iter().for_each(|slot| self.add_to_index(slot));
        self.free.sort_unstable_by(|a, b| b.cmp(a));
    }

    /// Numbers the objects afresh, from the one that was used longest ago. Returns the old slot of each.
    pub fn sort_by_last_use(&mut self) -> Vec<Slot> {
        let mut old = self.slots();
        old.sort_by_key(|&slot| self[slot].last_tick);
        (self.slots, self.free) = (old.iter().map(|&slot| Some(self[slot])).collect(), Vec::new());
        self.index = HashTable::new();
        self.reindex();
        old
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.slots[..])
            + self.index.allocation_size()
            + self.remembered.capacity() * size_of::<(u64, Life)>()
    }

    fn add_to_index(&mut self, slot: Slot) {
        let rehash = |&slot: &Slot| self.hasher.hash_one(self.slots[slot as usize].map_or(0, |object| object.hash));
        self.index.insert_unique(rehash(&slot), slot, rehash);
    }
}

impl Index<Slot> for Objects {
    type Output = Object;

    #[inline]
    fn index(&self, slot: Slot) -> &Object {
        self.slots[slot as usize].as_ref().unwrap_or_else(|| unreachable!("the slot is in use"))
    }
}

impl IndexMut<Slot> for Objects {
    #[inline]
    fn index_mut(&mut self, slot: Slot) -> &mut Object {
        self.slots[slot as usize].as_mut().unwrap_or_else(|| unreachable!("the slot is in use"))
    }
}
