//! How a program reports its own events.

use crate::clock::JumpFilter;
use crate::event::{Event, OUT_OF_RANGE};
use crate::sample::Batcher;
use crate::status::Status;

/// Reports one thread's events to a [`Monitor`](crate::Monitor). It sends them in batches, and flushes when dropped.
pub struct Recorder {
    jumps: JumpFilter,
    batcher: Batcher,
    status: Status,
}

impl Recorder {
    pub(super) fn new(batcher: Batcher, status: Status) -> Self {
        Self { jumps: JumpFilter::new(status.clone()), batcher, status }
    }

    /// Counts the event, and keeps it if its key is in the sample. An event with a size over 1 TiB,
    /// or with a cost that is negative or not finite, is counted as rejected.
    #[inline]
    pub fn record(&mut self, event: Event<'_>) {
        if event.is_in_range() {
            self.jumps.event(&event, &mut self.batcher);
        } else {
            let mut report = self.status.lock();
            report.rejected += 1;
            report.first_rejected.get_or_insert_with(|| OUT_OF_RANGE.to_owned());
        }
    }

    /// Sends what has been recorded, so that the next snapshot covers it.
    pub fn flush(&mut self) {
        self.jumps.release(&mut self.batcher);
        self.batcher.flush();
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.flush();
    }
}

impl std::fmt::Debug for Recorder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Recorder").field("events", &self.batcher.events()).finish_non_exhaustive()
    }
}
