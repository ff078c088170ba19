//! Works out the curves and the causes of a stretch that ends now: the whole run, the window, or a period that is open.

use super::models::Models;
use super::since::{OPEN_PERIODS, Since};
use super::tenants::TenantMarks;
use super::worker::Report;
use crate::analysis::{Detail, Judged, LastTurn, Mark, Measured, Pace, Testimony, caveats, with_count};
use crate::event::GroupBy;
use crate::observed::RealCache;
use crate::observed::server::Server;
use crate::plan::Plan;
use crate::snapshot::{EventCounts, Period, Tenant, WorkingSet};
use crate::status::Status;
use crate::text::Unit;
use crate::why::Why;

/// How everything stood when a period began. A curve with no mark starts with its models.
#[derive(Clone, Default)]
struct Opening {
    curves: Vec<Mark>,
    tenants: TenantMarks,
    measured: Measured,
    counts: EventCounts,
    first_reads: f64,
}

pub struct Judge {
    pub testimony: Testimony,
    pub last_turn: Option<LastTurn>,
    pub sources: Vec<Status>,
    /// The reads that a server counted while no stream showed them.
    pub unstreamed_reads: f64,
    openings: [Opening; OPEN_PERIODS],
}

impl Judge {
    pub fn new(plan: &Plan) -> Self {
        Self {
            testimony: Testimony::new(plan, 0),
            last_turn: Default::default(),
            sources: Vec::new(),
            unstreamed_reads: 0.0,
            openings: Default::default(),
        }
    }

    /// Forgets these models, because there is a new plan. Only the server's reports of this `generation` count from now
    /// on.
    pub fn start_over(&mut self, models: &Models, plan: &Plan, generation: u64) {
        let opening = Opening { counts: self.counts(models), ..Opening::default() };
        (self.testimony, self.openings) = (Testimony::new(plan, generation), std::array::from_fn(|_| opening.clone()));
    }

    /// Counts the reads, writes and deletes of the whole run, under any models.
    pub fn events(&self, models: &Models) -> EventCounts {
        let totals = models.before + models.totals;
        let reads = totals.reads + self.unstreamed_reads as u64;
        EventCounts { reads, writes: totals.writes, deletes: totals.deletes, ..EventCounts::default() }
    }

    /// Does as `events` does, and adds what the sources have left out.
    pub fn counts(&self, models: &Models) -> EventCounts {
        self.sources.iter().fold(self.events(models), |sum, source| sum + EventCounts::left_out_by(&source.lock()))
    }

    /// Counts the reads of an open period.
    pub fn reads_of(&self, open: usize, models: &Models) -> u64 {
        self.events(models).reads - self.openings[open].counts.reads
    }

    /// Begins an open period anew. The reports must be of all the models that it is to tell of.
    pub fn open(&mut self, open: usize, models: &mut Models, reports: &[Report]) {
        self.openings[open] = Opening {
            curves: models.curves().into_iter().map(|(group, curve)| group.mark(curve, reports)).collect(),
            tenants: models.tenants.as_ref().map(|tenants| tenants.marks(reports)).unwrap_or_default(),
            measured: self.testimony.mark(),
            counts: self.counts(models),
            first_reads: first_reads(models),
        };
        models.inquiry.iter_mut().for_each(|inquiry| inquiry.open(open));
    }

    /// Returns the time that the stretch covers, if a server has counted it.
    pub fn pace(&self, since: Since) -> Option<Pace> {
        self.testimony.pace(&self.measured_at(since))
    }

