//! When each object is next read, for Belady's rule.

use std::sync::Arc;

use crate::sample::{Op, Slot};

const NEVER: u64 = u64::MAX;

/// Clones share the data, and each has its own place in it.
#[derive(Clone, Default)]
pub struct Future {
    /// For each access in order: its tick, and that of the read for which it is worth keeping.
    uses: Arc<Vec<(u64, u64)>>,
    place: usize,
}

impl Future {
    pub fn of<'a>(ops: impl DoubleEndedIterator<Item = &'a Op>) -> Self {
        let mut next: Vec<u64> = Vec::new();
        let mut replace = |slot: Slot, value| {
            next.resize(next.len().max(slot as usize + 1), NEVER);
            std::mem::replace(&mut next[slot as usize], value)
        };
        let mut uses = Vec::new();
        for op in ops.rev() {
            match *op {
                Op::Access(access) => {
                    // A write brings its own copy, so nothing need be kept for it.
                    let next_read = replace(access.slot, if access.is_read() { access.tick } else { NEVER });
                    uses.push((access.tick, next_read));
                }
                Op::Delete(slot) | Op::Forget(slot) => _ = replace(slot, NEVER),
                _ => {}
            }
        }
        uses.reverse();
        Self { uses: Arc::new(uses), place: 0 }
    }

    /// Ticks must be asked for in order.
    pub fn next_read(&mut self, tick: u64) -> u64 {
        while self.uses.get(self.place).is_some_and(|entry| entry.0 < tick) {
            self.place += 1;
        }
        self.uses.get(self.place).map_or(NEVER, |entry| entry.1)
    }
}
