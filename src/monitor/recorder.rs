//! How a program replays its own events.

use crate::clock::JumpFilter;
use crate::event::{BlockBuffer, Event, GATHERED, OUT_OF_RANGE};
use crate::sample::Batcher;
use crate::status::Status;

/// Reports one thread's events to a [`Monitor`](crate::Monitor). It sends them in batches, and flushes when dropped.
pub struct Recorder {
    buffer: BlockBuffer,
    jumps: JumpFilter,
    batcher: Batcher,
    status: Status,
}

impl Recorder {
    pub(super) fn new(batcher: Batcher, status: Status) -> Self {
        Self { buffer: BlockBuffer::new(batcher.hashing()), jumps: JumpFilter::new(status.clone()), batcher, status }
    }

    /// Counts the event, and keeps it if its key is in the sample. An event with a size over 1 TiB,
    /// or with a cost that is negative or not finite, is counted as rejected.
    #[inline]
    pub fn record(&mut self, event: Event<'_>) {
        if !event.is_in_range() {
            let mut report = self.status.lock();
            report.rejected += 1;
            report.first_rejected.get_or_insert_with(|| OUT_OF_RANGE.to_owned());
            return;
        }
        self.buffer.push(&event);
        if self.buffer.events().len() >= GATHERED {
            self.hand_on();
        }
    }

    /// Sends what has been recorded, so that the next snapshot covers it.
    pub fn flush(&mut self) {
        self.hand_on();
        self.jumps.release(|block| self.batcher.add(block));
        self.batcher.flush();
    }

    fn hand_on(&mut self) {
        self.buffer.drain(|block| self.jumps.check(block, |block| self.batcher.add(block)));
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.flush();
    }
}

impl std::fmt::Debug for Recorder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Recorder").field("name", &self.status.lock().name).finish_non_exhaustive()
    }
}
