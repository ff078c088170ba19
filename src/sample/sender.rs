//! A reader's end of its bounded queue of batches.

use std::time::Duration;

use crossbeam_channel::Sender;

use super::Batch;
use crate::status::Status;

/// How long a live source waits on a full queue before it starts to drop. A hiccup of the host is shorter.
const GRACE: Duration = Duration::from_millis(250);

/// What a reader does when the engines fall behind.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WhenFull {
    /// It waits, as the reader of a file does.
    Wait,
    /// It drops the batch. The sampling rate falls first, so this is the last resort.
    Drop,
    /// It waits while the sampling rate falls quickly. This is for a handle's forwarder, whose callers have a queue of
    /// their own that takes up the slack.
    WaitBehindQueue,
}

pub struct BatchSender {
    queue: Sender<Batch>,
    when_full: WhenFull,
    is_dropping: bool,
}

impl BatchSender {
    pub fn new(queue: Sender<Batch>, when_full: WhenFull) -> Self {
        Self { queue, when_full, is_dropping: false }
    }

    /// Returns false if the batch was lost. Its `events` are then counted as dropped in `status`.
    pub fn send(&mut self, batch: Batch, events: u64, status: &Status) -> bool {
        self.is_dropping = match self.when_full {
            WhenFull::Wait | WhenFull::WaitBehindQueue => self.queue.send(batch).is_err(),
            WhenFull::Drop if !self.is_dropping => self.queue.send_timeout(batch, GRACE).is_err(),
            WhenFull::Drop => self.queue.try_send(batch).is_err(),
        };
        if self.is_dropping {
            status.lock().dropped += events;
        }
        !self.is_dropping
    }
}
