//! The sizes in view, and the cursor among them.

use crate::report::{Axis, least};
use crate::text::round_step;
use crate::{Snapshot, Unit};

/// Zooming in halves the axis. Zooming out past the fitted axis reaches 4 times as far each way.
const ZOOMS: (i32, i32) = (-4, 10);

/// A key moves the cursor by a round size that is at least this many columns.
const STEP_COLUMNS: f64 = 1.5;

/// While events come, the suggested size and the axis hold still until they are off by more than these factors.
const SUGGESTION_SLACK: f64 = 1.5;
const AXIS_SLACK: (f64, f64) = (1.1, 2.2);

pub struct Sizes {
    unit: Unit,
    cache_size: Option<u64>,
    /// The size that comes within 3 points of the least miss ratio. It is 0 until there is a curve.
    suggested: u64,
    largest: u64,
    fitted: Axis,
    is_linear: bool,
    /// Its level, and the size that it centres on.
    zoom: (i32, u64),
    /// `None` stays with the cache's size, or else with the suggested one.
    cursor: Option<u64>,
}

impl Default for Sizes {
    fn default() -> Self {
        let (unit, fitted) = (Unit::default(), Axis { from: 1, to: 2, log: true });
        Self { unit, cache_size: None, suggested: 0, largest: 0, fitted, is_linear: false, zoom: (0, 0), cursor: None }
    }
}

impl Sizes {
    /// With `is_final`, nothing is held over from earlier snapshots.
    pub fn update(&mut self, snapshot: &Snapshot, cache_size: Option<u64>, is_final: bool) {
        (self.unit, self.cache_size, self.largest) = (snapshot.unit, cache_size, snapshot.range());
        let Some(least) = least(snapshot) else { return };
        let suggested = least.middle();
        let ratio = |a: u64, b: u64| a as f64 / b.max(1) as f64;
        let is_fresh = is_final || self.suggested == 0;
        if is_fresh || ratio(suggested, self.suggested).max(ratio(self.suggested, suggested)) > SUGGESTION_SLACK {
            self.suggested = suggested;
        }
        let (held, wanted) = (self.fitted, Axis::fitted(cache_size, least.smallest(), self.largest, self.unit));
        let growths = [ratio(held.from, wanted.from), ratio(wanted.to, held.to)];
        if is_fresh || growths.iter().any(|growth| !(1.0 / AXIS_SLACK.1..AXIS_SLACK.0).contains(growth)) {
            self.fitted = wanted;
        }
    }

    pub fn cache_size(&self) -> Option<u64> {
        self.cache_size
    }

    /// The size at which the curves are read.
    pub fn cursor(&self) -> u64 {
        self.cursor.or(self.cache_size).unwrap_or(self.suggested).max(1)
    }

    /// Whether the user has moved the cursor.
    pub fn is_chosen(&self) -> bool {
        self.cursor.is_some()
    }

    pub fn is_at_present(&self) -> bool {
        Some(self.cursor()) == self.cache_size
    }

    /// The cursor's size, and what it stands for.
    pub fn cursor_name(&self) -> String {
        format!("{} {}", if self.is_at_present() { "now" } else { "if" }, self.unit.short(self.cursor()))
    }

    /// It reaches as far as the cursor has gone.
    fn whole_axis(&self) -> Axis {
        let reach = 4u64.pow(self.zoom.0.min(0).unsigned_abs());
        let to = self.fitted.to.saturating_mul(reach).min(self.limit()).max(self.cursor());
        let from = if self.is_linear { 0 } else { (self.fitted.from / reach).clamp(1, self.cursor()) };
        Axis { from, to, log: !self.is_linear }
    }

    fn limit(&self) -> u64 {
        round_step(self.largest.min(1 << 61), self.unit).max(self.fitted.to)
    }

    pub fn axis(&self) -> Axis {
        match self.zoom {
            (..=0, _) => self.whole_axis(),
            (level, centre) => self.whole_axis().part(0.5f64.powi(level), centre, 0.5),
        }
    }

    pub fn toggle_log(&mut self) {
        self.is_linear ^= true;
    }

    pub fn zoom(&mut self, by: i8) {
        self.zoom = ((self.zoom.0 + i32::from(by)).clamp(ZOOMS.0, ZOOMS.1), self.cursor());
    }

    pub fn reset(&mut self) {
        (self.cursor, self.zoom) = (None, (0, 0));
    }

    /// The distance between the round sizes near this one, on an axis of so many columns.
    fn grain(&self, size: u64, columns: u16) -> u64 {
        // Measured from a round size, so that a step back undoes a step forward.
        let (axis, base) = (self.axis(), round_step(size / 2 + 1, self.unit));
        let further = axis.size(axis.place(base) + STEP_COLUMNS / f64::from(columns.max(40)));
        round_step(further.saturating_sub(base), self.unit)
    }

    /// To the next round size, or to the cache's own if that comes first.
    pub fn step(&mut self, by: i8, columns: u16) {
        let from = self.cursor();
        let start = if by > 0 { from } else { from - 1 };
        let grain = self.grain(start, columns);
        let to = (start / grain + u64::from(by > 0)).saturating_mul(grain);
        let passed = self.cache_size.filter(|&size| size != from && (from.min(to)..=from.max(to)).contains(&size));
        self.point_at(passed.unwrap_or(to));
    }

    /// To the round size nearest to a place on the axis.
    pub fn click(&mut self, place: f64, columns: u16) {
        let (axis, size) = (self.axis(), self.axis().size(place));
        let grain = self.grain(size, columns.saturating_mul(2));
        let hit = self.cache_size.filter(|&size| (axis.place(size) - place).abs() * f64::from(columns) <= 0.5);
        self.point_at(hit.unwrap_or((size + grain / 2) / grain * grain));
    }

    /// A zoomed axis follows the cursor.
    pub fn point_at(&mut self, size: u64) {
        let (axis, size) = (self.axis(), size.clamp(1, self.limit()));
        self.cursor = Some(size).filter(|&size| Some(size) != self.cache_size);
        if !(axis.from..=axis.to).contains(&size) {
            self.zoom.1 = size;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn steps_are_round_stop_at_the_present_size_and_can_be_retraced() {
        for (unit, size, first) in [(Unit::Bytes, 6_500_000, 6656 << 10), (Unit::Objects, 1234, 1300)] {
            let fitted = Axis::fitted(Some(size), size, 8 * size, unit);
            let mut sizes = Sizes { unit, cache_size: Some(size), fitted, ..Sizes::default() };
            let mut walk = |by| (0..12).map(|_| (sizes.cursor(), sizes.step(by, 74)).0).collect::<Vec<_>>();
            let (up, mut down) = (walk(1), walk(-1));
            down.reverse();
            assert_eq!((up[1], &up[1..]), (first, &down[..11]));
            assert!(sizes.is_at_present() && sizes.cursor.is_none());
        }
    }
}
