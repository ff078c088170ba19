//! The handle's own thread, which empties the queue. It is the one that waits, if anything must.

use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, TryRecvError};

use super::gate::{Gate, Queued};

/// The longest that an event waits in a quiet service, and so how far off its time may be.
const ROUND_EVERY: Duration = Duration::from_millis(50);

pub enum Request {
    /// Answered by dropping this.
    Flush(#[expect(dead_code, reason = "it is only dropped")] Sender<()>),
    Close,
}

pub trait Destination: Send + 'static {
    /// Whether events have anywhere to go.
    fn is_ready(&mut self, gate: &Gate) -> bool;

    fn begin_round(&mut self, _sampler: &Gate) {}

    fn send(&mut self, event: &Queued, gate: &Gate);

    /// Passes on the counts, and whatever it has held back.
    fn end_round(&mut self, gate: &Gate);
}

pub fn run(gate: &Gate, queue: &Receiver<Queued>, requests: &Receiver<Request>, mut destination: impl Destination) {
    loop {
        let request = requests.try_recv();
        let is_last = matches!(request, Ok(Request::Close) | Err(TryRecvError::Disconnected));
        gate.resume(destination.is_ready(gate) && !is_last);
        destination.begin_round(gate);
        // Only those that are here now, so that a round ends however fast more come.
        queue.try_iter().take(queue.len()).for_each(|event| destination.send(&event, gate));
        destination.end_round(gate);
        if is_last {
            return;
        } else if request.is_err() {
            gate.resume(destination.is_ready(gate));
            std::thread::park_timeout(ROUND_EVERY);
        }
    }
}
