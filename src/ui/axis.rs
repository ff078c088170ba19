//! The size axis: which sizes are in view, and where each falls.

use crate::Unit;
use crate::text::round_step;

/// A log axis spans this ratio of sizes.
const LOG_SPAN: u64 = 1024;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    pub from: u64,
    pub to: u64,
    pub log: bool,
}

impl Axis {
    /// It ends at a round size, so that it holds still while the working set creeps up.
    pub fn spanning(largest: u64, unit: Unit, log: bool) -> Self {
        let to = largest.clamp(2, 1 << 62).next_multiple_of(round_step(largest / 12, unit));
        Self { from: if log { (to / LOG_SPAN).max(1) } else { 0 }, to, log }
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
        assert_eq!(Axis::spanning(950, Unit::Objects, false).ticks(5, Unit::Objects), [0, 200, 400, 600, 800, 1000]);
        assert_eq!(Axis::spanning(1 << 20, Unit::Bytes, true).ticks(3, Unit::Bytes), [1 << 10, 1 << 14, 1 << 18]);
    }

    #[test]
    fn a_part_stays_inside_the_whole() {
        let whole = Axis { from: 0, to: 1000, log: false };
        assert_eq!(whole.part(0.5, 600, 0.5), Axis { from: 350, to: 850, log: false });
        assert_eq!(whole.part(0.5, 900, 0.5), Axis { from: 500, to: 1000, log: false });
    }
}
