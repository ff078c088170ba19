//! A curve at one size.

use std::fmt;

use serde::Serialize;

use super::Measure;
use crate::engine::Tally;
use crate::text::percent;

/// A band of less than a point is shown as even, whatever its shape.
const LOPSIDED_FROM: f64 = 0.01;

/// A miss ratio, and the range that holds the true one 95 times in 100.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Band {
    /// The best guess.
    pub miss_ratio: f64,
    /// The least that it may be.
    pub low: f64,
    /// The most that it may be.
    pub high: f64,
}

impl Band {
    pub(crate) fn around(ratio: f64, below: f64, above: f64) -> Self {
        let miss_ratio = ratio.clamp(0.0, 1.0);
        Self {
            miss_ratio,
            low: (miss_ratio - below).clamp(0.0, miss_ratio),
            high: (miss_ratio + above).clamp(miss_ratio, 1.0),
        }
    }

    /// The wider of its two sides.
    pub(crate) fn error(self) -> f64 {
        (self.miss_ratio - self.low).max(self.high - self.miss_ratio)
    }

    /// Writes the best guess, and after it the two ends if they are far from it.
    pub(crate) fn with_guess(self) -> String {
        match self.error() {
            ..=LOPSIDED_FROM => self.to_string(),
            _ => format!("about {} ({})", percent(self.miss_ratio), self.ends()),
        }
    }

    fn ends(self) -> String {
        format!("{:.1}-{}", 100.0 * self.low, percent(self.high))
    }

    fn widened(self, by: f64) -> Self {
        Self { low: (self.low - by).max(0.0), high: (self.high + by).min(1.0), ..self }
    }

    /// Between two points, a band is on each side as wide as the wider of theirs. If either point is a guess, the
    /// curve may run anywhere between them, and the band covers both.
    fn toward(self, next: Self, along: f64, is_resolved: bool) -> Self {
        let ratio = self.miss_ratio + along * (next.miss_ratio - self.miss_ratio);
        if !is_resolved {
            return Self::around(ratio, ratio - self.low.min(next.low), self.high.max(next.high) - ratio);
        }
        let below = (self.miss_ratio - self.low).max(next.miss_ratio - next.low);
        let above = (self.high - self.miss_ratio).max(next.high - next.miss_ratio);
        let band = Self::around(ratio, below, above);
        Self {
            low: band.low.max(self.low.min(next.low)).min(band.miss_ratio),
            high: band.high.min(self.high.max(next.high)).max(band.miss_ratio),
            ..band
        }
    }
}

/// What a warm figure leaves open because the model began empty. Each part is a share of the reads.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Doubt {
    /// The first touches that came before the cache filled. A running cache may have hit them.
    pub doubtful: f64,
    /// The warm band as it would be if they had all missed. Two of these differ only by reads that neither doubts.
    pub if_missed: Band,
    /// The reads since the cache filled, or 0 if they are too few to judge it by.
    pub settled: f64,
}

impl Doubt {
    const fn none(warm: Band) -> Self {
        Self { doubtful: 0.0, if_missed: warm, settled: 1.0 }
    }

    fn toward(self, next: Self, along: f64, is_resolved: bool) -> Self {
        Self {
            doubtful: self.doubtful + along * (next.doubtful - self.doubtful),
            if_missed: self.if_missed.toward(next.if_missed, along, is_resolved),
            settled: self.settled.min(next.settled),
        }
    }
}

/// The share of reads that a cache of one size misses. Ratios run from 0 to 1.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Point {
    /// In the snapshot's [`Unit`](crate::Unit).
    pub size: u64,
    /// Misses over reads, in a cache that began empty.
    pub miss_ratio: f64,
    /// Bytes missed over bytes read.
    pub byte_miss_ratio: f64,
    /// The cost paid over the cost of all reads. A read with no known cost costs 1.
    pub cost_ratio: f64,
    /// The true `miss_ratio` lies from `low` to `high`, 95 times in 100. They are equal where it is exact.
    pub low: f64,
    /// See `low`.
    pub high: f64,
    /// What a cache that was already running would have missed of the same reads. The first touches that came before
    /// one of this size filled may have hit there, so the band runs from none of those missing to all of them.
    pub warm: Band,
    /// False outside the sizes modelled, where the ratios are guesses and the bands are wide.
    pub resolved: bool,
    pub(crate) doubt: Doubt,
}

/// As short as is true: a figure, a figure and its error, or the two ends.
impl fmt::Display for Band {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A figure with its error would hide which side a lopsided band lies on, or seem to reach past 0 or 100%.
        let is_cut_off = self.error() >= self.miss_ratio.min(1.0 - self.miss_ratio);
        let is_lopsided = self.error() > LOPSIDED_FROM && (is_cut_off || self.high - self.low < 1.5 * self.error());
        match 100.0 * self.error() {
            ..0.05 => write!(f, "{}", percent(self.miss_ratio)),
            error if is_lopsided || error >= 10.0 => f.write_str(&self.ends()),
            error => write!(f, "{} ±{error:.1}", percent(self.miss_ratio)),
        }
    }
}

