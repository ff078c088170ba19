//! Counts of the events that are not queued. Threads add to different cache lines, and so do not slow one another.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU64, AtomicUsize};

use crate::event::Action;
use crate::sample::Totals;

/// Threads take them in turn. Two that share one are only slower.
pub const SHARDS: usize = 64;

/// An atomic addition is most of an event's cost, so a read adds its size and its count in one: the count is above
/// so many bits of bytes. They are spilled into full-sized counters long before either can overflow.
const BYTE_BITS: u32 = 40;
const SPILL_AT: u64 = 1 << 62 | 1 << (BYTE_BITS - 2);
const LARGEST_PACKED: u64 = 1 << 24;

/// Two cache lines, since processors fetch them in pairs.
#[derive(Default)]
#[repr(align(128))]
pub struct Shard {
    packed_reads: AtomicU64,
    reads: AtomicU64,
    /// Apart from `reads`.
    unsized_reads: AtomicU64,
    read_bytes: AtomicU64,
    writes: AtomicU64,
    deletes: AtomicU64,
    costed_reads: AtomicU64,
    /// The bits of a float.
    read_cost: AtomicU64,
    pub dropped: AtomicU64,
    pub rejected: AtomicU64,
    pub queued: AtomicU64,
}

/// A shard's counts at one moment.
#[derive(Clone, Copy, Default)]
pub struct ShardCounts {
    pub reads: u64,
    pub unsized_reads: u64,
    pub writes: u64,
}

/// Of all shards.
#[derive(Clone, Copy, Default)]
pub struct Losses {
    pub dropped: u64,
    pub rejected: u64,
}

impl Shard {
    #[inline(always)]
    pub fn count(&self, action: Action, size: u64, cost: Option<f32>) {
        match action {
            Action::Read if size == 0 => _ = self.unsized_reads.fetch_add(1, Relaxed),
            Action::Read if size > LARGEST_PACKED => self.add_reads(1, size),
            Action::Read => {
                if self.packed_reads.fetch_add(1 << BYTE_BITS | size, Relaxed) & SPILL_AT != 0 {
                    self.spill();
                }
            }
            Action::Delete => _ = self.deletes.fetch_add(1, Relaxed),
            _ => _ = self.writes.fetch_add(1, Relaxed),
        }
        if let Some(cost) = cost.filter(|_| action == Action::Read) {
            _ = self
                .read_cost
                .try_update(Relaxed, Relaxed, |sum| Some((f64::from_bits(sum) + f64::from(cost)).to_bits()));
            self.costed_reads.fetch_add(1, Relaxed);
        }
    }

    #[cold]
    fn spill(&self) {
        let packed = self.packed_reads.swap(0, Relaxed);
        self.add_reads(packed >> BYTE_BITS, packed % (1 << BYTE_BITS));
    }

    #[cold]
    fn add_reads(&self, count: u64, bytes: u64) {
        self.read_bytes.fetch_add(bytes, Relaxed);
        self.reads.fetch_add(count, Release);
    }

    /// In the midst of a spill it may be too low, but it is never too high.
    #[inline]
    pub fn counts(&self) -> ShardCounts {
        let spilled = self.reads.load(Acquire);
        let [packed, unsized_reads, writes] =
            [&self.packed_reads, &self.unsized_reads, &self.writes].map(|count| count.load(Relaxed));
        ShardCounts { reads: spilled + (packed >> BYTE_BITS) + unsized_reads, unsized_reads, writes }
    }

    /// What it has counted since the last call, of all that is not in `counts`.
    pub fn take_details(&self) -> Totals {
        if self.packed_reads.load(Relaxed) != 0 {
            self.spill();
        }
        let take = |count: &AtomicU64| if count.load(Relaxed) == 0 { 0 } else { count.swap(0, Relaxed) };
        Totals {
            read_bytes: take(&self.read_bytes).into(),
            deletes: take(&self.deletes),
            costed_reads: take(&self.costed_reads),
            read_cost: f64::from_bits(take(&self.read_cost)),
            ..Totals::default()
        }
    }
}

pub struct Counters(pub [Shard; SHARDS]);

impl Counters {
    pub fn new() -> Self {
        Self(std::array::from_fn(|_| Shard::default()))
    }

    pub fn losses(&self) -> Losses {
        let sum = |count: fn(&Shard) -> &AtomicU64| self.0.iter().map(|shard| count(shard).load(Relaxed)).sum();
        Losses { dropped: sum(|shard| &shard.dropped), rejected: sum(|shard| &shard.rejected) }
    }
}

/// This thread's shard. Its variable has no destructor, so it costs no allocation and leaves nothing behind.
#[inline(always)]
pub fn own_shard() -> usize {
    static THREADS: AtomicUsize = AtomicUsize::new(0);
    thread_local!(static NUMBER: Cell<usize> = const { Cell::new(0) });
    if NUMBER.get() == 0 {
        NUMBER.set(THREADS.fetch_add(1, Relaxed) % SHARDS + 1);
    }
    NUMBER.get() % SHARDS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn threads_that_share_a_shard_lose_no_read_and_no_byte() {
        let (shard, sizes) = (Shard::default(), [0, 1, LARGEST_PACKED, LARGEST_PACKED + 1, 1 << 40]);
        let count = || sizes.iter().cycle().take(500_000).for_each(|&size| shard.count(Action::Read, size, Some(0.5)));
        let mut details = std::thread::scope(|scope| {
            (0..3).for_each(|_| _ = scope.spawn(count));
            (0..100).fold(Totals::default(), |sum, _| sum + shard.take_details())
        });
        details = details + shard.take_details();
        assert_eq!((shard.counts().reads, shard.counts().unsized_reads), (1_500_000, 300_000));
        assert_eq!(
            (details.read_bytes, details.read_cost),
            (300_000 * u128::from(sizes.iter().sum::<u64>()), 750_000.0)
        );
    }
}
