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

#[derive(Clone)]
struct Page {
    /// A clear bit is right, but a set bit may be stale and is checked against the record.
    index: PerLane<u64>,
    unpruned: u64,
    /// Those that are not written yet cover no lane.
    records: [Record; BLOCK],
}

/// A lane's place in the log.
#[derive(Clone, Copy)]
struct Cursor {
    block: usize,
    /// A bit for each record of that block from the place on.
    ahead: u64,
}

impl Default for Cursor {
    fn default() -> Self {
        Self::at(0)
    }
}

impl Cursor {
    fn at(place: usize) -> Self {
        Self { block: place / BLOCK, ahead: u64::MAX << (place % BLOCK) }
    }

    /// Moves past the first of these records of its block.
    #[inline(always)]
    fn pass_first(&mut self, records: u64) {
        self.ahead = records ^ records.wrapping_neg();
    }
}

/// If records `MOVE` on hits, each covers many lanes and is soon pruned. A block is then indexed
/// once it is full, rather than lane by lane, and pruned records are skipped in bulk.
#[derive(Clone)]
pub struct Log<const MOVE: bool> {
    /// The last is never full.
    blocks: Vec<Page>,
    length: usize,
    /// The next record's bit in its block.
    next_bit: u64,
    /// By slot.
    newest: Vec<u32>,
    cursors: PerLane<Cursor>,
    /// For the records that a cursor has passed and left, so that a queue and its ghosts can share a log.
    passed_cursors: PerLane<Cursor>,
    compact_at: usize,
}

impl<const MOVE: bool> Default for Log<MOVE> {
    fn default() -> Self {
        let (blocks, newest, cursors, passed_cursors) = Default::default();
        let mut log = Self { blocks, length: 0, next_bit: 1, newest, cursors, passed_cursors, compact_at: 0 };
        log.open_block();
        log
    }
}

impl<const MOVE: bool> Log<MOVE> {
    pub fn reserve(&mut self, slots: usize) {
        self.newest.resize(slots, NONE);
    }

    #[inline(always)]
    fn record(&mut self, place: usize) -> &mut Record {
        &mut self.blocks[place / BLOCK].records[place % BLOCK]
    }

    /// Says that the next record will cover this lane.
    #[inline(always)]
    pub fn announce(&mut self, lane: Lane) {
        if !MOVE && let Some(open) = self.blocks.last_mut() {
            open.index[lane] |= self.next_bit;
        }
    }

    /// Adds one record, for lanes that were announced.
    #[inline(always)]
    pub fn push(&mut self, slot: Slot, lanes: Mask) {
        self.append(slot, lanes);
        self.next_bit = self.next_bit.rotate_left(1);
        if self.next_bit == 1 {
            self.seal();
        }
    }

    #[inline(always)]
    fn append(&mut self, slot: Slot, lanes: Mask) {
        let older = std::mem::replace(&mut self.newest[slot as usize], self.length as u32);
        *self.record(self.length) = Record { lanes, slot, older };
        self.length += 1;
    }

    #[inline(never)]
    fn seal(&mut self) {
        if self.length >= self.compact_at {
            return self.compact();
        }
        if MOVE && let Some(full) = self.blocks.last_mut() {
            full.index = transposed(&full.records).into();
        }
        self.open_block();
    }

    fn open_block(&mut self) {
        let (index, unwritten) = ([if MOVE { u64::MAX } else { 0 }; LANES], Record { lanes: 0, slot: 0, older: 0 });
        self.blocks.push(Page { index: index.into(), unpruned: u64::MAX, records: [unwritten; BLOCK] });
    }

    /// Moves the cursor past the lane's next record, which must exist, and returns it with its place.
    #[inline(always)]
    fn next_record(&mut self, lane: Lane) -> (usize, &mut Record) {
        let cursor = &mut self.cursors[lane];
        loop {
            let block = &self.blocks[cursor.block];
            let listed = block.index[lane] & cursor.ahead & if MOVE { block.unpruned } else { u64::MAX };
            if listed == 0 {
                *cursor = Cursor { block: cursor.block + 1, ahead: u64::MAX };
                continue;
            }
            cursor.pass_first(listed);
            let within = listed.trailing_zeros() as usize;
            if block.records[within].lanes & lane.bit() != 0 {
                return (cursor.block * BLOCK + within, &mut self.blocks[cursor.block].records[within]);
            }
        }
    }

