//! S3-FIFO (Yang and others, SOSP 2023).

use super::Eviction;
use super::store::{ListId, Store};
use crate::policy::Shares;
use crate::sample::Access;

const SMALL: ListId = ListId::resident(0);
const MAIN: ListId = ListId::resident(1);
const GHOST: ListId = ListId::GHOSTS[0];

#[derive(Clone, Default)]
pub struct S3Fifo {
    has_evicted: bool,
    /// The most held as an object came. Once that has filled the small queue, new objects enter main
    /// until the first eviction. A node's `rank.0` is its value then.
    peak: u64,
}

impl Eviction for S3Fifo {
    fn hit(&mut self, store: &mut Store, access: &Access) {
        let count = &mut store.node(access.slot).count;
        *count = (*count + u8::from(access.is_read())).min(3);
    }

    fn insert(&mut self, store: &mut Store, access: &Access) {
        let returning = store.take_ghost(access.slot).is_some();
        self.make_room(store, access.size);
        self.peak = self.peak.max(store.used());
        let overflows = !self.has_evicted && self.peak >= Shares::s3fifo(store.capacity).probation;
        store.push(if returning || overflows { MAIN } else { SMALL }, access).rank.0 = self.peak;
    }

    fn evict(&mut self, store: &mut Store) {
        self.has_evicted = true;
        let shares = Shares::s3fifo(store.capacity);
        if store.bytes(MAIN) > shares.main || store.bytes(SMALL) == 0 {
            while let Some(oldest) = store.oldest(MAIN) {
                if oldest.count == 0 {
                    return store.remove(oldest.slot);
                }
                store.move_to(oldest.slot, MAIN).count -= 1;
            }
        }
        while let Some(oldest) = store.oldest(SMALL) {
            if oldest.count < 2 {
                return store.make_ghost(oldest, GHOST, shares.ghost);
            }
            store.move_to(oldest.slot, MAIN).count = 0;
        }
    }

    fn settle(&mut self, store: &mut Store) {
        store.shrink_list(GHOST, Shares::s3fifo(store.capacity).ghost);
    }

    fn grown(&mut self, store: &mut Store) {
        let room = Shares::s3fifo(store.capacity).probation;
        while let Some(oldest) = store.oldest(MAIN).filter(|node| node.rank.0 < room) {
            store.move_to(oldest.slot, SMALL);
        }
    }
}
