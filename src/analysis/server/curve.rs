//! One policy's curve beside the server, and its band.

use super::Anchor;
use crate::analysis::Evidence;
use crate::analysis::band::Bands;
use crate::analysis::estimate::Estimate;
use crate::curve::{Band, Curve, Point, ServerPolicy, Support, keep_falling};
use crate::engine::{Engine, Tally};
use crate::observed::server::Evictable;
use crate::policy::{Rule, Victim};
use crate::sample::scale::Scale;

const GRID: Scale = Scale::with_bits(4);

/// The curve runs from this many octaves below the data, and with no stream to this many times the size.
const OCTAVES_BELOW: u32 = 6;
const REACH: u64 = 4;

/// The band of the server's own policy closes toward its size, from this ratio away on either side.
const NEAR: f64 = 1.2;

/// Redis's own tables and buffers often leave this share of the data unexplained. The models' errors already cover it.
const USUALLY_UNEXPLAINED: f64 = 0.05;

/// Where nothing is known of a larger size, each doubling is guessed to save this much of what the last did.
const NEXT_DOUBLING: f64 = 0.75;

pub(super) struct ServerCurve<'a> {
    pub anchor: &'a Anchor<'a>,
    /// This is `None` if there is no stream.
    pub bands: Option<&'a Bands<'a>>,
    pub is_lead: bool,
    /// The miss ratio at the present size. Its own error is the same at every size, and is added last.
    pub present: f64,
    pub floor: u64,
    resolved: (u64, u64),
    pub traffic: Tally,
    /// What half the size would add to the miss ratio.
    last_doubling: f64,
}

