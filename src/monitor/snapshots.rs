//! Puts a snapshot together, and keeps what it needs from one to the next.

use std::time::{Duration, Instant};

use super::evidence::Reported;
use super::models::Models;
use super::period::{Outcome, Start};
use super::process;
use super::receiver::{BatchReceiver, Span};
use super::servers::Watched;
use super::worker::{Part, Report, percentiles};
use crate::analysis::{Facts, History, Measured, PeriodEnd, is_warming_up, notes, slice_length};
use crate::clock::wall_clock;
use crate::config::Periods;
use crate::curve::Question;
use crate::event::{GroupBy, micros};
use crate::server::Observation;
use crate::snapshot::{Comparison, TableUsage, WorkingSet};
use crate::status::{SourceReport, Status};
use crate::unit::Unit;
use crate::{Config, Error, Snapshot};

/// A server's curves say little before it has had this many reads.
const LEAST_READS: f64 = 1000.0;

pub struct Snapshots {
    pub watched: Option<Watched>,
    /// Reads that servers counted while no stream showed them.
    unstreamed_reads: f64,
    history: History,
    period_start: Start,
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
    pub fn new(config: &Config, generation: u64) -> Self {
        Self {
            watched: Watched::new(config, generation),
            unstreamed_reads: 0.0,
            history: History::new(),
            period_start: Start::default(),
            modelled: None,
            started: Instant::now(),
        }
    }

    pub fn start_over(&mut self, config: &Config, generation: u64) {
        *self =
            Self { unstreamed_reads: self.unstreamed_reads, started: self.started, ..Self::new(config, generation) };
    }

    /// The window has moved on.
    pub fn checkpoint(&mut self, models: &Models) {
        if let Some((watched, slice)) = self.watched.as_mut().zip(models.slice) {
            watched.checkpoints.push(slice, watched.measured.clone());
        }
    }

    pub fn observe(&mut self, models: &mut Models, name: String, observation: Observation) -> Result<(), Error> {
        let Some(watched) = self.watched.as_mut().filter(|watched| watched.generation == observation.generation) else {
            return Ok(());
        };
        let (is_streaming, ends_round) = (observation.state.is_streaming, observation.idle.reads > 0.0);
        // An idle server's curves are not worked out again and again.
        let is_news = observation.activity.reads > 0.0 || observation.activity.new_keys != 0.0 || ends_round;
        models.version +=
            u64::from(is_news || watched.measured.activity.reads == 0.0 || models.config.window.is_some());
        if !is_streaming {
            self.unstreamed_reads += observation.activity.reads;
            models.config.window.into_iter().for_each(|window| watched.follow_clock(window));
        }
        watched.observe(name, observation, models.census_group().table.census().live_bytes);
        if ends_round { self.end_period_if_due(models, &[]) } else { Ok(()) }
    }

    /// The reads since the curves began.
    fn reads(&self, models: &Models) -> u64 {
        self.watched.as_ref().map_or(models.totals().reads, |watched| watched.measured.activity.reads as u64)
    }

    /// How many curves, from the first, are kept by period.
    fn curves_by_period(models: &Models) -> usize {
        match models.config.periods {
            Periods::OfFirst if !models.groups[0].is_offline() => 1,
            Periods::OfAll => usize::MAX,
            _ => 0,
        }
    }

