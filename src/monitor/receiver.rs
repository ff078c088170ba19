//! The hub's end of one reader's queue.

use crossbeam_channel::{Receiver, TryRecvError};

use crate::analysis::Pace;
use crate::sample::{Batch, FilterSchedule, Totals, WhenFull};
use crate::status::{SourceState, Status};

pub struct BatchReceiver {
    pub queue: Receiver<Batch>,
    /// The batch that has been taken from the queue, and is yet to be applied.
    pub next: Option<Batch>,
    pub is_closed: bool,
    /// So many batches were already queued when a command came, and so go before it.
    pub before_command: usize,
    pub when_full: WhenFull,
    sources: Vec<Status>,
    pub schedule: FilterSchedule,
    /// What the reader had sent as of the last batch that was applied.
    pub totals: Totals,
    /// The count of its events when the large keys were last renewed.
    pub renewed_at: u64,
    pub pace: Option<Pace>,
}

impl BatchReceiver {
    pub fn new(queue: Receiver<Batch>, when_full: WhenFull, sources: Vec<Status>, schedule: FilterSchedule) -> Self {
        let totals = Totals::default();
        Self {
            queue,
            next: None,
            is_closed: false,
            before_command: 0,
            when_full,
            sources,
            schedule,
            totals,
            renewed_at: 0,
            pace: None,
        }
    }

    /// Tells whether its events come as they happen, so that it cannot be held up for long.
    pub fn is_live(&self) -> bool {
        self.when_full != WhenFull::Wait
    }

    pub fn has_ended(&self) -> bool {
        self.is_closed && self.next.is_none()
    }

    /// Takes over the counts of another that has ended.
    pub fn absorb(&mut self, other: &Self) {
        self.totals = self.totals + other.totals;
        self.pace = self.pace.into_iter().chain(other.pace).reduce(Pace::beside);
    }

    pub fn is_backed_up(&self) -> bool {
        self.queue.capacity().is_some_and(|capacity| 2 * self.queue.len() > capacity)
    }

    /// Tells whether it is working through what was there already, and so loses nothing by waiting.
    pub fn can_wait(&self) -> bool {
        !self.is_live() && self.sources.iter().any(|source| source.lock().state == SourceState::Reading)
    }

    /// Takes the next batch from the queue, unless it has one.
    pub fn poll(&mut self) {
        if self.is_awaited() {
            let polled = self.queue.try_recv();
            self.is_closed = matches!(polled, Err(TryRecvError::Disconnected));
            self.next = polled.ok();
        }
    }

    pub fn is_awaited(&self) -> bool {
        self.next.is_none() && !self.is_closed
    }

    /// Takes a batch's counts.
    pub fn count(&mut self, batch: &Batch) {
        self.totals = batch.totals;
        self.pace = batch.pace_start.zip(batch.time).map(|(start, to)| Pace {
            from: start.time,
            to,
            reads: batch.totals.reads.saturating_sub(start.reads),
        });
    }
}
