//! The hub's end of one reader's queue.

use std::cell::Cell;
use std::time::Duration;

use crossbeam_channel::{Receiver, TryRecvError};

use crate::event::Micros;
use crate::sample::{Batch, FilterSchedule, Totals, WhenFull};
use crate::status::{SourceState, Status};

pub struct BatchReceiver {
    pub queue: Receiver<Batch>,
    pub next: Option<Batch>,
    pub is_closed: bool,
    /// Batches that were already queued when a command came, and so go before it.
    pub before_command: usize,
    when_full: WhenFull,
    sources: Vec<Status>,
    pub schedule: FilterSchedule,
    pub totals: Totals,
    /// Its events when the large keys were last renewed.
    pub renewed_at: Cell<u64>,
    pub span: Option<Span>,
}

/// The part of a stream whose times tell how fast it really ran.
#[derive(Clone, Copy)]
pub struct Span {
    pub from: Micros,
    pub to: Micros,
    pub reads: u64,
}

impl Span {
    pub fn duration(self) -> Duration {
        Duration::from_micros(self.to.saturating_sub(self.from).max(0) as u64)
    }

    /// Whether it can stand for the time that so many reads took.
    pub fn has_most_of(self, reads: f64) -> bool {
        self.reads as f64 >= 0.9 * reads
    }

    /// Of two streams side by side.
    pub fn beside(self, other: Self) -> Self {
        Self { from: self.from.min(other.from), to: self.to.max(other.to), reads: self.reads + other.reads }
    }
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
            renewed_at: Cell::new(0),
            span: None,
        }
    }

    pub fn is_live(&self) -> bool {
        self.when_full != WhenFull::Wait
    }

    pub fn is_impatient(&self) -> bool {
        matches!(self.when_full, WhenFull::DropAtOnce | WhenFull::WaitBehindQueue)
    }

    pub fn has_ended(&self) -> bool {
        self.is_closed && self.next.is_none()
    }

    /// Takes over the counts of another that has ended.
    pub fn absorb(&mut self, other: &Self) {
        self.totals = self.totals + other.totals;
        self.span = self.span.into_iter().chain(other.span).reduce(Span::beside);
    }

    pub fn is_backed_up(&self) -> bool {
        self.queue.capacity().is_some_and(|capacity| 2 * self.queue.len() > capacity)
    }

    /// Whether it is working through what was there already, and so loses nothing by waiting.
    pub fn can_wait(&self) -> bool {
        !self.is_live() && self.sources.iter().any(|source| source.lock().state == SourceState::Reading)
    }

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
        let span = |((from, reads), to): ((Micros, u64), Micros)| Span {
            from,
            to,
            reads: batch.totals.reads.saturating_sub(reads),
        };
        self.span = batch.paced_from.zip(batch.time).map(span);
    }
}
