//! Keeps the tables' rates, the readers' filters and the load on the host in step.
//!
//! A rate falls at once, and the readers follow. To rise it goes the other way round: the readers let more through
//! first, and only then may the table count on that.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::governor::{Decision, Governor};
use super::models::Models;
use super::receiver::BatchReceiver;
use crate::engine::WhyModel;
use crate::error::Error;
use crate::event::GroupBy;
use crate::plan::SampleKind;
use crate::sample::{EPOCH, Filter, FilterSchedule, Filters, LargeKeys, WhenFull};

/// A live source's rates are reviewed this often. The batches that it made under one set of filters must have been
/// applied by the next review.
const LIVE_REVIEW_EVERY: Duration = Duration::from_millis(500);

/// A backlog must last this long to count, so that a hiccup does not thin the sample. A handle has no buffer of the
/// kernel's behind it, and must be relieved sooner.
const PATIENCE: Duration = Duration::from_millis(200);
const HANDLE_PATIENCE: Duration = Duration::from_millis(10);

/// The large keys are renewed every so many ticks. No reader is nearly so far ahead of the hub.
const RENEW_EVERY: u64 = 8 * EPOCH;

/// A server is asked for the sizes of this many times the keys of the main sample.
const PROBED: f64 = 4.0;

pub struct RateControl {
    governor: Governor,
    /// A new reader starts with these filters.
    pub latest: FilterSchedule,
    large_keys: Arc<LargeKeys>,
    reviewed: Instant,
    /// The ticks at the last renewal of the large keys.
    renewed: u64,
}

impl RateControl {
    pub fn new(models: &mut Models, large_keys: Arc<LargeKeys>) -> Self {
        let governor = Governor::new(models.plan.config.cpu_budget);
        let latest = FilterSchedule::new(needed_filters(models, &large_keys));
        Self { governor, latest, large_keys, reviewed: Instant::now(), renewed: 0 }
    }

    /// Opens the filters again, as new models need.
    pub fn start_over(&mut self, models: &mut Models, receivers: &mut [BatchReceiver]) {
        let filters = needed_filters(models, &self.large_keys);
        self.latest.set_now(&filters);
        self.renewed = 0;
        for receiver in receivers {
            receiver.schedule.set_now(&filters);
            receiver.renewed_at = 0;
        }
    }

    /// Says why a rate is lower than its sample's size requires, if one is.
    pub fn load_cap(&self, models: &mut Models) -> Option<String> {
        self.governor.reason().filter(|_| models.groups_mut().any(|group| group.table.sampler().is_capped_by_load()))
    }

    /// The receiver with this index has had a batch applied. If that ended a stride, `stride` is the reader's ticks.
    pub fn after_batch(
        &mut self,
        models: &mut Models,
        receivers: &mut [BatchReceiver],
        index: usize,
        stride: Option<u64>,
    ) -> Result<(), Error> {
        let receiver = &receivers[index];
        let is_behind = receiver.is_live() && receiver.is_backed_up();
        let has_thinned = self.follow_load(models, receiver, is_behind);

        // A replay's rates are reviewed at the end of each epoch, and so at the same event on every run. Those of a
        // live source go by the clock. So do a replay's once load has changed them, as its results then depend on
        // timing.
        let goes_by_clock = |receiver: &BatchReceiver| receiver.is_live() || self.governor.reason().is_some();
        let is_due = goes_by_clock(receiver) && self.reviewed.elapsed() >= LIVE_REVIEW_EVERY;
        let ended_epoch = stride.filter(|ticks| ticks.is_multiple_of(EPOCH)).map(|ticks| ticks / EPOCH - 1);
        if !is_due && ended_epoch.is_none() && !has_thinned {
            return Ok(());
        }
        review(models, receivers, !goes_by_clock(receiver) || (is_due && !is_behind))?;
        let filters = needed_filters(models, &self.large_keys);
        self.latest.set_now(&filters);
        if let Some(epoch) = ended_epoch {
            receiver.schedule.set(epoch + 2, &filters);
        }
        for receiver in receivers.iter().filter(|receiver| goes_by_clock(receiver)) {
            receiver.schedule.set_now(&filters);
        }
        if is_due {
            self.reviewed = Instant::now();
        }
        self.renew_large_keys_if_due(models, receivers);
        Ok(())
    }

