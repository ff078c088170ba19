//! The reader's half of sampling: count every event, and batch those that pass the filter.

mod prefiltered;

use std::mem;
use std::sync::Arc;
use std::time::Instant;

use ahash::AHashMap;

use super::batch::{PlainReads, TenantPart};
use super::{Batch, EPOCH, Filter, FilterSchedule, Filters, LargeKeys, Position, STRIDE, Sample, Totals};
use super::{BatchSender, Storage, WindowClock, Writes};
use crate::event::{Action, Event, GroupBy, HashedEvent, KeyHasher, Micros, NO_TIME, Run, Sink, TenantName, Tenants};
use crate::status::Status;

pub struct BatcherSettings {
    pub writes: Writes,
    pub storage: Option<Storage>,
    pub by: Option<GroupBy>,
    /// The sources that it serves, each with the seed of its keys' hashes.
    pub sources: Vec<(Status, u64)>,
    /// No batch spans two of its slices, so that windows begin at an exact event.
    pub window: Option<WindowClock>,
    /// The most samples in a batch.
    pub batch_size: usize,
}

/// It flushes when dropped.
pub struct Batcher {
    settings: BatcherSettings,
    source_names: Vec<String>,
    /// The source of the events that come next, and its seed.
    source: usize,
    seed: u64,
    schedule: FilterSchedule,
    filters: Arc<Filters>,
    large_keys: Arc<LargeKeys>,
    /// Reads and writes before this batch, and the most that it may hold.
    ticks: u64,
    room: u16,
    sender: BatchSender,
    batch: Batch,
    sent: Totals,
    tenant_index: AHashMap<u64, u16>,
    now: Micros,
}

impl Batcher {
    pub fn new(
        settings: BatcherSettings,
        schedule: FilterSchedule,
        large_keys: Arc<LargeKeys>,
        sender: BatchSender,
    ) -> Self {
        Self {
            source_names: settings.sources.iter().map(|source| source.0.lock().name.clone()).collect(),
            source: 0,
            seed: settings.sources[0].1,
            filters: schedule.get(0),
            ticks: 0,
            room: STRIDE as u16,
            settings,
            schedule,
            large_keys,
            sender,
            batch: Batch::default(),
            sent: Totals::default(),
            tenant_index: AHashMap::new(),
            now: Micros::MIN,
        }
    }

    pub fn events(&self) -> u64 {
        self.batch.totals.events()
    }

    /// The events that follow are from the source at this place in the settings.
    #[inline]
    pub fn select_source(&mut self, source: usize) {
        (self.source, self.seed) = (source, self.settings.sources[source].1);
    }

    /// Nothing is waiting to be read: sends what there is, and lets the window move on.
    pub fn idle(&mut self) {
        self.flush();
        let events = self.events();
        let Some(window) = &mut self.settings.window else { return };
        let time = window.when_idle(Instant::now(), events);
        let is_new_slice = window.is_new_slice(time);
        window.now = time;
        if is_new_slice {
            self.send(0);
        }
    }

    pub fn hasher(&self) -> KeyHasher {
        KeyHasher(self.seed)
    }

    /// For each source, in the order of the settings.
    pub fn hashers(&self) -> impl Iterator<Item = KeyHasher> {
        self.settings.sources.iter().map(|source| KeyHasher(source.1))
    }

    pub fn hash_of(&self, event: &Event<'_>) -> u64 {
        self.hasher().hash(event)
    }

    /// The largest hash of the keys whose sizes are worth asking a server for.
    pub fn probe_threshold(&self) -> u64 {
        self.filters.probe_threshold
    }

    pub fn flush(&mut self) {
        let events = self.batch.totals.events() - self.sent.events();
        if events > 0 || !self.batch.samples.is_empty() {
            self.send(events);
        }
        self.filters = self.schedule.get(self.ticks / EPOCH);
    }

    fn send(&mut self, events: u64) {
        let length = u64::from(self.batch.length.ticks);
        self.ticks += length;
        self.room = (STRIDE - self.ticks % STRIDE) as u16;
        let next = Batch {
            samples: Vec::with_capacity(self.batch.samples.len() + self.batch.samples.len() / 8),
            totals: self.batch.totals,
            paced_from: self.batch.paced_from,
            ..Batch::default()
        };
        let full = Batch {
            time: Some(self.now).filter(|&now| now != Micros::MIN),
            window_time: self.settings.window.as_ref().map(|window| window.now).filter(|&now| now != Micros::MIN),
            ends_stride: Some(self.ticks).filter(|ticks| length > 0 && ticks.is_multiple_of(STRIDE)),
            ..mem::replace(&mut self.batch, next)
        };
        self.tenant_index.clear();
        if self.sender.send(full, events, &self.settings.sources[self.source].0) {
            self.sent = self.batch.totals;
        } else {
            self.batch.totals = self.sent;
        }
    }

