//! Puts a snapshot together, and keeps what it needs from one to the next.

use std::time::{Duration, Instant};

use super::evidence::{Mark, Reported};
use super::inlet::{Inlet, Span};
use super::models::Models;
use super::process;
use super::worker::{Part, Report, percentiles};
use crate::analysis::{
    Checkpoints, Credit, Facts, History, Progress, ServerStats, Warmth, is_warming_up, notes, slice_length,
};
use crate::config::Periods;
use crate::curve::Curve;
use crate::snapshot::{SourceReport, TableUsage, Unit};
use crate::{Error, Snapshot};

pub struct Snapshots {
    warmth: Warmth,
    credits: Checkpoints<Option<Credit>>,
    history: History,
    /// For each curve that has a history, the start of the open period.
    period_start: Vec<Mark>,
    /// The part of the last snapshot that comes from the models, and their version then.
    modelled: Option<(u64, Snapshot)>,
    started: Instant,
}

/// The whole stream's models, in the order of the curves.
fn in_order<'a>(models: &'a Models, reports: &'a [Report]) -> Vec<Reported<'a>> {
    let mut all: Vec<_> = models.groups.iter().flat_map(|group| Reported::all_of(group, reports)).collect();
    all.sort_by_key(|reported| reported.model.0);
    all
}

impl Snapshots {
    pub fn new() -> Self {
        let (warmth, credits, period_start) = Default::default();
        Self { warmth, credits, history: History::new(), period_start, modelled: None, started: Instant::now() }
    }

    /// The window has moved on.
    pub fn checkpoint(&mut self, models: &Models) {
        models.slice.into_iter().for_each(|slice| self.credits.push(slice, self.warmth.credit()));
    }

    pub fn report_server(&mut self, models: &mut Models, name: String, stats: ServerStats) -> Result<(), Error> {
        self.warmth.update(name, stats);
        models.version += 1;
        if self.warmth.is_warming() {
            let reports = models.reports(false)?;
            let first = in_order(models, &reports)[0];
            let evidence = first.evidence(&models.config, &Mark::default(), &first.now(None));
            self.warmth.learn(&Progress {
                misses: evidence.misses(self.warmth.cache_size()).reads,
                traffic: evidence.traffic,
                seen_bytes: evidence.census.bytes,
                first_reads: evidence.census.first_reads,
            });
        }
        Ok(())
    }

    /// How many curves, from the first, are kept by period.
    fn curves_by_period(models: &Models) -> usize {
        match models.config.periods {
            Periods::OfFirst if !models.groups[0].is_offline() => 1,
            Periods::OfAll => usize::MAX,
            _ => 0,
        }
    }

    pub fn end_period_if_due(&mut self, models: &mut Models) -> Result<(), Error> {
        let (count, reads) = (Self::curves_by_period(models), models.totals().reads);
        if count > 0 && self.history.is_due(reads) {
            let reports = models.reports(false)?;
            let (curves, ends): (Vec<_>, _) =
                in_order(models, &reports).into_iter().take(count).map(|each| self.open_period(models, each)).unzip();
            self.history.push(reads, self.started.elapsed(), &curves);
            self.period_start = ends;
        }
        Ok(())
    }

    /// One model's curve since the last period ended, and the present mark.
    fn open_period(&self, models: &Models, reported: Reported<'_>) -> (Curve, Mark) {
        let (first, now) = (Mark::default(), reported.now(self.warmth.credit()));
        let evidence =
            reported.evidence(&models.config, self.period_start.get(reported.model.0).unwrap_or(&first), &now);
        let data = evidence.growth.peak().max(self.warmth.data_at_start());
        (evidence.curve_at(&History::sizes(data, evidence.census.mean_size())), now)
    }

    pub fn take(
        &mut self,
        models: &mut Models,
        inlets: &[Inlet],
        restraint: Option<String>,
    ) -> Result<Snapshot, Error> {
        // An idle monitor redraws each second, and must not work its curves out each time.
        let modelled = match self.modelled.take() {
            Some((version, modelled)) if version == models.version => modelled,
            _ => self.model(models)?,
        };
        if models.config.live {
            self.modelled = Some((models.version, modelled.clone()));
        }
        let sources: Vec<_> = inlets.iter().map(|inlet| inlet.status.lock().clone()).collect();
        let span = recent_span(models, inlets, &modelled).filter(|span| span.duration() > Duration::ZERO);
        // A backlog with no times may have taken any time.
        let is_most =
            |span: &Span| modelled.curves.iter().take(1).all(|curve| span.reads as f64 >= 0.9 * curve.traffic.reads);
        let mut snapshot = Snapshot {
            rejected: sources.iter().map(|source| source.rejected).sum(),
            dropped: sources.iter().map(|source| source.dropped).sum(),
            complete: sources.iter().all(SourceReport::is_complete),
            duration: span.filter(is_most).map(Span::duration),
            reads_per_second: span.map(|span| span.reads as f64 / span.duration().as_secs_f64()),
            sources,
            process: process::usage(self.started.elapsed()),
            restraint,
            ..modelled
        };
        let (census, backwards) =
            (models.census_group().table.census(), inlets.iter().map(|inlet| inlet.backwards).sum());
        snapshot.notes = notes(
            &snapshot,
            &Facts { census, chosen_engines: &models.config.engines, has_times: models.has_times, backwards },
        );
        Ok(snapshot)
    }

