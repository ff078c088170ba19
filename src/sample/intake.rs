//! The reader's half of sampling: count every event, and batch those that pass the filter.

use std::mem;
use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use ahash::AHashMap;

use super::batch::TenantPart;
use super::hash::{hash, mix, name_hash};
use super::{Batch, EPOCH, FilterSchedule, Filters, LargeKeys, Position, STRIDE, Sample, Totals};
use crate::config::{GroupBy, Writes};
use crate::event::{Action, Event, Key, Micros, NumberedRead, Sink};

/// Tenant names are cut to this many bytes.
const MAX_TENANT_NAME: usize = 256;

/// Takes a reader's batches.
pub trait Outlet: Send {
    /// Returns false if the batch had to be dropped.
    fn send(&mut self, batch: Batch, events: u64) -> bool;
}

/// When a batch is full.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    pub samples: usize,
    /// It divides [`STRIDE`].
    pub ticks: u16,
}

#[derive(Clone, Debug)]
pub struct IntakeSettings {
    pub seed: u64,
    pub writes: Writes,
    pub by: Option<GroupBy>,
    pub source_name: String,
    /// No batch spans a multiple of this time, so that windows begin at an exact event.
    pub slice: Option<Micros>,
    pub pace: Pace,
}

pub struct Intake {
    settings: IntakeSettings,
    schedule: FilterSchedule,
    filters: Arc<Filters>,
    large_keys: Arc<LargeKeys>,
    /// Reads and writes before this batch, and the most that it may hold.
    ticks: u64,
    room: u16,
    seed: u64,
    outlet: Box<dyn Outlet>,
    batch: Batch,
    sent: Totals,
    tenant_index: AHashMap<u64, u16>,
    now: Micros,
    next_slice: Micros,
    /// Added to events' own times. Set once the first is seen.
    offset: Option<Micros>,
}

impl Intake {
    pub fn new(
        settings: IntakeSettings,
        schedule: FilterSchedule,
        large_keys: Arc<LargeKeys>,
        outlet: Box<dyn Outlet>,
    ) -> Self {
        let seed = mix(settings.seed);
        Self {
            filters: schedule.get(0),
            ticks: 0,
            room: settings.pace.ticks,
            next_slice: if settings.slice.is_some() { Micros::MIN } else { Micros::MAX },
            settings,
            schedule,
            large_keys,
            seed,
            outlet,
            batch: Batch::default(),
            sent: Totals::default(),
            tenant_index: AHashMap::new(),
            now: Micros::MIN,
            offset: None,
        }
    }

    pub fn events(&self) -> u64 {
        self.batch.totals.events()
    }

    /// The latest time seen.
    pub fn time(&self) -> Option<Micros> {
        (self.now != Micros::MIN).then_some(self.now)
    }

    /// Gives the wall clock's time to the events that follow, unless the source has its own.
    pub fn read_clock(&mut self) {
        if self.offset.is_none() {
            let elapsed = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
            self.advance((elapsed.as_micros() as Micros).max(self.now));
        }
    }

    /// Nothing is waiting to be read. From here on the wall clock tells the traffic's pace, and not our own.
    pub fn mark_caught_up(&mut self) {
        self.read_clock();
        self.batch.paced_from.get_or_insert((self.now, self.batch.totals.reads));
    }

    /// The seed of the hash of this tenant's keys.
    #[inline]
    fn seed_for(&self, tenant: &[u8]) -> u64 {
        if tenant.is_empty() { self.seed } else { hash(Key::Bytes(tenant), self.seed) }
    }

