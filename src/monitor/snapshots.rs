//! Puts a snapshot together, and keeps what it needs from one to the next.

use std::time::{Duration, Instant};

use super::chronicle::Chronicle;
use super::group::Group;
use super::journal::Journal;
use super::judge::Judge;
use super::models::Models;
use super::process;
use super::receiver::BatchReceiver;
use super::since::Since;
use super::worker::{Report, percentiles};
use crate::analysis::{
    Detail, Judged, LastTurn, NoteFacts, Pace, Testimony, engine_notes, notes, slice_length, standing,
};
use crate::clock::wall_clock;
use crate::engine::WhyModel;
use crate::error::Error;
use crate::event::{GroupBy, Micros, SECOND};
use crate::observed::server::Observation;
use crate::plan::Plan;
use crate::sample::{Batch, Census};
use crate::snapshot::{LEAST_GAP, Period, Snapshot, TableUsage};
use crate::status::{Note, SourceReport};

pub struct Snapshots {
    pub judge: Judge,
    chronicle: Chronicle,
    pub journal: Option<Journal>,
    last: Option<ModelsPart>,
    started: Instant,
}

/// The part of a snapshot that comes from the models, and their version at the time.
struct ModelsPart {
    version: u64,
    snapshot: Snapshot,
}

impl Snapshots {
    pub fn new(plan: &Plan) -> Self {
        let (judge, chronicle) = (Judge::new(plan), Chronicle::new(plan));
        Self { judge, chronicle, journal: None, last: None, started: Instant::now() }
    }

    /// Forgets the curves of these models, because there is a new plan. Only the server's reports of this `generation`
    /// count from now on. If the stream has only started or stopped, what it has found is kept.
    pub fn start_over(&mut self, models: &mut Models, plan: &Plan, generation: u64) -> Result<(), Error> {
        self.break_off(models)?;
        match self.judge.testimony.server().filter(|watched| watched.generation == generation) {
            Some(watched) if watched.now.is_streaming => {
                let reports = models.reports(false)?;
                let Judged { curves, real, .. } = self.judge.judge(models, &reports, Since::Window, Detail::Full);
                let why = models.inquiry.as_ref().map(|inquiry| inquiry.of_stream(Since::Window, real.server()));
                self.judge.last_turn =
                    real.server().and_then(|server| LastTurn::new(curves, why.unwrap_or_default(), server));
            }
            Some(_) => {}
            None => {
                self.chronicle.history.forget_worst();
                self.judge.last_turn = None;
            }
        }
        self.judge.start_over(models, plan, generation);
        self.last = None;
        Ok(())
    }

    /// Takes in what the server reports of itself.
    pub fn observe(&mut self, models: &mut Models, observation: Observation) -> Result<(), Error> {
        let to = wall_clock();
        let from = to - (observation.activity.seconds * SECOND as f64) as Micros;
        if self
            .judge
            .testimony
            .server()
            .and_then(|watched| watched.observed_at)
            .is_some_and(|last| from - last >= LEAST_GAP)
        {
            self.break_off(models)?;
        }
        let (Testimony::Server(watched), window) = (&mut self.judge.testimony, models.plan.config.window) else {
            return Ok(());
        };
        let ends_round = observation.idle.reads > 0.0;
        models.observe(&observation)?;
        if !observation.state.is_streaming {
            self.judge.unstreamed_reads += observation.activity.reads;
            if let Some(window) = window {
                watched.follow_clock(window);
            }
        }
        watched.observe(observation, to, models.census_group().map_or(0.0, |group| group.table.census().live_bytes));
        if ends_round {
            self.chronicle.end_period_if_due(&mut self.judge, models, None)?;
        }
        self.journal.as_mut().map_or(Ok(()), |journal| journal.after_observation((from, to), &mut self.judge, models))
    }

