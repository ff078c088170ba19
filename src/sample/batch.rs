//! What a reader sends on: exact counts of everything, and the events that may be sampled.

use std::ops::{Add, Range, Sub};

use super::Filter;
use crate::event::{Action, HashedEvent, Micros, Verdict};

/// A reader ends a batch at each multiple of this many reads and writes. What the hub does at such a
/// point, it does at the same event in every replay.
pub const STRIDE: u64 = 1 << 13;

/// A replay's filter changes only at multiples of this. It is more strides than a reader can be ahead.
pub const EPOCH: u64 = 8 * STRIDE;

/// How far a stream has come, counted before sampling.
#[derive(Clone, Copy, Debug, Default)]
pub struct Position<T = u64> {
    /// Reads and writes.
    pub ticks: T,
    pub reads: T,
}

impl Add<Position<u16>> for Position {
    type Output = Self;

    #[inline]
    fn add(self, within: Position<u16>) -> Self {
        Self { ticks: self.ticks + u64::from(within.ticks), reads: self.reads + u64::from(within.reads) }
    }
}

impl Position<u16> {
    #[inline]
    pub fn advance(&mut self, action: Action) {
        self.reads += u16::from(action.is_read());
        self.ticks += u16::from(action.is_read() || (action.is_write() && action != Action::Refused));
    }
}

/// Counts taken before sampling.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Totals {
    pub reads: u64,
    pub writes: u64,
    pub deletes: u64,
    /// Reads that gave no size; `read_bytes` sums the others.
    pub unsized_reads: u64,
    pub read_bytes: u128,
    /// Reads that gave a cost, and its sum.
    pub costed_reads: u64,
    pub read_cost: f64,
    /// Events of any kind that gave a size.
    pub sized: u64,
    /// Those of `reads` that the cache passed on, and their bytes and cost. No model hears of them, and they are
    /// in none of the other sums.
    pub passes: u64,
    pub passed_bytes: u128,
    pub passed_cost: f64,
    /// Reads on which a log gave its verdict, and how many it called hits and expired copies.
    pub logged_reads: u64,
    pub logged_hits: u64,
    pub logged_expiries: u64,
}

impl Totals {
    pub fn events(&self) -> u64 {
        self.reads + self.writes + self.deletes
    }

    #[inline(always)]
    pub fn count_event(&mut self, event: &HashedEvent) {
        self.count(event.action, event.size, event.cost());
        if let Some(verdict) = event.verdict {
            self.count_verdict(verdict);
        }
    }

    #[inline(always)]
    pub fn count(&mut self, action: Action, size: u64, cost: Option<f32>) {
        self.sized += u64::from(size != 0);
        if action.is_read() {
            self.reads += 1;
            self.unsized_reads += u64::from(size == 0);
            self.read_bytes += u128::from(size);
            if let Some(cost) = cost {
                self.costed_reads += 1;
                self.read_cost += f64::from(cost);
            }
        } else if action == Action::Delete {
            self.deletes += 1;
        } else if action.is_write() {
            self.writes += 1;
        } else if action == Action::Pass {
            (self.reads, self.passes) = (self.reads + 1, self.passes + 1);
            self.passed_bytes += u128::from(size);
            self.passed_cost += f64::from(cost.unwrap_or(1.0));
        }
    }

    #[inline]
    pub fn count_verdict(&mut self, verdict: Verdict) {
        self.logged_reads += 1;
        self.logged_hits += u64::from(verdict == Verdict::Hit);
        self.logged_expiries += u64::from(verdict == Verdict::Expired);
    }

    /// The reads that the cache looked up.
    pub fn modelled_reads(&self) -> u64 {
        self.reads - self.passes
    }
}

/// The part of [`Totals`] that reads with no cost and no verdict change. It is small enough for registers.
#[derive(Clone, Copy, Default)]
pub struct PlainReads {
    reads: u64,
    sized: u64,
    /// A batch has too few reads to overflow it.
    bytes: u64,
}

impl PlainReads {
    #[inline(always)]
    pub fn count(&mut self, size: u64) {
        *self = Self { reads: self.reads + 1, sized: self.sized + u64::from(size != 0), bytes: self.bytes + size };
    }
}