    /// Moves the cursor past the lane's next record, which must exist, and returns its place and its object.
    #[inline(always)]
    pub fn advance(&mut self, lane: Lane) -> (usize, Slot) {
        let (place, record) = self.next_record(lane);
        (place, record.slot)
    }

    #[inline(always)]
    pub fn clear(&mut self, place: usize, lane: Lane) {
        self.record(place).lanes ^= lane.bit();
    }

    /// Takes the lane's oldest record, which must exist.
    #[inline(always)]
    pub fn pop_oldest(&mut self, lane: Lane) -> Slot {
        let (_, record) = self.next_record(lane);
        record.lanes ^= lane.bit();
        record.slot
    }

    /// Takes the oldest of the records that `advance` has passed, up to one that `is_last`, which must exist.
    #[inline(always)]
    pub fn pop_passed_until(&mut self, lane: Lane, mut is_last: impl FnMut(Slot) -> bool) {
        let Cursor { block: start, mut ahead } = self.passed_cursors[lane];
        for (number, block) in (start..).zip(&mut self.blocks[start..]) {
            for within in lanes_of(block.index[lane] & std::mem::replace(&mut ahead, u64::MAX)).map(Lane::index) {
                let record = &mut block.records[within];
                if record.lanes & lane.bit() != 0 {
                    record.lanes ^= lane.bit();
                    if is_last(record.slot) {
                        return self.passed_cursors[lane] = Cursor::at(number * BLOCK + within + 1);
                    }
                }
            }
        }
        unreachable!("a rung with no ghosts was asked for one")
    }

    /// Takes the lane's newest record, which must exist.
    pub fn pop_newest(&mut self, lane: Lane) -> Slot {
        let mut written = self.next_bit - 1;
        for block in self.blocks.iter_mut().rev() {
            while let Some(last) = (block.index[lane] & block.unpruned & written).checked_ilog2() {
                block.index[lane] ^= 1 << last;
                let record = &mut block.records[last as usize];
                if record.lanes & lane.bit() != 0 {
                    record.lanes ^= lane.bit();
                    return record.slot;
                }
            }
            written = u64::MAX;
        }
        unreachable!("an empty rung was asked for a victim")
    }

    /// Takes the object out of `lanes`, all of which must hold it.
    #[inline(always)]
    pub fn remove(&mut self, slot: Slot, mut lanes: Mask) {
        let mut newer = NONE;
        let mut place = self.newest[slot as usize];
        while lanes != 0 {
            let (block, within) = (&mut self.blocks[place as usize / BLOCK], place as usize % BLOCK);
            let record = &mut block.records[within];
            let (found, older) = (record.lanes & lanes, record.older);
            lanes ^= found;
            record.lanes ^= found;
            if !MOVE {
                lanes_of(found).for_each(|lane| block.index[lane] &= !(1 << within));
            }
            if record.lanes != 0 {
                newer = place;
            } else {
                if MOVE {
                    block.unpruned &= !(1 << within);
                }
                match newer {
                    NONE => self.newest[slot as usize] = older,
                    _ => self.record(newer as usize).older = older,
                }
            }
            place = older;
        }
    }

