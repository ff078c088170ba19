//! The reader's half of sampling. It counts every event, and batches those that the filter lets through.

use std::mem;
use std::sync::Arc;
use std::time::Instant;

use ahash::AHashMap;

use super::batch::{PaceStart, TenantPart};
use super::{Batch, Candidate, EPOCH, Filter, FilterSchedule, Filters, LargeKeys, Position, STRIDE, Totals};
use super::{BatchSender, Glimpses, Named, Schedule, Storage, WindowClock, Writes};
use crate::event::{Action, Block, GroupBy, HashedEvent, Hashing, KeyHasher, Micros, NO_TIME, TenantName, TtlRules};
use crate::status::Status;

pub struct BatcherSettings {
    pub writes: Writes,
    pub storage: Option<Storage>,
    pub by: Option<Arc<GroupBy>>,
    pub ttl_rules: Option<Arc<TtlRules>>,
    /// This is given if families are sought.
    pub glimpses: Option<Glimpses>,
    pub sources: Vec<BatchedSource>,
    /// No batch spans two of the window's slices, so that a window begins at an exact event.
    pub window: Option<WindowClock>,
    /// This is given if the run is recorded.
    pub schedule: Option<Schedule>,
    /// The most candidates in a batch.
    pub batch_size: usize,
}

/// One of the sources whose events a batcher takes.
#[derive(Default)]
pub struct BatchedSource {
    pub status: Status,
    pub name: String,
    pub hasher: KeyHasher,
}

/// A batcher sends what it still has when it is dropped.
pub struct Batcher {
    settings: BatcherSettings,
    /// The index of the source whose events come next.
    source: usize,
    schedule: FilterSchedule,
    filters: Arc<Filters>,
    large_keys: Arc<LargeKeys>,
    /// The ticks before this batch, and how many more there are to the end of the stride.
    ticks: u64,
    room: u16,
    sender: BatchSender,
    batch: Batch,
    /// The totals of the last batch that reached the hub.
    sent: Totals,
    /// Finds a tenant's index in the batch by the hash of its name.
    tenant_index: AHashMap<u64, u16>,
    now: Micros,
    /// The next time at which a recording's period may end.
    next_cut: Micros,
    /// While [`add_at_once`](Self::add_at_once) passes over slices of the window, this is the last of them.
    last_passed_over: Option<i64>,
}

impl Batcher {
    pub fn new(
        settings: BatcherSettings,
        schedule: FilterSchedule,
        large_keys: Arc<LargeKeys>,
        sender: BatchSender,
    ) -> Self {
        Self {
            source: 0,
            filters: schedule.get(0),
            ticks: 0,
            room: STRIDE as u16,
            next_cut: if settings.schedule.is_some() { Micros::MIN } else { Micros::MAX },
            settings,
            schedule,
            large_keys,
            sender,
            batch: Batch::default(),
            sent: Totals::default(),
            tenant_index: AHashMap::new(),
            now: NO_TIME,
            last_passed_over: None,
        }
    }

    pub fn settings(&self) -> &BatcherSettings {
        &self.settings
    }

    pub fn filters(&self) -> &Filters {
        &self.filters
    }

    /// The events that follow are from the source with this index in the settings.
    #[inline]
    pub fn select_source(&mut self, source: usize) {
        self.source = source;
    }

    /// Returns how the selected source's events are to be hashed.
    pub fn hashing(&self) -> Hashing {
        Hashing {
            hasher: self.settings.sources[self.source].hasher,
            by: self.settings.by.clone(),
            keeps_keys_to: None,
            keeps_key_starts: self.settings.glimpses.is_some(),
            ttl_rules: self.settings.ttl_rules.clone(),
        }
    }

    pub fn add(&mut self, block: Block<'_>) {
        self.add_with(block, Glimpses::count);
    }

    /// Adds events that nobody needs to see until the last of them is in. Each slice of the window costs a checkpoint
    /// of every model, so those that have left the window by then are passed over. The sender must be one that waits.
    pub fn add_at_once(&mut self, block: Block<'_>) {
        let last_time = block.events.iter().rev().find_map(HashedEvent::time);
        let window = self.settings.window.as_ref();
        self.last_passed_over = window.zip(last_time).and_then(|(window, time)| window.last_slice_gone_by(time));
        self.add(block);
        if self.last_passed_over.take().is_some() {
            self.send(self.batch.totals.events() - self.sent.events());
            self.flush();
        }
    }

    /// Adds reads that the caller has picked as glimpses from those that it filters out itself.
    pub fn add_glimpses(&mut self, block: Block<'_>, stands_for: u32) {
        self.add_with(block, |_| stands_for);
    }

