//! The threads, and the bounded queues between them. It runs a plan, and leaves all arithmetic to `analysis`.
//!
//! ```text
//! readers (each with a Batcher) -> batches -> the hub (tables) -> ops -> workers (models)
//! ```
//!
//! [`Monitor`] is the front door, and sends commands to the [`Hub`]. The hub applies each batch to the [`Models`], lets
//! [`RateControl`] adjust the sampling, and has [`Snapshots`] answer questions.

mod chronicle;
mod failure;
mod governor;
mod group;
mod growth_guard;
mod hub;
mod inquiry;
mod journal;
mod judge;
mod memory_limit;
mod models;
mod pool;
mod process;
mod rate_control;
mod receiver;
mod recorder;
mod since;
mod snapshots;
mod tenants;
mod throttle;
mod timetable;
mod worker;

use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use crossbeam_channel::{Sender, bounded, unbounded};

pub(crate) use hub::SnapshotReply;
pub(crate) use journal::{Entry, Store};
pub(crate) use process::usage as process_usage;
pub use recorder::Recorder;
pub(crate) use timetable::{LENGTHS, slot};

use crate::analysis::slice_length;
use crate::event::{KeyHasher, mix};
use crate::handle::Handle;
use crate::observed::server::Observation;
use crate::plan::{Plan, Purpose, Run};
use crate::sample::{
    BatchSender, BatchedSource, Batcher, BatcherSettings, FilterSchedule, Glimpses, LargeKeys, Totals, WhenFull,
    WindowClock,
};
use crate::status::{SourceState, Status};
use crate::{Config, Error, GroupBy, Snapshot};
use failure::Failure;
use hub::{Hub, HubCommand};
use journal::Journal;
use models::Models;
use rate_control::RateControl;
use receiver::BatchReceiver;
use snapshots::Snapshots;
use throttle::Throttle;

/// A source that cannot wait may get this many sampled events ahead of the engines.
const LIVE_BACKLOG: usize = 1 << 17;

/// A socket's clients slow down when we do, as a server does not. In a run with no server, so many batches are enough.
const SOCKET_BATCHES: usize = 16;

/// Any other reader may get this many batches ahead, which keeps it within an epoch of its filters.
const BATCHES_AHEAD: usize = 3;

/// Recorders with further names share one, so that a name for each task does not use up memory.
const MOST_NAMES: usize = 256;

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
    plan: Arc<Plan>,
    commands: Sender<HubCommand>,
    /// A new reader starts with these filters.
    filters: FilterSchedule,
    large_keys: Arc<LargeKeys>,
    failure: Failure,
    source_numbers: Mutex<HashMap<String, u64>>,
    /// Recorders of one name are one source.
    recorders: Mutex<HashMap<String, Status>>,
    handle: OnceLock<Result<Handle, Error>>,
}

impl Monitor {
    /// Starts the threads. They end when the monitor is finished or dropped.
    pub fn start(config: Config) -> Result<Self, Error> {
        Self::run(
            Plan::new(config, Run { purpose: Purpose::Embedded, cores: crate::cores(), ..Run::default() })?.into(),
        )
    }

    pub(crate) fn run(plan: Arc<Plan>) -> Result<Self, Error> {
        let (commands, inbox) = unbounded();
        let (large_keys, failure) = (Arc::<LargeKeys>::default(), Failure::default());
        let mut models = Models::start(plan.clone(), Totals::default(), &failure)?;
        let rate_control = RateControl::new(&mut models, large_keys.clone());
        let filters = rate_control.latest.clone();
        let hub = Hub {
            receivers: Vec::new(),
            throttle: plan.config.cpu_budget.map(Throttle::new),
            models,
            rate_control,
            snapshots: Snapshots::new(&plan),
            failure: failure.clone(),
        };
        failure.spawn("hub", move || hub.run(&inbox))?;
        Ok(Self {
            plan,
            commands,
            filters,
            large_keys,
            failure,
            source_numbers: Mutex::default(),
            recorders: Mutex::default(),
            handle: OnceLock::new(),
        })
    }

    /// Returns the handle through which a service records its events, from any thread. Each call gives a clone of the
    /// same one.
    pub fn handle(&self) -> Result<Handle, Error> {
        let start = || {
            let status = self.add_source("handle");
            status.set_state(SourceState::Live);
            let batcher = self.batcher(std::slice::from_ref(&status), WhenFull::WaitBehindQueue);
            Handle::to_batcher(batcher, self.large_keys.clone(), self.plan.config.sample_rate, status)
        };
        self.handle.get_or_init(start).clone()
    }

    fn started_handle(&self) -> Option<&Handle> {
        self.handle.get()?.as_ref().ok()
    }

    /// Makes a recorder, for one thread that replays events with their own times. When the engines fall behind, it
    /// waits.
    pub fn recorder(&self, name: &str) -> Recorder {
        let mut known = self.recorders.lock().unwrap_or_else(PoisonError::into_inner);
        let name = if known.len() < MOST_NAMES || known.contains_key(name) { name } else { "(others)" };
        let status = known.entry(name.to_owned()).or_insert_with(|| self.add_source(name)).clone();
        drop(known);
        Recorder::new(self.batcher(std::slice::from_ref(&status), WhenFull::Wait), status)
    }