    /// Asks the governor about the load, and acts on its decision. Returns whether the samples are to be thinned.
    fn follow_load(&mut self, models: &mut Models, receiver: &BatchReceiver, is_behind: bool) -> bool {
        let patience = if receiver.when_full == WhenFull::WaitBehindQueue { HANDLE_PATIENCE } else { PATIENCE };
        let events = models.before.events() + models.totals.events();
        let decision = self.governor.decide(is_behind.then_some(patience), events, || receiver.can_wait());
        for group in models.groups_mut().filter(|group| group.plan.kind != SampleKind::Unsampled) {
            match decision {
                Decision::Thin(levels) => group.table.change_rates().shed_load(levels),
                Decision::Relax(levels) => group.table.change_rates().restore_load(levels),
                Decision::Go => {}
            }
        }
        let is_thinned = matches!(decision, Decision::Thin(_));
        models.why_model().filter(|_| is_thinned).into_iter().for_each(WhyModel::shed_load);
        is_thinned
    }

    fn renew_large_keys_if_due(&mut self, models: &mut Models, receivers: &mut [BatchReceiver]) {
        // A backlog's batches may wait behind a live source's for any length of time, and may carry large keys.
        let has_moved_on = |receiver: &BatchReceiver| {
            receiver.is_live()
                || receiver.next.is_none() && receiver.queue.is_empty()
                || receiver.totals.events() >= receiver.renewed_at + EPOCH
        };
        if models.position.ticks >= self.renewed + RENEW_EVERY && receivers.iter().all(has_moved_on) {
            self.renewed = models.position.ticks;
            receivers.iter_mut().for_each(|receiver| receiver.renewed_at = receiver.totals.events());
            let of_why: Vec<_> = models.why_model().iter().flat_map(|model| model.large_keys()).collect();
            self.large_keys.renew(models.groups_mut().flat_map(|group| group.table.large_keys()).chain(of_why));
        }
    }
}

/// Lets each table review its rates. One may rise only with `may_rise`, and only as far as every reader's filters
/// reach.
fn review(models: &mut Models, receivers: &[BatchReceiver], may_rise: bool) -> Result<(), Error> {
    let schedules = receivers.iter().filter(|receiver| !receiver.is_closed).map(|receiver| &receiver.schedule);
    let in_use: Vec<_> = schedules.flat_map(|schedule| [0, 1].map(|epoch| schedule.get(epoch))).collect();
    let (mut groups, pool) = models.all_groups();
    groups.try_for_each(|(tenant, group)| {
        let own = |filters: &Arc<Filters>| tenant.map_or(filters.all, |name| filters.of_tenant(name));
        group.review(|wanted| may_rise && in_use.iter().all(|filters| own(filters).covers(wanted)), pool)
    })
}

/// Works out the filters that the tables need. Keys that a narrower filter would now stop are marked as large first.
fn needed_filters(models: &mut Models, large_keys: &LargeKeys) -> Arc<Filters> {
    let main_rate = models.groups.first().map_or(0.0, |first| first.table.sampler().current().rates.main_rate());
    let probe_threshold = Filter::uniform(PROBED * main_rate).threshold;
    let is_by_family = models.plan.by == Some(GroupBy::Family);
    let named = match models.why_model() {
        // Only the hub can tell an event's family, and so whose filter it should pass.
        _ if is_by_family => Filter::OPEN,
        Some(model) => {
            model.large_keys().for_each(|hash| large_keys.insert(hash));
            model.filter()
        }
        None => Filter::uniform(0.0),
    };
    let mut filters = Filters { all: named, named, probe_threshold, ..Filters::open() };
    for (tenant, group) in models.all_groups().0 {
        let filter = group.table.sampler().current().filter;
        if std::mem::replace(&mut group.published, filter) != filter {
            group.table.large_keys().for_each(|hash| large_keys.insert(hash));
        }
        match tenant {
            Some(name) => _ = filters.tenants.insert(name, filter),
            None => filters.all = filters.all.or(filter),
        }
    }
    Arc::new(filters)
}
