//! Puts a snapshot together, and keeps what it needs from one to the next.

use std::time::{Duration, Instant};

use super::chronicle::Chronicle;
use super::group::Group;
use super::models::Models;
use super::process;
use super::receiver::BatchReceiver;
use super::worker::{Report, percentiles};
use crate::analysis::{Detail, Judged, LastTurn, Mark, Measured, NoteFacts, Span, Testimony};
use crate::analysis::{caveats, engine_notes, notes, slice_length, standing, with_count};
use crate::engine::WhyModel;
use crate::error::Error;
use crate::event::GroupBy;
use crate::observed::RealCache;
use crate::observed::server::Observation;
use crate::plan::Plan;
use crate::sample::Census;
use crate::snapshot::{Snapshot, TableUsage, WorkingSet};
use crate::status::{Note, SourceReport, Status};
use crate::text::Unit;
use crate::why::Why;

pub struct Snapshots {
    pub testimony: Testimony,
    chronicle: Chronicle,
    last_turn: Option<LastTurn>,
    /// The reads that a server counted while no stream showed them.
    unstreamed_reads: f64,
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
        let (testimony, chronicle) = (Testimony::new(plan, 0), Chronicle::default());
        Self { testimony, chronicle, last_turn: None, unstreamed_reads: 0.0, last: None, started: Instant::now() }
    }

    /// Forgets the curves of these models, because there is a new plan. Only the server's reports of this `generation`
    /// count from now on. If the stream has only started or stopped, the history and the stream's findings are kept.
    pub fn start_over(&mut self, models: &mut Models, plan: &Plan, generation: u64) -> Result<(), Error> {
        match self.testimony.server().filter(|watched| watched.generation == generation) {
            Some(watched) if watched.now.is_streaming => {
                let reports = models.reports(false)?;
                let Judged { curves, real, .. } = self.judge(models, &reports, true);
                let why = models.inquiry.as_ref().map(|inquiry| inquiry.of_stream(true, real.server()));
                self.last_turn =
                    real.server().and_then(|server| LastTurn::new(curves, why.unwrap_or_default(), server));
            }
            Some(_) => {}
            None => (self.chronicle, self.last_turn) = (Chronicle::default(), None),
        }
        self.chronicle.start_over();
        (self.testimony, self.last) = (Testimony::new(plan, generation), None);
        Ok(())
    }

    /// Takes in what the server reports of itself.
    pub fn observe(&mut self, models: &mut Models, observation: Observation) -> Result<(), Error> {
        let (Testimony::Server(watched), window) = (&mut self.testimony, models.plan.config.window) else {
            return Ok(());
        };
        let ends_round = observation.idle.reads > 0.0;
        models.observe(&observation)?;
        if !observation.state.is_streaming {
            self.unstreamed_reads += observation.activity.reads;
            if let Some(window) = window {
                watched.follow_clock(window);
            }
        }
        watched.observe(observation, models.census_group().map_or(0.0, |group| group.table.census().live_bytes));
        if ends_round { self.end_period_if_due(models, &[]) } else { Ok(()) }
    }

    pub fn end_period_if_due(&mut self, models: &mut Models, receivers: &[BatchReceiver]) -> Result<(), Error> {
        let span = self.testimony.span(&Measured::default()).or_else(|| whole_span(receivers));
        self.chronicle.end_period_if_due(models, &self.testimony, span, self.started.elapsed())
    }

    /// `load_cap` says why the sampling rate is lower than the sample's size requires, if it is.
    pub fn take(
        &mut self,
        models: &mut Models,
        sources: &[Status],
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
        let sources: Vec<_> = sources.iter().map(|source| source.lock().clone()).collect();
        let counted = self.testimony.span(&self.testimony.window_start());
        let span = counted
            .or_else(|| recent_span(models, receivers, &modelled))
            .filter(|span| span.duration() > Duration::ZERO);
        // A backlog with no times may have taken any time.
        let covered = span.filter(|span| {
            counted.is_some() || modelled.curves.first().is_none_or(|curve| span.has_most_of(curve.traffic.reads))
        });
        let mut snapshot = Snapshot {
            rejected: sources.iter().map(|source| source.rejected).sum(),
            skipped: sources.iter().map(|source| source.skipped).sum(),
            dropped: sources.iter().map(|source| source.dropped).sum(),
            complete: sources.iter().all(SourceReport::is_complete),
            duration: covered.map(Span::duration),
            clock: covered.map(|span| (span.from, span.to)),
            reads_per_second: span.map(|span| span.reads as f64 / span.duration().as_secs_f64()),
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
            last_turn: self.last_turn.as_ref().map(LastTurn::age),
        };
        for curve in &mut snapshot.curves {
            curve.notes = engine_notes(curve.engine, snapshot.deletes, &facts);
        }
        snapshot.standings = standing(&snapshot).into_iter().collect();
        snapshot.notes = notes(&snapshot, &facts).iter().map(Note::to_string).collect();
        Ok(snapshot)
    }

    /// Works out the part of a snapshot that comes from the models.
    fn model(&self, models: &mut Models) -> Result<Snapshot, Error> {
        let reports = models.reports(true)?;
        let (plan, totals) = (&models.plan, models.totals);
        let judged = |of_window| self.with_last_turn(self.judge(models, &reports, of_window));
        let (of_window, since_start) = (judged(true), plan.config.window.map(|_| judged(false)));
        let why = self.explain(models, &of_window, true);
        let why_since_start =
            since_start.as_ref().map(|judged| self.explain(models, judged, false)).unwrap_or_default();
        let Judged { curves, real, is_warming_up } = of_window;
        let state = real.server().map(|server| &server.state);
        let held_by =
            |name: &str| models.inquiry.as_ref()?.held_by(name, state.filter(|_| plan.by == Some(GroupBy::Family))?);
        // With no stream there is no sample of events, so the rate and the working set are the server's own.
        let (sample_rate, working_set) = match (models.groups.first().zip(models.census_group()), real.server()) {
            (Some((first, best)), _) => (first.table.sampler().current().rates.main_rate(), best.working_set()),
            (None, Some(server)) => (server.sampled, WorkingSet { objects: server.state.keys, size: server.data }),
            (None, None) => Default::default(),
        };
        let first_reads = models.census_group().map_or(0.0, |group| group.table.census().first_reads);
        let first_hits = real.server().map_or(0.0, |server| server.credit);
        let shown = reports.iter().filter(|report| models.groups.iter().any(|group| is_shown(plan, group, report)));
        let timings = shown.filter_map(|report| report.timings.clone()).reduce(|sum, timings| sum + timings);
        Ok(Snapshot {
            reads: models.before.reads + totals.reads + self.unstreamed_reads as u64,
            writes: models.before.writes + totals.writes,
            deletes: models.before.deletes + totals.deletes,
            unit: match totals.prompt_reads {
                _ if totals.sized > 0 || plan.assumes_sizes() => Unit::Bytes,
                0 => Unit::Objects,
                _ => Unit::Blocks,
            },
            caveats: models.census_group().map(|group| caveats(plan, group.table.census(), totals)).unwrap_or_default(),
            sample_rate,
            working_set,
            tenants: models
                .tenants
                .as_ref()
                .map(|tenants| tenants.snapshot(&reports, state, held_by))
                .unwrap_or_default(),
            by: plan.by.clone(),
            why,
            why_since_start,
            since_start: since_start.map(|judged| judged.curves).unwrap_or_default(),
            window: plan.config.window,
            max_size: plan.max_size,
            asked: plan.question,
            asked_sizes: plan.config.sizes.clone(),
            has_costs: totals.costed_reads > 0,
            first_touch_ratio: (first_reads / totals.reads.max(1) as f64 - first_hits).clamp(0.0, 1.0),
            warming_up: is_warming_up,
            real,
            curves,
            history: self.chronicle.history.periods(),
            worst: self.chronicle.worst(models, &self.testimony, &reports),
            table: table_usage(models, &reports),
            latency: timings.as_ref().map(percentiles).unwrap_or_default(),
            ..Snapshot::default()
        })
    }

    /// Says why the reads of the window or of the whole run missed. `judged` is of the same stretch.
    fn explain(&self, models: &Models, judged: &Judged, of_window: bool) -> Why {
        let (Some(inquiry), server) = (&models.inquiry, judged.real.server()) else { return Why::default() };
        let why = match (inquiry.of_stream(of_window, server), self.last_turn.as_ref().zip(server)) {
            (Why { causes: None, .. }, Some((last_turn, server))) => with_count(&last_turn.why, server),
            (why, _) => why,
        };
        inquiry.completed(why, server)
    }

    /// Adds what the stream's last turn has told, if it runs in turns.
    fn with_last_turn(&self, mut judged: Judged) -> Judged {
        if let (Some(last_turn), RealCache::Server(server)) = (&self.last_turn, &mut judged.real) {
            last_turn.keep_mismatch(server);
            judged.curves = last_turn.complete(&judged.curves, server);
        }
        judged
    }

    /// Makes the curves of the window, or of the whole run. The two are the same if there is no window.
    fn judge(&self, models: &Models, reports: &[Report], of_window: bool) -> Judged {
        let mut evidence = Vec::new();
        for (group, curve) in models.curves() {
            let start = if of_window { group.window_start(curve, reports) } else { Mark::default() };
            evidence.push(group.evidence(curve, reports, &start));
        }
        let start = if of_window { self.testimony.window_start() } else { Measured::default() };
        self.testimony.judge(&models.plan, &evidence, &start, Detail::Full)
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

fn whole_span(receivers: &[BatchReceiver]) -> Option<Span> {
    receivers.iter().filter_map(|receiver| receiver.span).reduce(Span::beside)
}

/// Returns the time that the curves cover by the events' own times, and the reads in it.
fn recent_span(models: &Models, receivers: &[BatchReceiver], snapshot: &Snapshot) -> Option<Span> {
    let whole = whole_span(receivers)?;
    let start = models.plan.config.window.zip(models.groups.first()?.checkpoints.first_slice());
    Some(match start.map(|(window, slice)| slice.saturating_mul(slice_length(window))) {
        Some(from) if from > whole.from => {
            Span { from, to: models.window_time?, reads: snapshot.curves.first()?.traffic.reads as u64 }
        }
        _ => whole,
    })
}
