//! Cliffs and plateaus.

use serde::Serialize;

use super::Curve;

/// A cliff is at least this many times as steep as the curve before it. However steep, a convex
/// curve only gets flatter, and so has none.
const STEEPER: f64 = 3.0;

/// A cliff drops by at least this much, and by more than the bands on either side of it leave in doubt.
const LEAST_DROP: f64 = 0.02;

/// Those bands are read this many times as far out as the cliff's own place is unsure. Any nearer,
/// they are as wide as the cliff is high.
const SHIFTS_AWAY: i32 = 3;

/// Slopes are measured over this ratio of sizes, to even out the steps of single objects.
const STRIDE: f64 = 1.1;

/// A plateau varies by no more than this, over at least this share of the curve.
const PLATEAU_RANGE: f64 = 0.005;
const PLATEAU_WIDTH: f64 = 0.1;

/// A range of sizes over which the miss ratio falls suddenly.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Cliff {
    /// The size at its top.
    pub from: u64,
    /// The size at its foot.
    pub to: u64,
    /// How far the miss ratio falls.
    pub drop: f64,
}

/// A range of sizes over which the miss ratio hardly changes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Plateau {
    /// The smallest size.
    pub from: u64,
    /// The largest size.
    pub to: u64,
}

fn slope(curve: &Curve, from: u64, to: u64) -> f64 {
    (curve.ratio(from) - curve.ratio(to)) / (to - from).max(1) as f64
}

pub fn cliffs(curve: &Curve) -> Vec<Cliff> {
    let ahead = |size: u64| ((size as f64 * STRIDE) as u64).max(size + 1);
    // In a cache of a few objects every curve is a staircase.
    let start = curve
        .resolved_from()
        .max((16.0 * curve.support.mean_size) as u64)
        .max(curve.points.get(1).map_or(0, |point| point.size));
    let mut cliffs: Vec<Cliff> = Vec::new();
    for point in curve.points.iter().filter(|point| point.size >= start) {
        let from = point.size;
        if cliffs.last().is_some_and(|cliff| from < cliff.to) {
            continue;
        }
        let behind = cliffs.last().map_or(0, |cliff| cliff.to).max(from / 2).min((from as f64 / STRIDE) as u64);
        let gentle = LEAST_DROP / 2.0 / (ahead(from) - from) as f64;
        let steep = (STEEPER * slope(curve, behind, from)).max(gentle);
        let mut to = from;
        while slope(curve, to, ahead(to)) >= steep {
            to = ahead(to);
        }
        if to == from {
            continue;
        }
        let cliff = tightened(curve, from, ahead(to), steep);
        // Falling back from a bump, as FIFO's curve may, is no cliff.
        let lowest_before =
            curve.points.iter().filter(|point| (behind..from).contains(&point.size)).map(|point| point.miss_ratio);
        let gain = lowest_before.fold(curve.ratio(cliff.from), f64::min) - curve.ratio(cliff.to);
        if gain >= LEAST_DROP && gain >= uncertainty(curve, cliff) {
            cliffs.push(cliff);
        }
    }
    cliffs
}

/// How much of a cliff's drop could be chance.
fn uncertainty(curve: &Curve, cliff: Cliff) -> f64 {
    let away = STRIDE.max((1.0 + curve.shift(cliff.from)).powi(SHIFTS_AWAY));
    let [top, foot] = [cliff.from as f64 / away, cliff.to as f64 * away].map(|size| curve.at(size as u64));
    // Only the outer sides, which the cliff itself does not widen.
    let sides = [
        top.filter(|top| top.resolved).map(|top| top.high - top.miss_ratio),
        foot.filter(|foot| foot.resolved).map(|foot| foot.miss_ratio - foot.low),
    ];
    if curve.has_band() { sides.into_iter().flatten().sum() } else { 0.0 }
}

/// The stretch between `from` and `to` that falls furthest beyond what the slope `steep` would.
fn tightened(curve: &Curve, from: u64, to: u64, steep: f64) -> Cliff {
    let (mut top, mut highest, mut best, mut most) = (from, f64::NEG_INFINITY, (from, from), 0.0);
    for point in curve.points.iter().filter(|point| (from..=to).contains(&point.size)) {
        let height = point.miss_ratio + steep * point.size as f64;
        if height >= highest {
            (top, highest) = (point.size, height);
        } else if highest - height > most {
            (best, most) = ((top, point.size), highest - height);
        }
    }
    Cliff { from: best.0, to: best.1, drop: curve.ratio(best.0) - curve.ratio(best.1) }
}

pub fn plateaus(curve: &Curve) -> Vec<Plateau> {
    let last = curve.end().max(curve.support.working_set);
    let last = last.min(curve.points.last().map_or(0, |point| point.size).max(curve.end()));
    let points: Vec<_> =
        curve.points.iter().filter(|point| (1..=last).contains(&point.size) && point.resolved).collect();
    let mut plateaus = Vec::new();
    let mut start = 0;
    while let Some(first) = points.get(start) {
        let (mut low, mut high) = (first.miss_ratio, first.miss_ratio);
        let level = points[start..].iter().take_while(|point| {
            (low, high) = (low.min(point.miss_ratio), high.max(point.miss_ratio));
            high - low <= PLATEAU_RANGE
        });
        let length = level.count();
        let plateau = Plateau { from: first.size, to: points[start + length - 1].size };
        // A gentle slope could be cut into short plateaus, so one must also be wide for its size.
        if (plateau.to - plateau.from) as f64 >= (PLATEAU_WIDTH * last as f64).max(plateau.from as f64 / 4.0) {
            plateaus.push(plateau);
            start += length;
        } else {
            start += 1;
        }
    }
    plateaus
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sampled(shape: impl Fn(f64) -> f64) -> Curve {
        Curve::through("lru", &(1..=200).map(|step| (step * 5, shape(step as f64 * 5.0))).collect::<Vec<_>>())
    }

    #[test]
    fn a_staircase_has_a_cliff_and_a_plateau_for_each_step() {
        let curve = sampled(|size| {
            if size <= 200.0 {
                1.0
            } else if size <= 600.0 {
                0.5
            } else {
                0.25
            }
        });
        assert_eq!(curve.cliffs(), [Cliff { from: 200, to: 205, drop: 0.5 }, Cliff { from: 600, to: 605, drop: 0.25 }]);
        assert_eq!(curve.plateaus()[..2], [Plateau { from: 5, to: 200 }, Plateau { from: 205, to: 600 }]);
    }

    #[test]
    fn steep_smooth_curves_have_no_cliff() {
        assert_eq!(sampled(|size| (5.0 / size).powf(0.7)).cliffs(), []);
        assert_eq!(sampled(|size| 1.0 - size / 1000.0).cliffs(), []);
        assert_eq!(sampled(|size| 1.0 - size / 1000.0).plateaus(), []);
    }

    #[test]
    fn a_drop_within_the_noise_is_no_cliff() {
        let curve = sampled(|size| if size <= 500.0 { 0.8 } else { 0.75 });
        assert_eq!(curve.cliffs().len(), 1);
        assert_eq!(curve.with_error(0.03).cliffs(), []);
    }
}