impl From<PlainReads> for Totals {
    fn from(PlainReads { reads, sized, bytes }: PlainReads) -> Self {
        Self { reads, sized, unsized_reads: reads - sized, read_bytes: bytes.into(), ..Self::default() }
    }
}

impl Action {
    #[inline]
    pub(crate) fn is_read(self) -> bool {
        matches!(self, Self::Read | Self::Lookup)
    }

    pub(crate) fn is_write(self) -> bool {
        matches!(self, Self::Write | Self::Update | Self::Add | Self::Replace | Self::Refused)
    }

    #[inline]
    pub(crate) fn is_flush(self) -> bool {
        matches!(self, Self::FlushTenant | Self::FlushAll)
    }
}

macro_rules! fieldwise {
    ($trait:ident, $method:ident) => {
        impl $trait for Totals {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self {
                    reads: self.reads.$method(other.reads),
                    writes: self.writes.$method(other.writes),
                    deletes: self.deletes.$method(other.deletes),
                    unsized_reads: self.unsized_reads.$method(other.unsized_reads),
                    read_bytes: self.read_bytes.$method(other.read_bytes),
                    costed_reads: self.costed_reads.$method(other.costed_reads),
                    read_cost: self.read_cost.$method(other.read_cost),
                    sized: self.sized.$method(other.sized),
                    passes: self.passes.$method(other.passes),
                    passed_bytes: self.passed_bytes.$method(other.passed_bytes),
                    passed_cost: self.passed_cost.$method(other.passed_cost),
                    logged_reads: self.logged_reads.$method(other.logged_reads),
                    logged_hits: self.logged_hits.$method(other.logged_hits),
                    logged_expiries: self.logged_expiries.$method(other.logged_expiries),
                }
            }
        }
    };
}

fieldwise!(Add, add);
fieldwise!(Sub, sub);

/// An event whose key has become a hash.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub hash: u64,
    pub size: u64,
    pub time: Micros,
    /// Within the batch, this event included: of all events, and of its tenant's.
    pub position: Position<u16>,
    pub tenant_position: Position<u16>,
    /// A hash of the event's tenant, for flushes.
    pub space: u32,
    /// `ttl` and `cost` are negative when not given: an `Option` would add 8 bytes to each sample.
    pub ttl: f32,
    pub cost: f32,
    /// An index into the batch's tenants, when curves are kept by tenant.
    pub tenant: u16,
    pub action: Action,
    /// Whether a log says that its cache had the object.
    pub is_logged_hit: bool,
}

impl Sample {
    /// Of no tenant.
    #[inline(always)]
    pub fn new(event: &HashedEvent, time: Micros, position: Position<u16>) -> Self {
        let HashedEvent { hash, size, ttl, cost, space, action, verdict, .. } = *event;
        let (tenant, tenant_position, is_logged_hit) = (0, Position::default(), verdict == Some(Verdict::Hit));
        Self { hash, size, time, position, tenant_position, space, ttl, cost, tenant, action, is_logged_hit }
    }

    pub fn ttl(&self) -> Option<f32> {
        (self.ttl >= 0.0).then_some(self.ttl)
    }

    pub fn cost(&self) -> Option<f32> {
        (self.cost >= 0.0).then_some(self.cost)
    }
}

/// One tenant's part of a batch.
#[derive(Debug)]
pub struct TenantPart {
    /// A range of the batch's `tenant_text`.
    pub name: Range<usize>,
    pub length: Position<u16>,
    /// The events that the filter kept out.
    pub skipped: Totals,
    pub filter: Filter,
}

#[derive(Debug, Default)]
pub struct Batch {
    pub samples: Vec<Sample>,
    /// Everything that this reader has sent, this batch included.
    pub totals: Totals,
    pub length: Position<u16>,
    /// The reader's reads and writes so far, if this batch ends a stride.
    pub ends_stride: Option<u64>,
    /// The time of the last event, if events have times.
    pub time: Option<Micros>,
    /// The time and the reads from which times tell how fast the traffic really ran.
    pub paced_from: Option<(Micros, u64)>,
    /// With a window, the time at its end. It goes on when the events stop.
    pub window_time: Option<Micros>,
    pub tenants: Vec<TenantPart>,
    pub tenant_text: Vec<u8>,
}

impl Batch {
    pub fn tenant_name(&self, tenant: &TenantPart) -> &[u8] {
        &self.tenant_text[tenant.name.clone()]
    }
}
