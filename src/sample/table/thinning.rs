//! Keeping the table within its limit.

use super::{Entry, State, Table};
use crate::sample::rates::MAX_LEVEL;
use crate::sample::{Op, Slot};

impl Table {
    pub fn set_limit(&mut self, limit: usize) {
        self.settings.limit = Some(limit);
    }

    /// Whether the sample has outgrown its limit, and must be thinned or swept.
    #[inline]
    pub fn is_over_limit(&self) -> bool {
        self.settings.limit.is_some_and(|limit| self.in_main > limit) && self.rates.main < MAX_LEVEL
    }

    /// Whether the sample is so near its limit that a sweep would soon be needed again.
    pub fn is_nearly_full(&self) -> bool {
        self.settings.limit.is_some_and(|limit| self.in_main > limit - limit / 8) && self.rates.main < MAX_LEVEL
    }

    /// Lowers the sampling rate by one level.
    pub fn thin(&mut self, ops: &mut Vec<Op>) {
        self.rates.main = (self.rates.main + 1).min(MAX_LEVEL);
        self.rates.dense = self.rates.main.saturating_sub(self.settings.dense_levels);
        self.threshold = self.rates.threshold(self.rates.dense);
        let dense = self.rates.dense;
        self.release(|_, entry| entry.level < dense);
        self.announce_rates(ops);
    }

    /// Forgets each object that is neither `held` nor within an LRU cache of `max_size`.
    pub fn sweep(&mut self, held: &[bool], max_size: u64, ops: &mut Vec<Op>) {
        let mut recent: Vec<_> = self.entries.iter().filter(|entry| entry.state == State::Live).collect();
        recent.sort_unstable_by_key(|entry| std::cmp::Reverse(entry.last_tick));
        let mut room = max_size as f64 * self.rates.at(self.rates.dense);
        let first_outside = recent.iter().find(|entry| {
            room -= entry.size as f64;
            room < 0.0
        });
        let cutoff = first_outside.map_or(0, |entry| entry.last_tick);
        self.release(|slot, entry| {
            let keep =
                held.get(slot as usize) == Some(&true) || (entry.state == State::Live && entry.last_tick >= cutoff);
            if !keep {
                ops.push(Op::Forget(slot));
            }
            !keep
        });
    }

    fn release(&mut self, mut doomed: impl FnMut(Slot, &Entry) -> bool) {
        // Rebuilt rather than edited: tombstones would make the index double in size.
        self.index.clear();
        self.in_main = 0;
        for slot in (0..self.entries.len() as Slot).rev() {
            let entry = self.entries[slot as usize];
            if entry.state == State::Free {
                continue;
            }
            if doomed(slot, &entry) {
                self.set_deadline(slot, None);
                self.entries[slot as usize].state = State::Free;
                self.bytes -= u128::from(entry.size);
                self.free.push(slot);
            } else {
                let rehash = |&slot: &Slot| self.hasher.hash_one(self.entries[slot as usize].hash);
                self.index.insert_unique(rehash(&slot), slot, rehash);
                self.in_main += usize::from(entry.level >= self.rates.main);
            }
        }
    }

    pub(super) fn announce_rates(&mut self, ops: &mut Vec<Op>) {
        self.rates.mean_size = self.bytes as f64 / self.tracked().max(1) as f64;
        ops.push(Op::Rates(self.rates));
    }
}
