//! The reader's half of sampling: count every event, and batch those that pass the threshold.

use std::mem;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{SystemTime, UNIX_EPOCH};

use ahash::AHashMap;

use super::hash::{hash, mix};
use super::{Batch, Sample, Totals};
use crate::config::{GroupBy, Writes};
use crate::event::{Action, Event, Key, Micros, NumberedRead, Sink};

/// Tenant names are cut to this many bytes.
const MAX_TENANT_NAME: usize = 256;

/// The threshold as last published. It only falls, so a stale value lets too much through, never
/// too little.
#[derive(Clone, Debug)]
pub struct Gate(Arc<AtomicU64>);

impl Gate {
    pub fn open() -> Self {
        Self(Arc::new(AtomicU64::new(u64::MAX)))
    }

    pub fn lower(&self, threshold: u64) {
        self.0.fetch_min(threshold, Ordering::Relaxed);
    }

    pub fn threshold(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// Takes a reader's batches.
pub trait Outlet: Send {
    /// Returns false if the batch had to be dropped.
    fn send(&mut self, batch: Batch, events: u64) -> bool;
}

/// When a batch is full.
#[derive(Clone, Copy, Debug)]
pub struct Pace {
    pub samples: usize,
    pub ticks: u32,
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
    gate: Gate,
    threshold: u64,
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
    pub fn new(settings: IntakeSettings, gate: Gate, outlet: Box<dyn Outlet>) -> Self {
        let seed = mix(settings.seed);
        Self {
            threshold: gate.threshold(),
            next_slice: if settings.slice.is_some() { Micros::MIN } else { Micros::MAX },
            settings,
            gate,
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

    /// The seed of the hash of this tenant's keys.
    #[inline]
    fn seed_for(&self, tenant: &[u8]) -> u64 {
        if tenant.is_empty() { self.seed } else { hash(Key::Bytes(tenant), self.seed) }
    }

    pub fn hash_of(&self, event: &Event<'_>) -> u64 {
        hash(event.key, self.seed_for(event.tenant))
    }

    pub fn flush(&mut self) {
        self.threshold = self.gate.threshold();
        let events = self.batch.totals.events() - self.sent.events();
        if events == 0 && self.batch.samples.is_empty() {
            return;
        }
        let next = Batch {
            samples: Vec::with_capacity(self.batch.samples.len() + self.batch.samples.len() / 8),
            totals: self.batch.totals,
            backwards: self.batch.backwards,
            ..Batch::default()
        };
        let full = Batch { time: self.time(), ..mem::replace(&mut self.batch, next) };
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
            self.now = Micros::MIN;
            self.next_slice = if self.settings.slice.is_some() { Micros::MIN } else { Micros::MAX };
        }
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
        let Batch { tenants, tenant_text, .. } = &mut self.batch;
        *self.tenant_index.entry(hash(Key::Bytes(name), 0)).or_insert_with(|| {
            tenants.push(tenant_text.len()..tenant_text.len() + name.len());
            tenant_text.extend_from_slice(name);
            (tenants.len() - 1) as u16
        })
    }
}

impl Sink for Intake {
    /// As `event` for each, but with the counts in registers.
    #[inline]
    fn numbered_reads(&mut self, reads: impl ExactSizeIterator<Item = NumberedRead>) {
        let IntakeSettings { by, slice, pace, .. } = &self.settings;
        let (first_tick, count) = (self.batch.ticks + 1, reads.len() as u32);
        if self.offset != Some(0) || by.is_some() || slice.is_some() || first_tick + count > pace.ticks {
            return reads.for_each(|read| self.event(&read.into()));
        }
        let (seed, threshold, mut now) = (self.seed, self.threshold, self.now);
        let (mut bytes, mut sized, mut backwards) = (0, 0, 0);
        for (tick, read) in (first_tick..).zip(reads) {
            let (hash, size) = (hash(Key::Number(read.key), seed), u64::from(read.size));
            (bytes, sized) = (bytes + size, sized + u64::from(size != 0));
            (backwards, now) = (backwards + u64::from(read.time < now), now.max(read.time));
            if hash <= threshold {
                let (space, action) = (seed as u32, Action::Read);
                self.batch.samples.push(Sample {
                    hash,
                    size,
                    time: now,
                    tick,
                    space,
                    ttl: -1.0,
                    cost: -1.0,
                    tenant: 0,
                    action,
                });
            }
        }
        let (reads, read_bytes) = (u64::from(count), bytes.into());
        self.batch.totals =
            self.batch.totals + Totals { reads, read_bytes, sized, unsized_reads: reads - sized, ..Totals::default() };
        (self.now, self.batch.ticks, self.batch.backwards) =
            (now, self.batch.ticks + count, self.batch.backwards + backwards);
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
        let mut action = event.action;
        let mut threshold = self.threshold;
        if action == Action::Read {
            self.batch.ticks += 1;
        } else if action.is_write() {
            match self.settings.writes {
                Writes::Fill => {}
                Writes::Count => action = Action::Read,
                Writes::Ignore => action = Action::Refused,
            }
            self.batch.ticks += u32::from(action != Action::Refused);
        } else if matches!(action, Action::FlushTenant | Action::FlushAll) {
            threshold = u64::MAX;
        }
        self.batch.totals.count(action, event.size, event.cost);

        let seed = self.seed_for(event.tenant);
        let hash = hash(event.key, seed);
        if hash <= threshold {
            let tenant = if self.settings.by.is_some() { self.tenant_of(event) } else { 0 };
            self.batch.samples.push(Sample {
                hash,
                size: event.size,
                time: self.now,
                tick: self.batch.ticks,
                space: seed as u32,
                ttl: event.ttl.unwrap_or(-1.0),
                cost: event.cost.unwrap_or(-1.0),
                tenant,
                action,
            });
        }
        if self.batch.samples.len() >= self.settings.pace.samples || self.batch.ticks >= self.settings.pace.ticks {
            self.flush();
        }
    }
}
