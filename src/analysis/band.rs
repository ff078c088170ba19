//! How far the truth may lie from an estimate, 95 times in 100.
//!
//! Which keys were sampled shows in how much their groups differ. How much a sampled cache holds is
//! unsure too, which moves the curve sideways. The rest is what is known of each method's own faults.

use super::estimate::{Estimate, Modelled};
use super::lost_history::LostHistory;
use crate::engine::{Method, Spread, around};
use crate::policy::Rule;

/// Standard deviations on each side.
pub const DEVIATIONS: f64 = 2.0;

/// A dense sample's error in size changes as keys come and go, and so partly cancels over a run.
const SHIFT_DEVIATIONS: f64 = 1.25;

/// If a sample has no miss, there were fewer than this many of its weight, 95 times in 100.
pub const UNSEEN_MISSES: f64 = 3.0;

/// The share by which RAR-CM's interpolation may misplace a distance.
const RAR_CM_SHIFT: f64 = 0.02;

/// Sampling shelters LFU's newcomers, and the corrections leave up to this share of its difference from LRU.
const LFU_BIAS: f64 = 0.08;

/// And this share of its hits or its misses for lack of room, whichever are fewer, even where the two happen to agree.
const LFU_LEAST_BIAS: f64 = 0.08;

/// Between rungs a smooth curve strays from the line by at most this share of its fall.
const SMOOTH_BEND: f64 = 0.1;

/// How far the truth may lie on each side of an estimate, counted in misses.
#[derive(Clone, Copy, Default)]
pub struct Margin {
    /// The part that comes from which keys were sampled, and grows with the root of the misses.
    pub noise: f64,
    /// The part that is there even with no misses.
    pub least_noise: f64,
    pub below: f64,
    pub above: f64,
}

impl Margin {
    /// Returns the whole margin below the estimate, and that above it.
    pub fn sides(self) -> (f64, f64) {
        let noise = self.noise.hypot(self.least_noise);
        (noise.hypot(self.below), noise.hypot(self.above))
    }
}

/// A variance and a weight for each size that has a spread.
struct Variances(Vec<(u64, [f64; 3])>);

impl Variances {
    fn of(spreads: &[(u64, Spread)]) -> Self {
        let summary = |(size, spread): &(u64, Spread)| {
            (*size, [spread.variance(), spread.weight.typical(), spread.refill_misses])
        };
        Self(spreads.iter().map(summary).collect())
    }

    /// Returns the variance, the weight and the misses while refilling.
    fn at(&self, size: u64) -> [f64; 3] {
        let between = |(low, high, along): (&[f64; 3], &[f64; 3], f64)| {
            [0, 1, 2].map(|at| low[at] + along * (high[at] - low[at]))
        };
        around(&self.0, size).map_or([0.0, 1.0, 0.0], between)
    }
}

/// Returns how far a curve falls and rises within `shift` of a size. A cliff counts from twice as far off.
fn range_when_shifted(curve: impl Fn(u64) -> f64, size: u64, shift: f64) -> (f64, f64) {
    if shift == 0.0 {
        return (0.0, 0.0);
    }
    let here = curve(size);
    let [larger, smaller] = [1.0 + shift, 1.0 / (1.0 + shift)].map(|factor| {
        let [near, far] = [factor, factor * factor].map(|factor| curve((size as f64 * factor).round() as u64));
        if (far - near).abs() > (near - here).abs() { far - near } else { near - here }
    });
    (larger.min(smaller).min(0.0), larger.max(smaller).max(0.0))
}

pub struct Bands<'a> {
    pub estimate: Estimate<'a>,
    own: Variances,
    dense: Variances,
}

impl<'a> Bands<'a> {
    pub fn new(estimate: Estimate<'a>) -> Self {
        let dense = Variances::of(estimate.dense.as_ref().map_or(&[], |dense| &dense.spreads));
        Self { own: Variances::of(&estimate.spreads), dense, estimate }
    }

    /// Returns the share by which the size of a sampled cache is unsure: one standard deviation.
    fn size_error(&self, weight: f64, size: u64) -> f64 {
        ((weight - 1.0) * self.estimate.evidence.census.size_mix.lump_size(size) / size.max(1) as f64).sqrt()
    }

