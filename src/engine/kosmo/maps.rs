//! Eviction maps for policies that rank by a score: each object's records of (rungs, value).

use super::queue::Members;
use crate::engine::rungs::{Fork, Lane, Mask, RungView};
use crate::sample::Slot;

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Record<V> {
    lanes: Mask,
    value: V,
    next: u32,
}

pub struct Maps<V> {
    pub members: Members,
    records: Vec<Record<V>>,
    /// By slot.
    first: Vec<u32>,
    /// Pruned records, chained for reuse.
    free: u32,
}

impl<V> Default for Maps<V> {
    fn default() -> Self {
        Self { members: Members::default(), records: Vec::new(), first: Vec::new(), free: NONE }
    }
}

impl<V: Copy> Maps<V> {
    pub fn reserve(&mut self, slots: usize) {
        self.members.reserve(slots);
        self.first.resize(slots, NONE);
    }

    #[inline]
    pub fn get(&self, slot: Slot, lane: Lane) -> Option<V> {
        if self.members.of(slot) & lane.bit() == 0 {
            return None;
        }
        let mut record = self.records.get(self.first[slot as usize] as usize)?;
        while record.lanes & lane.bit() == 0 {
            record = self.records.get(record.next as usize)?;
        }
        Some(record.value)
    }

    /// Adds a record for `lanes`, which have already counted the object's size.
    pub fn insert(&mut self, slot: Slot, lanes: Mask, value: V) {
        let record = Record { lanes, value, next: self.first[slot as usize] };
        if let Some(spare) = self.records.get_mut(self.free as usize) {
            self.first[slot as usize] = std::mem::replace(&mut self.free, spare.next);
            *spare = record;
        } else {
            self.first[slot as usize] = self.records.len() as u32;
            self.records.push(record);
        }
        self.members.mark(slot, lanes);
    }

    pub fn update(&mut self, slot: Slot, mut change: impl FnMut(V) -> V) {
        let mut place = self.first[slot as usize];
        while let Some(record) = self.records.get_mut(place as usize) {
            record.value = change(record.value);
            place = record.next;
        }
    }

    /// Takes the object out of `mask`, and prunes the records that this empties.
    pub fn remove(&mut self, slot: Slot, mask: Mask, view: &RungView) {
        self.members.remove(slot, mask, view);
        self.clear(slot, mask);
    }

    fn clear(&mut self, slot: Slot, mask: Mask) {
        let (mut previous, mut place) = (NONE, self.first[slot as usize]);
        while let Some(record) = self.records.get_mut(place as usize) {
            let next = record.next;
            record.lanes &= !mask;
            if record.lanes != 0 {
                previous = place;
            } else {
                record.next = std::mem::replace(&mut self.free, place);
                match self.records.get_mut(previous as usize) {
                    Some(record) => record.next = next,
                    None => self.first[slot as usize] = next,
                }
            }
            place = next;
        }
    }

    pub fn fork(&mut self, fork: Fork) {
        // Records that only the old rung used must be pruned, not merely emptied.
        for slot in self.members.in_lane(fork.to) {
            self.clear(slot, fork.to.bit());
        }
        self.members.fork(fork);
        for record in &mut self.records {
            record.lanes = fork.mask(record.lanes);
        }
    }

    pub fn records(&self) -> u64 {
        self.records.iter().filter(|record| record.lanes != 0).count() as u64
    }

    pub fn memory(&self) -> usize {
        self.members.memory() + size_of_val(&self.records[..]) + size_of_val(&self.first[..])
    }
}