    pub fn end_period_if_due(&mut self, models: &mut Models, receivers: &[BatchReceiver]) -> Result<(), Error> {
        let (count, reads) = (Self::curves_by_period(models), self.reads(models));
        if count > 0 && self.history.is_due(reads) {
            let reports = models.reports(false)?;
            let all = self.by_period(models, &reports);
            let Outcome { curves, server, logged } =
                self.period_start.curves(models, &all, self.watched.as_ref(), count, true);
            let span = match &self.watched {
                Some(watched) => Some(span_until_now(watched, &watched.measured)),
                None => whole_span(receivers),
            };
            let comparison = Comparison::of(server.as_ref(), logged.as_ref());
            let end = PeriodEnd {
                reads,
                elapsed: self.started.elapsed(),
                time: span.map(|span| span.to),
                first_time: span.filter(|span| span.has_most_of(reads as f64)).map(|span| span.from),
                working_set: server
                    .as_ref()
                    .map_or_else(|| models.census_group().working_set().size, |server| server.data),
                server_miss_ratio: comparison.and_then(|both| both.miss_ratio),
                predicted_miss_ratio: comparison.and_then(|both| both.predicted),
            };
            self.history.push(end, &curves);
            let measured = self.watched.as_ref().map(|watched| watched.measured.clone()).unwrap_or_default();
            self.period_start = Start { marks: all.into_iter().map(Reported::now).collect(), measured };
        }
        Ok(())
    }

    /// The models whose counts are marked at each period's end. Beside a server any of them may lead.
    fn by_period<'a>(&self, models: &'a Models, reports: &'a [Report]) -> Vec<Reported<'a>> {
        let count = if self.watched.is_some() { usize::MAX } else { Self::curves_by_period(models) };
        in_order(models, reports).into_iter().take(count).collect()
    }

    pub fn take(
        &mut self,
        models: &mut Models,
        sources: &[Status],
        receivers: &[BatchReceiver],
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
        let sources: Vec<_> = sources.iter().map(|source| source.lock().clone()).collect();
        let span = match &self.watched {
            Some(watched) => Some(span_until_now(watched, &watched.measured.since(&window_start(watched)))),
            None => recent_span(models, receivers, &modelled),
        };
        let span = span.filter(|span| span.duration() > Duration::ZERO);
        // A backlog with no times may have taken any time.
        let covered = span.filter(|span| {
            self.watched.is_some() || modelled.curves.iter().take(1).all(|curve| span.has_most_of(curve.traffic.reads))
        });
        let queued = |receiver: &BatchReceiver| (receiver.queue.len(), receiver.queue.capacity().unwrap_or(0));
        let mut snapshot = Snapshot {
            rejected: sources.iter().map(|source| source.rejected).sum(),
            skipped: sources.iter().map(|source| source.skipped).sum(),
            dropped: sources.iter().map(|source| source.dropped).sum(),
            complete: sources.iter().all(SourceReport::is_complete),
            duration: covered.map(Span::duration),
            clock: covered.map(|span| (span.from, span.to)),
            reads_per_second: span.map(|span| span.reads as f64 / span.duration().as_secs_f64()),
            queue: receivers.iter().map(queued).fold((0, 0), |sum, queue| (sum.0 + queue.0, sum.1 + queue.1)),
            sources,
            process: process::usage(self.started.elapsed()),
            restraint,
            ..modelled
        };
        // Which source's event comes first is a matter of their times, and not what a user would go by.
        if models.config.by == Some(GroupBy::Source) {
            let place = |name: &str| snapshot.sources.iter().position(|source| source.name == name);
            snapshot.tenants.sort_by_cached_key(|tenant| place(&tenant.name).unwrap_or(usize::MAX));
        }
        let census = models.census_group().table.census();
        let (config, has_times, totals) = (&models.config, models.has_times, models.totals());
        snapshot.notes =
            notes(&snapshot, &Facts { census, config, has_times, modelled_reads: totals.modelled_reads() });
        Ok(snapshot)
    }

