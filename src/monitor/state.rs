//! What the hub does with a batch, and how it puts a snapshot together.

use std::time::Instant;

use super::governor::{Governor, Verdict};
use super::group::{Group, Planned, Role};
use super::history::{History, Mark};
use super::hub::Inlet;
use super::notes::{Facts, notes};
use super::pool::Pool;
use super::tenants::Tenants;
use super::warmth::{Progress, ServerStats, Warmth, credited};
use super::window::{Checkpoints, slice_length};
use super::worker::{Job, Report, percentiles};
use super::{Failure, Flow, process};
use crate::curve::even_sizes;
use crate::engine::{Engine, Profile};
use crate::sample::{Batch, Gate, Totals};
use crate::snapshot::{SourceState, TableUsage, Unit};
use crate::{Config, Error, Snapshot};

/// Load never thins a sample below this many objects.
const LEAST_TRACKED: usize = 512;

/// The curve is warming up while its share of first touches is this far above the recent one.
const SETTLED_WITHIN: f64 = 0.01;

pub struct State {
    config: Config,
    pub inlets: Vec<Inlet>,
    gate: Gate,
    pool: Pool,
    /// The sampled group, or the unsampled one, or both in that order.
    groups: Vec<Group>,
    tenants: Option<Tenants>,
    ticks: u64,
    has_times: bool,
    slice: Option<i64>,
    history: Option<History>,
    governor: Governor,
    warmth: Warmth,
    credits: Checkpoints<Profile>,
    /// Reads and first reads at the last two times that the reads doubled.
    growth: [(u64, f64); 2],
    started: Instant,
}

impl State {
    pub fn new(config: &Config, gate: Gate, failure: &Failure) -> Result<Self, Error> {
        let plan: Vec<Planned> =
            config.plan()?.into_iter().enumerate().map(|(index, (engine, policy))| (index, engine, policy)).collect();
        let cores = || std::thread::available_parallelism().map_or(1, usize::from);
        let models = if config.models_in_turn { 1 } else { plan.len() + if config.by.is_some() { 4 } else { 0 } };
        let mut pool = Pool::start(config.threads.unwrap_or_else(cores).min(models), failure)?;
        let cheapest = plan.iter().find(|model| model.1 == Engine::RarCm && model.2 == plan[0].2).or(plan.first());
        let tenants = cheapest.filter(|_| config.by.is_some()).map(|model| Tenants::new(config, model.clone()));
        let (unsampled, sampled): (Vec<_>, Vec<_>) = plan.into_iter().partition(|model| model.1 == Engine::Exact);
        let mut groups = Vec::new();
        for (role, models) in [(Role::Sampled, sampled), (Role::Unsampled, unsampled)] {
            if !models.is_empty() {
                groups.push(Group::new(config, role, models, None, &mut pool)?);
            }
        }
        Ok(Self {
            config: config.clone(),
            inlets: Vec::new(),
            gate,
            pool,
            groups,
            tenants,
            ticks: 0,
            has_times: false,
            slice: None,
            history: config.keep_history.then(History::new),
            governor: Governor::new(config.cpu_budget),
            warmth: Warmth::default(),
            credits: Checkpoints::default(),
            growth: [(0, 0.0); 2],
            started: Instant::now(),
        })
    }