    /// A server's periods end with its observations, and not with its batches.
    pub fn before_batch(&mut self, models: &mut Models, batch: &Batch) -> Result<(), Error> {
        let journal = self.journal.as_mut().filter(|_| models.plan.lone_server().is_none());
        journal.map_or(Ok(()), |journal| journal.before_batch(batch, &mut self.judge, models))
    }

    pub fn after_stride(&mut self, models: &mut Models, receivers: &[BatchReceiver]) -> Result<(), Error> {
        match models.plan.lone_server() {
            Some(_) => Ok(()),
            None => self.chronicle.end_period_if_due(&mut self.judge, models, whole_pace(receivers)),
        }
    }

    /// Records the latest events if that is due, and returns when it next will be.
    pub fn keep_recording(&mut self, models: &mut Models) -> Result<Option<Instant>, Error> {
        let Some(journal) = &mut self.journal else { return Ok(None) };
        journal.keep_up(&mut self.judge, models)?;
        Ok(journal.deadline(&self.judge, models))
    }

    /// Ends every open period, because the watch does not go on as it was.
    pub fn break_off(&mut self, models: &mut Models) -> Result<(), Error> {
        self.chronicle.break_off(&mut self.judge, models)?;
        self.journal.as_mut().map_or(Ok(()), |journal| journal.break_off(&mut self.judge, models))
    }

    /// `load_cap` says why the sampling rate is lower than the sample's size requires, if it is.
    pub fn take(
        &mut self,
        models: &mut Models,
        receivers: &[BatchReceiver],
        load_cap: Option<String>,
    ) -> Result<Snapshot, Error> {
        // An idle monitor redraws each second, and must not work its curves out each time.
        let modelled = match self.last.take() {
            Some(last) if last.version == models.version => last.snapshot,
            _ => self.model(models)?,
        };
        if models.plan.run.is_live() {
            self.last = Some(ModelsPart { version: models.version, snapshot: modelled.clone() });
        }
        let sources: Vec<_> = self.judge.sources.iter().map(|source| source.lock().clone()).collect();
        let counted = self.judge.pace(Since::Window);
        let pace = counted
            .or_else(|| recent_pace(models, receivers, &modelled))
            .filter(|pace| pace.duration() > Duration::ZERO);
        // A backlog with no times may have taken any time.
        let covered = pace.filter(|pace| {
            counted.is_some() || modelled.curves.first().is_none_or(|curve| pace.has_most_of(curve.traffic.reads))
        });
        let mut snapshot = Snapshot {
            rejected: sources.iter().map(|source| source.rejected).sum(),
            skipped: sources.iter().map(|source| source.skipped).sum(),
            dropped: sources.iter().map(|source| source.dropped).sum(),
            complete: sources.iter().all(SourceReport::is_complete),
            duration: covered.map(Pace::duration),
            clock: covered.map(|pace| (pace.from, pace.to)),
            reads_per_second: pace.map(|pace| pace.reads as f64 / pace.duration().as_secs_f64()),
            queued_batches: receivers.iter().map(|receiver| receiver.queue.len()).sum(),
            queue_room: receivers.iter().filter_map(|receiver| receiver.queue.capacity()).sum(),
            sources,
            process: process::usage(self.started.elapsed()),
            load_cap,
            ..modelled
        };
        // Which source's event comes first is a matter of their times, and not what a user would go by.
        if models.plan.by == Some(GroupBy::Source) {
            let index_of = |name: &str| snapshot.sources.iter().position(|source| source.name == name);
            snapshot.tenants.sort_by_cached_key(|tenant| index_of(&tenant.name).unwrap_or(usize::MAX));
        }
        let empty = Census::default();
        let facts = NoteFacts {
            plan: &models.plan,
            census: models.census_group().map_or(&empty, |group| group.table.census()),
            has_times: models.has_times,
            modelled_reads: models.totals.modelled_reads(),
            last_turn: self.judge.last_turn.as_ref().map(LastTurn::age),
        };
        for curve in &mut snapshot.curves {
            curve.notes = engine_notes(curve.engine, snapshot.deletes, &facts);
        }
        snapshot.standings = standing(&snapshot).into_iter().collect();
        snapshot.notes = notes(&snapshot, &facts).iter().map(Note::to_string).collect();
        snapshot.notes.extend(self.journal.as_ref().and_then(|journal| journal.note(&self.judge, models)));
        Ok(snapshot)
    }

