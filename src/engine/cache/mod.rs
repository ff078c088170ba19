//! Each policy as a plain cache of one size: the truth that `exact`, `minisim` and the tests share.

mod arc;
mod memcached;
mod pages;
mod ranked;
mod redis;
mod s3fifo;
mod simple;
mod sketch;
mod store;
mod tinylfu;
mod two_q;
mod w_tinylfu;

use super::future::Future;
use crate::event::Micros;
use crate::policy::{Rule, Tuning};
use crate::sample::{Access, Slot};
use ranked::{Ranked, Score};
use simple::Simple;
use store::{Node, Store};

/// A policy's decisions. The objects, in their lists, are in the [`Store`].
trait Eviction: Send + Duplicate {
    fn hit(&mut self, store: &mut Store, access: &Access);

    /// Makes room for the object and puts it in, or turns it away.
    fn insert(&mut self, store: &mut Store, access: &Access);

    /// Takes one step toward freeing space, in a cache that is not empty.
    fn evict(&mut self, store: &mut Store);

    /// The node is about to be deleted from outside.
    fn removing(&mut self, _store: &Store, _node: Node) {}

    /// The object has left the sample, and its key may come to stand for another.
    fn forget(&mut self, _key: Slot) {}

    /// The capacity, or the size of an object, has changed.
    fn settle(&mut self, _store: &mut Store) {}

    /// A cache that has never evicted has been given a larger capacity.
    fn grown(&mut self, _store: &mut Store) {}

    fn memory(&self) -> usize {
        0
    }

    /// The least capacity that is sure to take an object of this size without evicting.
    fn footprint(&self, store: &Store, size: u64) -> u64 {
        store.used() + size
    }

    /// Evicts what no longer fits.
    fn trim(&mut self, store: &mut Store) {
        self.make_room(store, 0);
    }

    fn make_room(&mut self, store: &mut Store, size: u64) {
        while store.used() > store.capacity.saturating_sub(size) {
            self.evict(store);
        }
    }
}

trait Duplicate {
    fn duplicate(&self) -> Box<dyn Eviction>;
}

impl<T: Eviction + Clone + 'static> Duplicate for T {
    fn duplicate(&self) -> Box<dyn Eviction> {
        Box::new(self.clone())
    }
}

pub struct Cache {
    store: Store,
    policy: Box<dyn Eviction>,
}

impl Clone for Cache {
    fn clone(&self) -> Self {
        Self { store: self.store.clone(), policy: self.policy.duplicate() }
    }
}

impl Cache {
    /// Only `opt` looks at `future`.
    pub fn new(rule: Rule, capacity: u64, tuning: Tuning, future: Future) -> Self {
        let policy: Box<dyn Eviction> = match rule {
            Rule::Lru => Box::new(Simple::Lru),
            Rule::Mru => Box::new(Simple::Mru),
            Rule::Fifo => Box::new(Simple::Fifo),
            Rule::Clock => Box::new(Simple::Clock),
            Rule::Sieve => Box::new(simple::Sieve::default()),
            Rule::TwoQ(settings) => Box::new(two_q::TwoQ(settings)),
            Rule::S3Fifo => Box::new(s3fifo::S3Fifo::default()),
            Rule::Arc => Box::new(arc::Arc::default()),
            Rule::TinyLfu => Box::new(tinylfu::TinyLfu::default()),
            Rule::WTinyLfu(window) => Box::new(w_tinylfu::WTinyLfu::new(window)),
            Rule::Lfu => Box::new(Ranked::new(Score::Count)),
            Rule::Lrfu(settings) => Box::new(Ranked::new(Score::Crf(settings))),
            Rule::Opt => Box::new(Ranked::new(Score::NextUse(future))),
            Rule::Scp => Box::new(Ranked::new(Score::SumCost { paid: 0.0 })),
            Rule::Landlord => Box::new(Ranked::new(Score::Credit { rent: 0.0 })),
            Rule::Redis(victim) => Box::new(redis::Redis::new(victim, tuning)),
            Rule::Memcached => Box::new(memcached::Memcached::new(tuning)),
        };
        Self { store: Store::new(capacity), policy }
    }

    /// A copy of a cache that has never evicted, with room for all that it holds.
    pub fn grown(&self, capacity: u64) -> Self {
        let mut copy = self.clone();
        copy.store.capacity = capacity;
        copy.policy.grown(&mut copy.store);
        copy
    }

    /// Makes it note the objects that leave. Its owner must then take them all, by `next_departure`, after each change.
    pub fn noting_departures(mut self) -> Self {
        self.store.departures = Some(Vec::new());
        self
    }

    #[inline]
    pub fn next_departure(&mut self) -> Option<Slot> {
        self.store.departures.as_mut()?.pop()
    }

    pub fn set_capacity(&mut self, capacity: u64) {
        self.store.capacity = capacity;
    }

    /// The share of the keys that it sees.
    pub fn set_rate(&mut self, rate: f64) {
        self.store.rate = rate;
    }

    pub fn footprint(&self, incoming: u64) -> u64 {
        self.policy.footprint(&self.store, incoming)
    }

    pub fn set_clock(&mut self, now: Micros) {
        self.store.now = now;
    }

    /// The object's size, if it is resident.
    #[inline]
    pub fn resident_size(&self, slot: Slot) -> Option<u64> {
        self.store.get(slot).filter(|node| !node.list.is_ghost()).map(|node| node.size)
    }

    /// The object's size, if it is resident or a ghost.
    #[inline]
    pub fn known_size(&self, slot: Slot) -> Option<u64> {
        self.store.get(slot).map(|node| node.size)
    }

    pub fn used(&self) -> u64 {
        self.store.used()
    }

    /// `key` is the object's slot in the table, which outlasts its place in a model.
    pub fn hit(&mut self, access: &Access, key: Slot) {
        self.store.key = key;
        self.policy.hit(&mut self.store, access);
    }

    /// A policy may turn the object away.
    pub fn insert(&mut self, access: &Access, key: Slot) {
        self.store.key = key;
        self.policy.insert(&mut self.store, access);
    }

    pub fn resize(&mut self, slot: Slot, size: u64) {
        self.store.resize(slot, size);
    }

    pub fn trim(&mut self) {
        self.policy.settle(&mut self.store);
        self.policy.trim(&mut self.store);
        self.store.release_spare();
    }

    pub fn remove(&mut self, slot: Slot) {
        if let Some(&node) = self.store.get(slot) {
            self.policy.removing(&self.store, node);
            self.store.remove(slot);
        }
    }

    pub fn forget(&mut self, key: Slot) {
        self.policy.forget(key);
    }

    pub fn entries(&self) -> u64 {
        self.store.nodes().len() as u64
    }

    pub fn memory(&self) -> usize {
        self.store.memory() + self.policy.memory()
    }
}
