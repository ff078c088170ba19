//! The model beside the server's own count, at its present size.

use super::Measured;
use crate::analysis::Evidence;
use crate::analysis::band::{Bands, DEVIATIONS, UNSEEN_MISSES};
use crate::analysis::estimate::Estimate;
use crate::analysis::warm::SETTLED_BELOW;
use crate::curve::Band;
use crate::observed::server::{Evictable, Mismatch, Server, ServerState};
use crate::policy::{Rule, Victim};

/// A miniature of a server that is known in full still misses up to this much more or less than it.
const MODEL_ERROR: f64 = 0.015;

/// Reads of keys that do not exist are in no band. They may be of as few keys as this.
const FEW_ABSENT_KEYS: f64 = 64.0;

/// A floor that has risen by this share of the memory since we came is still rising.
const RISING: f64 = 0.02;

/// The sample of keys is not to be trusted if it leaves more than this share of the data unexplained. On small servers
/// with keys of one size, Redis's own tables left up to a fifth.
const MOST_UNEXPLAINED: f64 = 0.25;

/// A look must have lasted this many seconds to be called quiet.
const QUIET_AFTER: f64 = 2.0;

/// What has been seen of the watched server.
#[derive(Clone, Debug)]
pub struct Seen {
    pub now: ServerState,
    /// When the curves began.
    pub first: ServerState,
    pub filling: Filling,
}

/// How full the server has been since the curves began.
#[derive(Clone, Copy, Debug, Default)]
pub struct Filling {
    pub most_data: u64,
    pub most_keys: u64,
    pub has_evicted: bool,
    /// The reads of roughly the later half of that time, and how far `most_keys` rose in it.
    pub late_reads: f64,
    pub late_keys: f64,
}

pub struct Anchor<'a> {
    pub(super) server: &'a Seen,
    pub(super) measured: &'a Measured,
    /// The curve of the server's own policy, or else the first. `None` if there is no stream.
    pub(super) lead: Option<Bands<'a>>,
    /// LRU on a sample by size, if that is close to what the server does.
    pub(super) lru: Option<Bands<'a>>,
    /// What the server missed. The stream makes up for any reads that it did not count.
    missed: Option<Band>,
    /// What the curves pass through. It is the model's own figure if no curve is of the server's policy.
    pub(super) present: Option<Band>,
    /// These are shares of the reads at the present size: the lead model's misses, and those of them that were really
    /// hits, on keys that were new to the model.
    pub(super) modelled: f64,
    pub(super) credit: f64,
    /// See [`Measured::uncounted`].
    pub(super) uncounted: f64,
    /// How far the prediction is from the server's count, if that is further than chance explains. If the count is
    /// itself unsure, it is how far the prediction may be from the truth.
    pub(super) disagreement: f64,
}

