//! The curve of several caches that each serve their own reads, when all their sizes are scaled alike.

use super::{Band, Curve, Doubt, Point, Support, Usage};
use crate::engine::Tally;
use crate::sample::scale::Scale;

const GRID: Scale = Scale::with_bits(4);

/// A size is resolved if the caches that do not resolve their parts of it have at most this share of the reads. The
/// band allows for those in any case.
const MOST_UNRESOLVED: f64 = 0.05;

/// One of the caches.
#[derive(Clone, Copy)]
pub struct Part<'a> {
    pub curve: &'a Curve,
    /// The caches share any size of the whole in the proportions of this field.
    pub size: u64,
    /// Its reads, or its reads a second if the curves cover different times.
    pub weight: f64,
}

pub(super) struct Sum<'a> {
    /// Only the caches that have had reads are listed here. `size` also counts those that have had none.
    parts: Vec<Part<'a>>,
    size: u64,
    weight: f64,
}

/// Multiplies a size by `times` / `over`. `u64::MAX` means that there is no such size, and is left as it is.
fn scaled(size: u64, times: u64, over: u64) -> u64 {
    let scaled = u128::from(size) * u128::from(times) / u128::from(over.max(1));
    u64::try_from(scaled).ok().filter(|_| size < u64::MAX).unwrap_or(u64::MAX)
}