    /// Returns the shares by which the curve may be too far left or right at this size: all of it, and only its
    /// difference from the dense LRU. An error in a thin rung's size moves the thin LRU alike.
    fn shifts(&self, size: u64) -> (f64, f64) {
        let Estimate { evidence, dense, .. } = &self.estimate;
        let own = self.size_error(self.own.at(size)[1], size);
        match (evidence.method, dense) {
            (Method::NearDistances, _) => ((SHIFT_DEVIATIONS * own).hypot(RAR_CM_SHIFT), 0.0),
            (_, None) => (DEVIATIONS * own, 0.0),
            (_, Some(_)) => (
                (SHIFT_DEVIATIONS * self.size_error(self.dense.at(size)[1], size)).hypot(RAR_CM_SHIFT),
                SHIFT_DEVIATIONS * own,
            ),
        }
    }

    /// Returns the nearest sizes on either side, if both are exact rungs. Nothing can have shifted from beyond them.
    fn exact_around(&self, size: u64) -> Option<(u64, u64)> {
        let (index, modelled) = (self.estimate.index(size)?, &self.estimate.modelled);
        let low = modelled[index];
        let high = modelled.get(index + 1).filter(|_| low.size < size).unwrap_or(&low);
        (self.estimate.dense.is_some() && !low.is_thin && !high.is_thin).then_some((low.size, high.size))
    }

    /// Returns the share by which a cliff near this size may be misplaced.
    pub fn shift(&self, size: u64) -> f64 {
        let (whole, difference) = if self.exact_around(size).is_some() { (0.0, 0.0) } else { self.shifts(size) };
        if self.estimate.evidence.policy.rule == Rule::Lru { whole } else { whole.hypot(difference) }
    }

    pub fn margin(&self, size: u64) -> Margin {
        let estimate = &self.estimate;
        let ([variance, weight, refill_misses], misses) = (self.own.at(size), estimate.counted(size).reads);
        let is_thin = estimate.dense.is_some() && self.exact_around(size).is_none();
        let leans = is_thin && estimate.leans_on_dense(size);
        let [dense_variance, dense_weight, _] = if leans { self.dense.at(size) } else { [0.0, weight, 0.0] };
        let is_sampled = if estimate.dense.is_some() { is_thin } else { weight > 1.0 };
        let lost = if is_sampled { LostHistory::at(estimate, size, refill_misses) } else { LostHistory::default() };
        let bias = self.policy_bias(size, misses) * (1.0 - 1.0 / weight);
        let (shift, difference_shift) = self.shifts(size);
        let (least, most) = self.exact_around(size).unwrap_or((0, u64::MAX));
        let whole = |size: u64| estimate.counted(size.clamp(least, most)).reads;
        let shifted = range_when_shifted(whole, size, shift);
        let difference = |size| whole(size) - estimate.dense.as_ref().map_or(0.0, |dense| dense.at(size).reads);
        let difference_shifted = range_when_shifted(difference, size, difference_shift);
        let (below, above) = self.between_sizes(size, misses);
        let root = |parts: [f64; 4]| parts.iter().map(|part| part * part).sum::<f64>().sqrt();
        Margin {
            noise: DEVIATIONS * (variance + dense_variance).sqrt(),
            least_noise: UNSEEN_MISSES * (dense_weight - 1.0),
            below: root([shifted.0, difference_shifted.0, below, bias + lost.below]) + self.stack_excess(size, misses),
            above: root([shifted.1, difference_shifted.1, above, bias + lost.above]),
        }
    }

    /// Returns how many objects a small sampled one stands for.
    pub fn weight(&self, size: u64) -> f64 {
        self.own.at(size)[1]
    }

    /// Returns the noise in the difference between the misses at two sizes.
    pub fn noise_between(&self, one: u64, other: u64) -> f64 {
        let own = &self.estimate.evidence.counts.own;
        DEVIATIONS * own.spread_at(one).combined(1.0, &own.spread_at(other), -1.0).variance().sqrt()
    }

    /// Tells whether the error is known. LFU and MRU evict their newest object, so their misses turn on the very next
    /// request, sampled or not. In a uniform sample that has put them out by 20 points.
    pub fn are_known(&self) -> bool {
        let Estimate { evidence, spreads, dense, .. } = &self.estimate;
        let evicts_newest = matches!(evidence.policy.rule, Rule::Lfu | Rule::Mru);
        evidence.method != Method::Unbounded && !(evicts_newest && dense.is_none() && !spreads.is_empty())
    }

