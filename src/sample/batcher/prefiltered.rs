//! For a reader whose callers hash and filter their own events, and only count those that do not pass.

use super::Batcher;
use crate::event::{Action, Event, HashedEvent, Micros};
use crate::sample::{EPOCH, Filter, SharedFilter, Storage, Totals};

impl Batcher {
    pub fn storage(&self) -> Option<Storage> {
        self.settings.storage
    }

    /// `None` if each tenant has its own.
    pub fn whole_filter(&self) -> Option<Filter> {
        self.settings.by.is_none().then_some(self.filters.all)
    }

    pub fn publish_filter(&mut self, shared: Option<&SharedFilter>) {
        self.filters = self.schedule.get(self.ticks / EPOCH);
        shared.into_iter().for_each(|shared| shared.set(self.filters.all));
    }

    pub fn hashed_event(&mut self, event: &Event<'_>, hash: u64) {
        self.take(HashedEvent::new(event, hash, self.seed), self.tenant_of(event));
    }

    /// Counts so many events that were not sampled, as far as the batch has room. Returns the rest.
    pub fn skip(&mut self, reads: u64, writes: u64, now: Micros) -> (u64, u64) {
        self.advance(now);
        self.batch.paced_from.get_or_insert((self.now, self.batch.totals.reads));
        let room = u64::from(self.room - self.batch.length.ticks);
        let (taken_reads, taken_writes) = (reads.min(room), writes.min(room.saturating_sub(reads)));
        let write = self.settings.writes.apply(Action::Write);
        let as_reads = taken_reads + taken_writes * u64::from(write.is_read());
        let ticks = taken_reads + taken_writes * u64::from(write != Action::Refused);
        let (length, totals) = (&mut self.batch.length, &mut self.batch.totals);
        (length.reads, length.ticks) = (length.reads + as_reads as u16, length.ticks + ticks as u16);
        (totals.reads, totals.writes) =
            (totals.reads + as_reads, totals.writes + taken_reads + taken_writes - as_reads);
        totals.unsized_reads += as_reads - taken_reads;
        if length.ticks >= self.room {
            self.flush();
        }
        (reads - taken_reads, writes - taken_writes)
    }

    /// The rest of what was counted of such events.
    pub fn add_skipped(&mut self, details: Totals) {
        self.batch.totals = self.batch.totals + details;
    }
}
