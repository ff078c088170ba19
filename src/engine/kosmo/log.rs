//! The eviction records of one queue, for all rungs, in the order in which they were made.
//!
//! A rung's queue is the records that have its bit set. To find the next one without looking at
//! each, every block of 64 records is also kept transposed, as one word for each lane.

use crate::engine::rungs::{Fork, LANES, Lane, Mask, PerLane, lanes as lanes_of};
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

/// Each lane has two cursors, so that a queue and its ghosts can share their records.
#[derive(Clone, Copy)]
pub enum Cursor {
    Resident,
    Ghost,
}

/// If records `MOVE` on hits, each covers many lanes and is soon pruned. A block is then indexed
/// once it is full, rather than lane by lane, and pruned records are skipped in bulk.
#[derive(Clone)]
pub struct Log<const MOVE: bool> {
    records: Vec<Record>,
    /// The blocks, of which the last is never full. A clear bit is right, but a set bit may be stale
    /// and is checked against the record.
    index: Vec<u64>,
    /// For each block.
    unpruned: Vec<u64>,
    /// By slot.
    newest: Vec<u32>,
    cursors: [PerLane<u32>; 2],
    compact_at: usize,
}

impl<const MOVE: bool> Default for Log<MOVE> {
    fn default() -> Self {
        let (records, index, unpruned, newest) = Default::default();
        let mut log = Self { records, index, unpruned, newest, cursors: Default::default(), compact_at: 0 };
        log.open_block();
        log
    }
}

/// Where the lane's word for a record's block is in the index.
#[inline(always)]
fn word_of(place: usize, lane: Lane) -> usize {
    place / BLOCK * BLOCK + lane.index()
}

impl<const MOVE: bool> Log<MOVE> {
    pub fn reserve(&mut self, slots: usize) {
        self.newest.resize(slots, NONE);
    }

    /// Says that the next record will cover this lane.
    #[inline(always)]
    pub fn announce(&mut self, lane: Lane) {
        if !MOVE {
            let place = self.records.len();
            self.index[word_of(place, lane)] |= 1 << (place % BLOCK);
        }
    }

    /// Adds one record, for lanes that were announced.
    #[inline(always)]
    pub fn push(&mut self, slot: Slot, lanes: Mask) {
        let older = std::mem::replace(&mut self.newest[slot as usize], self.records.len() as u32);
        self.records.push(Record { lanes, slot, older });
        if self.records.len().is_multiple_of(BLOCK) {
            self.seal();
        }
    }

    #[inline(never)]
    fn seal(&mut self) {
        if self.records.len() >= self.compact_at {
            return self.compact();
        }
        if MOVE {
            let start = self.records.len() - BLOCK;
            self.index[start..].copy_from_slice(&transposed(&self.records[start..]));
        }
        self.open_block();
    }

    fn open_block(&mut self) {
        self.index.extend([if MOVE { u64::MAX } else { 0 }; BLOCK]);
        self.unpruned.push(u64::MAX);
    }

    #[inline(always)]
    fn candidates(&self, place: usize, lane: Lane) -> u64 {
        self.index[word_of(place, lane)] & if MOVE { self.unpruned[place / BLOCK] } else { u64::MAX }
    }

    /// Moves the cursor past the lane's next record, which must exist, and returns its place.
    #[inline(always)]
    pub fn advance(&mut self, cursor: Cursor, lane: Lane) -> (usize, Slot) {
        let mut place = self.cursors[cursor as usize][lane] as usize;
        loop {
            let ahead = self.candidates(place, lane) >> (place % BLOCK);
            if ahead == 0 {
                place = (place / BLOCK + 1) * BLOCK;
                continue;
            }
            place += ahead.trailing_zeros() as usize;
            let record = &self.records[place];
            if record.lanes & lane.bit() != 0 {
                self.cursors[cursor as usize][lane] = place as u32 + 1;
                return (place, record.slot);
            }
            place += 1;
        }
    }

    #[inline(always)]
    pub fn clear(&mut self, place: usize, lane: Lane) {
        self.records[place].lanes ^= lane.bit();
    }

    /// Takes the lane's oldest record, which must exist.
    #[inline(always)]
    pub fn pop_oldest(&mut self, cursor: Cursor, lane: Lane) -> Slot {
        let (place, slot) = self.advance(cursor, lane);
        self.clear(place, lane);
        slot
    }

    /// Takes the lane's newest record, which must exist.
    pub fn pop_newest(&mut self, lane: Lane) -> Slot {
        for start in (0..self.records.len()).step_by(BLOCK).rev() {
            let written = u64::MAX >> (start + BLOCK).saturating_sub(self.records.len());
            while let Some(last) = (self.candidates(start, lane) & written).checked_ilog2() {
                self.index[word_of(start, lane)] ^= 1 << last;
                let record = &mut self.records[start + last as usize];
                if record.lanes & lane.bit() != 0 {
                    record.lanes ^= lane.bit();
                    return record.slot;
                }
            }
        }
        unreachable!("an empty rung was asked for a victim")
    }

