//! A curve with only the points that matter most, which is small enough to keep for each period.

use super::{Band, Curve, Point, Support};

/// A point is of no use if the line between its neighbours passes within this share of its own error.
const NEAR: f64 = 0.1;

/// A band that comes out too wide counts for this much of one that comes out too narrow.
const TOO_WIDE: f64 = 0.3;

/// Any figure may move by this much, which is too little to show in one that is rounded to a tenth of a point.
const UNSEEN: f64 = 0.0001;

/// The ratios by bytes and by cost have no bands, and may move by this much.
const UNBANDED: f64 = 0.002;

/// The points between two that are kept, and the one of them that the line between those two misses most.
struct Gap {
    from: usize,
    to: usize,
    furthest: usize,
    stray: f64,
}

fn bands(point: &Point) -> [Band; 3] {
    [point.band(), point.warm, point.doubt.if_missed]
}

impl Curve {
    /// Keeps about `most` points at the most, by adding the one that a straight line misses most until none is left that
    /// matters. The bands are then widened to hold all that they held. The figures at the `exact` sizes do not change.
    pub(crate) fn simplified(&self, exact: &[u64], most: usize) -> Self {
        let mut points = self.points.to_vec();
        points.extend(exact.iter().filter(|&&size| size < u64::MAX).filter_map(|&size| self.at(size)));
        points.sort_by_key(|point| point.size);
        points.dedup_by_key(|point| point.size);
        // What is known changes at a stroke where points stop being resolved or settled. No cliff is sought below the
        // first point after 0.
        let kind = |index: usize| points.get(index).map(|point| (point.resolved, point.doubt.settled == 0.0));
        let is_edge = |index: usize| index <= 1 || kind(index - 1) != kind(index) || kind(index + 1) != kind(index);
        // An exact point is never widened, so its neighbours are kept too.
        let is_by_exact = |index: usize| points[index - 1..].iter().take(3).any(|point| exact.contains(&point.size));
        let needed: Vec<_> = (0..points.len()).filter(|&index| is_edge(index) || is_by_exact(index)).collect();
        let mut gaps: Vec<_> = needed.array_windows().map(|&[from, to]| self.gap(&points, from, to)).collect();
        while gaps.len() + 1 < most
            && let Some(worst) = (0..gaps.len())
                .filter(|&gap| gaps[gap].stray > 1.0)
                .max_by(|&a, &b| gaps[a].stray.total_cmp(&gaps[b].stray))
        {
            let Gap { from, to, furthest, .. } = gaps[worst];
            gaps.splice(worst..=worst, [self.gap(&points, from, furthest), self.gap(&points, furthest, to)]);
        }
        let mut kept: Vec<_> =
            points.first().into_iter().chain(gaps.iter().map(|gap| &points[gap.to])).copied().collect();
        for (index, gap) in gaps.iter().enumerate() {
            let lost = lost_in(&points[gap.from..=gap.to]);
            for (end, original) in kept[index..].iter_mut().zip([gap.from, gap.to]) {
                *end = widened(end, &points[original], lost);
            }
        }
        let shifted = kept.iter().map(|point| point.size).filter(|_| !self.support.shifts.is_empty());
        let shifts = shifted.map(|size| (size, self.shift(size))).collect();
        Self { points: kept.into(), support: Support { shifts, ..self.support.clone() }, ..self.clone() }
    }

    fn gap(&self, points: &[Point], from: usize, to: usize) -> Gap {
        let stray = |index: usize| self.stray(&points[index], &points[from].toward(&points[to], points[index].size));
        let furthest = (from + 1..to).map(|index| (index, stray(index))).max_by(|a, b| a.1.total_cmp(&b.1));
        let (furthest, stray) = furthest.unwrap_or((from, 0.0));
        Gap { from, to, furthest, stray }
    }

    /// Returns how far `guess` is from `point`, as a multiple of what does not matter.
    fn stray(&self, point: &Point, guess: &Point) -> f64 {
        let width = |band: Band| if self.has_band() { band.high - band.low } else { 2.0 * UNBANDED / NEAR };
        let near = (NEAR * width(point.band()).min(width(point.doubt.if_missed)) / 2.0).max(UNSEEN);
        let of_band = |(own, guess): (Band, Band)| {
            let ends = [guess.low - own.low, own.high - guess.high].map(|lost| lost.max(-TOO_WIDE * lost));
            let own_near = near.max(NEAR * width(own) / 2.0);
            ((own.miss_ratio - guess.miss_ratio).abs() / near).max(ends[0].max(ends[1]) / own_near)
        };
        let unbanded =
            (point.byte_miss_ratio - guess.byte_miss_ratio).abs().max((point.cost_ratio - guess.cost_ratio).abs());
        bands(point).into_iter().zip(bands(guess)).map(of_band).fold(unbanded / near.max(UNBANDED), f64::max)
    }
}

/// Returns how far each band of these points reaches below and above that of the line from the first to the last.
fn lost_in(points: &[Point]) -> [(f64, f64); 3] {
    let [first, between @ .., last] = points else { return Default::default() };
    between.iter().fold(Default::default(), |lost: [(f64, f64); 3], point| {
        let (own, guess) = (bands(point), bands(&first.toward(last, point.size)));
        [0, 1, 2].map(|at| (lost[at].0.max(guess[at].low - own[at].low), lost[at].1.max(own[at].high - guess[at].high)))
    })
}

/// Widens a point's bands, as far as they do not yet reach so much further than the `original` ones did.
fn widened(point: &Point, original: &Point, lost: [(f64, f64); 3]) -> Point {
    let (now, before) = (bands(point), bands(original));
    let [band, warm, if_missed] = [0, 1, 2].map(|at| Band {
        low: now[at].low.min(before[at].low - lost[at].0).max(0.0),
        high: now[at].high.max(before[at].high + lost[at].1).min(1.0),
        ..now[at]
    });
    Point { low: band.low, high: band.high, warm, doubt: super::Doubt { if_missed, ..point.doubt }, ..*point }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_few_points_stay_near_the_curve_and_their_bands_hold_all_that_it_held() {
        let mut random = fastrand::Rng::with_seed(1);
        for (error, most) in [(0.0, 96), (0.0, 16), (0.002, 32), (0.02, 32)] {
            let cliff = random.u64(1000..9000);
            let mut ratio = |size: u64| {
                20.0 / (size as f64 + 900.0).sqrt() + if size < cliff { 0.2 } else { 0.0 } + error * random.f64() / 4.0
            };
            let points: Vec<_> = (1..1000).map(|step| (10 * step, ratio(10 * step))).collect();
            let curve = Curve::through("lru", &points).with_error(error);
            let simplified = curve.simplified(&[4321], most);
            assert!(simplified.points().len() <= most);
            assert_eq!(simplified.at(4321), curve.at(4321));
            for size in 10..11_000 {
                let (own, guess) = (curve.point(size), simplified.point(size));
                assert!(guess.low <= own.low + 1e-9 && own.high <= guess.high + 1e-9, "{own:?} in {guess:?}");
                assert!(guess.high - guess.low <= 3.0 * error + 2.0 / (most * most) as f64, "{guess:?} of {most}");
            }
        }
    }
}