    fn model(&self, models: &mut Models) -> Result<Snapshot, Error> {
        let reports = models.reports(true)?;
        let (config, main, totals) = (&models.config, &models.groups[0], models.totals());
        let all = in_order(models, &reports);
        let marks = all.iter().map(|reported| reported.window_start()).collect();
        let start = Start { marks, measured: self.watched.as_ref().map(window_start).unwrap_or_default() };
        let Outcome { curves, server, logged } = start.curves(models, &all, self.watched.as_ref(), usize::MAX, false);
        let since_start = config
            .window
            .map(|_| Start::default().curves(models, &all, self.watched.as_ref(), usize::MAX, false).curves);
        let has_open_period = Self::curves_by_period(models) > 0
            && self.history.has_open_period(self.reads(models))
            && self.watched.as_ref().is_none_or(Watched::is_streaming);
        let open_period = has_open_period
            .then(|| {
                self.period_start
                    .curves(models, &self.by_period(models, &reports), self.watched.as_ref(), 1, true)
                    .curves
                    .pop()
            })
            .flatten();
        let first_touches = models.census_group().table.census().first_reads / totals.reads.max(1) as f64;
        let unstreamed = server.as_ref().filter(|server| !server.stream);
        let first_moment = main.checkpoints.at_window_start().map(|start| start.1).unwrap_or_default();

        let whole = || reports.iter().filter(|report| models.groups.iter().any(|group| group.id == report.group));
        let is_curve = |report: &&Report| matches!(report.part, Part::Curve(_));
        let timings =
            whole().filter(is_curve).filter_map(|report| report.timings.clone()).reduce(|sum, timings| sum + timings);
        let helpers = || whole().filter(|report| !is_curve(report)).map(|report| report.usage);
        let in_bytes = totals.sized > 0 || config.object_size.or(config.first_estimate).is_some();
        Ok(Snapshot {
            reads: models.before.reads + totals.reads + self.unstreamed_reads as u64,
            writes: models.before.writes + totals.writes,
            deletes: models.before.deletes + totals.deletes,
            unit: if in_bytes { Unit::Bytes } else { Unit::Objects },
            sample_rate: unstreamed.map_or(main.table.rates().main_rate(), |server| server.sampled),
            working_set: unstreamed.map_or_else(
                || models.census_group().working_set(),
                |server| WorkingSet { objects: server.state.keys, size: server.data },
            ),
            tenants: models.tenants.as_ref().map(|tenants| tenants.snapshot(&reports)).unwrap_or_default(),
            since_start: since_start.unwrap_or_default(),
            window: config.window,
            max_size: config.max_size,
            question: Question { cache_size: config.cache_size, target: config.target },
            has_costs: totals.costed_reads > 0,
            first_touch_ratio: (first_touches - server.as_ref().map_or(0.0, |server| server.credit)).clamp(0.0, 1.0),
            warming_up: match &server {
                Some(server) => {
                    curves.iter().take(1).any(|curve| curve.traffic.reads < LEAST_READS)
                        || server.refill > 0.0
                        || server.leans_on_count()
                }
                None => is_warming_up(main.table.growth(), first_moment, main.moment()),
            },
            server,
            logged,
            curves,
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

fn window_start(watched: &Watched) -> Measured {
    watched.checkpoints.at_window_start().cloned().unwrap_or_default()
}

/// A server's counts are of the time up to now.
fn span_until_now(watched: &Watched, measured: &Measured) -> Span {
    let to = wall_clock();
    Span { from: to - micros(watched.duration(measured)), to, reads: measured.activity.reads as u64 }
}

fn whole_span(receivers: &[BatchReceiver]) -> Option<Span> {
    receivers.iter().filter_map(|receiver| receiver.span).reduce(Span::beside)
}

/// The time that the curves cover, and the reads in it.
fn recent_span(models: &Models, receivers: &[BatchReceiver], snapshot: &Snapshot) -> Option<Span> {
    let whole = whole_span(receivers)?;
    let start = models.config.window.zip(models.groups[0].checkpoints.first_slice());
    Some(match start.map(|(window, slice)| slice.saturating_mul(slice_length(window))) {
        Some(from) if from > whole.from => {
            Span { from, to: models.window_time?, reads: snapshot.curves.first()?.traffic.reads as u64 }
        }
        _ => whole,
    })
}
