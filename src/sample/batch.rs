//! What a reader sends to the hub: exact counts of everything, and the events that may be sampled.

use std::ops::{Add, Range};

use super::{Filter, Totals};
use crate::event::{Action, HashedEvent, Micros, Verdict};

/// A reader ends a batch at each multiple of this many ticks. What the hub does at such a point, it does at the same
/// event in every replay.
pub const STRIDE: u64 = 1 << 13;

/// Filters change every 65,536 ticks. A reader is never that far ahead of the hub, so a replay is repeatable.
pub const EPOCH: u64 = 8 * STRIDE;

/// How far a stream has come, counted before sampling. Within a batch, 16 bits are enough.
#[derive(Clone, Copy, Debug, Default)]
pub struct Position<T = u64> {
    /// Each read and each write is a tick.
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
    /// Moves on by so many events of one kind.
    #[inline]
    pub fn advance(&mut self, action: Action, count: u16) {
        self.reads += count * u16::from(action.is_read());
        self.ticks += count * u16::from(action.is_tick());
    }
}

/// An event that a filter has let through, and that a table may sample. See [`HashedEvent`] for the fields they share.
#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    pub hash: u64,
    pub size: u64,
    pub time: Micros,
    /// How far the batch has come with this event, over all events and over those of its tenant.
    pub position: Position<u16>,
    pub tenant_position: Position<u16>,
    pub namespace: u32,
    pub ttl: f32,
    pub cost: f32,
    /// An index into the batch's tenants, when curves are kept by tenant.
    pub tenant: u16,
    pub action: Action,
    /// Whether a log says that its cache had the object.
    pub is_logged_hit: bool,
}

impl Candidate {
    /// Makes a candidate with tenant 0. The caller sets the tenant when grouping.
    #[inline(always)]
    pub fn new(event: &HashedEvent, time: Micros, position: Position<u16>) -> Self {
        let HashedEvent { hash, size, ttl, cost, namespace, action, verdict, .. } = *event;
        let (tenant, tenant_position, is_logged_hit) = (0, Position::default(), verdict == Some(Verdict::Hit));
        Self { hash, size, time, position, tenant_position, namespace, ttl, cost, tenant, action, is_logged_hit }
    }

    #[inline]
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
    pub filtered_out: Totals,
    pub filter: Filter,
}

/// What a candidate brings if its family may be wanted.
#[derive(Clone, Copy, Debug)]
pub struct Named<'a> {
    pub key_start: &'a [u8],
    /// If it is a [glimpse](super::Glimpses), it stands for this many reads. Otherwise this is 0.
    pub stands_for: u32,
}

/// A [`Named`] as a batch stores it. Its text follows that of the one before.
#[derive(Clone, Copy, Debug)]
pub(super) struct StoredName {
    candidate: u32,
    text_end: u32,
    stands_for: u32,
}

/// The moment from which a stream's times tell how fast its traffic really ran.
#[derive(Clone, Copy, Debug)]
pub struct PaceStart {
    pub time: Micros,
    /// The reads that came before it.
    pub reads: u64,
}

#[derive(Debug, Default)]
pub struct Batch {
    pub candidates: Vec<Candidate>,
    /// Everything that this reader has sent, with this batch.
    pub totals: Totals,
    pub length: Position<u16>,
    /// If this batch ends a stride, these are the reader's ticks so far.
    pub ends_stride: Option<u64>,
    /// The time of the last event, if events have times.
    pub time: Option<Micros>,
    pub pace_start: Option<PaceStart>,
    /// With a window, this is the time at its end. It goes on when the events stop.
    pub window_time: Option<Micros>,
    /// Whether the window may be wrong after this batch, because slices were passed over. The rest of the batches that
    /// put it right follow at once.
    pub has_sequel: bool,
    pub tenants: Vec<TenantPart>,
    pub tenant_text: Vec<u8>,
    pub(super) names: Vec<StoredName>,
    pub(super) key_text: Vec<u8>,
}

impl Batch {
    /// Gives the last candidate its name.
    #[inline]
    pub(super) fn name_last(&mut self, Named { key_start, stands_for }: Named<'_>) {
        self.key_text.extend_from_slice(key_start);
        let (candidate, text_end) = (self.candidates.len() as u32 - 1, self.key_text.len() as u32);
        self.names.push(StoredName { candidate, text_end, stands_for });
    }

    /// Lists the candidates, each with its name if it has one.
    pub fn named_candidates(&self) -> impl Iterator<Item = (&Candidate, Option<Named<'_>>)> {
        let (mut names, mut start) = (self.names.iter().peekable(), 0);
        self.candidates.iter().zip(0..).map(move |(candidate, index)| {
            let named = names.next_if(|name| name.candidate == index).map(|name| {
                let text = std::mem::replace(&mut start, name.text_end) as usize..name.text_end as usize;
                Named { key_start: &self.key_text[text], stands_for: name.stands_for }
            });
            (candidate, named)
        })
    }

    pub fn tenant_name(&self, tenant: &TenantPart) -> &[u8] {
        &self.tenant_text[tenant.name.clone()]
    }
}