    /// Takes the object out of `lanes`, all of which must hold it.
    #[inline(always)]
    pub fn remove(&mut self, slot: Slot, mut lanes: Mask) {
        let mut newer = NONE;
        let mut place = self.newest[slot as usize];
        while lanes != 0 {
            let record = &mut self.records[place as usize];
            let found = record.lanes & lanes;
            lanes ^= found;
            record.lanes ^= found;
            let older = record.older;
            if !MOVE {
                lanes_of(found)
                    .for_each(|lane| self.index[word_of(place as usize, lane)] &= !(1 << (place as usize % BLOCK)));
            }
            if record.lanes != 0 {
                newer = place;
            } else {
                match self.records.get_mut(newer as usize) {
                    Some(record) => record.older = older,
                    None => self.newest[slot as usize] = older,
                }
                if MOVE {
                    self.unpruned[place as usize / BLOCK] &= !(1 << (place as usize % BLOCK));
                }
            }
            place = older;
        }
    }

    /// Drops the pruned records. The log may then grow by half, so the cost for each record is constant.
    fn compact(&mut self) {
        let mut cursors: Vec<_> = self.cursors.iter_mut().flat_map(PerLane::iter_mut).collect();
        cursors.sort_unstable();
        let (records, newest) = (&mut self.records[..], &mut self.newest[..]);
        let (mut next, mut kept) = (0, 0);
        let mut end_of_log = records.len() as u32;
        for cursor in cursors.into_iter().chain([&mut end_of_log]) {
            for place in next..*cursor as usize {
                records[kept] = records[place];
                kept += usize::from(records[place].lanes != 0);
            }
            next = std::mem::replace(cursor, kept as u32) as usize;
        }
        newest.fill(NONE);
        for (place, record) in (0..).zip(&mut records[..kept]) {
            record.older = std::mem::replace(&mut newest[record.slot as usize], place);
        }
        self.records.truncate(kept);
        self.index.clear();
        self.index.extend(self.records.chunks_exact(BLOCK).flat_map(transposed));
        self.unpruned.clear();
        self.unpruned.resize(kept / BLOCK, u64::MAX);
        self.open_block();
        let last = kept / BLOCK * BLOCK;
        self.index[last..].iter_mut().zip(transposed(&self.records[last..])).for_each(|(word, bits)| *word |= bits);
        self.compact_at = (kept + kept / 2 + self.newest.len() / 4 + 16 * BLOCK).next_multiple_of(BLOCK);
    }

    pub fn fork(&mut self, fork: Fork) {
        for record in &mut self.records {
            record.lanes = fork.mask(record.lanes);
        }
        for block in self.index.as_chunks_mut::<BLOCK>().0 {
            block[fork.to.index()] = block[fork.from.index()];
        }
        self.cursors.iter_mut().for_each(|cursors| fork.values(cursors));
    }

    pub fn records(&self) -> u64 {
        self.records.iter().filter(|record| record.lanes != 0).count() as u64
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.records[..]) + size_of_val(&self.index[..]) + size_of_val(&self.newest[..])
    }
}

/// A word for each lane. The square of bits is transposed by swapping the off-diagonal halves of
/// ever smaller squares.
fn transposed(block: &[Record]) -> [u64; LANES] {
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
    let mut rows = [0; LANES];
    rows.iter_mut().zip(block).for_each(|(row, record)| *row = record.lanes);
    swap_halves::<32>(&mut rows);
    swap_halves::<16>(&mut rows);
    swap_halves::<8>(&mut rows);
    swap_halves::<4>(&mut rows);
    swap_halves::<2>(&mut rows);
    swap_halves::<1>(&mut rows);
    rows
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use super::*;
    use crate::engine::rungs::{lanes, lanes_where};

    #[test]
    fn behaves_as_one_deque_for_each_lane() {
        check(Log::<false>::default());
        check(Log::<true>::default());
    }

    fn check<const MOVE: bool>(mut log: Log<MOVE>) {
        let mut random = fastrand::Rng::with_seed(7);
        log.reserve(300);
        let mut plain: PerLane<VecDeque<Slot>> = PerLane::default();
        for _ in 0..20_000 {
            let slot = random.u32(0..300);
            let some = random.u64(..) & random.u64(..);
            let held = lanes_where(Mask::MAX, |lane| plain[lane].contains(&slot));
            match random.u8(0..8) {
                0..=4 => {
                    lanes(some & !held).for_each(|lane| log.announce(lane));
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
