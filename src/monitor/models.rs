//! Every table and its models, and what a batch does to them.

use std::sync::Arc;

use super::Failure;
use super::group::Group;
use super::inquiry::{Followers, Inquiry};
use super::pool::Pool;
use super::tenants::Tenants;
use super::worker::{Order, Report};
use crate::analysis::slice_length;
use crate::engine::WhyModel;
use crate::error::Error;
use crate::event::{GroupBy, Micros};
use crate::observed::server::Observation;
use crate::plan::{CurvePlan, Plan};
use crate::sample::scale::even_sizes;
use crate::sample::{Batch, Position, Totals};

pub struct Models {
    pub plan: Arc<Plan>,
    pub pool: Pool,
    /// The groups of the whole stream, as [`Plan::groups`] lists them.
    pub groups: Vec<Group>,
    pub tenants: Option<Tenants>,
    pub inquiry: Option<Inquiry>,
    pub position: Position,
    /// What the sources had sent before these models began, and what they have sent since.
    pub before: Totals,
    pub totals: Totals,
    pub has_times: bool,
    /// The time at the window's end, and the slice that this lies in.
    pub window_time: Option<Micros>,
    slice: Option<i64>,
    /// This goes up whenever the curves may have changed.
    pub version: u64,
}

impl Models {
    pub fn start(plan: Arc<Plan>, before: Totals, failure: &Failure) -> Result<Self, Error> {
        let mut pool = Pool::start(plan.workers, failure)?;
        let groups = plan.groups.iter().map(|group| Group::start(&plan, group.clone().into(), None, &mut pool));
        Ok(Self {
            groups: groups.collect::<Result<_, _>>()?,
            tenants: plan.tenant.clone().map(|group| Tenants::new(plan.clone(), group)),
            inquiry: Inquiry::new(&plan),
            plan,
            pool,
            position: Position::default(),
            before,
            totals: Totals::default(),
            has_times: false,
            window_time: None,
            slice: None,
            version: 0,
        })
    }

    /// `sent` is what all the sources have sent, with this batch.
    pub fn apply(&mut self, batch: &Batch, sent: Totals) -> Result<(), Error> {
        self.has_times |= batch.time.is_some();
        self.version += 1;
        self.totals = sent - self.before;
        for group in &mut self.groups {
            group.totals = self.totals;
            for event in &batch.candidates {
                group.apply(event, self.position + event.position, &self.pool)?;
            }
        }
        let (from, totals) = (self.position, self.totals);
        self.inquire(|inquiry, followers| inquiry.apply(batch, from, totals, followers))?;
        self.position = from + batch.length;
        match &mut self.tenants {
            Some(tenants) if self.plan.by != Some(GroupBy::Family) => tenants.apply(batch, self.slice, &mut self.pool),
            _ => Ok(()),
        }
    }

    /// Takes in the keys that were drawn from the server for this observation, if there are any.
    pub fn observe(&mut self, Observation { drawn, state, .. }: &Observation) -> Result<(), Error> {
        self.version += 1;
        if drawn.is_empty() {
            return Ok(());
        }
        self.tenants.iter_mut().for_each(|tenants| tenants.observe(drawn, state.keys));
        self.inquire(|inquiry, followers| inquiry.observe(drawn, state.keys, followers))
    }

    /// Runs a step of the inquiry, if there is one.
    fn inquire(
        &mut self,
        step: impl FnOnce(&mut Inquiry, &mut Followers<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let tenants = self.tenants.as_mut().filter(|_| self.plan.by == Some(GroupBy::Family));
        self.inquiry.as_mut().map_or(Ok(()), |inquiry| step(inquiry, &mut Followers { tenants, pool: &mut self.pool }))
    }

    pub fn why_model(&mut self) -> Option<&mut WhyModel> {
        self.inquiry.as_mut()?.model.as_mut()
    }

    /// Lists the whole stream's curves in the snapshot's order, each with its group.
    pub fn curves(&self) -> Vec<(&Group, &CurvePlan)> {
        let of_groups = self.groups.iter().flat_map(|group| group.plan.curves.iter().map(move |curve| (group, curve)));
        let mut curves: Vec<_> = of_groups.collect();
        curves.sort_by_key(|(_, curve)| curve.index);
        curves
    }

    /// Returns the group that counts objects best, if there is any.
    pub fn census_group(&self) -> Option<&Group> {
        self.groups.iter().max_by_key(|group| group.plan.kind)
    }

    /// Lends out every group, with the hash of its tenant's name if it has one, and the pool beside them.
    pub fn all_groups(&mut self) -> (impl Iterator<Item = (Option<u64>, &mut Group)>, &Pool) {
        let whole = self.groups.iter_mut().map(|group| (None, group));
        let tenants = self.tenants.iter_mut().flat_map(Tenants::groups).map(|(name, group)| (Some(name), group));
        (whole.chain(tenants), &self.pool)
    }

    pub fn groups_mut(&mut self) -> impl Iterator<Item = &mut Group> {
        self.all_groups().0.map(|(_, group)| group)
    }

    /// Moves the window on to the batch's time. Returns the new slice, if it has entered one.
    pub fn enter_slice_of(&mut self, batch: &Batch) -> Result<Option<i64>, Error> {
        self.window_time = self.window_time.max(batch.window_time);
        let slice =
            batch.window_time.zip(self.plan.config.window).map(|(time, window)| time.div_euclid(slice_length(window)));
        let Some(slice) = slice.filter(|&slice| self.slice < Some(slice)) else { return Ok(None) };
        self.slice = Some(slice);
        self.flush()?;
        self.groups_mut().for_each(|group| group.checkpoint(slice));
        self.inquiry.iter_mut().for_each(|inquiry| inquiry.checkpoint(slice));
        self.pool.tell(None, &Order::Checkpoint(slice))?;
        Ok(Some(slice))
    }

    /// Collects the reports of the whole stream's models, and of the tenants' too if they are asked for.
    pub fn reports(&mut self, with_tenants: bool) -> Result<Vec<Report>, Error> {
        self.flush()?;
        self.inquiry.iter_mut().for_each(Inquiry::catch_up);
        if with_tenants {
            return self.pool.reports(None);
        }
        let each: Result<Vec<_>, _> = self.groups.iter().map(|group| self.pool.reports(Some(group.id))).collect();
        Ok(each?.into_iter().flatten().collect())
    }

    /// Lets the models that wait for the end of the trace do their work.
    pub fn finish(&mut self) -> Result<(), Error> {
        self.inquire(Inquiry::review)?;
        self.flush()?;
        self.version += 1;
        let largest = self.plan.max_size.or(self.census_group().map(|group| group.working_set().size)).unwrap_or(0);
        let sizes = self.plan.exact_sizes().unwrap_or_else(|| even_sizes(largest));
        self.pool.tell(None, &Order::Finish(sizes.into())).map(drop)
    }

    fn flush(&mut self) -> Result<(), Error> {
        let (mut groups, pool) = self.all_groups();
        groups.try_for_each(|(_, group)| group.flush(pool))
    }
}
