//! One policy's curve beside the servers, and its band.

use super::Anchor;
use crate::analysis::Evidence;
use crate::analysis::band::{Bands, DEVIATIONS, UNSEEN_MISSES};
use crate::analysis::estimate::Estimate;
use crate::curve::{Band, Curve, Point, Support};
use crate::engine::{Engine, Tally};
use crate::policy::{Rule, Victim};
use crate::scale::Scale;
use crate::server::Evictable;
use crate::snapshot::Usage;

const GRID: Scale = Scale::with_bits(4);

/// The curve runs from this many octaves below the data, and with no stream to this many times the size.
const OCTAVES_BELOW: u32 = 6;
const REACH: u64 = 4;

/// The band of the servers' own policy closes toward their size, from this ratio away on either side.
const NEAR: f64 = 1.2;

/// The share by which a miniature may misjudge what another size changes.
const MINIATURE_ERROR: f64 = 0.08;

/// The same for a true LRU, and so for idle times. Redis's is approximate, and memcached's has segments.
const LRU_ERROR: f64 = 0.1;
const MEMCACHED_LRU_ERROR: f64 = 0.3;

/// LRU stands in for the servers' own policy only where its band is this many times narrower.
const SURER: f64 = 1.5;

/// Two policies seldom differ by more than this share of their misses.
const POLICY_DOUBT: f64 = 0.5;

/// Where nothing is known of a larger size, each doubling is guessed to save this much of what the last did.
const NEXT_DOUBLING: f64 = 0.75;

/// A change in the miss ratio, and how far below and above that the truth may lie.
#[derive(Clone, Copy, Default)]
struct Change {
    by: f64,
    below: f64,
    above: f64,
}

struct Reader<'a> {
    anchor: &'a Anchor<'a>,
    /// `None` if there is no stream.
    bands: Option<&'a Bands<'a>>,
    is_lead: bool,
    present: Band,
    floor: u64,
    resolved: (u64, u64),
    traffic: Tally,
    /// What half the size would add to the miss ratio.
    last_doubling: f64,
}

impl Anchor<'_> {
    /// With no stream there is no `evidence`, and the curve is of the servers' policy. If `sizes` are
    /// given, which ascend, it is good at those only.
    pub fn curve(&self, evidence: Option<&Evidence<'_>>, sizes: Option<&[u64]>, usage: Usage) -> Curve {
        let (state, activity) = (&self.servers.now, self.measured.activity);
        let lead =
            self.lead.as_ref().filter(|lead| evidence.is_some_and(|own| std::ptr::eq(lead.estimate.evidence, own)));
        let other = evidence.filter(|_| lead.is_none()).map(|evidence| Bands::new(Estimate::new(evidence)));
        let mean_size = state.data as f64 / state.keys.max(1) as f64;
        let traffic = match evidence {
            Some(evidence) => evidence.traffic * self.measured.true_reads(),
            None => Tally { reads: 1.0, bytes: mean_size, cost: 1.0 } * activity.reads,
        };
        let reader = self
            .present
            .filter(|_| traffic.reads > 0.0)
            .map(|present| Reader::new(self, lead.or(other.as_ref()), other.is_none(), present, traffic));
        let points = reader.iter().flat_map(|reader| {
            let sizes = sizes.map_or_else(|| reader.sizes(), <[u64]>::to_vec);
            [Point { resolved: false, ..Point::NO_CACHE }]
                .into_iter()
                .chain(sizes.into_iter().map(|size| reader.point(size)))
        });
        let (resolved_from, resolved_to) = reader.as_ref().map_or((0, u64::MAX), |reader| reader.resolved);
        let support = Support {
            has_band: lead.or(other.as_ref()).is_none_or(Bands::are_known),
            resolved_from,
            resolved_to,
            settled_to: if state.is_full() { self.size() } else { 0 },
            roomy_from: u64::MAX,
            // A cache that is still filling will come to use its room.
            recent_first_touches: if state.is_full() {
                0.0
            } else {
                (activity.new_keys / activity.reads.max(1.0)).clamp(0.0, 1.0)
            },
            shifts: Vec::new(),
            mean_size,
            working_set: evidence.map_or(0, |evidence| evidence.census.bytes as u64).max(state.data),
        };
        let (engine, policy) =
            evidence.map_or((Engine::IdleTimes, &state.eviction.policy), |own| (own.engine, own.policy));
        Curve::new(engine, policy.clone(), points.collect(), support, traffic, usage)
    }
}

