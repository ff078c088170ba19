//! A short cut for the commonest event: a read of a live object that changes nothing but its last use.

use super::Table;
use super::access::push_access;
use crate::sample::{Access, Draw, GROUPS, Ops, Position, Sample, Slot, Touch};

impl Table {
    /// Does what the event rules would, if the read is such a one, and says whether it was. It is for a stream with
    /// no TTLs or costs, on which no clock runs.
    #[inline(always)]
    pub(super) fn read_again(&mut self, slot: Slot, sample: &Sample, draw: Draw, at: Position, ops: &mut Ops) -> bool {
        let entry = &self.entries[slot as usize];
        let (size, is_unsized) = (entry.size, sample.size == 0);
        let is_same_size = is_unsized || (sample.size, draw.size_level) == (size, entry.size_level) && entry.size_known;
        let draw = Draw { size_level: entry.size_level, ..draw };
        let weight = self.newest.1.of(draw.counted(size));
        let is_steady = entry.is_live() && entry.is_tracked && entry.weight == weight as f32;
        if !(is_same_size && is_steady && self.newest.0.takes(draw)) {
            return false;
        }
        self.entries[slot as usize].last_tick = at.ticks;
        (self.position, self.now) = (at, self.now.max(sample.time));
        self.observe_growth(at.reads - 1);
        let group = (sample.hash % GROUPS as u64) as u8;
        let access = Access { slot, touch: Touch::Read, draw, group, size, tick: at.ticks, cost: 1.0, ttl: 0.0 };
        push_access(&mut ops.all, access);
        if self.is_thin(draw) {
            push_access(&mut ops.thin, access);
        }
        self.census.accesses_by_size.add(size, weight);
        self.census.uncosted_reads.add(1.0, weight);
        if is_unsized {
            self.has_unsized_reads = true;
            self.census.unsized_reads.add(size as i64 as f64, weight);
        }
        true
    }
}