    /// Works out the part of a snapshot that comes from the models.
    fn model(&self, models: &mut Models) -> Result<Snapshot, Error> {
        let reports = models.reports(true)?;
        let (plan, period) = (&models.plan, |since| self.judge.period(models, &reports, since, Detail::Full));
        let since_start = plan.config.window.map(|_| period(Since::Start)).unwrap_or_default();
        let shown = reports.iter().filter(|report| models.groups.iter().any(|group| is_shown(plan, group, report)));
        let timings = shown.filter_map(|report| report.timings.clone()).reduce(|sum, timings| sum + timings);
        let recent = Period { tenants: self.judge.tenants(models, &reports, Since::Window), ..period(Since::Window) };
        Ok(recent.into_snapshot(Snapshot {
            by: plan.by.clone(),
            why_since_start: since_start.why,
            since_start: since_start.curves,
            window: plan.config.window,
            max_size: plan.max_size,
            asked: plan.question,
            asked_sizes: plan.config.sizes.clone(),
            history: self.chronicle.history.periods(),
            disruptions: self.chronicle.history.disruptions.clone(),
            worst: self.chronicle.worst(&self.judge, models, &reports),
            table: table_usage(models, &reports),
            latency: timings.as_ref().map(percentiles).unwrap_or_default(),
            ..Snapshot::default()
        }))
    }
}

/// Tells whether the report is of one of this group's curves, and not of an LRU that only corrects them.
fn is_shown(plan: &Plan, group: &Group, report: &Report) -> bool {
    let mut shown = group.plan.curves.iter().filter(|curve| curve.index < plan.shown_curves);
    report.group == group.id && shown.any(|curve| curve.estimator.own == report.kind)
}

/// The memory of a model with no curve of its own counts as the tables'. So does that of the model of causes.
fn table_usage(Models { plan, groups, inquiry, .. }: &Models, reports: &[Report]) -> TableUsage {
    let of_causes = inquiry.iter().flat_map(|inquiry| &inquiry.model).map(WhyModel::memory).sum::<usize>() as u64;
    let mut usage = TableUsage {
        objects: groups.first().map_or(0, |first| first.table.objects().tracked() as u64),
        memory: of_causes,
        memory_high_water: of_causes,
    };
    for group in groups {
        usage.memory += group.table.objects().memory() as u64;
        usage.memory_high_water += group.table_high_water as u64;
        for report in reports.iter().filter(|report| report.group == group.id && !is_shown(plan, group, report)) {
            usage.memory += report.usage.memory;
            usage.memory_high_water += report.usage.memory_high_water;
        }
    }
    usage
}

fn whole_pace(receivers: &[BatchReceiver]) -> Option<Pace> {
    receivers.iter().filter_map(|receiver| receiver.pace).reduce(Pace::beside)
}

/// Returns the time that the curves cover by the events' own times, and the reads in it.
fn recent_pace(models: &Models, receivers: &[BatchReceiver], snapshot: &Snapshot) -> Option<Pace> {
    let whole = whole_pace(receivers)?;
    let start = models.plan.config.window.zip(models.groups.first()?.checkpoints.first_slice());
    Some(match start.map(|(window, slice)| slice.saturating_mul(slice_length(window))) {
        Some(from) if from > whole.from => {
            Pace { from, to: models.window_time?, reads: snapshot.curves.first()?.traffic.reads as u64 }
        }
        _ => whole,
    })
}
