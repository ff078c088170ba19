//! A server's curve by its limit, which people set, and by its room for data, which the models know.

use std::borrow::Cow;

use super::{Curve, Point, Support};

impl Support {
    /// Applies `to` to each of its sizes. `u64::MAX` means that there is no such size, and is left as it is.
    fn moved(self, to: impl Fn(u64) -> u64) -> Self {
        let moved = |size: u64| if size == u64::MAX { size } else { to(size) };
        Self {
            resolved_from: moved(self.resolved_from),
            resolved_to: moved(self.resolved_to),
            falls_from: self.falls_from.map(moved),
            never_full_from: moved(self.never_full_from),
            roomy_from: moved(self.roomy_from),
            shifts: self.shifts.iter().map(|&(size, shift)| (moved(size), shift)).collect(),
            working_set: moved(self.working_set),
            ..self
        }
    }
}

impl Curve {
    /// Turns a curve by the room for data into one by the limit. A limit below the overhead holds nothing.
    pub(crate) fn with_overhead(self, overhead: u64) -> Self {
        let overhead = overhead.min(1 << 61);
        let moved = self.points.iter().map(|point| Point { size: point.size.saturating_add(overhead), ..*point });
        let points = self.points.first().copied().filter(|_| overhead > 0).into_iter().chain(moved).collect();
        Self { points, support: self.support.moved(|size| size.saturating_add(overhead)), overhead, ..self }
    }

    /// Returns the curve by the room for data.
    pub(crate) fn without_overhead(&self) -> Cow<'_, Self> {
        if self.overhead == 0 {
            return Cow::Borrowed(self);
        }
        let moved = |point: &Point| Some(Point { size: point.size.checked_sub(self.overhead)?, ..*point });
        let support = self.support.clone().moved(|size| size.saturating_sub(self.overhead));
        Cow::Owned(Self {
            points: self.points.iter().filter_map(moved).collect(),
            support,
            overhead: 0,
            ..self.clone()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn overhead_moves_the_points_and_the_cliffs_and_makes_no_cliff_of_its_own() {
        let plain = Curve::through("lru", &[(20, 0.9), (100, 0.6), (200, 0.5), (600, 0.5), (620, 0.1), (1000, 0.1)]);
        let moved = plain.clone().with_overhead(5000);
        assert_eq!([10, 5000, 5100].map(|size| moved.miss_ratio(size)), [1.0, 1.0, 0.6].map(Some));
        assert_eq!(moved.cliffs().iter().map(|cliff| (cliff.from, cliff.to)).collect::<Vec<_>>(), [(5600, 5620)]);
        assert_eq!(moved.without_overhead().points(), plain.points());
    }
}
