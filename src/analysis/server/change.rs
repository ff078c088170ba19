//! What another size, or another policy, would change in the server's miss ratio.

use super::curve::ServerCurve;
use crate::analysis::band::{DEVIATIONS, UNSEEN_MISSES};
use crate::observed::server::Evictable;
use crate::policy::{Rule, Victim};

/// The share by which a miniature may misjudge what another size changes.
const MINIATURE_ERROR: f64 = 0.08;

/// The same for a true LRU, and so for idle times. Redis's is approximate, and memcached's has segments.
const LRU_ERROR: f64 = 0.1;
const MEMCACHED_LRU_ERROR: f64 = 0.3;

/// LRU stands in for the server's own policy only where its band is this many times narrower.
const SURER: f64 = 1.5;

/// Two policies seldom differ by more than this share of their misses.
const POLICY_ERROR: f64 = 0.5;

/// A change in the miss ratio, and how far below and above that the truth may lie.
#[derive(Clone, Copy, Default)]
pub struct RatioChange {
    pub by: f64,
    pub below: f64,
    pub above: f64,
}

impl ServerCurve<'_> {
    /// Works out the change for the keys that the stream has shown. The miniatures' sample is uniform, and is far less
    /// sure than LRU's if a few keys hold most of the bytes.
    pub(super) fn modelled(&self, size: u64) -> RatioChange {
        let own = self.by_own_model(size);
        let Some(lru) = self.anchor.lru.as_ref().filter(|_| self.is_lead) else { return own };
        let (present_size, reads) = (self.anchor.size(), self.traffic.reads);
        let (here, present) = (lru.margin(size), lru.margin(present_size));
        let by = (lru.estimate.misses(size) - lru.estimate.misses(present_size)).reads / reads;
        let noise = (here.noise.powi(2) - present.noise.powi(2)).abs().sqrt().hypot(here.least_noise);
        let side =
            |own: f64, other: f64| noise.hypot(own).hypot(other) / reads + (LRU_ERROR + MINIATURE_ERROR) * by.abs();
        let other = RatioChange { by, below: side(here.below, present.above), above: side(here.above, present.below) };
        if SURER * (other.below + other.above) < own.below + own.above { other } else { own }
    }

    /// This model's misses, less the lead's at the present size.
    fn by_own_model(&self, size: u64) -> RatioChange {
        let (anchor, Some(bands), Some(lead)) = (self.anchor, self.bands, &self.anchor.lead) else {
            return RatioChange::default();
        };
        let (reads, server) = (self.traffic.reads, anchor.server);
        let at = |room: u64| bands.estimate.misses(room).reads / reads;
        let lead_room = anchor.room_in(lead, anchor.size());
        let room = anchor.room_in(bands, size);
        let (own, leads, by) = (bands.margin(room), lead.margin(lead_room), at(room) - anchor.modelled);
        // The same keys are behind both of the lead's figures, so only their difference is in doubt.
        let noise = if self.is_lead { bands.noise_between(room, lead_room) } else { own.noise.hypot(leads.noise) };
        let side = |own_side: f64, lead_side: f64| {
            noise.hypot(own.least_noise).hypot(own_side).hypot(lead_side) / reads + MINIATURE_ERROR * by.abs()
        };
        let (mut below, mut above) = (side(own.below, leads.above), side(own.above, leads.below));
        if self.floor > 0 {
            let (error, rise) =
                (server.now.floor.error, server.now.floor.bytes.saturating_sub(server.first.floor.bytes));
            below += (at(room) - at(room.saturating_add(error + rise))).max(0.0);
            above += (at(room.saturating_sub(error)) - at(room)).max(0.0);
        }
        // Some of the misses that memcached's model counts may be of commands that are no reads.
        below += (1.0 - anchor.measured.true_reads()) * by.max(0.0);
        RatioChange { by, below, above }
    }

    /// Works out the change for the keys that the server held before we saw them.
    pub(super) fn by_idle_times(&self, size: u64) -> RatioChange {
        let (anchor, state) = (self.anchor, &self.anchor.server.now);
        let (measured, present_size) = (anchor.measured, anchor.size());
        if !state.is_ranked {
            // They may have lain at any depth.
            let evictable = state.data.saturating_sub(self.floor).max(1);
            let by = anchor.credit * (1.0 - size.saturating_sub(self.floor) as f64 / evictable as f64).max(0.0);
            return RatioChange { by, below: by, above: if size < state.data { anchor.credit - by } else { 0.0 } };
        }
        let (here, present) = (measured.deeper_than(size), measured.deeper_than(present_size));
        let (mut by, mut least, mut most) =
            (here.likely - present.likely, here.least - present.most, here.most - present.least);
        (least, most) = if size < present_size { (least.max(0.0), most) } else { (least, most.min(0.0)) };
        if self.bands.is_none() {
            let overwrites = measured.activity.overwrites.max(0.0) / measured.activity.reads;
            let hits = 1.0 - self.present;
            (by, least) = (by * hits / (hits + overwrites).max(1e-9), (least - overwrites).max(0.0));
        }
        let is_memcached = state.eviction.policy.rule == Rule::Memcached;
        // The sample's luck has nothing to do with how far the server is from a true LRU.
        let luck = DEVIATIONS * (here.variance - present.variance).abs().sqrt();
        let error = luck.hypot(by * if is_memcached { MEMCACHED_LRU_ERROR } else { LRU_ERROR });
        let unseen = if size < state.data { UNSEEN_MISSES * measured.resolution() } else { 0.0 };
        RatioChange {
            by,
            below: (by - least).max(0.0).hypot(error),
            above: (most - by).max(0.0).hypot(error).hypot(unseen),
        }
    }

    /// Returns the share of the reads that missed, and that a larger cache might have hit without our knowing.
    pub(super) fn unknown_gain(&self, size: u64, known_gain: f64) -> f64 {
        let (anchor, state) = (self.anchor, &self.anchor.server.now);
        // The stream does not show a write that was refused.
        let is_refusing = state.eviction.evictable == Evictable::Nothing && state.is_full();
        match self.bands.map(|bands| bands.estimate.evidence) {
            _ if size <= anchor.size() => 0.0,
            Some(evidence) if state.had_filled && !is_refusing => {
                (anchor.early_misses(evidence, size - self.floor) - anchor.credit - known_gain).max(0.0)
            }
            None if state.had_filled || state.is_full() => 1.0,
            _ => f64::from(u8::from(is_refusing)),
        }
    }

    /// Returns how far from the estimate another policy may lie, because it would have kept other keys than the server
    /// did before we came.
    pub(super) fn other_policy_error(&self, size: u64, ratio: f64) -> f64 {
        let (anchor, first) = (self.anchor, &self.anchor.server.first);
        let Some(evidence) = self.bands.map(|bands| bands.estimate.evidence) else { return 0.0 };
        let is_alike = match (first.eviction.policy.rule, evidence.policy.rule) {
            (Rule::Redis(Victim::Idlest), Rule::Lru) => first.floor.bytes == 0,
            (own, other) => own == other,
        };
        if is_alike || first.keys == 0 || (!first.had_filled && size >= first.data) {
            return 0.0;
        }
        anchor.early_misses(evidence, size.saturating_sub(self.floor)).min(POLICY_ERROR * ratio)
    }
}