impl Point {
    pub(crate) const NO_CACHE: Self = {
        let warm = Band { miss_ratio: 1.0, low: 1.0, high: 1.0 };
        Self {
            size: 0,
            miss_ratio: 1.0,
            byte_miss_ratio: 1.0,
            cost_ratio: 1.0,
            low: 1.0,
            high: 1.0,
            warm,
            resolved: true,
            doubt: Doubt::none(warm),
        }
    };

    /// Makes a point whose warm figure is the same as `band`.
    pub(crate) fn new(size: u64, ratios: Tally, band: Band, resolved: bool) -> Self {
        let (Band { miss_ratio, low, high }, byte_miss_ratio, cost_ratio) = (band, ratios.bytes, ratios.cost);
        let doubt = Doubt::none(band);
        Self { size, miss_ratio, byte_miss_ratio, cost_ratio, low, high, warm: band, resolved, doubt }
    }

    /// Makes the warm figure the main one too, as it is beside a server.
    pub(crate) fn as_warm(&self) -> Self {
        let doubt = Doubt { if_missed: self.warm, ..self.doubt };
        Self { doubt, ..Self::new(self.size, self.ratios(), self.warm, self.resolved) }
    }

    /// A running cache is known to be this far from the model.
    pub(super) fn widen(&mut self, by: f64) {
        self.warm = self.warm.widened(by);
        self.doubt.if_missed = self.doubt.if_missed.widened(by);
    }

    /// Whether the warm figure counts many doubtful reads as misses, with no settled cache to judge them by.
    pub(super) fn is_mostly_doubt(&self) -> bool {
        self.doubt.settled == 0.0 && self.warm.miss_ratio - (self.miss_ratio - self.doubt.doubtful) > LOPSIDED_FROM
    }

    pub(crate) fn band(&self) -> Band {
        Band { miss_ratio: self.miss_ratio, low: self.low, high: self.high }
    }

    pub(crate) fn ratios(&self) -> Tally {
        Tally { reads: self.miss_ratio, bytes: self.byte_miss_ratio, cost: self.cost_ratio }
    }

    pub(crate) fn ratio(&self, measure: Measure) -> f64 {
        measure.of(self.ratios())
    }

    /// Of all reads, if these shares of them were passed on and this point is of the rest.
    pub(crate) fn with_passes(self, passes: Tally) -> Self {
        let of_all = |passes: f64, ratio: f64| passes + (1.0 - passes) * ratio;
        let band = |band: Band| {
            let [miss_ratio, low, high] =
                [band.miss_ratio, band.low, band.high].map(|ratio| of_all(passes.reads, ratio));
            Band { miss_ratio, low, high }
        };
        let doubtful = self.doubt.doubtful * (1.0 - passes.reads);
        let doubt = Doubt { doubtful, if_missed: band(self.doubt.if_missed), ..self.doubt };
        let ratios = passes.pairwise(self.ratios(), of_all);
        Self { warm: band(self.warm), doubt, ..Self::new(self.size, ratios, band(self.band()), self.resolved) }
    }

    /// At a size that lies before the next point's.
    pub(super) fn toward(&self, next: &Self, size: u64) -> Self {
        if size == self.size {
            return *self;
        }
        let along = (size - self.size) as f64 / (next.size - self.size) as f64;
        let ratios = self.ratios() + (next.ratios() - self.ratios()) * along;
        let resolved = self.resolved && next.resolved;
        Self {
            warm: self.warm.toward(next.warm, along, resolved),
            doubt: self.doubt.toward(next.doubt, along, resolved),
            ..Self::new(size, ratios, self.band().toward(next.band(), along, resolved), resolved)
        }
    }
}

/// Under LRU a larger cache misses no more than a smaller one, so neither its warm figure nor the top of its band may
/// lie above the smaller one's. Between two sizes of which `may_rise` is true, the figure may rise as far as the
/// counted misses do, and the band is left alone.
pub(crate) fn keep_falling(points: &mut [Point], may_rise: impl Fn(u64, u64) -> bool) {
    for place in 1..points.len() {
        let (smaller, point) = (points[place - 1], &mut points[place]);
        if !smaller.resolved {
            continue;
        }
        let mut most = smaller.warm.miss_ratio;
        if may_rise(smaller.size, point.size) {
            most += (point.miss_ratio - smaller.miss_ratio).max(0.0);
        } else {
            point.warm.high = point.warm.high.min(smaller.warm.high);
        }
        point.warm.miss_ratio = point.warm.miss_ratio.min(most);
        point.warm.low = point.warm.low.min(point.warm.miss_ratio);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_band_is_written_by_its_ends_if_its_error_would_mislead() {
        let bands =
            [(0.19, 0.21, 0.23), (0.19, 0.195, 0.25), (0.0, 0.081, 0.166), (0.9, 0.955, 1.0), (0.0, 0.001, 0.003)];
        let written = bands.map(|(low, miss_ratio, high)| Band { miss_ratio, low, high }.to_string());
        assert_eq!(written, ["21.0% ±2.0", "19.0-25.0%", "0.0-16.6%", "90.0-100.0%", "0.1% ±0.2"]);
    }
}
