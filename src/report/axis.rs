//! The size axis: which sizes are in view, and where each falls.

use crate::Unit;
use crate::text::round_step;

/// Around a cache's size, an axis reaches down and up by at least the first of these factors, and by at most
/// the second.
const BELOW: (u64, u64) = (4, 1024);
const ABOVE: (u64, u64) = (4, 8);

/// With no size known, a log axis spans at least this ratio.
const LEAST_SPAN: u64 = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub from: u64,
    pub to: u64,
    pub log: bool,
}

impl Axis {
    /// From 0 to a round size, so that it holds still while the working set creeps up.
    pub fn linear(largest: u64, unit: Unit) -> Self {
        Self { from: 0, to: largest.clamp(2, 1 << 62).next_multiple_of(round_step(largest / 12, unit)), log: false }
    }

    /// A log axis that shows a curve's bend, and reaches toward `largest`. It lies around the cache's size,
    /// if that is known.
    pub fn fitted(cache_size: Option<u64>, bend: u64, largest: u64, unit: Unit) -> Self {
        let doublings = |ratio: u64, (least, most)| ratio.clamp(least, most).next_power_of_two();
        let (from, to) = match cache_size.map(|size| size.clamp(1, 1 << 59)) {
            Some(size) => (size / doublings(2 * size / bend.max(1), BELOW), size * doublings(largest / size, ABOVE)),
            None => {
                let to = round_step(largest.max(bend.saturating_mul(2)).clamp(2, 1 << 61), unit);
                (round_step((to / LEAST_SPAN).min(bend / 8), unit), to)
            }
        };
        Self { from: from.max(1), to, log: true }
    }

    /// From 0 at the left edge to 1 at the right.
    pub fn place(self, size: u64) -> f64 {
        let scaled = |size: u64| if self.log { (size.max(1) as f64).ln() } else { size as f64 };
        (scaled(size) - scaled(self.from)) / (scaled(self.to) - scaled(self.from))
    }

    pub fn size(self, place: f64) -> u64 {
        let (from, to) = (self.from as f64, self.to as f64);
        (if self.log { from * (to / from).powf(place) } else { from + (to - from) * place }).round() as u64
    }

    /// The part of this axis that is `span` of its length, with `size` as near as can be to `place`.
    pub fn part(self, span: f64, size: u64, place: f64) -> Self {
        let start = (self.place(size) - place * span).clamp(0.0, 1.0 - span);
        let from = self.size(start);
        Self { from, to: self.size(start + span).max(from + from / (1 << 20) + 1), log: self.log }
    }

    /// Round sizes, at most about `count` of them.
    pub fn ticks(self, count: u64, unit: Unit) -> Vec<u64> {
        if !self.log || self.to / self.from < 8 {
            let step = round_step((self.to - self.from).div_ceil(count.max(1)), unit);
            return (self.from.next_multiple_of(step)..=self.to).step_by(step as usize).collect();
        }
        let round = std::iter::successors(Some(round_step(self.from, unit)), |&size| Some(round_step(size + 1, unit)));
        let sizes: Vec<_> = round.take_while(|&size| size <= self.to).collect();
        sizes.iter().copied().step_by(sizes.len().div_ceil(count.max(1) as usize).max(1)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round() {
        assert_eq!(Axis::linear(950, Unit::Objects).ticks(5, Unit::Objects), [0, 200, 400, 600, 800, 1000]);
        assert_eq!(Axis { from: 1000, to: 1 << 20, log: true }.ticks(3, Unit::Bytes), [1 << 10, 1 << 14, 1 << 18]);
    }

    #[test]
    fn a_fitted_axis_lies_around_the_cache_and_shows_the_bend() {
        let ends = |size, bend, largest| {
            let axis = Axis::fitted(size, bend, largest, Unit::Bytes);
            (axis.from, axis.to)
        };
        assert_eq!(ends(Some(2 << 20), 5 << 20, 1 << 30), (1 << 19, 16 << 20));
        assert_eq!(ends(Some(1 << 30), 1 << 24, 1 << 25), (1 << 23, 1 << 32));
        assert_eq!(ends(None, 1 << 20, 30 << 20), (1 << 17, 32 << 20));
    }

    #[test]
    fn a_part_stays_inside_the_whole() {
        let whole = Axis { from: 0, to: 1000, log: false };
        assert_eq!(whole.part(0.5, 600, 0.5), Axis { from: 350, to: 850, log: false });
        assert_eq!(whole.part(0.5, 900, 0.5), Axis { from: 500, to: 1000, log: false });
    }
}
