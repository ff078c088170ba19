//! One table, and the models that it feeds.

use std::sync::Arc;

use super::growth_guard::GrowthGuard;
use super::pool::Pool;
use super::worker::{GroupId, Order, Report, RunningModel};
use crate::analysis::{Checkpoints, Evidence, Mark};
use crate::engine::{Engine, ModelKind};
use crate::error::Error;
use crate::plan::{CurvePlan, GroupPlan, OpStream, Plan};
use crate::sample::{Candidate, Filter, Moment, Position, Table, Totals};
use crate::snapshot::WorkingSet;

/// How a group's stream stood when a slice of the window began.
#[derive(Clone, Copy, Default)]
pub struct Checkpoint {
    totals: Totals,
    moment: Moment,
}

pub struct Group {
    pub id: GroupId,
    pub plan: Arc<GroupPlan>,
    pub table: Table,
    /// The events of its stream, sampled or not.
    pub totals: Totals,
    pub table_high_water: usize,
    /// The table's filter as the readers last heard it.
    pub published: Filter,
    pub checkpoints: Checkpoints<Checkpoint>,
    guard: GrowthGuard,
}

impl Group {
    /// Builds the table, and gives the models to the pool's workers. `slice` is the window's present one, if it has
    /// begun.
    pub fn start(whole: &Plan, plan: Arc<GroupPlan>, slice: Option<i64>, pool: &mut Pool) -> Result<Self, Error> {
        let (table, id) = (Table::new(plan.table), pool.new_group());
        for kind in plan.models() {
            pool.add(RunningModel::build(id, &plan, kind, slice)?)?;
        }
        let mut checkpoints = Checkpoints::default();
        checkpoints.push(slice.unwrap_or(i64::MIN), Checkpoint::default());
        let (published, guard) = (table.sampler().current().filter, GrowthGuard::new(whole, &plan));
        Ok(Self { id, plan, table, totals: Totals::default(), table_high_water: 0, published, checkpoints, guard })
    }

    /// Applies an event at its position in the group's stream, and sends the ops on once there are enough.
    #[inline(always)]
    pub fn apply(&mut self, event: &Candidate, position: Position, pool: &Pool) -> Result<(), Error> {
        self.table.apply(event, position);
        let waiting = self.table.ops.main.len().max(self.table.ops.thin.len());
        if self.table.is_over_limit() || waiting >= self.plan.batch_size {
            self.keep_within_limits(pool)
        } else {
            Ok(())
        }
    }

    /// Lets the sample's rates move, as far as `is_in_use` says that the readers' filters allow.
    pub fn review(&mut self, is_in_use: impl Fn(Filter) -> bool, pool: &Pool) -> Result<(), Error> {
        if self.table.change_rates().review(&is_in_use) {
            let held = self.held(pool)?;
            self.table.change_rates().replan(&held, is_in_use);
        }
        Ok(())
    }

    /// Sends every waiting op to the models.
    pub fn flush(&mut self, pool: &Pool) -> Result<(), Error> {
        self.send(OpStream::Thin, pool)?;
        self.send(OpStream::Main, pool)
    }

    /// The window has moved on to this slice.
    pub fn checkpoint(&mut self, slice: i64) {
        self.checkpoints.push(slice, Checkpoint { totals: self.totals, moment: self.moment() });
    }

    pub fn working_set(&self) -> WorkingSet {
        let census = self.table.census();
        WorkingSet { objects: census.objects.round() as u64, size: census.bytes.round() as u64 }
    }

    /// Returns how one of its curves stands now, by the workers' reports.
    pub fn mark(&self, curve: &CurvePlan, reports: &[Report]) -> Mark {
        let counts = curve.estimator.counts(|kind| Some(&self.report(kind, reports)?.now));
        Mark { counts, totals: self.totals, moment: self.moment() }
    }

    /// Returns how one of its curves stood at the start of the window, or of the run if there is no window.
    pub fn window_start(&self, curve: &CurvePlan, reports: &[Report]) -> Mark {
        let Checkpoint { totals, moment } = self.checkpoints.at_window_start().copied().unwrap_or_default();
        let counts = curve.estimator.counts(|kind| self.report(kind, reports)?.at_window_start.as_ref());
        Mark { counts, totals, moment }
    }

    /// Gathers what one of its curves rests on, for the time from `start` until now.
    pub fn evidence<'a>(&'a self, curve: &'a CurvePlan, reports: &[Report], start: &Mark) -> Evidence<'a> {
        let usage = self.report(curve.estimator.own, reports).map(|report| report.usage).unwrap_or_default();
        Evidence::new(&self.plan, curve, self.table.census(), start, &self.mark(curve, reports), usage)
    }

    fn report<'a>(&self, kind: ModelKind, reports: &'a [Report]) -> Option<&'a Report> {
        reports.iter().find(|report| report.group == self.id && report.kind == kind)
    }

    fn moment(&self) -> Moment {
        self.table.census().moment(self.totals.modelled_reads())
    }

    #[inline(never)]
    fn keep_within_limits(&mut self, pool: &Pool) -> Result<(), Error> {
        if self.table.is_over_limit() {
            // Asking makes the hub wait for every worker, and it is always safe to take an object for held.
            let held = if self.table.change_rates().needs_holders() {
                self.held(pool)?
            } else {
                vec![true; self.table.objects().slots()]
            };
            self.mark_high_water();
            self.table.change_rates().make_room(&held);
        }
        if self.table.ops.main.len() >= self.plan.batch_size {
            self.send(OpStream::Main, pool)?;
        }
        if self.table.ops.thin.len() >= self.plan.batch_size {
            self.send(OpStream::Thin, pool)?;
        }
        Ok(())
    }

    /// Tells for each slot whether a model holds its object, which must then stay in the table.
    fn held(&mut self, pool: &Pool) -> Result<Vec<bool>, Error> {
        // RAR-CM runs no cache, and so holds nothing.
        if self.plan.curves.iter().all(|curve| curve.engine == Engine::RarCm) {
            return Ok(Vec::new());
        }
        self.flush(pool)?;
        pool.held(self.id, self.table.objects().slots())
    }

    fn mark_high_water(&mut self) {
        self.table_high_water = self.table_high_water.max(self.table.objects().memory());
    }

    fn send(&mut self, stream: OpStream, pool: &Pool) -> Result<(), Error> {
        let ops = if stream == OpStream::Thin { &mut self.table.ops.thin } else { &mut self.table.ops.main };
        if ops.is_empty() {
            return Ok(());
        }
        let ops = std::mem::replace(ops, Vec::with_capacity(ops.len().min(self.plan.batch_size) + 16));
        self.guard.admit(ops.len(), &self.table)?;
        self.mark_high_water();
        pool.tell(Some(self.id), &Order::Apply { group: self.id, stream, ops: Arc::new(ops) }).map(drop)
    }
}