impl Anchor<'_> {
    /// With no stream there is no `evidence`, and the curve is of the server's policy. The curve is by the server's
    /// limit. If `limits` are given, which ascend, it is good at those only.
    pub fn curve(&self, evidence: Option<&Evidence<'_>>, limits: Option<&[u64]>) -> Curve {
        let (state, activity) = (&self.server.now, self.measured.activity);
        let lead =
            self.lead.as_ref().filter(|lead| evidence.is_some_and(|own| std::ptr::eq(lead.estimate.evidence, own)));
        let other = evidence.filter(|_| lead.is_none()).map(|evidence| Bands::new(Estimate::new(evidence)));
        let mean_size = state.data as f64 / state.keys.max(1) as f64;
        let traffic = match evidence {
            Some(evidence) => evidence.traffic * self.measured.true_reads(),
            None => Tally { reads: 1.0, bytes: mean_size, cost: 1.0 } * activity.reads,
        };
        let reader = self.present.filter(|_| traffic.reads > 0.0).map(|present| {
            ServerCurve::new(self, lead.or(other.as_ref()), other.is_none(), present.miss_ratio, traffic)
        });
        let points = reader.iter().flat_map(|reader| {
            let room = |limit: &u64| limit.checked_sub(state.overhead).filter(|&room| room > 0);
            let sizes = limits.map_or_else(|| reader.sizes(), |limits| limits.iter().filter_map(room).collect());
            [Point { resolved: false, ..Point::NO_CACHE }]
                .into_iter()
                .chain(sizes.into_iter().map(|size| reader.point(size)))
        });
        let mut points: Vec<_> = points.collect();
        let (engine, policy) =
            evidence.map_or((Engine::IdleTimes, &state.eviction.policy), |own| (own.engine, own.policy));
        let has_band = lead.or(other.as_ref()).is_none_or(Bands::are_known);
        let is_like_lru = matches!(policy.rule, Rule::Lru | Rule::Redis(Victim::Idlest) | Rule::Memcached);
        // The curve must pass through the server's own count, so no smaller size may pull it down.
        let falls_from = state.cache_size.filter(|_| is_like_lru && has_band);
        if let Some(size) = falls_from {
            let present = points.partition_point(|point| point.size < size);
            keep_falling(&mut points[present..], |_, _| false);
            for point in &mut points[present..] {
                *point = point.as_warm();
            }
        }
        for point in points.iter_mut().skip(1) {
            self.add_shared_errors(point, evidence);
        }
        let (resolved_from, resolved_to) = reader.as_ref().map_or((0, u64::MAX), |reader| reader.resolved);
        let support = Support {
            timeouts: None,
            has_band,
            resolved_from,
            resolved_to,
            falls_from,
            never_full_from: u64::MAX,
            roomy_from: self.roomy_from().filter(|_| !state.had_filled).unwrap_or(u64::MAX),
            // A cache that is still filling will come to use its room.
            recent_first_touches: self.recent_growth(),
            shifts: Vec::new(),
            mean_size,
            working_set: evidence.map_or(0, |evidence| evidence.census.bytes as u64).max(state.data),
        };
        let usage = evidence.map(|evidence| evidence.usage).unwrap_or_default();
        let mut curve = Curve::new(engine, policy.clone(), points, support, traffic, usage);
        let named = |name: String| ServerPolicy { is_in_use: state.eviction.setting.as_ref() == Some(&name), name };
        curve.on_server = state.eviction.name_of(policy).map(named);
        curve.with_overhead(state.overhead)
    }

    /// Widens a point's bands by the error of the server's own count, and by its refill. Other sizes have these
    /// errors too, so they are left out of the band by which two sizes are compared.
    fn add_shared_errors(&self, point: &mut Point, evidence: Option<&Evidence<'_>>) {
        let (Some(present), own) = (self.present, point.band()) else { return };
        let below = own.miss_ratio - own.low + present.miss_ratio - present.low;
        let above = own.high - own.miss_ratio + present.high - present.miss_ratio;
        let refill = self.refill(point.size, evidence).min(own.miss_ratio);
        // No server of a larger size was running, so no figure there is surer than the warm one.
        let unseen = if point.size > self.size() { refill * self.distance_to(point.size) } else { 0.0 };
        let band = Band::around(own.miss_ratio, below + unseen, above);
        (point.low, point.high) = (band.low, band.high);
        point.warm = Band::around(own.miss_ratio - refill / 2.0, below + refill / 2.0, above + refill / 2.0);
        point.doubt.doubtful = refill;
        if refill > 0.0 || !self.server.now.is_full() || point.size > self.size() {
            point.doubt.settled = 0.0;
        }
    }

    /// Returns how far a size is from the present one: 0 at that size, and 1 from `NEAR` times larger or smaller.
    fn distance_to(&self, size: u64) -> f64 {
        ((size as f64 / self.size() as f64).log2().abs() / NEAR.log2()).min(1.0)
    }
}

impl<'a> ServerCurve<'a> {
    fn new(anchor: &'a Anchor<'a>, bands: Option<&'a Bands<'a>>, is_lead: bool, present: f64, traffic: Tally) -> Self {
        let (state, evidence) = (&anchor.server.now, bands.map(|bands| bands.estimate.evidence));
        let floor = evidence.map_or(state.floor.bytes, |evidence| anchor.floor_of(evidence));
        let held = state.data.min(anchor.size());
        let (from, to) = match evidence.map(Evidence::resolved) {
            Some((from, to)) => (from.saturating_add(floor).min(held), to.saturating_add(floor)),
            None if state.is_ranked && anchor.measured.survey().surveyed > 0.0 => {
                (anchor.measured.survey().resolved_from().min(held), u64::MAX)
            }
            None => (held, u64::MAX),
        };
        let above_floor = if floor > 0 { (floor + state.floor.error).min(held) } else { 0 };
        // The bytes that the sample does not explain may be the most used of all.
        let resolved = (from.max(above_floor).saturating_add(state.unexplained).min(held).max(1), to);
        let mut reader = Self { anchor, bands, is_lead, present, floor, resolved, traffic, last_doubling: 0.0 };
        if state.cache_size.is_some() {
            reader.last_doubling =
                (reader.change(anchor.size().midpoint(floor)) - reader.change(anchor.size())).max(0.0);
        }
        reader
    }