    /// Sets the time of the events that follow. Unlike an event's own, it says nothing of their pace.
    #[inline]
    pub fn advance(&mut self, time: Micros) {
        if self.settings.window.is_some() {
            self.advance_window(time);
        }
        self.now = self.now.max(time);
    }

    #[inline(never)]
    fn advance_window(&mut self, time: Micros) {
        let Some(window) = &mut self.settings.window else { return };
        let time = window.at_event(time);
        if window.is_new_slice(time) {
            self.flush();
        }
        self.settings.window.iter_mut().for_each(|window| window.now = time);
    }

    /// `None` unless curves are kept by tenant.
    #[inline(always)]
    fn tenant_of<'a>(&self, event: &Event<'a>) -> Option<TenantName<'a>> {
        self.grouping().map(|by| by.tenant_of(event.key, event.tenant))
    }

    /// It has a `tenant` if and only if curves are kept by tenant.
    #[inline(always)]
    pub fn take(&mut self, hashed: HashedEvent, tenant: Option<TenantName<'_>>) {
        if hashed.time != NO_TIME {
            self.advance(hashed.time);
            self.batch.paced_from.get_or_insert((self.now, self.batch.totals.reads));
        }
        let hashed = as_stored(hashed, self.settings.writes, self.settings.storage);
        self.batch.length.advance(hashed.action);
        self.batch.totals.count_event(&hashed);
        let passed = match tenant {
            Some(name) => self.filter_by_tenant(name, &hashed),
            None => passes(&hashed, self.filters.all, &self.large_keys).then(Default::default),
        };
        if let Some((tenant, tenant_position)) = passed {
            let sample = Sample::new(&hashed, self.now, self.batch.length);
            self.batch.samples.push(Sample { tenant, tenant_position, ..sample });
        }
        if self.batch.samples.len() >= self.settings.batch_size || self.batch.length.ticks >= self.room {
            self.flush();
        }
    }

    /// As `take` for each event until the batch is full, but with the counts in registers. Says whether it is.
    #[inline(always)]
    fn fill(&mut self, events: &mut impl Run) -> bool {
        let BatcherSettings { writes, storage, batch_size, .. } = self.settings;
        let (filter, large_keys, room) = (self.filters.all, &*self.large_keys, self.room);
        let (mut length, mut now, mut plain_reads) = (self.batch.length, self.now, PlainReads::default());
        let Batch { samples, totals, .. } = &mut self.batch;
        let is_full = loop {
            let Some(event) = events.next() else { break false };
            let event = as_stored(event, writes, storage);
            now = now.max(event.time);
            let is_passed = if event.action == Action::Read && event.verdict.is_none() && event.cost().is_none() {
                length.advance(Action::Read);
                plain_reads.count(event.size);
                filter.passes(event.hash, event.size, large_keys)
            } else {
                length.advance(event.action);
                totals.count_event(&event);
                passes(&event, filter, large_keys)
            };
            if is_passed {
                samples.push(Sample::new(&event, now, length));
                if samples.len() >= batch_size {
                    break true;
                }
            }
            if length.ticks >= room {
                break true;
            }
        };
        *totals = *totals + plain_reads.into();
        (self.batch.length, self.now) = (length, now);
        is_full
    }

    /// The tenant's place in the batch.
    fn place_of(&mut self, tenant: TenantName<'_>) -> u16 {
        let is_by_source = matches!(self.settings.by, Some(GroupBy::Source));
        let TenantName { text: name, hash } =
            if is_by_source { TenantName::new(self.source_names[self.source].as_bytes()) } else { tenant };
        let Batch { tenants, tenant_text, .. } = &mut self.batch;
        *self.tenant_index.entry(hash).or_insert_with(|| {
            tenants.push(TenantPart {
                name: tenant_text.len()..tenant_text.len() + name.len(),
                length: Position::default(),
                skipped: Totals::default(),
                filter: self.filters.of_tenant(hash),
            });
            tenant_text.extend_from_slice(name);
            (tenants.len() - 1) as u16
        })
    }

    /// Counts the event toward its tenant. Returns the tenant and its position, if the event passes.
    #[inline(never)]
    fn filter_by_tenant(&mut self, name: TenantName<'_>, hashed: &HashedEvent) -> Option<(u16, Position<u16>)> {
        // Deletes do not lengthen a batch, and so could bring any number of tenants into it.
        let is_crowded = self.batch.tenants.len() >= STRIDE as usize;
        let tenant = self.place_of(name);
        let part = &mut self.batch.tenants[usize::from(tenant)];
        part.length.advance(hashed.action);
        self.room = if is_crowded { 0 } else { self.room };
        if passes(hashed, part.filter, &self.large_keys) {
            return Some((tenant, part.length));
        }
        part.skipped.count(hashed.action, hashed.size, hashed.cost());
        None
    }
}

