//! 2Q (Johnson and Shasha, VLDB 1994), in its full version.

use super::Eviction;
use super::store::{ListId, Store};
use crate::policy;
use crate::sample::Access;

const A_IN: ListId = ListId::resident(0);
const A_MAIN: ListId = ListId::resident(1);
const A_OUT: ListId = ListId::GHOSTS[0];

#[derive(Clone)]
pub struct TwoQ(pub policy::TwoQ);

impl Eviction for TwoQ {
    fn hit(&mut self, store: &mut Store, access: &Access) {
        if store.node(access.slot).list == A_MAIN {
            store.move_to(access.slot, A_MAIN);
        }
    }

    fn insert(&mut self, store: &mut Store, access: &Access) {
        let returning = store.take_ghost(access.slot).is_some();
        self.make_room(store, access.size);
        if returning {
            store.shrink_list(A_MAIN, self.0.shares(store.capacity).main.saturating_sub(access.size));
        }
        store.push(if returning { A_MAIN } else { A_IN }, access);
    }

    fn evict(&mut self, store: &mut Store) {
        let shares = self.0.shares(store.capacity);
        match store.oldest(A_IN) {
            Some(oldest) if store.bytes(A_IN) > shares.probation || store.bytes(A_MAIN) == 0 => {
                store.make_ghost(oldest, A_OUT, shares.ghost);
            }
            _ => store.remove_oldest(A_MAIN),
        }
    }

    fn settle(&mut self, store: &mut Store) {
        store.shrink_list(A_OUT, self.0.shares(store.capacity).ghost);
    }
}
