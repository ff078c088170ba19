//! Counts of the events that are not queued. Threads add to different cache lines, and so do not slow one another.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use crate::event::Action;
use crate::sample::Totals;

/// Threads take them in turn. Two that share one are only slower.
pub const SHARDS: usize = 64;

/// Two cache lines, since processors fetch them in pairs.
#[derive(Default)]
#[repr(align(128))]
pub struct Shard {
    reads: AtomicU64,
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

/// A shard's counts at one moment, or the sums of all.
#[derive(Clone, Copy, Default)]
pub struct Counts {
    pub reads: u64,
    pub writes: u64,
    pub dropped: u64,
    pub rejected: u64,
}

impl Shard {
    #[inline(always)]
    pub fn count(&self, action: Action, size: u64, cost: Option<f32>) {
        match action {
            Action::Read => {
                let (counter, amount) = if size == 0 { (&self.unsized_reads, 1) } else { (&self.read_bytes, size) };
                counter.fetch_add(amount, Relaxed);
                if let Some(cost) = cost {
                    let add = |sum| Some((f64::from_bits(sum) + f64::from(cost)).to_bits());
                    _ = self.read_cost.try_update(Relaxed, Relaxed, add);
                    self.costed_reads.fetch_add(1, Relaxed);
                }
                self.reads.fetch_add(1, Relaxed)
            }
            Action::Delete => self.deletes.fetch_add(1, Relaxed),
            _ => self.writes.fetch_add(1, Relaxed),
        };
    }

    #[inline]
    pub fn counts(&self) -> Counts {
        let [reads, writes, dropped, rejected] =
            [&self.reads, &self.writes, &self.dropped, &self.rejected].map(|count| count.load(Relaxed));
        Counts { reads, writes, dropped, rejected }
    }

    /// All that it has counted since the last call, but for the numbers of reads and writes.
    pub fn take_details(&self) -> Totals {
        let take = |count: &AtomicU64| if count.load(Relaxed) == 0 { 0 } else { count.swap(0, Relaxed) };
        Totals {
            unsized_reads: take(&self.unsized_reads),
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

    pub fn sum(&self) -> Counts {
        self.0.iter().map(Shard::counts).fold(Counts::default(), |sum, next| Counts {
            reads: sum.reads + next.reads,
            writes: sum.writes + next.writes,
            dropped: sum.dropped + next.dropped,
            rejected: sum.rejected + next.rejected,
        })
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