impl Curve {
    /// Sums one or more curves, and gives the sum the first one's names. Their errors may all lie one way, so their
    /// bands are summed too.
    pub(crate) fn sum(parts: &[Part<'_>]) -> Self {
        let size = parts.iter().map(|part| part.size).fold(0, u64::saturating_add);
        let (sum, curves) = (Sum::new(parts, size), || parts.iter().map(|part| part.curve));
        let overhead = curves().map(|curve| curve.overhead).fold(0, u64::saturating_add);
        let support = sum.support();
        let sizes = sum.sizes(&[overhead, size / 2, size, size.saturating_mul(2)], &support);
        Self {
            points: sizes.into_iter().map(|size| sum.point(size, &support, |point| point)).collect(),
            support,
            overhead,
            traffic: curves().fold(Tally::default(), |all, curve| all + curve.traffic),
            usage: curves().map(|curve| curve.usage).reduce(Usage::beside).unwrap_or_default(),
            ..parts[0].curve.clone()
        }
    }
}

impl<'a> Sum<'a> {
    /// At `size`, each part has its own.
    pub fn new(parts: &[Part<'a>], size: u64) -> Self {
        let parts: Vec<_> =
            parts.iter().copied().filter(|part| part.weight > 0.0 && !part.curve.points.is_empty()).collect();
        Self { size, weight: parts.iter().map(|part| part.weight).sum(), parts }
    }

    /// Lists, for each part, the whole's size at which the part has the size that `pick` finds in its support.
    fn in_whole(&self, pick: impl Fn(&Support) -> u64) -> impl Iterator<Item = u64> {
        self.parts.iter().map(move |part| scaled(pick(&part.curve.support), self.size, part.size))
    }

    /// Sorts these sizes, one for each part, and returns the first at which the parts so far have more than
    /// `MOST_UNRESOLVED` of the reads. So a part with next to no reads does not decide where the sum is resolved.
    fn first_that_counts(&self, sizes: impl Iterator<Item = u64>, is_descending: bool) -> Option<u64> {
        let mut sizes: Vec<_> = sizes.zip(self.parts.iter().map(|part| part.weight)).collect();
        sizes.sort_by_key(|&(size, _)| if is_descending { u64::MAX - size } else { size });
        let mut passed = 0.0;
        sizes.into_iter().find_map(|(size, weight)| {
            passed += weight;
            (passed > MOST_UNRESOLVED * self.weight).then_some(size)
        })
    }

    /// Averages a figure of the curves, by their reads.
    pub fn mean(&self, figure: impl Fn(&Curve) -> f64) -> f64 {
        self.parts.iter().map(|part| part.weight / self.weight * figure(part.curve)).sum()
    }

    pub fn support(&self) -> Support {
        let largest = |pick: fn(&Support) -> u64| self.in_whole(pick).max().unwrap_or(u64::MAX);
        let supports = || self.parts.iter().map(|part| &part.curve.support);
        Support {
            has_band: supports().all(|support| support.has_band),
            resolved_from: self.first_that_counts(self.in_whole(|support| support.resolved_from), true).unwrap_or(0),
            resolved_to: self
                .first_that_counts(self.in_whole(|support| support.resolved_to), false)
                .unwrap_or(u64::MAX),
            falls_from: Some(largest(|support| support.falls_from.unwrap_or(u64::MAX))).filter(|&size| size < u64::MAX),
            never_full_from: largest(|support| support.never_full_from),
            roomy_from: largest(|support| support.roomy_from),
            recent_first_touches: self.mean(|curve| curve.support.recent_first_touches),
            timeouts: None,
            shifts: Vec::new(),
            mean_size: self.mean(|curve| curve.support.mean_size),
            working_set: supports().map(|support| support.working_set).fold(0, u64::saturating_add),
        }
    }

    /// Lists the sizes at which to read the parts: a grid over all that they cover, and those that must be `exact`.
    pub fn sizes(&self, exact: &[u64], support: &Support) -> Vec<u64> {
        let Some(busiest) = self.parts.iter().max_by(|a, b| a.weight.total_cmp(&b.weight)) else { return Vec::new() };
        let in_whole = |part: &Part<'_>, point: &Point| scaled(point.size, self.size, part.size).min(1 << 62);
        let ends = |part| [part_end(part, 1), part_end(part, usize::MAX)].map(|point| in_whole(part, point));
        let (first, last) = self.parts.iter().map(ends).fold((u64::MAX, 1), |all, [a, b]| (all.0.min(a), all.1.max(b)));
        let mut sizes: Vec<_> =
            (GRID.step_at_most(first.max(1))..=GRID.step_at_least(last)).map(|step| GRID.size(step)).collect();
        sizes.extend(busiest.curve.points.iter().map(|point| in_whole(busiest, point)));
        sizes.extend([0].iter().chain(exact));
        let edges = [support.resolved_from, support.resolved_to.saturating_add(1)];
        sizes.extend(edges.into_iter().filter(|&size| size < u64::MAX).flat_map(|size| [size.saturating_sub(1), size]));
        sizes.sort_unstable();
        sizes.dedup();
        sizes
    }

    /// Each part's point passes through `adjust` before it is added.
    pub fn point(&self, size: u64, support: &Support, adjust: impl Fn(Point) -> Point) -> Point {
        let none = Band { miss_ratio: 0.0, low: 0.0, high: 0.0 };
        let add = |sum: Band, band: Band, share: f64| Band {
            miss_ratio: (sum.miss_ratio + share * band.miss_ratio).min(1.0),
            low: (sum.low + share * band.low).min(1.0),
            high: (sum.high + share * band.high).min(1.0),
        };
        let (mut band, mut warm, mut misses, mut traffic) = (none, none, Tally::default(), Tally::default());
        let mut doubt = Doubt { doubtful: 0.0, if_missed: none, settled: 1.0 };
        for part in &self.parts {
            let (point, share) =
                (adjust(part.curve.point(scaled(size, part.size, self.size))), part.weight / self.weight);
            let own = part.curve.traffic * (share / part.curve.traffic.reads);
            (misses, traffic) = (misses + point.ratios().pairwise(own, |ratio, all| ratio * all), traffic + own);
            (band, warm) = (add(band, point.band(), share), add(warm, point.warm, share));
            doubt = Doubt {
                doubtful: doubt.doubtful + share * point.doubt.doubtful,
                if_missed: add(doubt.if_missed, point.doubt.if_missed, share),
                settled: doubt.settled.min(point.doubt.settled),
            };
        }
        let resolved = (support.resolved_from..=support.resolved_to).contains(&size);
        Point { warm, doubt, ..Point::new(size, misses.share_of(traffic), band, resolved) }
    }
}

/// Returns a part's point at this index, or its last if it has fewer.
fn part_end<'a>(part: &Part<'a>, index: usize) -> &'a Point {
    &part.curve.points[index.min(part.curve.points.len() - 1)]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sum_is_what_the_parts_miss_when_each_has_its_share_of_the_size() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..50 {
            let curve = |random: &mut fastrand::Rng| {
                let (scale, floor) = (random.u64(1000..9000), random.f64() / 4.0);
                let points: Vec<_> = (1..=64).map(|step| (step * scale, floor + 0.7 / step as f64)).collect();
                Curve::through("lru", &points).with_error(0.01).with_overhead(random.u64(..20_000))
            };
            let curves: Vec<_> = (0..random.usize(1..6)).map(|_| curve(&mut random)).collect();
            let part = |curve| Part { curve, size: 2 * random.u64(50_000..90_000), weight: random.f64() + 0.01 };
            let parts: Vec<_> = curves.iter().map(part).collect();
            let (sum, size) = (Curve::sum(&parts), parts.iter().map(|part| part.size).sum::<u64>());
            for (scale, tolerance) in [(0.5, 1e-9), (1.0, 1e-9), (2.0, 1e-9), (0.7, 0.002), (1.3, 0.002)] {
                let misses = parts.iter().map(|part| part.weight * part.curve.ratio((part.size as f64 * scale) as u64));
                let plain = misses.sum::<f64>() / parts.iter().map(|part| part.weight).sum::<f64>();
                let point = sum.point((size as f64 * scale) as u64);
                assert!((point.warm.miss_ratio - plain).abs() < tolerance, "{point:?} at {scale}, and not {plain}");
                assert!((point.high - point.miss_ratio - 0.01).abs() < 0.001, "{point:?}");
            }
        }
    }

    #[test]
    fn only_a_part_with_many_reads_leaves_a_size_unresolved() {
        let known = Curve::through("lru", &[(100, 0.5), (1000, 0.1)]);
        let unknown = known.clone().resolving_from(1000);
        let resolved_from = |weight| {
            let parts = [(&known, 1.0), (&unknown, weight)].map(|(curve, weight)| Part { curve, size: 1000, weight });
            Curve::sum(&parts).resolved_from()
        };
        assert_eq!([0.01, 0.5].map(resolved_from), [0, 2000]);
    }
}