    /// `pick` is asked of each read how many it stands for as a glimpse.
    #[inline(always)]
    fn add_with(&mut self, block: Block<'_>, pick: impl Fn(&mut Glimpses) -> u32) {
        let BatcherSettings { writes, storage, batch_size, .. } = self.settings;
        for (index, event) in block.events.iter().enumerate() {
            if event.time != NO_TIME {
                self.advance_paced(event.time);
            }
            let size = storage.map_or(event.size, |storage| storage.size_of(event.size));
            let event = HashedEvent { action: writes.apply(event.action), size, ..*event };
            self.batch.length.advance(event.action, 1);
            self.batch.totals.count_event(&event);
            let is_read = event.action.is_read() || event.action == Action::Pass;
            let stands_for = self.settings.glimpses.as_mut().filter(|_| is_read).map_or(0, &pick);
            let is_candidate = match block.tenant(index) {
                Some(tenant) => self.add_of_tenant(&event, tenant, stands_for > 0),
                None if is_let_through(&event, self.filters.all, &self.large_keys) || stands_for > 0 => {
                    self.batch.candidates.push(Candidate::new(&event, self.now, self.batch.length));
                    true
                }
                None => false,
            };
            if is_candidate
                && (stands_for > 0 || self.filters.named.takes(event.hash, event.size))
                && let Some(key_start) = block.key_start(index)
            {
                self.batch.name_last(Named { key_start, stands_for });
            }
            if self.batch.candidates.len() >= batch_size || self.batch.length.ticks >= self.room {
                self.flush();
            }
        }
    }

    /// Counts so many reads or writes that the caller has filtered out itself. The sizes and costs of such reads come
    /// later, through [`add_totals`](Self::add_totals).
    pub fn add_filtered_out(&mut self, action: Action, mut count: u64, time: Micros) {
        let counts_as = self.settings.writes.apply(action);
        while count > 0 {
            self.advance_paced(time);
            let taken = count.min((self.room - self.batch.length.ticks).into());
            self.batch.length.advance(counts_as, taken as u16);
            let totals = &mut self.batch.totals;
            *if counts_as.is_read() { &mut totals.reads } else { &mut totals.writes } += taken;
            totals.unsized_reads += if counts_as.is_read() && !action.is_read() { taken } else { 0 };
            if self.batch.length.ticks >= self.room {
                self.flush();
            }
            count -= taken;
        }
    }

    pub fn add_totals(&mut self, totals: Totals) {
        self.batch.totals = self.batch.totals + totals;
    }

    /// Sets the time of the events that follow. Unlike an event's own time, this says nothing of their pace.
    #[inline]
    pub fn advance(&mut self, time: Micros) {
        if self.settings.window.is_some() {
            self.advance_window(time);
        }
        if time >= self.next_cut {
            self.cut_before(time);
        }
        self.now = self.now.max(time);
    }

    /// Sends what there is, and takes up the latest filters.
    pub fn flush(&mut self) {
        let events = self.batch.totals.events() - self.sent.events();
        if events > 0 || !self.batch.candidates.is_empty() {
            self.send(events);
        }
        self.filters = self.schedule.get(self.ticks / EPOCH);
    }

    /// Flushes, and lets the window move on. A reader calls it when nothing is waiting to be read.
    pub fn idle(&mut self) {
        self.flush();
        let Some(window) = &mut self.settings.window else { return };
        let time = window.when_idle(Instant::now(), self.batch.totals.events());
        let is_new_slice = window.is_new_slice(time);
        window.now = time;
        if is_new_slice {
            self.send(0);
        }
    }

    #[inline]
    fn advance_paced(&mut self, time: Micros) {
        self.advance(time);
        self.batch.pace_start.get_or_insert(PaceStart { time: self.now, reads: self.batch.totals.reads });
    }

    #[inline(never)]
    fn advance_window(&mut self, time: Micros) {
        let Some(window) = &mut self.settings.window else { return };
        let time = window.at_event(time);
        if window.is_new_slice(time) {
            if Some(window.slice_of(time)) > self.last_passed_over {
                self.flush();
            }
            self.settings.glimpses.iter_mut().for_each(Glimpses::start_over);
        }
        if let Some(window) = &mut self.settings.window {
            window.now = time;
        }
    }

    #[inline(never)]
    fn cut_before(&mut self, time: Micros) {
        self.next_cut = self.settings.schedule.as_ref().map_or(Micros::MAX, |schedule| schedule.next_after(time));
        self.flush();
        self.settings.glimpses.iter_mut().for_each(Glimpses::start_over);
    }

