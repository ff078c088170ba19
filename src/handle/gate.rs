//! What happens on the caller's thread: an event is counted, queued or dropped.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crossbeam_channel::{Receiver, Sender};
use smallvec::SmallVec;

use super::counters::{Counters, Shard, own_shard};
use crate::event::{Action, Event, Key, KeyHasher};
use crate::sample::{Batcher, LargeKeys, SharedFilter, Storage};

/// The most events that wait for the forwarder, in 12 MiB. The queue takes only the memory that it needs.
pub const QUEUE_LIMIT: usize = 1 << 17;

/// A shard wakes the forwarder each time that it has queued so many.
const WAKE_EVERY: u64 = 2048;

/// Of a key or a tenant's name. The hash tells longer ones apart.
pub const LONGEST_NAME: usize = 256;

/// How a monitor in this process samples.
pub struct Sampling {
    hasher: KeyHasher,
    storage: Option<Storage>,
    /// `None` if curves are kept by tenant. Each has a filter of its own then, which the forwarder applies.
    pub filter: Option<SharedFilter>,
    large_keys: Arc<LargeKeys>,
}

impl Sampling {
    pub fn of(batcher: &Batcher, large_keys: Arc<LargeKeys>) -> Self {
        let filter = batcher.settings().by.is_none().then(|| SharedFilter::new(batcher.filters().all));
        Self { hasher: batcher.hashing().hasher, storage: batcher.settings().storage, filter, large_keys }
    }
}

/// An event that has been queued.
pub struct Queued {
    pub hash: u64,
    pub action: Action,
    pub size: u64,
    pub ttl: Option<f32>,
    pub cost: Option<f32>,
    /// Its shard, and the reads and writes that this had counted by then. They tell where among those it came.
    pub shard: u8,
    pub reads: u64,
    pub writes: u64,
    /// The tenant and the start of the key, if they are needed.
    names: SmallVec<[u8; 24]>,
    tenant_length: u16,
}

impl Queued {
    /// As much of its key as was kept.
    pub fn key(&self) -> &[u8] {
        &self.names[self.tenant_length.into()..]
    }

    pub fn event(&self) -> Event<'_> {
        let (tenant, key) = (&self.names[..self.tenant_length.into()], self.key());
        Event { size: self.size, ttl: self.ttl, cost: self.cost, tenant, ..Event::new(self.action, key) }
    }
}

/// Takes each event on its caller's thread. The forwarder shares it.
pub struct Gate {
    /// `None` if the sampling is done at the other end of a socket.
    pub sampling: Option<Sampling>,
    pub counters: Counters,
    /// While it is not, every event is dropped. To drop only the sampled ones would make their keys look rarer.
    is_open: AtomicBool,
    queue: Sender<Queued>,
}

impl Gate {
    pub fn new(sampling: Option<Sampling>) -> (Arc<Self>, Receiver<Queued>) {
        let (queue, queued) = crossbeam_channel::unbounded();
        (Arc::new(Self { sampling, counters: Counters::new(), is_open: false.into(), queue }), queued)
    }

    /// Opens it if there is somewhere to send events, and room enough that it will not close again at once.
    pub fn resume(&self, has_destination: bool) {
        let may_open = self.queue.len() < QUEUE_LIMIT / 2;
        if self.is_open.load(Relaxed) != has_destination && (may_open || !has_destination) {
            self.is_open.store(has_destination, Relaxed);
        }
    }

    /// Returns whether the forwarder should be woken.
    #[inline(always)]
    pub fn record(&self, event: &Event<'_>) -> bool {
        let number = own_shard();
        let shard = &self.counters.0[number];
        if !(self.is_open.load(Relaxed) && event.is_in_range()) {
            (if event.is_in_range() { &shard.dropped } else { &shard.rejected }).fetch_add(1, Relaxed);
            return false;
        }
        let hash = self.sampling.as_ref().map_or(KeyHasher::default(), |sampling| sampling.hasher).hash(event);
        if let Some(Sampling { filter: Some(filter), storage, large_keys, .. }) = &self.sampling {
            let size = storage.map_or(event.size, |storage| storage.size_of(event.size));
            if !filter.get().admits(hash, size, large_keys) {
                shard.count(event.action, size, event.cost);
                return false;
            }
        }
        self.enqueue(event, hash, shard, number as u8)
    }

    #[inline(never)]
    fn enqueue(&self, event: &Event<'_>, hash: u64, shard: &Shard, number: u8) -> bool {
        let (mut names, mut tenant_length) = (SmallVec::new(), 0);
        if self.sampling.as_ref().is_none_or(|sampling| sampling.filter.is_none()) {
            let key = if let Key::Bytes(key) = event.key { key } else { b"" };
            tenant_length = event.tenant.len().min(LONGEST_NAME);
            names.extend_from_slice(&event.tenant[..tenant_length]);
            names.extend_from_slice(&key[..key.len().min(LONGEST_NAME)]);
        }
        let (Event { action, size, ttl, cost, .. }, counts, tenant_length) =
            (*event, shard.counts(), tenant_length as u16);
        let (reads, writes) = (counts.reads, counts.writes);
        if self
            .queue
            .send(Queued { hash, action, size, ttl, cost, shard: number, reads, writes, names, tenant_length })
            .is_err()
        {
            shard.dropped.fetch_add(1, Relaxed);
        }
        // The length is costly to learn, so each shard may overshoot the limit by this many.
        let queued = shard.queued.fetch_add(1, Relaxed) + 1;
        if queued.is_multiple_of(64) && self.queue.len() >= QUEUE_LIMIT {
            self.is_open.store(false, Relaxed);
        }
        queued.is_multiple_of(WAKE_EVERY)
    }
}
