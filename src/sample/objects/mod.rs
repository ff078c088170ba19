//! The objects that a table knows, each in a numbered slot. Nothing here decides which objects those are.

mod column;
mod deadlines;
mod entry;
mod idle;

use ahash::RandomState;
use hashbrown::HashTable;

use super::Slot;
use crate::event::Micros;
use column::Column;
pub use deadlines::Deadlines;
pub use entry::{Entry, Presence, SizeSource};
use idle::IdleList;

pub struct Objects {
    entries: Vec<Entry>,
    /// Finds a slot by its key's hash. Sampled hashes are all small, so they are hashed once more to spread them.
    index: HashTable<Slot>,
    hasher: RandomState,
    /// The slot that was freed last. Each free entry names the one that was freed before it.
    last_freed: Option<Slot>,
    tracked: usize,
    /// Each object's latest TTL in seconds, where 0 is none.
    pub ttls: Column<f32>,
    pub costs: Column<f32>,
    /// Each object's [namespace](crate::event::HashedEvent::namespace). It is made when the first object comes.
    namespaces: Option<Column<u32>>,
    pub deadlines: Deadlines,
    /// This is kept only if there is an idle timeout.
    pub idle: Option<IdleList>,
}

impl Objects {
    /// Room is set aside for `expected_slots`, since an array that grows leaves its old copies to the allocator.
    pub fn new(expected_slots: usize, idle_timeout: Option<Micros>) -> Self {
        Self {
            entries: Vec::with_capacity(expected_slots),
            index: HashTable::new(),
            hasher: RandomState::new(),
            last_freed: None,
            tracked: 0,
            ttls: Column::new(0.0),
            costs: Column::new(1.0),
            namespaces: None,
            deadlines: Deadlines::default(),
            idle: idle_timeout.map(IdleList::new),
        }
    }

    /// Returns the entry of every slot, the free ones included.
    #[inline]
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn slots(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn get(&self, slot: Slot) -> Entry {
        self.entries[slot as usize]
    }

    /// Counts the entries that are [tracked](Entry::is_tracked).
    #[inline]
    pub fn tracked(&self) -> usize {
        self.tracked
    }

    #[inline]
    pub fn find(&self, hash: u64) -> Option<Slot> {
        self.index.find(self.hasher.hash_one(hash), |&slot| self.entries[slot as usize].hash == hash).copied()
    }

    pub fn is_in_namespace(&self, slot: Slot, namespace: u32) -> bool {
        self.namespaces.as_ref().is_some_and(|namespaces| namespaces.get(slot) == namespace)
    }

    /// Adds an object that is neither live nor tracked yet.
    pub fn insert(&mut self, hash: u64, size: u64, namespace: u32) -> Slot {
        let (entry, slot) = (Entry::new(hash, size), self.last_freed.unwrap_or(self.entries.len() as Slot));
        match self.entries.get_mut(slot as usize) {
            Some(free) => self.last_freed = std::mem::replace(free, entry).next_free(),
            None => self.entries.push(entry),
        }
        self.ttls.reset(slot);
        self.costs.reset(slot);
        self.namespaces.get_or_insert_with(|| Column::new(namespace)).set(slot, namespace);
        self.add_to_index(slot);
        slot
    }

    /// The new entry must have the same hash as the old one.
    #[inline]
    pub fn replace(&mut self, slot: Slot, entry: Entry) {
        let old = std::mem::replace(&mut self.entries[slot as usize], entry);
        self.tracked = self.tracked + usize::from(entry.is_tracked) - usize::from(old.is_tracked);
    }

    #[inline]
    pub fn set_last_tick(&mut self, slot: Slot, tick: u64) {
        self.entries[slot as usize].last_tick = tick;
    }

    /// Frees the slot of an object that is no longer tracked.
    pub fn remove(&mut self, slot: Slot) {
        let hash = self.hasher.hash_one(self.get(slot).hash);
        if let Ok(found) = self.index.find_entry(hash, |&other| other == slot) {
            found.remove();
        }
        self.free(slot);
    }

    /// Lets `keeps` change each object, from the last slot to the first, and frees those for which it returns false.
    pub fn retain(&mut self, mut keeps: impl FnMut(Slot, &mut Entry) -> bool) {
        // The index is rebuilt, because the tombstones of many removals would make it double in size.
        self.index.clear();
        for slot in (0..self.entries.len() as Slot).rev() {
            let mut entry = self.get(slot);
            if entry.presence == Presence::Free {
                continue;
            }
            let is_kept = keeps(slot, &mut entry);
            self.replace(slot, entry);
            if is_kept { self.add_to_index(slot) } else { self.free(slot) }
        }
    }

    pub fn memory(&self) -> usize {
        self.index.allocation_size()
            + size_of_val(&self.entries[..])
            + self.ttls.memory()
            + self.costs.memory()
            + self.namespaces.as_ref().map_or(0, Column::memory)
            + self.idle.as_ref().map_or(0, IdleList::memory)
            + self.deadlines.memory()
    }

    fn add_to_index(&mut self, slot: Slot) {
        let rehash = |&slot: &Slot| self.hasher.hash_one(self.entries[slot as usize].hash);
        self.index.insert_unique(rehash(&slot), slot, rehash);
    }

    fn free(&mut self, slot: Slot) {
        self.deadlines.set(slot, None);
        if let Some(idle) = &mut self.idle {
            idle.remove(slot);
        }
        self.entries[slot as usize].free(self.last_freed.replace(slot));
    }
}