    fn send(&mut self, events: u64) {
        let length = u64::from(self.batch.length.ticks);
        self.ticks += length;
        self.room = (STRIDE - self.ticks % STRIDE) as u16;
        let next = Batch {
            candidates: with_room_for_more(&self.batch.candidates),
            names: with_room_for_more(&self.batch.names),
            key_text: with_room_for_more(&self.batch.key_text),
            totals: self.batch.totals,
            pace_start: self.batch.pace_start,
            ..Batch::default()
        };
        let full = Batch {
            time: Some(self.now).filter(|&now| now != NO_TIME),
            window_time: self.settings.window.as_ref().map(|window| window.now).filter(|&now| now != NO_TIME),
            has_sequel: self.last_passed_over.is_some(),
            ends_stride: Some(self.ticks).filter(|ticks| length > 0 && ticks.is_multiple_of(STRIDE)),
            ..mem::replace(&mut self.batch, next)
        };
        self.tenant_index.clear();
        if self.sender.send(full, events, &self.settings.sources[self.source].status) {
            self.sent = self.batch.totals;
        } else {
            self.batch.totals = self.sent;
        }
    }

    /// Counts the event toward its tenant, and keeps it if that tenant's own filter lets it through, or if it is a
    /// glimpse. Returns whether it was kept.
    #[inline(never)]
    fn add_of_tenant(&mut self, event: &HashedEvent, name: TenantName<'_>, is_glimpse: bool) -> bool {
        // Deletes do not lengthen a batch, and so could bring any number of tenants into it.
        if self.batch.tenants.len() >= STRIDE as usize {
            self.room = 0;
        }
        let tenant = self.index_of(name);
        let part = &mut self.batch.tenants[usize::from(tenant)];
        part.length.advance(event.action, 1);
        let is_kept = is_let_through(event, part.filter, &self.large_keys) || is_glimpse;
        if is_kept {
            let candidate = Candidate::new(event, self.now, self.batch.length);
            self.batch.candidates.push(Candidate { tenant, tenant_position: part.length, ..candidate });
        } else {
            part.filtered_out.count(event.action, event.size, event.cost());
        }
        is_kept
    }

    /// Returns the tenant's index in the batch, after adding it if need be.
    fn index_of(&mut self, tenant: TenantName<'_>) -> u16 {
        let TenantName { text: name, hash } = match self.settings.by.as_deref() {
            Some(GroupBy::Source) => TenantName::new(self.settings.sources[self.source].name.as_bytes()),
            _ => tenant,
        };
        let Batch { tenants, tenant_text, .. } = &mut self.batch;
        *self.tenant_index.entry(hash).or_insert_with(|| {
            tenants.push(TenantPart {
                name: tenant_text.len()..tenant_text.len() + name.len(),
                length: Position::default(),
                filtered_out: Totals::default(),
                filter: self.filters.of_tenant(hash),
            });
            tenant_text.extend_from_slice(name);
            (tenants.len() - 1) as u16
        })
    }
}

impl Drop for Batcher {
    fn drop(&mut self) {
        self.flush();
    }
}

/// Makes an empty list for the next batch, which is likely to be much like the last.
fn with_room_for_more<T>(last: &[T]) -> Vec<T> {
    Vec::with_capacity(last.len() + last.len() / 8)
}

#[inline(always)]
fn is_let_through(event: &HashedEvent, filter: Filter, large_keys: &LargeKeys) -> bool {
    event.action.is_flush() || filter.admits(event.hash, event.size, large_keys)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::{BlockBuffer, Event, name_hash};
    use crate::sample::WhenFull;

    #[test]
    fn each_tenant_has_its_own_filter_and_what_that_stops_is_still_counted() {
        let tenants = [(name_hash(b"known"), Filter::uniform(0.1))].into_iter().collect();
        let schedule =
            FilterSchedule::new(Arc::new(Filters { all: Filter::uniform(0.01), tenants, ..Filters::open() }));
        let (by, sources) = (Some(GroupBy::Tenant.into()), vec![Default::default()]);
        let (writes, storage, ttl_rules, glimpses, window) = Default::default();
        let settings = BatcherSettings {
            writes,
            storage,
            by,
            ttl_rules,
            glimpses,
            sources,
            window,
            schedule: None,
            batch_size: 10_000,
        };
        let (queue, batches) = crossbeam_channel::unbounded();
        let mut batcher = Batcher::new(settings, schedule, Arc::default(), BatchSender::new(queue, WhenFull::Wait));
        let mut buffer = BlockBuffer::new(batcher.hashing());
        for key in 0..STRIDE / 2 {
            ["known", "new"].into_iter().for_each(|tenant| buffer.push(&Event::read(key).tenant(tenant)));
        }
        buffer.drain(|block| batcher.add(block));
        let batch = batches.try_recv().unwrap();
        let kept = [0, 1].map(|tenant| batch.candidates.iter().filter(|event| event.tenant == tenant).count() as u64);
        assert!((350..470).contains(&kept[0]) && kept[1] == STRIDE / 2, "{kept:?}");
        assert_eq!((kept[0] + batch.tenants[0].filtered_out.reads, batch.ends_stride), (STRIDE / 2, Some(STRIDE)));
    }
}