    fn model(&self, models: &mut Models) -> Result<Snapshot, Error> {
        let reports = models.reports(true)?;
        let (config, main, totals) = (&models.config, &models.groups[0], models.totals());
        let (mut curves, mut since_start) = (Vec::new(), Vec::new());
        for reported in in_order(models, &reports) {
            let (now, usage) =
                (reported.now(self.warmth.credit()), reported.own().map(|report| report.usage).unwrap_or_default());
            let curve = |start: Mark| reported.evidence(config, &start, &now).curve(usage);
            curves.push(curve(reported.window_start(self.credits.at_window_start().cloned().flatten())));
            since_start.extend(config.window.map(|_| curve(Mark::default())));
        }
        let has_open_period = Self::curves_by_period(models) > 0 && self.history.has_open_period(totals.reads);
        let open_period = has_open_period.then(|| self.open_period(models, in_order(models, &reports)[0]).0);
        let server = since_start.first().or(curves.first()).and_then(|curve| self.warmth.beside(curve));
        let credited = self.warmth.credit().map_or(0.0, |credit| credit.hits.at(u64::MAX).reads);
        let first_reads = (models.census_group().table.census().first_reads - credited).max(0.0);
        let window_start = main.checkpoints.at_window_start().map(|start| start.1).unwrap_or_default();

        let whole = || reports.iter().filter(|report| models.groups.iter().any(|group| group.id == report.group));
        let is_curve = |report: &&Report| matches!(report.part, Part::Curve(_));
        let timings =
            whole().filter(is_curve).filter_map(|report| report.timings.clone()).reduce(|sum, timings| sum + timings);
        let helpers = || whole().filter(|report| !is_curve(report)).map(|report| report.usage);
        let in_bytes = totals.sized > 0 || config.object_size.or(config.first_estimate).is_some();
        Ok(Snapshot {
            reads: totals.reads,
            writes: totals.writes,
            deletes: totals.deletes,
            unit: if in_bytes { Unit::Bytes } else { Unit::Objects },
            sample_rate: main.table.rates().main_rate(),
            working_set: models.census_group().working_set(),
            curves,
            tenants: models.tenants.as_ref().map(|tenants| tenants.snapshot(&reports)).unwrap_or_default(),
            since_start,
            window: config.window,
            max_size: config.max_size,
            has_costs: totals.costed_reads > 0,
            first_touch_ratio: (first_reads / totals.reads.max(1) as f64).min(1.0),
            warming_up: match server {
                Some(server) => !server.settled || totals.reads < 1000,
                None => is_warming_up(main.table.growth(), window_start, main.moment()),
            },
            server,
            history: self.history.periods(),
            worst: self.history.worst(open_period.as_ref()),
            table: TableUsage {
                objects: main.table.tracked() as u64,
                memory: models
                    .groups
                    .iter()
                    .map(|group| group.table.memory() as u64)
                    .chain(helpers().map(|usage| usage.memory))
                    .sum(),
                memory_high_water: models
                    .groups
                    .iter()
                    .map(|group| group.table_high_water as u64)
                    .chain(helpers().map(|usage| usage.memory_high_water))
                    .sum(),
            },
            latency: timings.as_ref().map(percentiles).unwrap_or_default(),
            ..Snapshot::default()
        })
    }
}

/// The time that the curves cover, and the reads in it.
fn recent_span(models: &Models, inlets: &[Inlet], snapshot: &Snapshot) -> Option<Span> {
    let whole = inlets.iter().filter_map(|inlet| inlet.span).reduce(Span::beside)?;
    let start = models.config.window.zip(models.groups[0].checkpoints.first_slice());
    Some(match start.map(|(window, slice)| slice.saturating_mul(slice_length(window))) {
        Some(from) if from > whole.from => Span { from, reads: snapshot.curves.first()?.traffic.reads as u64, ..whole },
        _ => whole,
    })
}
