//! ARC (Megiddo and Modha, FAST 2003). Lists are measured in bytes, and the target moves in units
//! of the object's size, so with equal sizes this is the paper's Figure 4.

use super::Eviction;
use super::store::{ListId, Store};
use crate::sample::Access;

const T1: ListId = ListId::resident(0);
const T2: ListId = ListId::resident(1);
const B1: ListId = ListId::GHOSTS[0];
const B2: ListId = ListId::GHOSTS[1];

#[derive(Clone, Default)]
pub struct Arc {
    /// The size wanted for T1.
    target: f64,
    returning_from_b2: bool,
}

impl Eviction for Arc {
    fn hit(&mut self, store: &mut Store, access: &Access) {
        let list = if access.is_read() { T2 } else { store.node(access.slot).list };
        store.move_to(access.slot, list);
    }

    fn insert(&mut self, store: &mut Store, access: &Access) {
        let (size, capacity) = (access.size, store.capacity);
        let (b1, b2) = (store.bytes(B1) as f64, store.bytes(B2) as f64);
        let as_ghost = store.take_ghost(access.slot);
        match as_ghost {
            Some(B1) => self.target = (self.target + size as f64 * (b2 / b1).max(1.0)).min(capacity as f64),
            Some(_) => self.target = (self.target - size as f64 * (b1 / b2).max(1.0)).max(0.0),
            None => {
                let room = capacity.saturating_sub(size);
                store.shrink_list(B1, room.saturating_sub(store.bytes(T1)));
                store.shrink_list(T1, room);
                // Space that no object fits in is no part of the directory.
                let spare = capacity.saturating_sub(store.used());
                let directory = capacity + room - if spare < size { spare.min(room) } else { 0 };
                store.shrink_list(B2, directory.saturating_sub(store.used() + store.bytes(B1)));
            }
        }
        self.returning_from_b2 = as_ghost == Some(B2);
        self.make_room(store, size);
        store.push(if as_ghost.is_some() { T2 } else { T1 }, access);
    }

    fn evict(&mut self, store: &mut Store) {
        let t1 = store.bytes(T1) as f64;
        let over_target = t1 > self.target || (self.returning_from_b2 && t1 == self.target);
        let (from, to) = if t1 > 0.0 && (over_target || store.bytes(T2) == 0) { (T1, B1) } else { (T2, B2) };
        if let Some(oldest) = store.oldest(from) {
            store.move_to(oldest.slot, to);
        }
    }

    fn settle(&mut self, store: &mut Store) {
        self.target = self.target.min(store.capacity as f64);
    }
}