impl<'a> Reader<'a> {
    fn new(anchor: &'a Anchor<'a>, bands: Option<&'a Bands<'a>>, is_lead: bool, present: Band, traffic: Tally) -> Self {
        let (state, evidence) = (&anchor.servers.now, bands.map(|bands| bands.estimate.evidence));
        let floor = evidence.map_or(state.floor.bytes, |evidence| anchor.floor_of(evidence));
        let held = state.data.min(anchor.size());
        let (from, to) = match evidence.map(Evidence::resolved) {
            Some((from, to)) => (from.saturating_add(floor).min(held), to.saturating_add(floor)),
            None if state.is_ranked && anchor.measured.surveyed > 0.0 => {
                (anchor.measured.resolved_from().min(held), u64::MAX)
            }
            None => (held, u64::MAX),
        };
        let above_floor = if floor > 0 { (floor + state.floor.error).min(held) } else { 0 };
        let resolved = (from.max(above_floor).max(1), to);
        let mut reader = Self { anchor, bands, is_lead, present, floor, resolved, traffic, last_doubling: 0.0 };
        if state.cache_size.is_some() {
            let ratio = |size: u64| reader.modelled(size).by + reader.by_idle_times(size).by;
            reader.last_doubling = (ratio(anchor.size().midpoint(floor)) - ratio(anchor.size())).max(0.0);
        }
        reader
    }

    fn sizes(&self) -> Vec<u64> {
        let (state, (from, to)) = (&self.anchor.servers.now, self.resolved);
        let seen = self.bands.map_or(0, |bands| bands.estimate.evidence.growth.peak());
        let largest = state.cache_size.unwrap_or(seen.max(state.data)).saturating_mul(REACH).clamp(1, 1 << 61);
        let [first, last] =
            [state.data.min(self.anchor.size()) >> OCTAVES_BELOW, if to < 1 << 61 { to } else { largest }];
        let mut sizes: Vec<_> =
            (GRID.step_at_most(first.min(last))..=GRID.step_at_least(last)).map(|step| GRID.size(step)).collect();
        let modelled = self
            .bands
            .iter()
            .filter(|bands| bands.estimate.modelled.len() <= 64)
            .flat_map(|bands| &bands.estimate.modelled);
        sizes.extend(modelled.map(|modelled| modelled.size.saturating_add(self.floor)));
        // The band opens quickly on both sides of the present size.
        sizes.extend(
            state.cache_size.iter().flat_map(|&size| (92..=108).map(move |percent| size / 100 * percent + size % 100)),
        );
        sizes.extend(
            [self.floor, from, to.wrapping_add(1), state.data]
                .into_iter()
                .flat_map(|size| [size.saturating_sub(1), size]),
        );
        sizes.retain(|&size| size > 0 && size - 1 <= to);
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }

    /// For the keys that the stream has shown. The miniatures' sample is plain, and is far less sure
    /// than LRU's if a few keys hold most of the bytes.
    fn modelled(&self, size: u64) -> Change {
        let own = self.by_own_model(size);
        let Some(lru) = self.anchor.lru.as_ref().filter(|_| self.is_lead) else { return own };
        let (present_size, reads) = (self.anchor.size(), self.traffic.reads);
        let (here, present) = (lru.margin(size), lru.margin(present_size));
        let by = (lru.estimate.misses(size) - lru.estimate.misses(present_size)).reads / reads;
        let noise = (here.noise.powi(2) - present.noise.powi(2)).abs().sqrt().hypot(here.least_noise);
        let side =
            |own: f64, other: f64| noise.hypot(own).hypot(other) / reads + (LRU_ERROR + MINIATURE_ERROR) * by.abs();
        let other = Change { by, below: side(here.below, present.above), above: side(here.above, present.below) };
        if SURER * (other.below + other.above) < own.below + own.above { other } else { own }
    }

