//! Keeps the tables' rates, the readers' filters and the load on the host in step.
//!
//! A rate falls at once, and the readers follow. To rise it goes the other way round: the readers pass
//! more first, and only then may the table count on that.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::governor::{Governor, Verdict};
use super::group::Role;
use super::models::Models;
use super::receiver::BatchReceiver;
use crate::Error;
use crate::sample::{EPOCH, Filter, FilterSchedule, Filters, LargeKeys};

/// Between reviews of a live source's rates. Its batches must have been applied by the next one.
const LIVE_REVIEW_EVERY: Duration = Duration::from_millis(500);

/// A backlog must last this long to count, so that a hiccup does not thin the sample. A request path has no buffer
/// of the kernel's behind it, and must be relieved sooner.
const PATIENCE: Duration = Duration::from_millis(200);
const LITTLE_PATIENCE: Duration = Duration::from_millis(10);

/// Reads and writes between renewals of the large keys. No reader is nearly so far ahead.
const RENEW_EVERY: u64 = 8 * EPOCH;

/// A server is asked for the sizes of this many times the keys of the main sample.
const PROBED: f64 = 4.0;

pub struct RateControl {
    governor: Governor,
    /// What a new reader starts with.
    latest: FilterSchedule,
    large_keys: Arc<LargeKeys>,
    reviewed: Instant,
    /// The ticks at the last renewal of the large keys.
    renewed: u64,
}

impl RateControl {
    pub fn new(models: &mut Models, large_keys: Arc<LargeKeys>) -> Self {
        let (governor, latest) =
            (Governor::new(models.config.cpu_budget), FilterSchedule::new(filters(models, &large_keys)));
        Self { governor, latest, large_keys, reviewed: Instant::now(), renewed: 0 }
    }

    /// The models are new, and need the readers to pass everything again.
    pub fn start_over(&mut self, models: &mut Models, receivers: &[BatchReceiver]) {
        let filters = filters(models, &self.large_keys);
        receivers
            .iter()
            .map(|receiver| &receiver.schedule)
            .chain([&self.latest])
            .for_each(|schedule| schedule.set_now(&filters));
        self.renewed = 0;
        receivers.iter().for_each(|receiver| receiver.renewed_at.set(0));
    }

    pub fn latest(&self) -> FilterSchedule {
        self.latest.clone()
    }

    /// Why a rate is lower than its sample's size requires, if one is.
    pub fn restraint(&self, models: &mut Models) -> Option<String> {
        self.governor.reason().filter(|_| models.all_groups().0.any(|(_, group)| group.table.is_restrained()))
    }

    /// `stride` is the receiver's reads and writes so far, if its batch ended a stride.
    pub fn after_batch(
        &mut self,
        models: &mut Models,
        receivers: &[BatchReceiver],
        place: usize,
        stride: Option<u64>,
    ) -> Result<(), Error> {
        let receiver = &receivers[place];
        let is_behind = receiver.is_live() && receiver.is_backed_up();
        let patience = is_behind.then(|| if receiver.is_impatient() { LITTLE_PATIENCE } else { PATIENCE });
        let verdict = self.governor.judge(patience, (models.before + models.totals()).events(), || receiver.can_wait());
        for (_, group) in models.all_groups().0.filter(|(_, group)| group.role != Role::Unsampled) {
            match verdict {
                Verdict::Thin(levels) => group.restrain(levels),
                Verdict::Relax(levels) => group.table.relax(levels),
                Verdict::Go => {}
            }
        }

        // Once load has changed a rate, the results depend on timing even in a replay.
        let is_timed = |receiver: &BatchReceiver| receiver.is_live() || self.governor.reason().is_some();
        let is_due = is_timed(receiver) && self.reviewed.elapsed() >= LIVE_REVIEW_EVERY;
        let epoch = stride.filter(|ticks| ticks.is_multiple_of(EPOCH)).map(|ticks| ticks / EPOCH - 1);
        if !is_due && epoch.is_none() && !matches!(verdict, Verdict::Thin(_)) {
            return Ok(());
        }
        review(models, receivers, if is_timed(receiver) { is_due && !is_behind } else { true })?;
        let filters = filters(models, &self.large_keys);
        self.latest.set_now(&filters);
        epoch.into_iter().for_each(|epoch| receiver.schedule.set(epoch + 2, &filters));
        receivers
            .iter()
            .filter(|receiver| is_timed(receiver))
            .map(|receiver| &receiver.schedule)
            .for_each(|schedule| schedule.set_now(&filters));
        if is_due {
            self.reviewed = Instant::now();
        }
        self.renew_large_keys_if_due(models, receivers);
        Ok(())
    }

    fn renew_large_keys_if_due(&mut self, models: &mut Models, receivers: &[BatchReceiver]) {
        // A backlog's batches may wait behind a live source's for any length of time.
        let has_moved_on = |receiver: &BatchReceiver| {
            receiver.is_live()
                || receiver.next.is_none() && receiver.queue.is_empty()
                || receiver.totals.events() >= receiver.renewed_at.get() + EPOCH
        };
        if models.position.ticks >= self.renewed + RENEW_EVERY && receivers.iter().all(has_moved_on) {
            self.renewed = models.position.ticks;
            receivers.iter().for_each(|receiver| receiver.renewed_at.set(receiver.totals.events()));
            self.large_keys.renew(models.all_groups().0.flat_map(|(_, group)| group.table.large_keys()));
        }
    }
}

fn review(models: &mut Models, receivers: &[BatchReceiver], may_rise: bool) -> Result<(), Error> {
    let schedules = receivers.iter().filter(|receiver| !receiver.is_closed).map(|receiver| &receiver.schedule);
    let in_use: Vec<_> = schedules.flat_map(|schedule| [0, 1].map(|epoch| schedule.get(epoch))).collect();
    let (mut groups, pool) = models.all_groups();
    groups.try_for_each(|(tenant, group)| {
        let passed = |filters: &Arc<Filters>| tenant.map_or(filters.all, |name| filters.of_tenant(name));
        group.review(|filter| may_rise && in_use.iter().all(|filters| passed(filters).covers(filter)), pool)
    })
}

/// What the tables need passed. Keys that a narrower filter would now stop are marked as large first.
fn filters(models: &mut Models, large_keys: &LargeKeys) -> Arc<Filters> {
    let probe_threshold = Filter::plain(PROBED * models.groups[0].table.rates().main_rate()).threshold;
    let mut filters = Filters { all: Filter::plain(0.0), probe_threshold, ..Filters::open() };
    for (tenant, group) in models.all_groups().0 {
        let filter = group.table.filter();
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