    fn policy_bias(&self, size: u64, misses: f64) -> f64 {
        let evidence = self.estimate.evidence;
        let (Rule::Lfu, Some(dense)) = (evidence.policy.rule, &self.estimate.dense) else { return 0.0 };
        let lesser = evidence.for_lack_of_room(misses).min(evidence.traffic.reads - misses).max(0.0);
        (LFU_BIAS * (misses - dense.at(size).reads)).hypot(LFU_LEAST_BIAS * lesser)
    }

    /// Returns how far below and above the estimate a curve may run, between two sizes that were modelled.
    fn between_sizes(&self, size: u64, misses: f64) -> (f64, f64) {
        let modelled = &self.estimate.modelled;
        let Some(index) = self.estimate.index(size).filter(|&index| modelled[index].size < size) else {
            return (0.0, 0.0);
        };
        let (low, Some(high)) = (&modelled[index], modelled.get(index + 1)) else { return (0.0, 0.0) };
        let (least, most) = (low.misses.reads.min(high.misses.reads), low.misses.reads.max(high.misses.reads));
        if self.estimate.evidence.method != Method::Caches {
            return (misses - least, most - misses);
        }
        // What the dense LRU does not explain changes by so much here. If the neighbours' slopes
        // foretell that, the curve is smooth. If not, it has a step somewhere.
        let octaves = |low: &Modelled, high: &Modelled| (high.size as f64 / low.size as f64).log2();
        let change =
            |low: &Modelled, high: &Modelled| (high.misses - high.dense).reads - (low.misses - low.dense).reads;
        let slope = |index: usize| {
            Some(
                change(modelled.get(index)?, modelled.get(index + 1)?)
                    / octaves(&modelled[index], &modelled[index + 1]),
            )
        };
        let [before, after] = [index.checked_sub(1).and_then(slope), slope(index + 1)];
        let foretold = before.or(after).unwrap_or(0.0).midpoint(after.or(before).unwrap_or(0.0)) * octaves(low, high);
        let step_error =
            (change(low, high) - foretold).abs().min(change(low, high).abs()) + SMOOTH_BEND * change(low, high).abs();
        let beyond = if self.estimate.evidence.policy.rule == Rule::Lru { 0.0 } else { step_error / 4.0 };
        let above =
            step_error.min((most - misses).max(0.0) + beyond).max(self.admission_peak(low, high, size) - misses);
        (step_error.min((misses - least).max(0.0) + beyond), above)
    }

    /// Returns the most misses at a size between two rungs, if the upper one admits objects that the lower turns away.
    /// A cache that only just holds such an object is emptied by it, and can miss more than either rung does.
    fn admission_peak(&self, low: &Modelled, high: &Modelled, size: u64) -> f64 {
        let Estimate { evidence, dense, .. } = &self.estimate;
        let takes_any = evidence.policy.rule.largest_admitted(size) == size;
        let has_such = evidence.census.may_have_sizes_between(low.size, high.size);
        match dense {
            Some(dense) if takes_any && has_such => (high.misses + dense.at(size) - high.dense).reads,
            _ => 0.0,
        }
    }

    /// Returns the most misses that a stack engine may count, and a cache that follows the event rules would not.
    fn stack_excess(&self, size: u64, misses: f64) -> f64 {
        let evidence = self.estimate.evidence;
        if evidence.method == Method::Caches {
            return 0.0;
        }
        let cold = evidence.now.cold_reads - evidence.start.cold_reads;
        // Each such miss restarts a TTL, which may spare one expiry.
        let expired =
            if evidence.census.saw_ttl { cold - (evidence.now.first_reads - evidence.start.first_reads) } else { 0.0 };
        // Each access to an object that is too large may push out all the rest.
        let pushed_out = evidence.census.accesses_above(size) * evidence.census.usual_objects_in(size);
        (expired.max(0.0) + pushed_out * evidence.traffic.reads / evidence.now.reads.max(1) as f64)
            .min(evidence.for_lack_of_room(misses))
    }
}