    pub fn apply(&mut self, inlet: usize, batch: &Batch) -> Result<(), Error> {
        self.has_times |= batch.time.is_some();
        if let Some((time, window)) = batch.time.zip(self.config.window) {
            self.enter_slice(time.div_euclid(slice_length(window)))?;
        }
        (self.inlets[inlet].totals, self.inlets[inlet].backwards) = (batch.totals, batch.backwards);
        let totals = self.inlets.iter().fold(Totals::default(), |sum, inlet| sum + inlet.totals);
        for group in &mut self.groups {
            group.totals = totals;
            batch
                .samples
                .iter()
                .try_for_each(|sample| group.apply(sample, self.ticks + u64::from(sample.tick), &self.pool))?;
        }
        self.ticks += u64::from(batch.ticks);
        match &mut self.tenants {
            Some(tenants) => tenants.apply(batch, self.slice, &mut self.pool)?,
            None => self.gate.lower(self.groups.iter().map(|group| group.table.threshold()).max().unwrap_or(u64::MAX)),
        }
        if totals.reads >= 2 * self.growth[1].0 {
            self.growth = [self.growth[1], (totals.reads, self.groups[0].table.census().first_reads)];
        }
        if self.history.as_ref().is_some_and(|history| history.is_due(totals)) {
            self.mark_history(totals)?;
        }
        self.govern(inlet);
        Ok(())
    }

    fn all_groups(&mut self) -> (impl Iterator<Item = &mut Group>, &Pool) {
        (self.groups.iter_mut().chain(self.tenants.iter_mut().flat_map(Tenants::groups)), &self.pool)
    }

    fn flush(&mut self) -> Result<(), Error> {
        let (mut groups, pool) = self.all_groups();
        groups.try_for_each(|group| group.flush(pool))
    }

    fn enter_slice(&mut self, slice: i64) -> Result<(), Error> {
        if self.slice < Some(slice) {
            self.slice = Some(slice);
            self.flush()?;
            self.all_groups().0.for_each(|group| group.checkpoint(slice));
            self.credits.push(slice, self.warmth.credit().clone());
            self.pool.tell(None, &Job::Checkpoint(slice))?;
        }
        Ok(())
    }

    fn govern(&mut self, inlet: usize) {
        let inlet = &self.inlets[inlet];
        let can_wait = || inlet.flow != Flow::Live && inlet.status.lock().state == SourceState::Reading;
        match self.governor.judge(inlet.flow == Flow::Live && inlet.is_backed_up(), can_wait) {
            Verdict::Go => {}
            Verdict::Rest(rest) => std::thread::sleep(rest),
            Verdict::Thin(levels) => {
                for group in self.all_groups().0.filter(|group| group.role != Role::Unsampled) {
                    for _ in 0..levels {
                        if group.table.in_main() > LEAST_TRACKED {
                            group.thin();
                        }
                    }
                }
            }
        }
    }

    /// The reports of the whole stream's models, and those of the tenants'.
    fn reports(&mut self) -> Result<(Vec<Report>, Vec<Report>), Error> {
        self.flush()?;
        Ok(self
            .pool
            .reports()?
            .into_iter()
            .partition(|report| self.groups.iter().any(|group| group.id == report.group)))
    }

    fn mark_history(&mut self, totals: Totals) -> Result<(), Error> {
        let (reports, _) = self.reports()?;
        let profiles = reports.iter().map(|report| credited(&report.profile, self.warmth.credit())).collect();
        if let Some(history) = &mut self.history {
            history.push(Mark { totals, elapsed: self.started.elapsed(), profiles }, |index, profile, totals| {
                self.groups.iter().find_map(|group| group.curve(&reports[index], profile, totals))
            });
        }
        Ok(())
    }

    pub fn report_server(&mut self, name: String, stats: ServerStats) -> Result<(), Error> {
        self.warmth.update(name, stats);
        if self.warmth.is_warming() {
            let (reports, _) = self.reports()?;
            let (group, census) = (&self.groups[0], self.groups[0].table.census());
            let (traffic, first_reads) = (group.traffic(group.totals), census.first_reads);
            self.warmth.learn(&Progress {
                profile: &reports[0].profile,
                traffic,
                seen_bytes: census.bytes,
                first_reads,
            });
        }
        Ok(())
    }

    /// The group that counts objects best.
    fn census_group(&self) -> &Group {
        &self.groups[self.groups.len() - 1]
    }

