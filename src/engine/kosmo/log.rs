//! The eviction records of one queue, for all rungs, in the order in which they were made.
//!
//! A rung's queue is the records that have its bit set. To find the next one without looking at
//! each, every full block of 64 records is also kept transposed, as one word for each lane.

use crate::engine::rungs::{Fork, LANES, Lane, Mask, PerLane};
use crate::sample::Slot;

const BLOCK: usize = LANES;
const NONE: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Record {
    lanes: Mask,
    slot: Slot,
    /// The same object's previous record. This chain is the object's eviction map.
    older: u32,
}

/// A hint: a clear bit is right, but a set bit may be stale and is checked against the record.
#[derive(Clone)]
struct Block {
    by_lane: [u64; LANES],
    unpruned: u64,
}

/// Each lane has two cursors, so that a queue and its ghosts can share their records.
#[derive(Clone, Copy)]
pub enum Cursor {
    Resident,
    Ghost,
}

#[derive(Default)]
pub struct Log {
    records: Vec<Record>,
    blocks: Vec<Block>,
    /// By slot.
    newest: Vec<u32>,
    cursors: [PerLane<u32>; 2],
    compact_at: usize,
}

impl Log {
    pub fn reserve(&mut self, slots: usize) {
        self.newest.resize(slots, NONE);
    }

    #[inline]
    pub fn push(&mut self, slot: Slot, lanes: Mask) {
        let older = std::mem::replace(&mut self.newest[slot as usize], self.records.len() as u32);
        self.records.push(Record { lanes, slot, older });
        if self.records.len().is_multiple_of(BLOCK) {
            self.seal();
        }
    }

    fn seal(&mut self) {
        if self.records.len() >= self.compact_at {
            self.compact();
        }
        for records in self.records[self.blocks.len() * BLOCK..].as_chunks::<BLOCK>().0 {
            let mut by_lane = records.map(|record| record.lanes);
            transpose(&mut by_lane);
            self.blocks.push(Block { by_lane, unpruned: u64::MAX });
        }
    }

    /// Moves the cursor past the lane's next record, which must exist, and returns its place.
    #[inline]
    pub fn advance(&mut self, cursor: Cursor, lane: Lane) -> (usize, Slot) {
        let mut place = self.cursors[cursor as usize][lane] as usize;
        loop {
            if let Some(block) = self.blocks.get(place / BLOCK) {
                let ahead = (block.by_lane[lane.index()] & block.unpruned) >> (place % BLOCK);
                if ahead == 0 {
                    place = (place / BLOCK + 1) * BLOCK;
                    continue;
                }
                place += ahead.trailing_zeros() as usize;
            }
            let record = &self.records[place];
            if record.lanes & lane.bit() != 0 {
                self.cursors[cursor as usize][lane] = place as u32 + 1;
                return (place, record.slot);
            }
            place += 1;
        }
    }

    /// The object of the lane's oldest record, which must exist.
    pub fn peek_oldest(&mut self, lane: Lane) -> Slot {
        let (place, slot) = self.advance(Cursor::Resident, lane);
        self.cursors[Cursor::Resident as usize][lane] = place as u32;
        slot
    }

    #[inline]
    pub fn clear(&mut self, place: usize, lane: Lane) {
        self.records[place].lanes &= !lane.bit();
    }

    /// Takes the lane's oldest record, which must exist.
    #[inline]
    pub fn pop_oldest(&mut self, cursor: Cursor, lane: Lane) -> Slot {
        let (place, slot) = self.advance(cursor, lane);
        self.clear(place, lane);
        slot
    }

    /// Takes the lane's newest record, which must exist.
    pub fn pop_newest(&mut self, lane: Lane) -> Slot {
        let mut end = self.records.len();
        loop {
            let mut place = end - 1;
            if let Some(block) = self.blocks.get_mut(place / BLOCK) {
                let start = place / BLOCK * BLOCK;
                let Some(last) = (block.by_lane[lane.index()] & block.unpruned).checked_ilog2() else {
                    end = start;
                    continue;
                };
                block.by_lane[lane.index()] &= !(1 << last);
                place = start + last as usize;
            } else {
                end = place;
            }
            if self.records[place].lanes & lane.bit() != 0 {
                self.clear(place, lane);
                return self.records[place].slot;
            }
        }
    }

