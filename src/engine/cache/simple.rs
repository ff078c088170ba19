//! The policies with one list: LRU, MRU, FIFO, CLOCK and SIEVE.

use super::Eviction;
use super::store::{ListId, Node, Store};
use crate::sample::{Access, Slot};

const ALL: ListId = ListId::resident(0);

#[derive(Clone, Copy, PartialEq)]
pub enum Simple {
    Lru,
    Mru,
    Fifo,
    Clock,
}

impl Eviction for Simple {
    fn hit(&mut self, store: &mut Store, access: &Access) {
        match self {
            Self::Lru | Self::Mru => _ = store.move_to(access.slot, ALL),
            Self::Clock => store.node(access.slot).count |= u8::from(access.is_read()),
            Self::Fifo => {}
        }
    }

    fn insert(&mut self, store: &mut Store, access: &Access) {
        self.make_room(store, access.size);
        store.push(ALL, access);
    }

    fn evict(&mut self, store: &mut Store) {
        match if *self == Self::Mru { store.newest(ALL) } else { store.oldest(ALL) } {
            Some(referenced) if referenced.count > 0 => store.move_to(referenced.slot, ALL).count = 0,
            Some(victim) => store.remove(victim.slot),
            None => {}
        }
    }
}

/// SIEVE (Zhang and others, NSDI 2024): CLOCK, but survivors keep their place and the hand moves.
#[derive(Clone, Default)]
pub struct Sieve {
    hand: Option<Slot>,
}

impl Eviction for Sieve {
    fn hit(&mut self, store: &mut Store, access: &Access) {
        Simple::Clock.hit(store, access);
    }

    fn insert(&mut self, store: &mut Store, access: &Access) {
        self.make_room(store, access.size);
        store.push(ALL, access);
    }

    fn evict(&mut self, store: &mut Store) {
        let Some(node) = self.hand.and_then(|slot| store.get(slot).copied()).or_else(|| store.oldest(ALL)) else {
            return;
        };
        self.hand = store.newer_than(node);
        if std::mem::take(&mut store.node(node.slot).count) == 0 {
            store.remove(node.slot);
        }
    }

    fn removing(&mut self, store: &Store, node: Node) {
        if self.hand == Some(node.slot) {
            self.hand = store.newer_than(node);
        }
    }
}