    fn sizes(&self) -> Vec<u64> {
        let (state, (from, to)) = (&self.anchor.server.now, self.resolved);
        let seen = self.bands.map_or(0, |bands| bands.estimate.evidence.census.growth.peak());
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
            [self.floor, from, to.wrapping_add(1), state.data, self.anchor.roomy_from().unwrap_or(0)]
                .into_iter()
                .flat_map(|size| [size.saturating_sub(1), size]),
        );
        sizes.retain(|&size| size > 0 && size - 1 <= to);
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }

    /// Returns what this size would add to the miss ratio, at the best guess.
    fn change(&self, size: u64) -> f64 {
        self.modelled(size).by + self.by_idle_times(size).by
    }

    /// Tells whether a server of this size would have held just what this one has, so that no model is needed.
    fn holds_the_same(&self, size: u64) -> bool {
        let is_history_the_same = !self.anchor.server.now.had_filled || (self.is_lead && size <= self.anchor.size());
        is_history_the_same && self.anchor.roomy_from().is_some_and(|from| size >= from)
    }

    /// Returns how much less and more a size may miss, because the sample's unexplained bytes may lie above or below
    /// any key.
    fn unexplained_error(&self, size: u64) -> (f64, f64) {
        let state = &self.anchor.server.now;
        let held = state.data.min(self.anchor.size());
        let unexplained = state.unexplained.saturating_sub((USUALLY_UNEXPLAINED * state.data as f64) as u64);
        if size >= held || unexplained == 0 {
            return (0.0, 0.0);
        }
        let (smaller, larger) = (size.saturating_sub(unexplained), size.saturating_add(unexplained).min(held));
        let here = self.change(size);
        ((here - self.change(larger)).max(0.0), (self.change(smaller) - here).max(0.0))
    }

    fn band(&self, size: u64) -> Band {
        if self.holds_the_same(size) {
            return Band::around(self.present, 0.0, 0.0);
        }
        let (modelled, idle) = (self.modelled(size), self.by_idle_times(size));
        let ratio = (self.present + modelled.by + idle.by).clamp(0.0, 1.0);
        let doublings = (size as f64 / self.anchor.size() as f64).log2();
        let unknown = self.unknown_gain(size, -idle.by).min(ratio);
        let guess = (NEXT_DOUBLING * self.last_doubling * doublings).clamp(0.0, unknown / 2.0);
        let distance = if self.is_lead { self.anchor.distance_to(size) } else { 1.0 };
        let (policy_error, (less, more)) = (self.other_policy_error(size, ratio), self.unexplained_error(size));
        let below = modelled.below.hypot(idle.below).hypot(less) + unknown.max(policy_error) + self.anchor.disagreement;
        let above = modelled.above.hypot(idle.above).hypot(more) + policy_error + self.anchor.disagreement;
        Band::around(ratio - guess, (below * distance - guess).max(0.0), above * distance + guess)
    }

    /// Below the sizes that are resolved.
    fn guess(&self, size: u64) -> Band {
        let (first, state) = (self.band(self.resolved.0), &self.anchor.server.now);
        let short = 1.0 - size as f64 / self.resolved.0 as f64;
        let ratio = match state.eviction.evictable {
            Evictable::Volatile if size < self.floor => 1.0,
            Evictable::Nothing if self.floor > 0 => first.miss_ratio + (1.0 - first.miss_ratio) * short,
            _ => self.band(size).miss_ratio.max(first.miss_ratio + (1.0 - first.miss_ratio) * short.powi(4)),
        };
        let distance = self.anchor.distance_to(size);
        let ratio = first.miss_ratio + (ratio - first.miss_ratio) * distance;
        let low = if size < self.floor { first.low.min(self.present) } else { first.low };
        Band::around(ratio, ratio - low, (first.high - ratio).max(0.0).max((1.0 - ratio) * distance * distance))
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
        Point::new(size, misses.share_of(self.traffic), band, (from..=to).contains(&size))
    }
}