    pub fn hash_of(&self, event: &Event<'_>) -> u64 {
        hash(event.key, self.seed_for(event.tenant))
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
        let (length, longest) = (u64::from(self.batch.length.ticks), self.settings.pace.ticks);
        self.ticks += length;
        self.room = longest - (self.ticks % u64::from(longest)) as u16;
        let next = Batch {
            samples: Vec::with_capacity(self.batch.samples.len() + self.batch.samples.len() / 8),
            totals: self.batch.totals,
            paced_from: self.batch.paced_from,
            backwards: self.batch.backwards,
            ..Batch::default()
        };
        let full = Batch {
            time: self.time(),
            ends_stride: Some(self.ticks).filter(|ticks| length > 0 && ticks.is_multiple_of(STRIDE)),
            ..mem::replace(&mut self.batch, next)
        };
        self.tenant_index.clear();
        if self.outlet.send(full, events) {
            self.sent = self.batch.totals;
        } else {
            self.batch.totals = self.sent;
        }
    }

    #[inline]
    fn advance(&mut self, time: Micros) {
        if time >= self.next_slice {
            self.begin_slice(time);
        }
        self.batch.backwards += u64::from(time < self.now);
        self.now = self.now.max(time);
    }

    #[cold]
    fn begin_slice(&mut self, time: Micros) {
        if let Some(slice) = self.settings.slice {
            self.flush();
            self.next_slice = (time.div_euclid(slice) + 1).saturating_mul(slice);
        }
    }

    /// Times that begin after the wall clock was in use go on from where it stood.
    #[cold]
    fn first_offset(&mut self, time: Micros) -> Micros {
        let offset = if self.events() == 0 { 0 } else { self.time().map_or(0, |now| now.saturating_sub(time)) };
        if self.events() == 0 {
            (self.now, self.batch.paced_from) = (Micros::MIN, Some((time, 0)));
            self.next_slice = if self.settings.slice.is_some() { Micros::MIN } else { Micros::MAX };
        }
        self.batch.paced_from.get_or_insert((time.saturating_add(offset), self.batch.totals.reads));
        *self.offset.insert(offset)
    }

    fn tenant_of(&mut self, event: &Event<'_>) -> u16 {
        let name: &[u8] = match (&self.settings.by, event.key) {
            (Some(GroupBy::Source), _) => self.settings.source_name.as_bytes(),
            (Some(GroupBy::Tenant), _) => event.tenant,
            (Some(GroupBy::Prefix(separator)), Key::Bytes(key)) => {
                let end = match separator.as_bytes() {
                    &[byte] => memchr::memchr(byte, key),
                    bytes => memchr::memmem::find(key, bytes),
                };
                &key[..end.unwrap_or(0)]
            }
            _ => b"",
        };
        let name = &name[..name.len().min(MAX_TENANT_NAME)];
        let (Batch { tenants, tenant_text, .. }, hash) = (&mut self.batch, name_hash(name));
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
    fn filter_by_tenant(&mut self, event: &Event<'_>, action: Action, hash: u64) -> Option<(u16, Position<u16>)> {
        // Deletes do not lengthen a batch, and so could bring any number of tenants into it.
        let is_crowded = self.batch.tenants.len() >= STRIDE as usize;
        let tenant = self.tenant_of(event);
        let part = &mut self.batch.tenants[usize::from(tenant)];
        part.length.advance(action);
        self.room = if is_crowded { 0 } else { self.room };
        if is_flush(action) || part.filter.passes(hash, event.size, &self.large_keys) {
            return Some((tenant, part.length));
        }
        part.skipped.count(action, event.size, event.cost);
        None
    }
}

#[inline]
fn is_flush(action: Action) -> bool {
    matches!(action, Action::FlushTenant | Action::FlushAll)
}

impl Sink for Intake {
    /// As `event` for each, but with the counts in registers.
    #[inline]
    fn numbered_reads(&mut self, reads: impl ExactSizeIterator<Item = NumberedRead>) {
        let IntakeSettings { by, slice, .. } = &self.settings;
        let mut position = self.batch.length;
        let fits = usize::from(position.ticks) + reads.len() < usize::from(self.room);
        if self.offset != Some(0) || by.is_some() || slice.is_some() || !fits {
            return reads.for_each(|read| self.event(&read.into()));
        }
        let (seed, filter, mut now, count) = (self.seed, self.filters.all, self.now, reads.len() as u64);
        let (mut bytes, mut sized, mut backwards) = (0, 0, 0);
        for read in reads {
            position.advance(Action::Read);
            let (hash, size) = (hash(Key::Number(read.key), seed), u64::from(read.size));
            (bytes, sized) = (bytes + size, sized + u64::from(size != 0));
            (backwards, now) = (backwards + u64::from(read.time < now), now.max(read.time));
            if filter.passes(hash, size, &self.large_keys) {
                let (space, action) = (seed as u32, Action::Read);
                self.batch.samples.push(Sample {
                    hash,
                    size,
                    time: now,
                    position,
                    tenant_position: Position::default(),
                    space,
                    ttl: -1.0,
                    cost: -1.0,
                    tenant: 0,
                    action,
                });
            }
        }
        let (reads, read_bytes) = (count, bytes.into());
        self.batch.totals =
            self.batch.totals + Totals { reads, read_bytes, sized, unsized_reads: reads - sized, ..Totals::default() };
        (self.now, self.batch.length, self.batch.backwards) = (now, position, self.batch.backwards + backwards);
        if self.batch.samples.len() >= self.settings.pace.samples {
            self.flush();
        }
    }

