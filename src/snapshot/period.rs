//! One stretch of a run. Periods add up, so any span of them has curves and causes of its own.

use std::time::Duration;

use super::{Snapshot, Tenant, WorkingSet};
use crate::advice::{Caveats, SCALES};
use crate::curve::{Curve, Point};
use crate::event::Micros;
use crate::observed::RealCache;
use crate::observed::server::Server;
use crate::status::SourceReport;
use crate::text::Unit;
use crate::why::{TopKeys, Why};

/// These are a [`Snapshot`]'s counts, in a form that can be added and subtracted. The snapshot cannot simply hold one
/// of these, because its own fields are a part of the library's API.
#[derive(Clone, Copy, Debug, Default, PartialEq, derive_more::Add, derive_more::AddAssign, derive_more::Sub)]
pub(crate) struct EventCounts {
    pub reads: u64,
    pub writes: u64,
    pub deletes: u64,
    pub rejected: u64,
    pub skipped: u64,
    pub dropped: u64,
}

impl EventCounts {
    pub fn of(&Snapshot { reads, writes, deletes, rejected, skipped, dropped, .. }: &Snapshot) -> Self {
        Self { reads, writes, deletes, rejected, skipped, dropped }
    }

    /// Counts what a source has read and not passed on.
    pub fn left_out_by(&SourceReport { rejected, skipped, dropped, .. }: &SourceReport) -> Self {
        Self { rejected, skipped, dropped, ..Self::default() }
    }

    pub fn events(&self) -> u64 {
        self.reads + self.writes + self.deletes
    }

    /// Returns the snapshot with these counts.
    pub fn given_to(self, snapshot: Snapshot) -> Snapshot {
        let Self { reads, writes, deletes, rejected, skipped, dropped } = self;
        Snapshot { reads, writes, deletes, rejected, skipped, dropped, ..snapshot }
    }
}

/// A part of a run that is asked about, from one end up to the other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Span {
    Times(Micros, Micros),
    /// Where events have no times, the ends are counts of reads since the start.
    Reads(u64, u64),
}

/// The fields that a [`Snapshot`] also has mean the same here.
#[derive(Clone, Debug, Default)]
pub(crate) struct Period {
    /// The reads of all the earlier periods in its history.
    pub reads_before: u64,
    /// Its two ends, on the trace's clock.
    pub times: Option<(Micros, Micros)>,
    /// For how much of that time the traffic was watched. It is `None` if the times do not tell how fast it ran.
    pub duration: Option<Duration>,
    pub counts: EventCounts,
    /// The reads that were their object's first event.
    pub first_touches: f64,
    pub unit: Unit,
    pub caveats: Caveats,
    pub has_costs: bool,
    pub warming_up: bool,
    pub sample_rate: f64,
    /// All that the run had seen by the end of the period.
    pub working_set: WorkingSet,
    /// The size that the user gave for the cache.
    pub cache_size: Option<u64>,
    pub curves: Vec<Curve>,
    pub why: Why,
    pub tenants: Vec<Tenant>,
    pub real: RealCache,
}

impl Period {
    /// Returns the reads since the start of its history, at its two ends.
    pub fn reads(&self) -> (u64, u64) {
        (self.reads_before, self.reads_before + self.counts.reads)
    }

    /// Tells whether its middle lies in the span.
    pub fn is_in(&self, span: Span) -> bool {
        match span {
            Span::Times(from, to) => self.times.is_some_and(|times| (from..to).contains(&times.0.midpoint(times.1))),
            Span::Reads(from, to) => (from..to).contains(&(self.reads_before + self.counts.reads / 2)),
        }
    }

    /// Returns the size of the cache as it ran, which is `u64::MAX` if it had no limit that we know of.
    pub fn present_size(&self) -> u64 {
        self.real.server().map(Server::present_limit).or(self.cache_size).unwrap_or(u64::MAX)
    }

    /// Reads the first curve at the size of the cache as it ran.
    pub fn present_point(&self) -> Option<Point> {
        self.curves.first()?.at(self.present_size())
    }

    /// Returns how much data there was at its end: what a server held, or else all that had been seen.
    pub fn data(&self) -> u64 {
        self.real.server().map_or(self.working_set.size, |server| server.data)
    }

    /// Most periods' curves keep this many points, which widens their bands by a tenth or so. The few from which long
    /// spans are made keep the second number.
    pub const FEW_POINTS: usize = 32;
    pub const MANY_POINTS: usize = 96;

    /// Shrinks the period for storing. Each curve is simplified to about `points` points, and all keys are dropped.
    pub fn compacted(mut self, points: usize) -> Self {
        let size = self.present_size();
        let exact = SCALES.map(|scale| if size < u64::MAX { (size as f64 * scale) as u64 } else { size });
        self.curves = self.curves.iter().map(|curve| curve.simplified(&exact, points)).collect();
        self.tenants.iter_mut().for_each(|tenant| tenant.curve = tenant.curve.simplified(&[], points));
        self.why.families.iter_mut().for_each(|family| family.top_keys = TopKeys::default());
        self
    }

    /// Returns a snapshot of this period. What a period does not tell, such as the sources, is taken from `rest`.
    pub fn into_snapshot(self, rest: Snapshot) -> Snapshot {
        let (reads, duration) = (self.counts.reads as f64, self.duration.filter(|duration| !duration.is_zero()));
        self.counts.given_to(Snapshot {
            clock: self.times.filter(|_| duration.is_some()),
            reads_per_second: duration.map(|duration| reads / duration.as_secs_f64()),
            duration,
            first_touch_ratio: (self.first_touches / reads.max(1.0)).clamp(0.0, 1.0),
            unit: self.unit,
            caveats: self.caveats,
            has_costs: self.has_costs,
            warming_up: self.warming_up,
            sample_rate: self.sample_rate,
            working_set: self.working_set,
            curves: self.curves,
            why: self.why,
            tenants: self.tenants,
            real: self.real,
            ..rest
        })
    }
}
