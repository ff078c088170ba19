//! What happens on the caller's thread: an event is counted, queued or dropped.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crossbeam_channel::{Receiver, Sender};
use smallvec::SmallVec;

use super::counters::{Counters, ShardCounts, own_shard};
use crate::event::{Action, Event, KeyHasher, LONGEST_NAME};
use crate::sample::{Batcher, LargeKeys, READS_A_GLIMPSE, SharedFilter, Storage};

/// The most events that wait for the forwarder, in 12 MiB. The queue takes only the memory that it needs.
pub const QUEUE_LIMIT: usize = 1 << 17;

/// A shard wakes the forwarder each time that it has queued so many.
const WAKE_EVERY: u64 = 2048;

/// How a monitor in this process samples.
pub struct Sampling {
    hasher: KeyHasher,
    storage: Option<Storage>,
    /// `None` if curves are kept by tenant. Each has a filter of its own then, which the forwarder applies.
    pub filter: Option<SharedFilter>,
    large_keys: Arc<LargeKeys>,
    /// Of the reads that the filter keeps out, one in this many is queued as a glimpse.
    pub reads_a_glimpse: u32,
    /// The same share, as the largest random number that picks a read.
    glimpse_threshold: u64,
}

impl Sampling {
    /// `sample_rate` is the most that the user lets us sample.
    pub fn of(batcher: &Batcher, large_keys: Arc<LargeKeys>, sample_rate: f64) -> Self {
        let filter = batcher.settings().by.is_none().then(|| SharedFilter::new(batcher.filters().all));
        let reads_a_glimpse = READS_A_GLIMPSE.max(sample_rate.recip() as u32);
        let (hasher, storage) = (batcher.hashing().hasher, batcher.settings().storage);
        let glimpse_threshold = u64::MAX / u64::from(reads_a_glimpse);
        Self { hasher, storage, filter, large_keys, reads_a_glimpse, glimpse_threshold }
    }

    /// Picks a read at random. Each thread counts its reads, so that no key's are all picked or all passed over.
    #[inline(always)]
    fn picks_glimpse(&self, hash: u64) -> bool {
        thread_local!(static READS: Cell<u64> = const { Cell::new(0) });
        READS.set(READS.get() + 1);
        hash.wrapping_add(READS.get()).wrapping_mul(0x9e37_79b9_7f4a_7c15) <= self.glimpse_threshold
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
    /// Whether it is queued only as a glimpse.
    pub is_glimpse: bool,
    /// The tenant, if that is needed, and the start of the key. The hash tells longer ones apart.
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
        let mut is_glimpse = false;
        if let Some(sampling @ Sampling { filter: Some(filter), storage, large_keys, .. }) = &self.sampling {
            let size = storage.map_or(event.size, |storage| storage.size_of(event.size));
            if !filter.get().admits(hash, size, large_keys) {
                is_glimpse = event.action == Action::Read && sampling.picks_glimpse(hash);
                if !is_glimpse {
                    shard.count(event.action, size, event.cost);
                    return false;
                }
            }
        }
        self.enqueue(event, hash, is_glimpse, number)
    }

    #[inline(never)]
    fn enqueue(&self, event: &Event<'_>, hash: u64, is_glimpse: bool, number: usize) -> bool {
        let needs_tenant = self.sampling.as_ref().is_none_or(|sampling| sampling.filter.is_none());
        let [tenant, key] = [if needs_tenant { event.tenant } else { b"" }, event.key.text()]
            .map(|name| &name[..name.len().min(LONGEST_NAME)]);
        let mut names = SmallVec::with_capacity(tenant.len() + key.len());
        names.extend_from_slice(tenant);
        names.extend_from_slice(key);
        let (Event { action, size, ttl, cost, .. }, shard) = (*event, &self.counters.0[number]);
        let ShardCounts { reads, writes, .. } = shard.counts();
        let (number, tenant_length) = (number as u8, tenant.len() as u16);
        let queued =
            Queued { hash, action, size, ttl, cost, shard: number, reads, writes, is_glimpse, names, tenant_length };
        if self.queue.send(queued).is_err() {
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