    pub fn finish(&mut self) -> Result<(), Error> {
        self.flush()?;
        let largest = self.config.max_size.unwrap_or(self.census_group().working_set().size);
        self.pool
            .tell(None, &Job::Finish(self.config.sizes.clone().unwrap_or_else(|| even_sizes(largest)).into()))
            .map(drop)
    }

    pub fn snapshot(&mut self) -> Result<Snapshot, Error> {
        let (mut reports, tenant_reports) = self.reports()?;
        for report in &mut reports {
            report.profile = credited(&report.profile, self.warmth.credit());
            report.at_window_start = report
                .at_window_start
                .as_ref()
                .zip(self.credits.at_window_start())
                .map(|(profile, credit)| credited(profile, credit));
        }
        let (main, totals, census) = (&self.groups[0], self.groups[0].totals, self.census_group().table.census());
        let recent =
            reports.iter().filter_map(|report| self.groups.iter().find_map(|group| group.recent_curve(report)));
        let whole = reports
            .iter()
            .filter_map(|report| self.groups.iter().find_map(|group| group.curve(report, &report.profile, totals)));
        let whole: Vec<_> = whole.collect();
        let server = whole.first().and_then(|curve| self.warmth.beside(curve));
        let sources: Vec<_> = self.inlets.iter().map(|inlet| inlet.status.lock().clone()).collect();
        let timings = reports.iter().filter_map(|report| report.timings.clone()).reduce(|sum, timings| sum + timings);
        let in_bytes = totals.sized > 0 || self.config.object_size.or(self.config.first_estimate).is_some();
        let first_reads = (census.first_reads - self.warmth.credit().at(u64::MAX).reads).max(0.0);
        let mut snapshot = Snapshot {
            reads: totals.reads,
            writes: totals.writes,
            deletes: totals.deletes,
            rejected: sources.iter().map(|source| source.rejected).sum(),
            dropped: sources.iter().map(|source| source.dropped).sum(),
            unit: if in_bytes { Unit::Bytes } else { Unit::Objects },
            sample_rate: main.table.rates().main_rate(),
            working_set: self.census_group().working_set(),
            curves: recent.collect(),
            tenants: self.tenants.as_ref().map(|tenants| tenants.snapshot(&tenant_reports)).unwrap_or_default(),
            notes: Vec::new(),
            since_start: if self.config.window.is_some() { whole } else { Vec::new() },
            window: self.config.window,
            max_size: self.config.max_size,
            has_costs: totals.costed_reads > 0,
            first_touch_ratio: (first_reads / totals.reads.max(1) as f64).min(1.0),
            warming_up: server.map_or_else(|| self.is_warming_up(), |server| !server.settled || totals.reads < 1000),
            sources,
            server,
            history: self.history.as_ref().map(History::periods).unwrap_or_default(),
            table: TableUsage {
                objects: main.table.tracked() as u64,
                memory: self.groups.iter().map(|group| group.table.memory() as u64).sum(),
                memory_high_water: self.groups.iter().map(|group| group.table_high_water as u64).sum(),
            },
            process: process::usage(self.started.elapsed()),
            latency: timings.as_ref().map(percentiles).unwrap_or_default(),
            restraint: self.governor.restraint.clone(),
        };
        let backwards = self.inlets.iter().map(|inlet| inlet.backwards).sum();
        snapshot.notes = notes(
            &snapshot,
            &Facts { census, chosen_engines: &self.config.engines, has_times: self.has_times, backwards },
        );
        Ok(snapshot)
    }

    /// Whether first touches still inflate the curve: they are much rarer lately than overall.
    fn is_warming_up(&self) -> bool {
        let (reads, first_reads) = (self.groups[0].totals.reads, self.groups[0].table.census().first_reads);
        let (earlier_reads, earlier_first_reads) = self.growth[0];
        let overall = first_reads / reads.max(1) as f64;
        let lately = (first_reads - earlier_first_reads) / (reads - earlier_reads).max(1) as f64;
        reads < 1000 || (self.config.window.is_none() && overall - lately > SETTLED_WITHIN)
    }
}