impl Drop for Batcher {
    fn drop(&mut self) {
        self.flush();
    }
}

/// The event after the user's rules for writes and sizes.
#[inline(always)]
fn as_stored(event: HashedEvent, writes: Writes, storage: Option<Storage>) -> HashedEvent {
    let size = storage.map_or(event.size, |storage| storage.size_of(event.size));
    HashedEvent { action: writes.apply(event.action), size, ..event }
}

#[inline(always)]
fn passes(event: &HashedEvent, filter: Filter, large_keys: &LargeKeys) -> bool {
    event.action.is_flush() || filter.passes(event.hash, event.size, large_keys)
}

impl Sink for Batcher {
    #[inline(always)]
    fn event(&mut self, event: &Event<'_>) {
        self.event_at(event, event.time);
    }

    #[inline(always)]
    fn event_at(&mut self, event: &Event<'_>, time: Option<Micros>) {
        self.take(HashedEvent { time: time.unwrap_or(NO_TIME), ..self.hasher().hashed(event) }, self.tenant_of(event));
    }

    fn run_hasher(&self) -> Option<KeyHasher> {
        Some(self.hasher())
    }

    #[inline(always)]
    fn grouping(&self) -> Option<&GroupBy> {
        self.settings.by.as_ref()
    }

    #[inline]
    fn take_run<'a>(&mut self, mut events: impl Run, mut tenants: impl Tenants<'a>) -> bool {
        // Any event may begin a slice of the window, or have a filter of its own.
        let has_tenants = self.settings.by.is_some();
        if has_tenants || self.settings.window.is_some() {
            events.for_each(|event| self.take(event, if has_tenants { tenants.next() } else { None }));
            return true;
        }
        if self.batch.paced_from.is_none() && events.clone().any(|event| event.time != NO_TIME) {
            return false;
        }
        while self.fill(&mut events) {
            self.flush();
            // Sending is when a reader loses its core, and a full batch is likely to be followed by another.
            self.large_keys.preload();
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::name_hash;
    use crate::sample::WhenFull;

    #[test]
    fn each_tenant_has_its_own_filter_and_what_that_stops_is_still_counted() {
        let tenants = [(name_hash(b"known"), Filter::plain(0.1))].into_iter().collect();
        let schedule = FilterSchedule::new(Arc::new(Filters { all: Filter::plain(0.01), tenants, ..Filters::open() }));
        let (by, sources) = (Some(GroupBy::Tenant), vec![Default::default()]);
        let settings =
            BatcherSettings { writes: Writes::Fill, storage: None, by, sources, window: None, batch_size: 10_000 };
        let (queue, batches) = crossbeam_channel::unbounded();
        let mut batcher = Batcher::new(settings, schedule, Arc::default(), BatchSender::new(queue, WhenFull::Wait));
        for key in 0..STRIDE / 2 {
            ["known", "new"].into_iter().for_each(|tenant| batcher.event(&Event::read(key).tenant(tenant)));
        }
        let batch = batches.try_recv().unwrap();
        let passed = [0, 1].map(|tenant| batch.samples.iter().filter(|sample| sample.tenant == tenant).count() as u64);
        assert!((350..470).contains(&passed[0]) && passed[1] == STRIDE / 2, "{passed:?}");
        assert_eq!((passed[0] + batch.tenants[0].skipped.reads, batch.ends_stride), (STRIDE / 2, Some(STRIDE)));
    }
}