impl<'a> Anchor<'a> {
    /// `models` is empty if there is no stream.
    pub fn new(server: &'a Seen, measured: &'a Measured, models: &'a [Evidence<'a>]) -> Self {
        let (rule, bands) = (server.now.eviction.policy.rule, |evidence| Bands::new(Estimate::new(evidence)));
        let own = models.iter().find(|evidence| evidence.policy.rule == rule);
        let is_like_lru = own.is_some() && rule == Rule::Redis(Victim::Idlest) && server.now.floor.bytes == 0;
        let lru = models
            .iter()
            .find(|evidence| is_like_lru && evidence.policy.rule == Rule::Lru && evidence.counts.lrus.is_some());
        let (lead, lru) = (own.or(models.first()).map(bands), lru.map(bands));
        let uncounted = measured.uncounted();
        let present = measured.miss_ratio(uncounted);
        let mut anchor = Self {
            server,
            measured,
            lead: None,
            lru,
            missed: present,
            present,
            modelled: 0.0,
            credit: 0.0,
            uncounted,
            disagreement: present.filter(|_| uncounted != 0.0).map_or(0.0, Band::error),
        };
        if let Some((bands, present)) =
            lead.as_ref().zip(present).filter(|pair| pair.0.estimate.evidence.traffic.reads > 0.0)
        {
            anchor.compare(bands, present);
        }
        Self { lead, ..anchor }
    }

    pub(super) fn size(&self) -> u64 {
        self.server.now.cache_size.unwrap_or(u64::MAX)
    }

    /// Returns the bytes that a model's own sizes leave out, because the server cannot evict them.
    pub(super) fn floor_of(&self, evidence: &Evidence<'_>) -> u64 {
        if evidence.leaves_out_floor { self.server.now.floor.bytes } else { 0 }
    }

    /// Returns a size in a model's own terms. One that leaves out the floor never sees some reads, so the reads are no
    /// measure of what it would miss below its smallest size.
    pub(super) fn room_in(&self, bands: &Bands<'_>, size: u64) -> u64 {
        let (floor, smallest) = (self.floor_of(bands.estimate.evidence), bands.estimate.modelled.first());
        size.saturating_sub(floor).max(smallest.filter(|_| floor > 0).map_or(0, |smallest| smallest.size))
    }

    pub(super) fn reads_of(&self, evidence: &Evidence<'_>) -> f64 {
        evidence.traffic.reads * self.measured.true_reads()
    }

    /// Returns the share of the reads that were of keys unknown to the model, while it had room for all in this size. A
    /// cache that had been running might have held any of them.
    pub(super) fn early_misses(&self, evidence: &Evidence<'_>, size: u64) -> f64 {
        // Other policies keep old keys for longer than LRU does.
        let size = size.saturating_mul(if self.server.now.is_ranked { 1 } else { 2 });
        let until = evidence.census.growth.filled(size).unwrap_or(evidence.now);
        (until.cold_reads - evidence.start.cold_reads).max(0.0) / self.reads_of(evidence)
    }

    fn compare(&mut self, bands: &Bands<'_>, present: Band) {
        let (evidence, size) = (bands.estimate.evidence, self.size());
        let (room, reads) = (self.room_in(bands, size), self.reads_of(evidence));
        self.modelled = bands.estimate.misses(room).reads / reads;
        let count_error = if self.uncounted == 0.0 { present.error() } else { 0.0 };
        let mut allowed = MODEL_ERROR + count_error + (1.0 - self.measured.true_reads()) * self.modelled;
        if self.server.now.is_ranked {
            let (all, beyond) = (self.measured.deeper_than(0), self.measured.deeper_than(size));
            self.credit = all.likely - beyond.likely;
            allowed += (beyond.most - beyond.likely).max(beyond.likely - beyond.least)
                + DEVIATIONS * all.variance.sqrt()
                + UNSEEN_MISSES * self.measured.resolution();
        } else {
            let most = self.early_misses(evidence, room).min(self.server.first.keys as f64 / reads);
            self.credit = (self.modelled - present.miss_ratio).clamp(0.0, most);
        }
        let absent = (evidence.now.absent_reads - evidence.start.absent_reads) / reads;
        allowed += absent * (DEVIATIONS * ((bands.weight(room) - 1.0) / FEW_ABSENT_KEYS).sqrt()).min(1.0);
        let (below, above) = bands.margin(room).sides();
        // The miniature evicts at random, and other keys than the server does.
        let luck = DEVIATIONS * (2.0 * present.miss_ratio / reads).sqrt();
        let gap = (self.predicted() - present.miss_ratio).abs();
        let tolerance = allowed + (below.max(above) / reads).hypot(luck);
        if evidence.policy.rule != self.server.now.eviction.policy.rule {
            self.present = Some(Band::around(self.predicted(), allowed, allowed));
        } else if self.uncounted != 0.0 && self.server.now.is_ranked {
            let missed = self.by_stream(present, tolerance);
            (self.missed, self.present, self.disagreement) = (Some(missed), Some(missed), missed.error());
        } else if self.uncounted == 0.0 && gap > tolerance {
            self.disagreement = gap;
        }
    }

    /// Narrows what the server's count leaves open, by two figures that owe nothing to it: the prediction, and the
    /// share of the reads that the application follows with a write. The band holds both. If they bear each other out,
    /// it need not hold all that the prediction alone would leave open.
    fn by_stream(&self, counted: Band, tolerance: f64) -> Band {
        let within = |ratio: f64| ratio.clamp(counted.low, counted.high);
        let (guess, filled) = (within(self.predicted()), self.measured.activity.fills / self.measured.activity.reads);
        let margin = if (guess - filled).abs() <= tolerance { MODEL_ERROR } else { tolerance };
        let low = within((guess - margin).min(filled - MODEL_ERROR));
        let high = within((guess + margin).max(filled + MODEL_ERROR));
        Band::around(guess, guess - low, high - guess)
    }

    fn predicted(&self) -> f64 {
        (self.modelled - self.credit).clamp(0.0, 1.0)
    }

    fn mismatch(&self) -> Option<Mismatch> {
        let state = &self.server.now;
        if self.uncounted != 0.0 {
            Some(Mismatch::Counts(self.uncounted))
        } else if let Some(missed) = self.missed.filter(|_| self.disagreement > 0.0) {
            Some(Mismatch::Model { measured: missed.miss_ratio, predicted: self.predicted() })
        } else {
            (state.unexplained as f64 > MOST_UNEXPLAINED * state.data as f64).then_some(Mismatch::Sample)
        }
    }

    pub fn summary(&self) -> Server {
        let Seen { now, first, filling } = self.server;
        let (activity, miss_ratio, refill) = (self.measured.activity, self.missed, self.refill(self.size(), None));
        let per_second = |amount: f64| amount / activity.seconds.max(1e-3);
        let rise = now.floor.bytes.saturating_sub(first.floor.bytes.saturating_add(first.floor.error)) as f64;
        Server {
            roomy_from: self.roomy_from(),
            has_evicted: filling.has_evicted,
            refill,
            reads_per_second: per_second(activity.reads),
            is_quiet: now.is_quiet_at(per_second(activity.reads)) && activity.seconds >= QUIET_AFTER,
            miss_ratio: miss_ratio.map(|band| band.miss_ratio),
            predicted_miss_ratio: miss_ratio.and(self.lead.as_ref()).map(|_| self.predicted()),
            settled: self.lead.is_some() && self.credit < SETTLED_BELOW && refill == 0.0,
            is_floor_rising: now.eviction.evictable == Evictable::Volatile
                && rise > RISING * now.cache_size.unwrap_or(now.data) as f64,
            base_limit: now.cache_size.unwrap_or(filling.most_data).saturating_add(now.overhead).max(1),
            evictions_per_second: per_second(activity.evictions),
            leans_on_count: now.is_streaming && !now.is_ranked && self.credit >= SETTLED_BELOW,
            credit: self.credit,
            sampled: self.measured.survey().sampled(),
            stream_bytes_per_second: per_second(activity.streamed_bytes),
            cpu_share: per_second(activity.cpu_seconds),
            ..Server::new(now.clone(), self.mismatch())
        }
    }
}