    /// Hands the run's periods to a store, as those of the cache with this name. The plan must have a schedule.
    pub(crate) fn record_into(&self, store: Arc<dyn Store>, cache: String) {
        _ = self.commands.send(HubCommand::Record(Journal::new(store, cache, &self.plan).into()));
    }

    /// Snapshots list the sources in this order.
    pub(crate) fn add_source(&self, name: &str) -> Status {
        let status = Status::named(name);
        self.seed_for(&status);
        _ = self.commands.send(HubCommand::AddSource(status.clone()));
        status
    }

    /// Opens a queue to the hub, for the events of these sources.
    pub(crate) fn batcher(&self, sources: &[Status], when_full: WhenFull) -> Batcher {
        let batch_size = self.plan.batch_size;
        let (sender, queue) = bounded(match when_full {
            WhenFull::Wait => BATCHES_AHEAD,
            WhenFull::Drop if !self.plan.watches_servers => SOCKET_BATCHES,
            WhenFull::Drop | WhenFull::WaitBehindQueue => LIVE_BACKLOG / batch_size,
        });
        let schedule = FilterSchedule::new(self.filters.get(0));
        let receiver = BatchReceiver::new(queue, when_full, sources.to_vec(), schedule.clone());
        _ = self.commands.send(HubCommand::Open(Box::new(receiver)));
        let batched = |status: &Status| {
            let name = status.lock().name.clone();
            BatchedSource { status: status.clone(), name, hasher: KeyHasher(self.seed_for(status)) }
        };
        let settings = BatcherSettings {
            writes: self.plan.config.writes,
            storage: self.plan.config.storage,
            // Only the hub knows the families.
            by: self.plan.by.clone().filter(|by| *by != GroupBy::Family).map(Arc::new),
            ttl_rules: self.plan.config.ttl_rules.clone(),
            glimpses: self.plan.why.as_ref().map(|_| Glimpses::new(self.plan.config.is_unsampled())),
            sources: sources.iter().map(batched).collect(),
            window: self.plan.config.window.map(|window| WindowClock::new(window, slice_length(window))),
            schedule: self.plan.run.schedule.clone(),
            batch_size,
        };
        Batcher::new(settings, schedule, self.large_keys.clone(), BatchSender::new(sender, when_full))
    }

    /// Sources that are tenants each have keys of their own. The seed follows their order and not
    /// their names, so that moving a trace does not change its sample.
    fn seed_for(&self, source: &Status) -> u64 {
        if !self.are_sources_tenants() {
            return mix(self.plan.config.seed);
        }
        let mut numbers = self.source_numbers.lock().unwrap_or_else(PoisonError::into_inner);
        let next = numbers.len() as u64;
        mix(self.plan.config.seed ^ mix(*numbers.entry(source.lock().name.clone()).or_insert(next)))
    }

    pub(crate) fn are_sources_tenants(&self) -> bool {
        self.plan.by == Some(GroupBy::Source)
    }

    /// Returns a function that takes the counts which a server reports of itself.
    pub(crate) fn observer(&self) -> impl Fn(Observation) + Send + use<> {
        let commands = self.commands.clone();
        move |observation| _ = commands.send(HubCommand::Observe(observation.into()))
    }

    /// The run is ending, so no backlog is held up for the CPU budget any more.
    pub(crate) fn stop_throttling(&self) {
        _ = self.commands.send(HubCommand::StopThrottling);
    }

    /// Returns the curves so far. They cover all that the handle has recorded, and what the recorders have flushed. It
    /// waits for the engines, so an async service should call it where blocking is allowed.
    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        self.ask(HubCommand::Snapshot)
    }

    /// Models all that was flushed, and returns the final curves. Only here are `exact` and `opt`
    /// complete.
    pub fn finish(self) -> Result<Snapshot, Error> {
        self.ask(HubCommand::Finish)
    }

    fn ask(&self, command: fn(SnapshotReply) -> HubCommand) -> Result<Snapshot, Error> {
        if let Some(handle) = self.started_handle() {
            handle.flush();
        }
        let (reply, answer) = bounded(1);
        _ = self.commands.send(command(Box::new(move |snapshot| _ = reply.send(snapshot))));
        self.failure.await_answer(&answer)
    }

    /// Calls `reply` from another thread, unless the monitor has failed.
    pub(crate) fn request_snapshot(&self, reply: SnapshotReply) {
        _ = self.commands.send(HubCommand::Snapshot(reply));
    }

    /// Does as `request_snapshot` does, for the final curves.
    pub(crate) fn request_finish(&self, reply: SnapshotReply) {
        _ = self.commands.send(HubCommand::Finish(reply));
    }

    pub(crate) fn failure(&self) -> Option<Error> {
        self.failure.get()
    }
}

impl Drop for Monitor {
    fn drop(&mut self) {
        if let Some(handle) = self.started_handle() {
            handle.close();
        }
        _ = self.commands.send(HubCommand::Quit);
    }
}
