//! How a service reports its cache's events from its request path.
//!
//! ```text
//! any thread -> counters, or the queue if sampled -> forwarder -> a Batcher, or a socket
//! ```

mod counters;
mod forwarder;
mod gate;
mod local;
mod socket;

use std::path::PathBuf;
use std::sync::Arc;
use std::thread::Thread;

use crossbeam_channel::{Sender, bounded};

use crate::error::Error;
use crate::event::Event;
use crate::sample::{Batcher, LargeKeys};
use crate::status::Status;
use forwarder::{Destination, Request};
use gate::{Gate, Sampling};

/// Records events from any thread or async task, and never waits.
///
/// Most events cost a hash and an addition. Those of sampled keys, and one other read in 64, are queued for a thread of
/// the handle's own. If the engines fall behind, the sampling rate falls; if the queue fills all the same, events are
/// dropped and counted. Clones are cheap and share everything, and nothing is kept for each thread.
///
/// ```
/// use mrctop::{Config, Event, Monitor};
///
/// let monitor = Monitor::start(Config::default())?;
/// let handle = monitor.handle()?;
/// std::thread::scope(|scope| {
///     scope.spawn(|| handle.record(Event::read("user:7").size(512)));
///     scope.spawn(|| handle.record(Event::read("user:7").size(512)));
/// });
/// assert_eq!(monitor.snapshot()?.curves[0].miss_ratio(1 << 20), Some(0.5));
/// # Ok::<(), mrctop::Error>(())
/// ```
#[derive(Clone)]
pub struct Handle(Arc<Shared>);

struct Shared {
    gate: Arc<Gate>,
    /// The forwarder ends once this is dropped.
    requests: Sender<Request>,
    forwarder: Thread,
}

impl Handle {
    /// A handle that sends its events to `mrctop unix:PATH`, whenever one is listening there.
    ///
    /// While none is, events are only counted as [dropped](Self::dropped), and it tries again twice a second. While
    /// one is, every event is queued and sent, with its key, and the monitor does the sampling.
    pub fn to_socket(path: impl Into<PathBuf>) -> Result<Self, Error> {
        Self::start(None, socket::Socket::new(path.into())?)
    }

    pub(crate) fn to_batcher(
        batcher: Batcher,
        large_keys: Arc<LargeKeys>,
        sample_rate: f64,
        status: Status,
    ) -> Result<Self, Error> {
        Self::start(Some(Sampling::of(&batcher, large_keys, sample_rate)), local::Local::new(batcher, status))
    }

    fn start(sampling: Option<Sampling>, mut destination: impl Destination) -> Result<Self, Error> {
        let ((gate, queue), (requests, inbox)) = (Gate::new(sampling), crossbeam_channel::unbounded());
        // So that no event is lost for coming before the thread has started.
        gate.resume(destination.is_ready(&gate));
        let forward = {
            let gate = gate.clone();
            move || forwarder::run(&gate, &queue, &inbox, destination)
        };
        let spawned = std::thread::Builder::new().name("mrctop-handle".to_owned()).spawn(forward);
        let forwarder = spawned.map_err(|error| Error::Failed(format!("cannot start a thread: {error}")))?;
        Ok(Self(Arc::new(Shared { gate, requests, forwarder: forwarder.thread().clone() })))
    }

    /// Records a read, write or delete as happening now: the event's own [time](Event::time) is not used. One with a
    /// size over 1 TiB, or with a cost that is negative or not finite, is counted as rejected.
    #[inline(always)]
    pub fn record(&self, event: Event<'_>) {
        if self.0.gate.record(&event) {
            self.0.forwarder.unpark();
        }
    }

    /// The events so far that reached no monitor, because the queue was full or there was none.
    pub fn dropped(&self) -> u64 {
        self.0.gate.counters.losses().dropped
    }

    /// Waits until what has been recorded is passed on, or until a socket has taken nothing for a second. Call it
    /// before the program exits. A [`Monitor`](crate::Monitor) does so itself for each snapshot.
    pub fn flush(&self) {
        let (done, flushed) = bounded(0);
        _ = self.0.requests.send(Request::Flush(done));
        self.0.forwarder.unpark();
        _ = flushed.recv();
    }

    /// Its monitor is gone.
    pub(crate) fn close(&self) {
        _ = self.0.requests.send(Request::Close);
        self.0.forwarder.unpark();
    }
}

impl std::fmt::Debug for Handle {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Handle").field("dropped", &self.dropped()).finish_non_exhaustive()
    }
}
