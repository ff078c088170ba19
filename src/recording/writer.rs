//! Stores a run's periods on a thread of its own, so that no disk can hold up the monitoring.

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Context;
use crossbeam_channel::{Receiver, RecvTimeoutError, Sender, bounded};
use nix::sys::signal::{SigSet, Signal};

use super::archive::{Arrival, Ends, Loss, Losses};
use super::disk::Disk;
use crate::error::{Error, guarded};
use crate::monitor::{Entry, Store};
use crate::sample::Schedule;
use crate::text::{duration, printable};

pub const DEFAULT_LIMIT: u64 = 256 << 20;

/// The empty tables take about a fifth of this.
pub const LEAST_LIMIT: u64 = 256 << 10;

/// At most this many periods may wait to be written. That covers half an hour of one cache's periods, or the burst that
/// 64 servers make when all their periods end on the hour.
const QUEUE: usize = 384;

/// No more than this many are stored in one transaction, which the write-ahead log must hold.
const MOST_AT_ONCE: usize = 64;

/// A write that has taken this long is reported. By then a crash could lose over 10 seconds.
const SLOW_FROM: Duration = Duration::from_secs(3);

/// At the end, a live run gives up on a disk that takes longer than this.
const LAST_WAIT: Duration = Duration::from_secs(10);

const TOO_SLOW: &str = "the disk was too slow";

/// How the writing stands.
#[derive(Default)]
struct Health {
    /// When the write that is under way began.
    busy_since: Option<Instant>,
    /// Why the last write failed, if it did.
    failure: Option<String>,
    /// Why periods were last lost, if any ever were.
    last_loss: Option<String>,
    /// The periods that have found the queue full since one last got in, by their caches' names.
    turned_away: Losses,
}

#[derive(Clone, Default)]
struct SharedHealth(Arc<Mutex<Health>>);

impl SharedHealth {
    fn lock(&self) -> MutexGuard<'_, Health> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Health {
    fn trouble(&self) -> Option<String> {
        let slow = self.busy_since.map(|since| since.elapsed()).filter(|&time| time >= SLOW_FROM);
        let slow =
            slow.map(|time| format!("the recording is behind, since a write has taken {} so far", duration(time)));
        self.failure.as_ref().map(|cause| format!("nothing is being recorded ({cause})")).or(slow)
    }
}

/// The end of the queue that the monitors hold.
struct Inbox {
    queue: Sender<Arrival>,
    health: SharedHealth,
    schedule: Schedule,
    ends: Ends,
    may_wait: bool,
}

impl Store for Inbox {
    fn schedule(&self, cache: &str) -> Schedule {
        match self.ends.get(cache) {
            Some(&end) => Schedule { start: Some(end), resumes: true, ..Schedule::default() },
            None => self.schedule.clone(),
        }
    }

    fn keep(&self, entry: Entry) {
        let (cache, loss) = (entry.cache.clone(), Loss::of(&entry, TOO_SLOW));
        let arrival = Arrival { after: self.health.lock().turned_away.remove(&cache), entry };
        let is_taken =
            if self.may_wait { self.queue.send(arrival).is_ok() } else { self.queue.try_send(arrival).is_ok() };
        if !is_taken {
            let mut health = self.health.lock();
            health.turned_away.insert(cache, loss);
            health.last_loss = Some(TOO_SLOW.to_owned());
        }
    }

    fn trouble(&self) -> Option<String> {
        self.health.lock().trouble()
    }
}

pub struct Writer {
    inbox: Arc<Inbox>,
    /// The thread holds the other end, and drops it once the file is closed.
    closed: Receiver<()>,
}

/// What is told of the trouble with a recording, as it begins and ends.
pub type Announce = fn(&str);

impl Writer {
    /// Opens or makes a recording. If the events `may_wait`, they do so for a slow disk, and nothing is lost to that.
    pub fn open(path: &Path, limit: u64, may_wait: bool, announce: Announce) -> anyhow::Result<Self> {
        let name = || format!("cannot record into {}", printable(path.as_os_str().as_encoded_bytes()));
        block_size_signal()?;
        Self::start(Disk::open(path, limit, true).with_context(name)?, Schedule::default(), may_wait, announce)
    }

    /// Makes a recording of a trace's scheduled times, which is read at once and then thrown away.
    pub fn scratch(path: &Path, schedule: Schedule) -> anyhow::Result<Self> {
        block_size_signal()?;
        let opened = Disk::open(path, DEFAULT_LIMIT, false).context("cannot make a temporary file")?;
        Self::start(opened, schedule, true, |_| {})
    }

    fn start(
        (disk, ends): (Disk, Ends),
        schedule: Schedule,
        may_wait: bool,
        announce: Announce,
    ) -> anyhow::Result<Self> {
        let ((queue, entries), (closing, closed), health) = (bounded(QUEUE), bounded(0), SharedHealth::default());
        let inbox = Arc::new(Inbox { queue, health: health.clone(), schedule, ends, may_wait });
        let run = move || {
            write(disk, &entries, &health, announce);
            drop(closing);
        };
        std::thread::Builder::new().name("recording".to_owned()).spawn(run).context("cannot start a thread")?;
        Ok(Self { inbox, closed })
    }

    pub fn store(&self) -> Arc<dyn Store> {
        self.inbox.clone()
    }

    /// Waits until every monitor has let go of the store, and all their periods are written. Returns what the user must
    /// be told, if the recording is not whole.
    pub fn close(self) -> Option<String> {
        let (health, wait) = (self.inbox.health.clone(), if self.inbox.may_wait { Duration::MAX } else { LAST_WAIT });
        drop(self.inbox);
        let is_late = self.closed.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
        let cause = if is_late { Some(TOO_SLOW.to_owned()) } else { health.lock().last_loss.clone() };
        cause.map(|cause| format!("the recording has a gap, since some of the run could not be written ({cause})"))
    }
}

/// A write past `ulimit -f` must fail as one to a full disk does, and not end the process.
fn block_size_signal() -> nix::Result<()> {
    SigSet::from(Signal::SIGXFSZ).thread_block()
}

fn write(mut disk: Disk, queue: &Receiver<Arrival>, health: &SharedHealth, announce: Announce) {
    let mut was_troubled = false;
    while let Ok(first) = queue.recv() {
        let arrivals: Vec<_> = [first].into_iter().chain(queue.try_iter().take(MOST_AT_ONCE - 1)).collect();
        health.lock().busy_since = Some(Instant::now());
        let outcome = guarded("recording", || disk.store(&arrivals).map_err(|error| Error::Failed(error.to_string())));
        let failure = outcome.err().map(|error| error.to_string());
        if let Some(cause) = &failure {
            disk.give_up(&arrivals, cause);
        }
        let trouble = {
            let mut health = health.lock();
            health.last_loss = failure.clone().or(health.last_loss.take());
            health.failure = failure;
            let trouble = health.trouble();
            health.busy_since = None;
            trouble
        };
        if trouble.is_some() != std::mem::replace(&mut was_troubled, trouble.is_some()) {
            announce(trouble.as_deref().unwrap_or("the recording goes on"));
        }
    }
}
