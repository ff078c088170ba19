//! A rung's next few victims, rebuilt from the eviction maps when they run out.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::queue::Members;
use crate::engine::Rank;
use crate::engine::rungs::Lane;
use crate::sample::Slot;

/// A list holds this many, or this share of the rung if that is more.
const MIN_LENGTH: usize = 128;
const SHARE: usize = 32;

/// Every object of the rung that ranks below `bound` is listed. A use only ever raises a rank, so
/// it need not touch the list: an entry is checked when it comes up.
#[derive(Clone, Default)]
pub struct Shortlist {
    heap: BinaryHeap<Reverse<(Rank, Slot)>>,
    bound: Rank,
    length: usize,
}

impl Shortlist {
    /// Tells of an object that has entered the rung.
    #[inline]
    pub fn offer(&mut self, rank: Rank, slot: Slot) {
        if rank < self.bound {
            self.heap.push(Reverse((rank, slot)));
            if self.heap.len() > 2 * self.length {
                let entries = std::mem::take(&mut self.heap).into_vec();
                self.keep_lowest(entries);
            }
        }
    }

    /// Takes the lowest-ranked object of a lane that is not empty.
    pub fn take(&mut self, lane: Lane, members: &Members, rank_of: impl Fn(Slot) -> Option<Rank>) -> Slot {
        loop {
            let Some(Reverse((listed, slot))) = self.heap.pop() else {
                let ranked = members.in_lane(lane).filter_map(|slot| Some(Reverse((rank_of(slot)?, slot))));
                let entries: Vec<_> = ranked.collect();
                assert!(!entries.is_empty(), "an empty rung was asked for a victim");
                self.bound = (u64::MAX, u64::MAX);
                self.length = MIN_LENGTH.max(entries.len() / SHARE);
                self.keep_lowest(entries);
                continue;
            };
            match rank_of(slot) {
                Some(rank) if rank == listed => return slot,
                Some(rank) => self.offer(rank, slot),
                None => {}
            }
        }
    }

    fn keep_lowest(&mut self, mut entries: Vec<Reverse<(Rank, Slot)>>) {
        if entries.len() > self.length {
            self.bound = entries.select_nth_unstable_by_key(self.length, |entry| entry.0).1.0.0;
            entries.truncate(self.length);
            entries.shrink_to(2 * self.length + 1);
        }
        self.heap = entries.into();
    }

    pub fn memory(&self) -> usize {
        self.heap.capacity() * size_of::<(Rank, Slot)>()
    }
}