    /// Returns all that is known of the stretch, but for its tenants and the times of its events. The window and the
    /// start both have the counts of the whole run.
    pub fn period(&self, models: &Models, reports: &[Report], since: Since, detail: Detail) -> Period {
        let (plan, totals, run_start) = (&models.plan, models.totals, Opening::default());
        let opening = if let Since::Opening(open) = since { &self.openings[open] } else { &run_start };
        let Judged { curves, real, is_warming_up } =
            self.with_last_turn(self.judge(models, reports, since, detail), detail);
        // With no stream there is no sample of events, so the rate and the working set are the server's own.
        let (sample_rate, working_set) = match (models.groups.first().zip(models.census_group()), real.server()) {
            (Some((first, best)), _) => (first.table.sampler().current().rates.main_rate(), best.working_set()),
            (None, Some(server)) => (server.sampled, WorkingSet { objects: server.state.keys, size: server.data }),
            (None, None) => Default::default(),
        };
        let (counts, pace) = (self.counts(models) - opening.counts, self.pace(since));
        let streamed_reads = if let Since::Opening(_) = since { counts.reads } else { totals.reads };
        let first_ratio = (first_reads(models) - opening.first_reads) / streamed_reads.max(1) as f64;
        let first_hits = real.server().map_or(0.0, |server| server.credit);
        Period {
            reads_before: 0,
            times: pace.map(|pace| (pace.from, pace.to)),
            duration: pace.map(Pace::duration),
            counts,
            first_touches: (first_ratio - first_hits).clamp(0.0, 1.0) * counts.reads as f64,
            unit: match totals.prompt_reads {
                _ if totals.sized > 0 || plan.assumes_sizes() => Unit::Bytes,
                0 => Unit::Objects,
                _ => Unit::Blocks,
            },
            caveats: models.census_group().map(|group| caveats(plan, group.table.census(), totals)).unwrap_or_default(),
            has_costs: totals.costed_reads > 0,
            warming_up: is_warming_up,
            sample_rate,
            working_set,
            cache_size: plan.question.cache_size,
            curves,
            why: if detail == Detail::Full { self.explain(models, real.server(), since) } else { Why::default() },
            tenants: Vec::new(),
            real,
        }
    }

    /// Returns the tenants of an open period, or else of the window.
    pub fn tenants(&self, models: &Models, reports: &[Report], since: Since) -> Vec<Tenant> {
        let state = self.testimony.server().map(|watched| &watched.now);
        let held_by = |name: &str| {
            models.inquiry.as_ref()?.held_by(name, state.filter(|_| models.plan.by == Some(GroupBy::Family))?)
        };
        let marks = if let Since::Opening(open) = since { Some(&self.openings[open].tenants) } else { None };
        models.tenants.as_ref().map(|tenants| tenants.snapshot(reports, marks, state, held_by)).unwrap_or_default()
    }

    /// Makes the stretch's curves by the present models alone.
    pub fn judge(&self, models: &Models, reports: &[Report], since: Since, detail: Detail) -> Judged {
        // A server's curve may rest on any of the models.
        let needed = if detail == Detail::Full || self.testimony.server().is_some() { usize::MAX } else { 1 };
        let mut evidence = Vec::new();
        for (group, curve) in models.curves().into_iter().take(needed) {
            let start = match since {
                Since::Start => Mark::default(),
                Since::Window => group.window_start(curve, reports),
                Since::Opening(open) => self.openings[open].curves.get(curve.index).cloned().unwrap_or_default(),
            };
            evidence.push(group.evidence(curve, reports, &start));
        }
        self.testimony.judge(&models.plan, &evidence, &self.measured_at(since), detail)
    }

    fn measured_at(&self, since: Since) -> Measured {
        match since {
            Since::Start => Measured::default(),
            Since::Window => self.testimony.window_start(),
            Since::Opening(open) => self.openings[open].measured.clone(),
        }
    }

    /// Says why the stretch's reads missed. `server` is of the same stretch.
    fn explain(&self, models: &Models, server: Option<&Server>, since: Since) -> Why {
        let Some(inquiry) = &models.inquiry else { return Why::default() };
        let why = match (inquiry.of_stream(since, server), self.last_turn.as_ref().zip(server)) {
            (Why { causes: None, .. }, Some((last_turn, server))) => with_count(&last_turn.why, server),
            (why, _) => why,
        };
        inquiry.completed(why, server)
    }

    /// Adds what the stream's last turn has told, if it runs in turns.
    fn with_last_turn(&self, mut judged: Judged, detail: Detail) -> Judged {
        if let (Some(last_turn), RealCache::Server(server), Detail::Full) = (&self.last_turn, &mut judged.real, detail)
        {
            last_turn.keep_mismatch(server);
            judged.curves = last_turn.complete(&judged.curves, server);
        }
        judged
    }
}

fn first_reads(models: &Models) -> f64 {
    models.census_group().map_or(0.0, |group| group.table.census().first_reads)
}
