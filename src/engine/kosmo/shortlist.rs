//! A rung's next few victims, rebuilt from the eviction maps when they run out.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::queue::Members;
use crate::engine::Rank;
use crate::engine::rungs::Lane;
use crate::sample::Slot;

/// A list holds this many, or this share of the rung if that is more. Rebuilding it takes a pass over every place.
const MIN_LENGTH: usize = 128;
const SHARE: usize = 32;

type Listed = (Rank, Slot);

/// Every object of the rung that ranks below `bound` is listed. A use only ever raises a rank, so
/// it need not touch the list: an entry is checked when it comes up.
#[derive(Clone, Default)]
pub struct Shortlist {
    /// As last rebuilt, with the lowest last.
    sorted: Vec<Listed>,
    /// Since then. They are few and mostly the lowest, so they cost little in a heap of their own.
    offered: BinaryHeap<Reverse<Listed>>,
    bound: Rank,
    length: usize,
}

impl Shortlist {
    /// Tells of an object that has entered the rung.
    #[inline]
    pub fn offer(&mut self, rank: Rank, slot: Slot) {
        if rank < self.bound {
            self.offered.push(Reverse((rank, slot)));
            if self.offered.len() > self.length {
                let entries = self.offered.drain().map(|entry| entry.0).chain(self.sorted.drain(..)).collect();
                self.keep_lowest(entries);
            }
        }
    }

    /// Takes the lowest-ranked object of a lane that is not empty.
    #[inline]
    pub fn take(&mut self, lane: Lane, members: &Members, rank_of: impl Fn(Slot) -> Option<Rank>) -> Slot {
        loop {
            let is_offered = |offered: &Reverse<Listed>| self.sorted.last().is_none_or(|sorted| offered.0 < *sorted);
            let lowest = if self.offered.peek().is_some_and(is_offered) {
                self.offered.pop().map(|entry| entry.0)
            } else {
                self.sorted.pop()
            };
            let Some((listed, slot)) = lowest else {
                self.rebuild(
                    members.in_lane(lane).into_iter().filter_map(|slot| Some((rank_of(slot)?, slot))).collect(),
                );
                continue;
            };
            match rank_of(slot) {
                Some(rank) if rank == listed => return slot,
                Some(rank) => self.offer(rank, slot),
                None => {}
            }
        }
    }

    fn rebuild(&mut self, entries: Vec<Listed>) {
        assert!(!entries.is_empty(), "an empty rung was asked for a victim");
        self.bound = (u64::MAX, u64::MAX);
        self.length = MIN_LENGTH.max(entries.len() / SHARE);
        self.keep_lowest(entries);
    }

    fn keep_lowest(&mut self, mut entries: Vec<Listed>) {
        if entries.len() > self.length {
            self.bound = entries.select_nth_unstable(self.length).1.0;
            entries.truncate(self.length);
        }
        entries.sort_unstable();
        self.sorted.extend(entries.into_iter().rev());
    }

    pub fn memory(&self) -> usize {
        (self.sorted.capacity() + self.offered.capacity()) * size_of::<Listed>()
    }
}