    /// Drops the pruned records. The log may then grow by half, so the cost for each record is constant.
    fn compact(&mut self) {
        self.newest.fill(NONE);
        self.length = 0;
        // For each block, the records that are kept before it and within it.
        let mut kept = Vec::with_capacity(self.blocks.len() + 1);
        for number in 0..self.blocks.len() {
            let records = self.blocks[number].records;
            let unpruned = records.iter().rfold(0, |bits, record| bits << 1 | u64::from(record.lanes != 0));
            kept.push((self.length as u32, unpruned));
            for Record { lanes, slot, .. } in lanes_of(unpruned).map(|within| records[within.index()]) {
                self.append(slot, lanes);
            }
        }
        kept.push((self.length as u32, 0));
        for cursor in self.cursors.iter_mut().chain(self.passed_cursors.iter_mut()) {
            let (before, within) = kept[cursor.block];
            *cursor = Cursor::at((before + (within & !cursor.ahead).count_ones()) as usize);
        }

        let (full, written) = (self.length / BLOCK, self.length % BLOCK);
        self.open_block();
        self.blocks.truncate(full + 1);
        self.blocks[full].records[written..].iter_mut().for_each(|record| record.lanes = 0);
        for (number, block) in self.blocks.iter_mut().enumerate() {
            let index = if MOVE && number == full { [u64::MAX; LANES] } else { transposed(&block.records) };
            (block.index, block.unpruned) = (index.into(), u64::MAX);
        }
        self.next_bit = 1 << written;
        self.compact_at = (self.length + self.length / 2 + self.newest.len() / 4 + 16 * BLOCK).next_multiple_of(BLOCK);
        // A log is longest before sampling begins, and that room is given back.
        let needed = self.compact_at / BLOCK + 1;
        self.blocks.shrink_to(needed + needed / 4);
        self.blocks.reserve_exact(needed - self.blocks.len());
    }

    pub fn fork(&mut self, fork: Fork) {
        for block in &mut self.blocks {
            block.records.iter_mut().for_each(|record| record.lanes = fork.mask(record.lanes));
            fork.values(&mut block.index);
        }
        fork.values(&mut self.cursors);
        fork.values(&mut self.passed_cursors);
    }

    pub fn records(&self) -> u64 {
        self.blocks.iter().flat_map(|block| &block.records).filter(|record| record.lanes != 0).count() as u64
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.blocks[..]) + size_of_val(&self.newest[..])
    }
}

/// A word for each lane. The square of bits is transposed by swapping the off-diagonal halves of
/// ever smaller squares.
fn transposed(block: &[Record; BLOCK]) -> [u64; LANES] {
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
    let mut rows = std::array::from_fn(|row| block[row].lanes);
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
    use std::collections::{BTreeSet, VecDeque};

    use super::*;
    use crate::engine::rungs::{lanes, lanes_where};

    #[test]
    fn behaves_as_one_deque_for_each_lane() {
        check(Log::<false>::default());
        check(Log::<true>::default());
    }

    #[test]
    fn passed_records_are_taken_in_their_order() {
        let (mut random, mut log) = (fastrand::Rng::with_seed(8), Log::<false>::default());
        log.reserve(20_000);
        let (mut ahead, mut passed): (PerLane<VecDeque<Slot>>, PerLane<VecDeque<Slot>>) = Default::default();
        for slot in 0..20_000 {
            let entered = random.u64(..) & random.u64(..) & 0xff;
            lanes(entered).for_each(|lane| log.announce(lane));
            log.push(slot, entered);
            for lane in lanes(entered) {
                ahead[lane].push_back(slot);
                if ahead[lane].len() > 10 * lane.index() {
                    passed[lane].push_back(log.advance(lane).1);
                    assert_eq!(passed[lane].back().copied(), ahead[lane].pop_front());
                }
                if let Some(last) = random.choice(&passed[lane]).copied().filter(|_| random.u8(..40) == 0) {
                    log.pop_passed_until(lane, |slot| {
                        assert_eq!(Some(slot), passed[lane].pop_front());
                        slot == last
                    });
                }
            }
        }
        assert_eq!(log.records(), ahead.iter().chain(passed.iter()).flatten().collect::<BTreeSet<_>>().len() as u64);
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
                            assert_eq!(Some(log.pop_oldest(lane)), plain[lane].pop_front());
                        } else {
                            assert_eq!(Some(log.pop_newest(lane)), plain[lane].pop_back());
                        }
                    }
                }
            }
        }
    }
}