    /// This model's misses, less the lead's at the present size.
    fn by_own_model(&self, size: u64) -> Change {
        let (anchor, Some(bands), Some(lead)) = (self.anchor, self.bands, &self.anchor.lead) else {
            return Change::default();
        };
        let (reads, servers) = (self.traffic.reads, anchor.servers);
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
                (servers.now.floor.error, servers.now.floor.bytes.saturating_sub(servers.first.floor.bytes));
            below += (at(room) - at(room.saturating_add(error + rise))).max(0.0);
            above += (at(room.saturating_sub(error)) - at(room)).max(0.0);
        }
        // Some of the misses that memcached's model counts may be of commands that are no reads.
        below += (1.0 - anchor.measured.true_reads()) * by.max(0.0);
        Change { by, below, above }
    }

    /// For the keys that the servers held before we saw them.
    fn by_idle_times(&self, size: u64) -> Change {
        let (anchor, state) = (self.anchor, &self.anchor.servers.now);
        let (measured, present_size) = (anchor.measured, anchor.size());
        if !state.is_ranked {
            // They may have lain at any depth.
            let evictable = state.data.saturating_sub(self.floor).max(1);
            let by = anchor.credit * (1.0 - size.saturating_sub(self.floor) as f64 / evictable as f64).max(0.0);
            return Change { by, below: by, above: if size < state.data { anchor.credit - by } else { 0.0 } };
        }
        let (here, present) = (measured.deeper_than(size), measured.deeper_than(present_size));
        let (mut by, mut least, mut most) =
            (here.likely - present.likely, here.least - present.most, here.most - present.least);
        (least, most) = if size < present_size { (least.max(0.0), most) } else { (least, most.min(0.0)) };
        if self.bands.is_none() {
            let overwrites = measured.activity.overwrites.max(0.0) / measured.activity.reads;
            let hits = 1.0 - self.present.miss_ratio;
            (by, least) = (by * hits / (hits + overwrites).max(1e-9), (least - overwrites).max(0.0));
        }
        let is_memcached = state.eviction.policy.rule == Rule::Memcached;
        let error = DEVIATIONS * (here.variance - present.variance).abs().sqrt()
            + by.abs() * if is_memcached { MEMCACHED_LRU_ERROR } else { LRU_ERROR };
        let unseen = if size < state.data { UNSEEN_MISSES * measured.resolution() } else { 0.0 };
        Change { by, below: (by - least).max(0.0).hypot(error), above: (most - by).max(0.0).hypot(error).hypot(unseen) }
    }

    /// The share of the reads that missed, and that a larger cache might have hit without our knowing.
    fn unknown_gain(&self, size: u64, known_gain: f64) -> f64 {
        let (anchor, state) = (self.anchor, &self.anchor.servers.now);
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

    /// How far from the estimate another policy may lie, because it would have kept other
    /// keys than the servers did before we came.
    fn other_policy_doubt(&self, size: u64, ratio: f64) -> f64 {
        let (anchor, first) = (self.anchor, &self.anchor.servers.first);
        let Some(evidence) = self.bands.map(|bands| bands.estimate.evidence) else { return 0.0 };
        let is_alike = match (first.eviction.policy.rule, evidence.policy.rule) {
            (Rule::Redis(Victim::Idlest), Rule::Lru) => first.floor.bytes == 0,
            (own, other) => own == other,
        };
        if is_alike || first.keys == 0 || (!first.had_filled && size >= first.data) {
            return 0.0;
        }
        anchor.early_misses(evidence, size.saturating_sub(self.floor)).min(POLICY_DOUBT * ratio)
    }

    fn band(&self, size: u64) -> Band {
        let (modelled, idle, present) = (self.modelled(size), self.by_idle_times(size), self.present);
        let ratio = (present.miss_ratio + modelled.by + idle.by).clamp(0.0, 1.0);
        let doublings = (size as f64 / self.anchor.size() as f64).log2();
        let unknown = self.unknown_gain(size, -idle.by).min(ratio);
        let guess = (NEXT_DOUBLING * self.last_doubling * doublings).clamp(0.0, unknown / 2.0);
        let near = if self.is_lead { (doublings.abs() / NEAR.log2()).min(1.0) } else { 1.0 };
        let doubt = self.other_policy_doubt(size, ratio);
        let below = (modelled.below.hypot(idle.below) + unknown.max(doubt) + self.anchor.disagreement) * near - guess;
        let above = (modelled.above.hypot(idle.above) + doubt + self.anchor.disagreement) * near + guess;
        Band::around(
            ratio - guess,
            below.max(0.0) + present.miss_ratio - present.low,
            above + present.high - present.miss_ratio,
        )
    }

    /// Below the sizes that are resolved.
    fn guess(&self, size: u64) -> Band {
        let (first, state) = (self.band(self.resolved.0), &self.anchor.servers.now);
        let short = 1.0 - size as f64 / self.resolved.0 as f64;
        let ratio = match state.eviction.evictable {
            Evictable::Volatile if size < self.floor => 1.0,
            Evictable::Nothing if self.floor > 0 => first.miss_ratio + (1.0 - first.miss_ratio) * short,
            _ => self.band(size).miss_ratio.max(first.miss_ratio + (1.0 - first.miss_ratio) * short.powi(4)),
        };
        let near = ((self.anchor.size() as f64 / size as f64).log2() / NEAR.log2()).min(1.0);
        let ratio = first.miss_ratio + (ratio - first.miss_ratio) * near;
        let low = if size < self.floor { first.low.min(self.present.low) } else { first.low };
        Band::around(ratio, ratio - low, (first.high - ratio).max(0.0).max((1.0 - ratio) * near * near))
    }

    fn point(&self, size: u64) -> Point {
        let (from, to) = self.resolved;
        let mut band = if size < from { self.guess(size) } else { self.band(size.min(to)) };
        if self.bands.is_some_and(|bands| !bands.are_known()) {
            (band.low, band.high) = (0.0, 1.0);
        } else if size > to {
            band.low = 0.0;
        }
        // The misses that the model does not account for are taken to be like those that it does.
        let own = self
            .bands
            .map(|bands| bands.estimate.misses(self.anchor.room_in(bands, size)))
            .filter(|own| own.reads > 0.0);
        let like = own.unwrap_or(self.traffic);
        let misses = like * (band.miss_ratio * self.traffic.reads / like.reads);
        Point::new(size, misses.share_of(self.traffic), band, band, (from..=to).contains(&size))
    }
}
