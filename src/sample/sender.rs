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
    Wait,
    /// The sampling rate falls first, so this is the last resort.
    Drop,
    /// The same for a reader in a request path, which cannot wait at all. The rate falls sooner for it.
    DropAtOnce,
    /// For a handle's forwarder. It waits while the rate falls as soon, and its callers' own queue takes up the slack.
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
            WhenFull::Drop | WhenFull::DropAtOnce => self.queue.try_send(batch).is_err(),
        };
        if self.is_dropping {
            status.lock().dropped += events;
        }
        !self.is_dropping
    }
}