    #[inline(always)]
    fn event(&mut self, event: &Event<'_>) {
        if let Some(time) = event.time {
            let offset = self.offset.unwrap_or_else(|| self.first_offset(time));
            self.advance(time.saturating_add(offset));
        }
        let action = match self.settings.writes {
            Writes::Count if event.action.is_write() => Action::Read,
            Writes::Ignore if event.action.is_write() => Action::Refused,
            _ => event.action,
        };
        self.batch.length.advance(action);
        self.batch.totals.count(action, event.size, event.cost);

        let seed = self.seed_for(event.tenant);
        let hash = hash(event.key, seed);
        let passed = if self.settings.by.is_some() {
            self.filter_by_tenant(event, action, hash)
        } else {
            (is_flush(action) || self.filters.all.passes(hash, event.size, &self.large_keys)).then(Default::default)
        };
        if let Some((tenant, tenant_position)) = passed {
            self.batch.samples.push(Sample {
                hash,
                size: event.size,
                time: self.now,
                position: self.batch.length,
                tenant_position,
                space: seed as u32,
                ttl: event.ttl.unwrap_or(-1.0),
                cost: event.cost.unwrap_or(-1.0),
                tenant,
                action,
            });
        }
        if self.batch.samples.len() >= self.settings.pace.samples || self.batch.length.ticks >= self.room {
            self.flush();
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::{Sender, channel};

    use super::*;
    use crate::sample::Filter;

    impl Outlet for Sender<Batch> {
        fn send(&mut self, batch: Batch, _events: u64) -> bool {
            Sender::send(self, batch).is_ok()
        }
    }

    #[test]
    fn each_tenant_has_its_own_filter_and_what_that_stops_is_still_counted() {
        let tenants = [(name_hash(b"known"), Filter::plain(0.1))].into_iter().collect();
        let schedule = FilterSchedule::new(Arc::new(Filters { all: Filter::plain(0.01), tenants, ..Filters::open() }));
        let (pace, by) = (Pace { samples: 10_000, ticks: STRIDE as u16 }, Some(GroupBy::Tenant));
        let settings =
            IntakeSettings { seed: 0, writes: Writes::Fill, by, source_name: String::new(), slice: None, pace };
        let (sender, batches) = channel();
        let mut intake = Intake::new(settings, schedule, Arc::default(), Box::new(sender));
        for key in 0..STRIDE / 2 {
            ["known", "new"].into_iter().for_each(|tenant| intake.event(&Event::read(key).tenant(tenant)));
        }
        let batch = batches.try_recv().unwrap();
        let passed = [0, 1].map(|tenant| batch.samples.iter().filter(|sample| sample.tenant == tenant).count() as u64);
        assert!((350..470).contains(&passed[0]) && passed[1] == STRIDE / 2, "{passed:?}");
        assert_eq!((passed[0] + batch.tenants[0].skipped.reads, batch.ends_stride), (STRIDE / 2, Some(STRIDE)));
    }
}
