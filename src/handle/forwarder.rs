//! The handle's own thread, which empties the queue. It is the one that waits, if anything must.

use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, TryRecvError};

use super::sampler::{Queued, Sampler};

/// The longest that an event waits in a quiet service, and so how far off its time may be.
const ROUND_EVERY: Duration = Duration::from_millis(50);

pub enum Request {
    /// Answered by dropping this.
    Flush(#[expect(dead_code, reason = "it is only dropped")] Sender<()>),
    Close,
}

pub trait Destination: Send + 'static {
    /// Whether events have anywhere to go.
    fn is_ready(&mut self, sampler: &Sampler) -> bool;

    fn begin_round(&mut self, _sampler: &Sampler) {}

    fn send(&mut self, event: &Queued, sampler: &Sampler);

    /// Passes on the counts, and whatever it has held back.
    fn end_round(&mut self, sampler: &Sampler);
}

pub fn run(
    sampler: &Sampler,
    queue: &Receiver<Queued>,
    requests: &Receiver<Request>,
    mut destination: impl Destination,
) {
    loop {
        let request = requests.try_recv();
        let is_last = matches!(request, Ok(Request::Close) | Err(TryRecvError::Disconnected));
        sampler.resume(destination.is_ready(sampler) && !is_last);
        destination.begin_round(sampler);
        // Only those that are here now, so that a round ends however fast more come.
        queue.try_iter().take(queue.len()).for_each(|event| destination.send(&event, sampler));
        destination.end_round(sampler);
        if is_last {
            return;
        } else if request.is_err() {
            sampler.resume(destination.is_ready(sampler));
            std::thread::park_timeout(ROUND_EVERY);
        }
    }
}
