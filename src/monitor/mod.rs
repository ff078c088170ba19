//! The threads, and the bounded queues between them.
//!
//! ```text
//! readers (Feed) -> hub (global table, windows, tenants) -> workers (models)
//! ```

mod evidence;
mod feed;
mod governor;
mod group;
mod hub;
mod inlet;
mod models;
mod period;
mod pool;
mod process;
mod rate_control;
mod servers;
mod snapshots;
mod tenants;
mod worker;

use std::collections::HashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;
use std::time::Duration;

use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded, unbounded};

pub use feed::Recorder;
pub(crate) use feed::{Feed, Flow, Status};

use crate::sample::{FilterSchedule, LargeKeys};
use crate::{Config, Error, Snapshot};
use hub::{Command, Hub};
use models::Models;
use rate_control::RateControl;
use snapshots::Snapshots;

/// Models the events that its recorders report, on threads of its own.
///
/// ```
/// use mrctop::{Config, Event, Monitor};
///
/// let monitor = Monitor::start(Config::default())?;
/// let mut recorder = monitor.recorder("app");
/// for request in 0..10_000_u64 {
///     recorder.record(Event::read(request % 100));
/// }
/// drop(recorder);
///
/// let snapshot = monitor.finish()?;
/// let lru = snapshot.curve("lru").expect("lru is a default policy");
/// assert_eq!(lru.miss_ratio(90), Some(1.0));
/// assert_eq!(lru.miss_ratio(100), Some(0.01));
/// # Ok::<(), mrctop::Error>(())
/// ```
#[derive(Debug)]
pub struct Monitor {
    config: Config,
    commands: Sender<Command>,
    /// What a new reader starts with.
    filters: FilterSchedule,
    large_keys: Arc<LargeKeys>,
    failure: Failure,
    source_numbers: Mutex<HashMap<String, u64>>,
}

impl Monitor {
    /// Starts the threads. They end when the monitor is finished or dropped.
    pub fn start(config: Config) -> Result<Self, Error> {
        let (commands, inbox) = unbounded();
        let (large_keys, failure) = (Arc::<LargeKeys>::default(), Failure::default());
        let mut models = Models::start(&config, &failure)?;
        let rate_control = RateControl::new(&mut models, large_keys.clone());
        let filters = rate_control.latest();
        let hub = Hub {
            inlets: Vec::new(),
            models,
            rate_control,
            snapshots: Snapshots::new(&config, 0),
            failure: failure.clone(),
        };
        failure.spawn("hub", move || hub.run(&inbox))?;
        Ok(Self { config, commands, filters, large_keys, failure, source_numbers: Mutex::default() })
    }

    /// A handle through which one thread reports events. When the engines fall behind, it waits.
    pub fn recorder(&self, name: &str) -> Recorder {
        Recorder(self.feed(name, Flow::Patient, false))
    }

    /// As [`recorder`](Self::recorder), but for a thread that serves requests. When the engines
    /// fall behind, the sampling rate falls for a time. As a last resort events are dropped, and counted.
    pub fn live_recorder(&self, name: &str) -> Recorder {
        Recorder(self.feed(name, Flow::Live, false))
    }

    /// The curves so far. They cover what the recorders have flushed.
    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        self.ask(Command::Snapshot)
    }

    /// Models all that was flushed, and returns the final curves. Only here are `exact` and `opt`
    /// complete.
    pub fn finish(self) -> Result<Snapshot, Error> {
        self.ask(Command::Finish)
    }

    fn ask(&self, command: fn(hub::Reply) -> Command) -> Result<Snapshot, Error> {
        let (reply, answer) = bounded(1);
        _ = self.commands.send(command(Box::new(move |snapshot| _ = reply.send(snapshot))));
        self.failure.await_answer(&answer)
    }

    /// Calls `reply` from another thread, unless the monitor has failed.
    pub(crate) fn request_snapshot(&self, reply: impl FnOnce(Snapshot) + Send + 'static) {
        _ = self.commands.send(Command::Snapshot(Box::new(reply)));
    }

    /// As `request_snapshot`, for the final curves.
    pub(crate) fn request_finish(&self, reply: impl FnOnce(Snapshot) + Send + 'static) {
        _ = self.commands.send(Command::Finish(Box::new(reply)));
    }

    /// Why a request went unanswered.
    pub(crate) fn await_failure(&self) -> Error {
        self.failure.error()
    }

    pub(crate) fn failure(&self) -> Option<Error> {
        self.failure.0.get().cloned()
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        _ = self.commands.send(Command::Quit);
    }
}

/// The first error or panic in any of the monitor's threads.
#[derive(Clone, Debug, Default)]
struct Failure(Arc<OnceLock<Error>>);

impl Failure {
    fn spawn(
        &self,
        name: &'static str,
        work: impl FnOnce() -> Result<(), Error> + Send + 'static,
    ) -> Result<(), Error> {
        let failure = self.clone();
        let spawned = thread::Builder::new().name(name.to_owned()).spawn(move || match guarded(name, work) {
            Ok(()) => {}
            Err(error) => _ = failure.0.set(error),
        });
        spawned.map(drop).map_err(|error| Error::Failed(format!("cannot start a thread: {error}")))
    }

    /// A question may lie in the queue of a thread that has died, so the answer never closes.
    fn await_answer<T>(&self, answers: &Receiver<T>) -> Result<T, Error> {
        loop {
            match answers.recv_timeout(Duration::from_millis(100)) {
                Ok(answer) => return Ok(answer),
                Err(RecvTimeoutError::Timeout) if self.0.get().is_none() => {}
                Err(_) => return Err(self.error()),
            }
        }
    }

    /// A failing thread's channels close just before it can say why, so this waits.
    fn error(&self) -> Error {
        self.0.wait().clone()
    }
}

/// Turns a panic into an error that can be shown.
pub(crate) fn guarded<T>(name: &str, work: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let cause =
            panic.downcast_ref::<String>().map(String::as_str).or_else(|| panic.downcast_ref::<&str>().copied());
        Err(Error::Failed(format!("a bug stopped the {name} thread: {}", cause.unwrap_or("no message"))))
    })
}