    /// Takes the object out of `lanes`, all of which must hold it.
    #[inline]
    pub fn remove(&mut self, slot: Slot, mut lanes: Mask) {
        let mut newer = NONE;
        let mut place = self.newest[slot as usize];
        while lanes != 0 {
            let record = &mut self.records[place as usize];
            let found = record.lanes & lanes;
            lanes ^= found;
            record.lanes ^= found;
            let older = record.older;
            if record.lanes != 0 {
                newer = place;
            } else {
                match self.records.get_mut(newer as usize) {
                    Some(record) => record.older = older,
                    None => self.newest[slot as usize] = older,
                }
                if let Some(block) = self.blocks.get_mut(place as usize / BLOCK) {
                    block.unpruned &= !(1 << (place as usize % BLOCK));
                }
            }
            place = older;
        }
    }

    /// Drops the pruned records. The log may then double, so the cost for each record is constant.
    fn compact(&mut self) {
        let mut cursors: Vec<_> = self.cursors.iter_mut().flat_map(PerLane::iter_mut).collect();
        cursors.sort_unstable();
        let (mut next, mut kept) = (0, 0);
        let mut end_of_log = self.records.len() as u32;
        for cursor in cursors.into_iter().chain([&mut end_of_log]) {
            for place in next..*cursor as usize {
                let record = self.records[place];
                self.newest[record.slot as usize] = NONE;
                self.records[kept] = record;
                kept += usize::from(record.lanes != 0);
            }
            next = std::mem::replace(cursor, kept as u32) as usize;
        }
        self.records.truncate(kept);
        for (place, record) in self.records.iter_mut().enumerate() {
            record.older = std::mem::replace(&mut self.newest[record.slot as usize], place as u32);
        }
        self.blocks.clear();
        self.compact_at =
            (kept + kept * crate::knob!("SLACK", 100.0) as usize / 100 + 16 * BLOCK).next_multiple_of(BLOCK);
    }

    pub fn fork(&mut self, fork: Fork) {
        for record in &mut self.records {
            record.lanes = fork.mask(record.lanes);
        }
        for block in &mut self.blocks {
            block.by_lane[fork.to.index()] = block.by_lane[fork.from.index()];
        }
        self.cursors.iter_mut().for_each(|cursors| fork.values(cursors));
    }

    pub fn records(&self) -> u64 {
        self.records.iter().filter(|record| record.lanes != 0).count() as u64
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.records[..]) + size_of_val(&self.blocks[..]) + size_of_val(&self.newest[..])
    }
}

/// Transposes a square of bits, by swapping the off-diagonal halves of ever smaller squares.
fn transpose(rows: &mut [u64; LANES]) {
    #[inline(always)]
    fn swap_halves<const WIDTH: usize>(rows: &mut [u64; LANES]) {
        let low_halves = u64::MAX / ((1 << WIDTH) + 1);
        for square in rows.chunks_exact_mut(2 * WIDTH) {
            let (upper, lower) = square.split_at_mut(WIDTH);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                let differing = ((*upper >> WIDTH) ^ *lower) & low_halves;
                *upper ^= differing << WIDTH;
                *lower ^= differing;
            }
        }
    }
    swap_halves::<32>(rows);
    swap_halves::<16>(rows);
    swap_halves::<8>(rows);
    swap_halves::<4>(rows);
    swap_halves::<2>(rows);
    swap_halves::<1>(rows);
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;
    use crate::engine::rungs::{lanes, lanes_where};

    #[test]
    fn behaves_as_one_deque_for_each_lane() {
        let mut random = fastrand::Rng::with_seed(7);
        let mut log = Log::default();
        log.reserve(300);
        let mut plain: PerLane<VecDeque<Slot>> = PerLane::default();
        for _ in 0..20_000 {
            let slot = random.u32(0..300);
            let some = random.u64(..) & random.u64(..);
            let held = lanes_where(Mask::MAX, |lane| plain[lane].contains(&slot));
            match random.u8(0..8) {
                0..=4 => {
                    log.push(slot, some & !held);
                    lanes(some & !held).for_each(|lane| plain[lane].push_back(slot));
                }
                5 => {
                    log.remove(slot, held & !some);
                    lanes(held & !some).for_each(|lane| plain[lane].retain(|&other| other != slot));
                }
                end => {
                    for lane in lanes(lanes_where(some, |lane| !plain[lane].is_empty())) {
                        if end == 6 {
                            assert_eq!(Some(log.pop_oldest(Cursor::Resident, lane)), plain[lane].pop_front());
                        } else {
                            assert_eq!(Some(log.pop_newest(lane)), plain[lane].pop_back());
                        }
                    }
                }
            }
        }
    }
}
