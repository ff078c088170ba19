//! A reader's end of the monitor.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crossbeam_channel::{Sender, bounded};

use super::Monitor;
use super::hub::Command;
use super::inlet::Inlet;
use crate::GroupBy;
use crate::analysis::slice_length;
use crate::event::{Event, MAX_OBJECT_SIZE, Sink};
use crate::sample::{Batch, FilterSchedule, Filters, Intake, IntakeSettings, Outlet, Pace, STRIDE, mix};
use crate::server::Observation;
use crate::snapshot::SourceReport;

/// A live source may get this many sampled events ahead of the engines.
const LIVE_BACKLOG: usize = 1 << 17;

/// Several traces are merged a batch at a time, so their batches are short, and are cut at the same
/// events whatever the threshold.
const MERGED_PACE: Pace = Pace { samples: u16::MAX as usize, ticks: 512 };

/// How long a live source waits on a full queue before it starts to drop.
const GRACE: Duration = Duration::from_millis(250);

/// What a source does when the engines fall behind.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flow {
    /// It waits.
    Patient,
    /// It waits, and the hub waits for it too, so that several are merged in a repeatable order.
    Ordered,
    /// It cannot wait.
    Live,
}

/// A source's state, written by its reader and copied into each snapshot.
#[derive(Clone, Debug, Default)]
pub struct Status(Arc<Mutex<SourceReport>>);

impl Status {
    pub fn lock(&self) -> MutexGuard<'_, SourceReport> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct Queue {
    batches: Sender<Batch>,
    flow: Flow,
    status: Status,
    dropping: bool,
}

impl Outlet for Queue {
    fn send(&mut self, batch: Batch, events: u64) -> bool {
        if self.flow != Flow::Live {
            return self.batches.send(batch).is_ok();
        }
        self.dropping = self.batches.send_timeout(batch, if self.dropping { Duration::ZERO } else { GRACE }).is_err();
        if self.dropping {
            self.status.lock().dropped += events;
        }
        !self.dropping
    }
}

pub struct Feed {
    pub intake: Intake,
    pub status: Status,
    commands: Sender<Command>,
}

impl Feed {
    /// Reports a server's own counts, after the events that came before them.
    pub fn report_server(&mut self, observation: Observation) {
        self.intake.flush();
        _ = self.commands.send(Command::Server(self.status.lock().name.clone(), Box::new(observation)));
    }
}

impl Drop for Feed {
    fn drop(&mut self) {
        self.intake.flush();
    }
}

impl Monitor {
    /// Sources that are tenants each have keys of their own. The seed follows their order and not
    /// their names, so that moving a trace does not change its sample.
    fn seed_for(&self, name: &str) -> u64 {
        if self.config.by != Some(GroupBy::Source) {
            return self.config.seed;
        }
        let mut numbers = self.source_numbers.lock().unwrap_or_else(PoisonError::into_inner);
        let next = numbers.len() as u64;
        self.config.seed ^ mix(*numbers.entry(name.to_owned()).or_insert(next))
    }

    pub(crate) fn feed(&self, name: &str, flow: Flow, merged: bool) -> Feed {
        let samples = self.config.batch_size();
        let (batches, queue) = bounded(if flow == Flow::Live { LIVE_BACKLOG / samples } else { 3 });
        let status = Status::default();
        status.lock().name = crate::text::printable(name);
        // Whether one reader's large key is known to another in time would depend on timing.
        let is_filtered = !merged || self.config.by == Some(GroupBy::Source);
        let schedule = FilterSchedule::new(if is_filtered { self.filters.get(0) } else { Arc::new(Filters::open()) });
        let inlet = Inlet::new(queue, flow, status.clone(), is_filtered.then(|| schedule.clone()));
        _ = self.commands.send(Command::Open(Box::new(inlet)));
        let settings = IntakeSettings {
            seed: self.seed_for(name),
            writes: self.config.writes,
            by: self.config.by.clone(),
            source_name: name.to_owned(),
            slice: self.config.window.map(slice_length),
            pace: if merged { MERGED_PACE } else { Pace { samples, ticks: STRIDE as u16 } },
        };
        let outlet = Queue { batches, flow, status: status.clone(), dropping: false };
        let intake = Intake::new(settings, schedule, self.large_keys.clone(), Box::new(outlet));
        Feed { intake, status, commands: self.commands.clone() }
    }
}

/// Reports one thread's events to a [`Monitor`]. It sends them in batches, and flushes when dropped.
pub struct Recorder(pub(super) Feed);

impl Recorder {
    /// Counts the event, and keeps it if its key is in the sample. An event with a size over 1 TiB,
    /// or with a cost that is negative or not finite, is counted as rejected.
    #[inline]
    pub fn record(&mut self, event: Event<'_>) {
        if event.size <= MAX_OBJECT_SIZE && event.cost.is_none_or(|cost| cost >= 0.0 && cost.is_finite()) {
            self.0.intake.event(&event);
        } else {
            let mut report = self.0.status.lock();
            report.rejected += 1;
            report.first_rejected.get_or_insert_with(|| "an event's size or cost is out of range".to_owned());
        }
    }

    /// Sends what has been recorded, so that the next snapshot covers it.
    pub fn flush(&mut self) {
        self.0.intake.flush();
    }
}

impl std::fmt::Debug for Recorder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Recorder").field("events", &self.0.intake.events()).finish_non_exhaustive()
    }
}
