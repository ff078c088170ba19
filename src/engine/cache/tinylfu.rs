//! moka's default policy: one LRU queue, which a newcomer enters only if it is read more than those that it displaces.

use super::Eviction;
use super::sketch::Sketch;
use super::store::{ListId, Store};
use crate::sample::{Access, Slot};

const ALL: ListId = ListId::resident(0);

/// moka makes no smaller sketch.
const LEAST_ENTRIES: u64 = 128;

/// A node's `rank.0` is its key.
#[derive(Clone, Default)]
pub struct TinyLfu {
    /// Made once, when the cache is half full.
    sketch: Option<Sketch>,
}

impl TinyLfu {
    fn count(&mut self, store: &Store, access: &Access) {
        if let Some(sketch) = self.sketch.as_mut().filter(|_| access.is_read()) {
            sketch.count(store.key);
        }
    }

    /// Evicts the oldest objects that together are as large as the newcomer, if it is used more than all of them.
    fn displaces(&self, store: &mut Store, size: u64) -> bool {
        let Some(sketch) = &self.sketch else { return false };
        let (own, mut next) = (sketch.frequency(store.key), store.oldest(ALL));
        let (mut victims, mut bytes, mut theirs) = (0, 0, 0);
        while let Some(victim) = next.filter(|_| bytes < size && theirs < own) {
            (victims, bytes, theirs) =
                (victims + 1, bytes + victim.size, theirs + sketch.frequency(victim.rank.0 as Slot));
            next = store.newer_than(victim).and_then(|slot| store.get(slot).copied());
        }
        let wins = bytes >= size && own > theirs;
        (0..if wins { victims } else { 0 }).for_each(|_| store.remove_oldest(ALL));
        wins
    }

    fn start_sketch_if_due(&mut self, store: &Store) {
        if self.sketch.is_none() && store.used() >= (store.capacity / 2).max(1) {
            let fill = store.used() as f64 / store.capacity as f64;
            let entries = if store.is_weighted() { store.nodes().len() as f64 * fill } else { store.capacity as f64 };
            self.sketch = Some(Sketch::new(((entries / store.rate) as u64).max(LEAST_ENTRIES), store.rate));
        }
    }
}

impl Eviction for TinyLfu {
    fn hit(&mut self, store: &mut Store, access: &Access) {
        self.count(store, access);
        store.move_to(access.slot, ALL);
    }

    fn insert(&mut self, store: &mut Store, access: &Access) {
        self.count(store, access);
        if store.used() + access.size <= store.capacity || self.displaces(store, access.size) {
            store.push(ALL, access).rank.0 = store.key.into();
            self.start_sketch_if_due(store);
        }
    }

    fn evict(&mut self, store: &mut Store) {
        store.remove_oldest(ALL);
    }

    fn forget(&mut self, key: Slot) {
        if let Some(sketch) = &mut self.sketch {
            sketch.forget(key);
        }
    }

    fn settle(&mut self, store: &mut Store) {
        self.start_sketch_if_due(store);
        if let Some(sketch) = &mut self.sketch {
            sketch.follow(store.rate);
        }
    }

    fn memory(&self) -> usize {
        self.sketch.as_ref().map_or(0, Sketch::memory)
    }
}
