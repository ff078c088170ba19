//! Every table and its models, and what a batch does to them.

use super::Failure;
use super::group::{Group, Planned, Role};
use super::pool::Pool;
use super::tenants::Tenants;
use super::worker::{Job, Report};
use crate::analysis::slice_length;
use crate::engine::Engine;
use crate::event::Micros;
use crate::sample::{Batch, Position, Totals};
use crate::scale::even_sizes;
use crate::{Config, Error, cores};

pub struct Models {
    pub config: Config,
    pub pool: Pool,
    /// Of the whole stream: one for each way of sampling. The first has the first curve.
    pub groups: Vec<Group>,
    pub tenants: Option<Tenants>,
    pub position: Position,
    /// What the sources had sent before these models began.
    pub before: Totals,
    pub has_times: bool,
    /// The time at the window's end, and its slice.
    pub window_time: Option<Micros>,
    pub slice: Option<i64>,
    /// Goes up whenever the curves may have changed.
    pub version: u64,
}

impl Models {
    pub fn start(config: &Config, failure: &Failure) -> Result<Self, Error> {
        let plan: Vec<Planned> =
            config.plan()?.into_iter().enumerate().map(|(index, (engine, policy))| (index, engine, policy)).collect();
        let mut by_role: Vec<(Role, Vec<Planned>)> = Vec::new();
        for model in &plan {
            let role = Role::of(config, model);
            match by_role.iter_mut().find(|group| group.0 == role) {
                Some(group) => group.1.push(model.clone()),
                None => by_role.push((role, vec![model.clone()])),
            }
        }
        // Kosmo brings the dense and thin LRUs with it, and tenants a model each.
        let has_helpers = config.by.is_some()
            || plan.iter().any(|model| model.1 == Engine::Kosmo && Role::of(config, model) == Role::BySize);
        let models = if config.models_in_turn { 1 } else { plan.len() + if has_helpers { 4 } else { 0 } };
        let mut pool = Pool::start(config.threads.unwrap_or_else(cores).min(models), failure)?;
        let tenants = plan.first().filter(|_| config.by.is_some()).map(|model| Tenants::new(config, model.clone()));
        let groups = by_role.into_iter().map(|(_, models)| Group::new(config, models, false, None, &mut pool));
        let (groups, position) = (groups.collect::<Result<_, _>>()?, Position::default());
        Ok(Self {
            config: config.clone(),
            pool,
            groups,
            tenants,
            position,
            before: Totals::default(),
            has_times: false,
            window_time: None,
            slice: None,
            version: 0,
        })
    }

    /// `totals` are of all sources, with this batch.
    pub fn apply(&mut self, batch: &Batch, totals: Totals) -> Result<(), Error> {
        self.has_times |= batch.time.is_some();
        self.version += 1;
        for group in &mut self.groups {
            group.totals = totals - self.before;
            group.apply_all(&batch.samples, self.position, &self.pool)?;
        }
        self.position = self.position + batch.length;
        self.tenants.iter_mut().try_for_each(|tenants| tenants.apply(batch, self.slice, &mut self.pool))
    }

    pub fn totals(&self) -> Totals {
        self.groups[0].totals
    }

    /// Each group, with the hash of its tenant's name if it has one.
    pub fn all_groups(&mut self) -> (impl Iterator<Item = (Option<u64>, &mut Group)>, &Pool) {
        let whole = self.groups.iter_mut().map(|group| (None, group));
        let tenants = self.tenants.iter_mut().flat_map(Tenants::groups).map(|(name, group)| (Some(name), group));
        (whole.chain(tenants), &self.pool)
    }

    fn flush(&mut self) -> Result<(), Error> {
        let (mut groups, pool) = self.all_groups();
        groups.try_for_each(|(_, group)| group.flush(pool))
    }

    /// Moves the window on, and says whether it did.
    pub fn enter_slice_of(&mut self, batch: &Batch) -> Result<bool, Error> {
        self.window_time = self.window_time.max(batch.window_time);
        let slice =
            batch.window_time.zip(self.config.window).map(|(time, window)| time.div_euclid(slice_length(window)));
        let Some(slice) = slice.filter(|&slice| self.slice < Some(slice)) else { return Ok(false) };
        self.slice = Some(slice);
        self.flush()?;
        self.all_groups().0.for_each(|(_, group)| group.checkpoint(slice));
        self.pool.tell(None, &Job::Checkpoint(slice)).map(|_| true)
    }

    /// Of every model, or only of the whole stream's.
    pub fn reports(&mut self, with_tenants: bool) -> Result<Vec<Report>, Error> {
        self.flush()?;
        if with_tenants {
            return self.pool.reports(None);
        }
        let each: Result<Vec<_>, _> = self.groups.iter().map(|group| self.pool.reports(Some(group.id))).collect();
        Ok(each?.into_iter().flatten().collect())
    }

    /// The group that counts objects best.
    pub fn census_group(&self) -> &Group {
        self.groups.iter().max_by_key(|group| group.role).unwrap_or(&self.groups[0])
    }

    pub fn finish(&mut self) -> Result<(), Error> {
        self.flush()?;
        self.version += 1;
        let largest = self.config.max_size.unwrap_or(self.census_group().working_set().size);
        let sizes = self.config.sizes.clone().unwrap_or_else(|| even_sizes(largest));
        self.pool.tell(None, &Job::Finish(sizes.into())).map(drop)
    }
}
