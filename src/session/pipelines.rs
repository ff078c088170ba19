//! The monitors of a run, each with its sources. Most runs have one. Servers that are kept apart have one each, and a
//! snapshot is then the sum of theirs.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::gathering::{Gathering, Membership};
use super::playback::Playback;
use super::servers::{self, Described, MOST_SERVERS};
use super::{Job, WIND_DOWN};
use crate::analysis::turned_to;
use crate::monitor::SnapshotReply;
use crate::snapshot::Span;
use crate::source::{self, Address, Control, Source, Sources};
use crate::{Error, Monitor, Snapshot};

pub struct Pipeline {
    /// The name of its first source.
    name: String,
    pub sources: Sources,
    pub monitor: Monitor,
    /// Whether a model does its work only once the reading is over.
    pub works_at_end: bool,
}

impl Pipeline {
    fn start(Described { job, servers }: Described) -> Result<Self, Error> {
        let plan = Arc::new(job.plan(servers)?);
        let (works_at_end, monitor, control) = (plan.works_at_end(), Monitor::run(plan)?, Arc::new(Control::default()));
        control.set_speed(job.speed);
        if let Some(store) = &job.store {
            monitor.record_into(store.clone(), job.cache());
        }
        let sources = Sources::start(&job.sources, &job.settings, control, &monitor)?;
        Ok(Self { name: job.sources.first().map(Source::name).unwrap_or_default(), sources, monitor, works_at_end })
    }
}

pub struct Pipelines {
    /// What was asked of them all together.
    pub job: Job,
    running: Mutex<Running>,
    /// If a recording is shown, this answers in place of any pipeline.
    playback: Option<Playback>,
}

struct Running {
    /// There is always at least one, unless a recording is shown.
    pipelines: Vec<Arc<Pipeline>>,
    membership: Membership,
    /// No pipeline is added while the others are stopped or suspended.
    is_held: bool,
}

impl Pipelines {
    pub fn start(job: Job, parts: Vec<Described>) -> Result<Self, Error> {
        let pipelines = parts.into_iter().map(|part| Pipeline::start(part).map(Arc::new)).collect::<Result<_, _>>()?;
        let running = Mutex::new(Running { pipelines, membership: Membership::default(), is_held: false });
        Ok(Self { playback: job.recorded.clone().map(Playback::start).transpose()?, job, running })
    }

    fn running(&self) -> MutexGuard<'_, Running> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn all(&self) -> Vec<Arc<Pipeline>> {
        self.running().pipelines.clone()
    }

    /// Stops or allows the adding of pipelines, and lists those that there are. Doing both under one lock means that no
    /// new pipeline escapes a stop or a suspension.
    pub fn hold(&self, is_held: bool) -> Vec<Arc<Pipeline>> {
        let mut running = self.running();
        running.is_held = is_held;
        running.pipelines.clone()
    }

    pub fn failure(&self) -> Option<Error> {
        let of_pipeline = |pipeline: &Arc<Pipeline>| pipeline.monitor.failure().or_else(|| pipeline.sources.failure());
        self.all().iter().find_map(of_pipeline).or_else(|| self.playback.as_ref()?.failure())
    }

    /// Returns when all the sources have ended, or one has failed.
    pub async fn ended(&self) {
        while let Some(pipeline) = self.all().into_iter().find(|pipeline| !pipeline.sources.have_ended()) {
            pipeline.sources.ended().await;
            if self.failure().is_some() {
                return;
            }
        }
    }

    /// Calls `reply` from another thread, unless a monitor has failed. With a `span`, the snapshot is of that part of the
    /// past.
    pub fn request_snapshot(&self, span: Option<Span>, reply: impl FnOnce(Snapshot) + Send + 'static) {
        self.gather(span, reply, Monitor::request_snapshot);
    }

    /// Does as `request_snapshot` does, for the final curves.
    pub fn request_finish(&self, reply: impl FnOnce(Snapshot) + Send + 'static) {
        self.gather(None, reply, Monitor::request_finish);
    }

    fn gather(
        &self,
        span: Option<Span>,
        reply: impl FnOnce(Snapshot) + Send + 'static,
        ask: fn(&Monitor, SnapshotReply),
    ) {
        if let Some(playback) = &self.playback {
            return playback.request_snapshot(span, Box::new(reply));
        }
        let recording_trouble = self.job.store.as_ref().and_then(|store| store.trouble());
        let reply = move |snapshot: Snapshot| {
            let mut snapshot = span.map(|span| turned_to(&snapshot, span)).unwrap_or(snapshot);
            snapshot.notes.splice(..0, recording_trouble.iter().map(|trouble| format!("warning: {trouble}")));
            reply(Snapshot { recording_trouble, ..snapshot });
        };
        let running = self.running();
        let gathering = Gathering::new(running.pipelines.len(), &self.job.config, running.membership.clone(), reply);
        for (index, pipeline) in running.pipelines.iter().enumerate() {
            let gathering = gathering.clone();
            ask(&pipeline.monitor, Box::new(move |snapshot| gathering.deliver(index, snapshot)));
        }
    }

    /// Starts to watch those of these primaries that are new, and lets go of every other server.
    pub fn keep_to(&self, primaries: &[&Address]) {
        let mut unwatched = Vec::new();
        for &primary in primaries {
            if self.all().iter().all(|pipeline| pipeline.name != primary.name())
                && let Err(cause) = self.add(primary)
            {
                unwatched.push(format!("a primary cannot be watched, and is left out of every figure: {cause:#}"));
            }
        }
        self.running().membership.unwatched = unwatched;
        for pipeline in self.all() {
            if primaries.iter().all(|primary| primary.name() != pipeline.name) && self.all().len() > 1 {
                self.retire(&pipeline);
            }
        }
    }

    fn add(&self, primary: &Address) -> anyhow::Result<()> {
        anyhow::ensure!(self.all().len() < MOST_SERVERS, "one mrctop watches at most {MOST_SERVERS} servers");
        let described = servers::describe_one(&self.job, Source::Server(primary.clone().into()))?;
        let mut running = self.running();
        if !running.is_held {
            running.pipelines.push(Pipeline::start(described)?.into());
            running.pipelines.sort_by(|a, b| a.name.cmp(&b.name));
            running
                .membership
                .note(format!("{} has become a primary, and its curve is of the time since", primary.name()));
        }
        Ok(())
    }

    /// Its events stay in the totals, so that no count ever falls.
    fn retire(&self, pipeline: &Arc<Pipeline>) {
        pipeline.sources.control.stop();
        if let Ok(runtime) = source::runtime() {
            _ = runtime.block_on(async { tokio::time::timeout(WIND_DOWN, pipeline.sources.ended()).await });
        }
        let last = pipeline.monitor.snapshot().unwrap_or_default();
        let mut running = self.running();
        running.pipelines.retain(|other| !Arc::ptr_eq(other, pipeline));
        running.membership.retire(&last);
        running.membership.note(format!("{} is no longer a primary, and has left the curves", pipeline.name));
    }
}
