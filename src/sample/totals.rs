//! Exact counts of all events, sampled or not. This is the one place that says what is a read, and what its bytes are.

use derive_more::{Add, Sub};

use crate::event::{Action, HashedEvent, Verdict};

#[derive(Clone, Copy, Debug, Default, PartialEq, Add, Sub)]
pub struct Totals {
    pub reads: u64,
    pub writes: u64,
    pub deletes: u64,
    /// The reads that were of the blocks of an LLM's prompt.
    pub prompt_reads: u64,
    /// The reads that did not give their object's size, and the sum of the sizes that the others gave.
    pub unsized_reads: u64,
    pub read_bytes: u128,
    /// The reads that gave a cost, and the sum of those costs.
    pub costed_reads: u64,
    pub read_cost: f64,
    /// The events of any kind that gave a size.
    pub sized: u64,
    /// The reads that the cache passed on to its backend by rule, and their bytes and cost. No model hears of
    /// them, and they are in `reads` but in no other sum.
    pub passes: u64,
    pub passed_bytes: u128,
    pub passed_cost: f64,
    /// The reads on which a log gave its verdict, and how many it called hits and expired copies.
    pub logged_reads: u64,
    pub logged_hits: u64,
    pub logged_expiries: u64,
}

impl Totals {
    pub fn events(&self) -> u64 {
        self.reads + self.writes + self.deletes
    }

    #[inline(always)]
    pub fn count_event(&mut self, event: &HashedEvent) {
        self.count(event.action, event.size, event.cost());
        if let Some(verdict) = event.verdict {
            self.count_verdict(verdict);
        }
    }

    #[inline(always)]
    pub fn count(&mut self, action: Action, size: u64, cost: Option<f32>) {
        self.sized += u64::from(size != 0);
        if action.is_read() {
            self.reads += 1;
            self.prompt_reads += u64::from(action == Action::ReadPrompt);
            let size = if action.gives_least_size() { 0 } else { size };
            self.unsized_reads += u64::from(size == 0);
            self.read_bytes += u128::from(size);
            if let Some(cost) = cost {
                self.costed_reads += 1;
                self.read_cost += f64::from(cost);
            }
            return;
        }
        self.deletes += u64::from(action == Action::Delete);
        self.writes += u64::from(action.is_write());
        if action == Action::Pass {
            (self.reads, self.passes) = (self.reads + 1, self.passes + 1);
            self.passed_bytes += u128::from(size);
            self.passed_cost += f64::from(cost.unwrap_or(1.0));
        }
    }

    #[inline]
    fn count_verdict(&mut self, verdict: Verdict) {
        self.logged_reads += 1;
        self.logged_hits += u64::from(verdict == Verdict::Hit);
        self.logged_expiries += u64::from(verdict == Verdict::Expired);
    }

    /// Counts the reads that the cache looked up.
    pub fn modelled_reads(&self) -> u64 {
        self.reads - self.passes
    }
}
