//! A curve as a chart's line or a table's figure, and the sizes as a chart's ruler.

use ratatui::layout::Rect;

use crate::report::Axis;
use crate::text::{duration, percent};
use crate::ui::chart::{self, Marker, Reading, Ruler, Series};
use crate::ui::state::State;
use crate::ui::theme::{CHOSEN, STRONG};
use crate::{Curve, Unit};

pub fn reading(state: &State, curve: &Curve, size: u64) -> Option<Reading> {
    let band = state.band(curve, size).map(|band| [band.low, band.high]);
    let has_line = band.is_none() || state.unfilled_over(curve).is_none_or(|filled| size <= filled);
    Some(Reading { value: state.value(curve, size)?, band, is_resolved: curve.resolves(size), has_line })
}

/// With its band and its cliffs.
pub fn line(state: &State, index: usize, curve: &Curve, axis: Axis, area: Rect) -> Series {
    let cliffs = curve.cliffs().into_iter().filter_map(|cliff| {
        let height = state.value(curve, cliff.from)?.midpoint(state.value(curve, cliff.to)?);
        Some((axis.place(cliff.from.midpoint(cliff.to)), height, '▼'))
    });
    Series {
        signs: cliffs.collect(),
        ..Series::new(index, area, |place| reading(state, curve, axis.size(place).max(1)))
    }
}

/// With its error, and `~` if it is a guess.
pub fn figure(state: &State, curve: &Curve, size: u64) -> String {
    let mark = if curve.resolves(size) { "" } else { "~" };
    match (state.band(curve, size), state.value(curve, size)) {
        (Some(band), _) => format!("{mark}{band}"),
        (None, Some(value)) => format!("{mark}{} ±?", percent(value)),
        (None, None) => "-".to_owned(),
    }
}

pub fn ruler(axis: Axis, unit: Unit, markers: Vec<Marker>, area: Rect) -> Ruler {
    let ticks = axis.ticks(chart::tick_count(area).max(2), unit).into_iter();
    Ruler { ticks: ticks.map(|size| (axis.place(size), unit.short(size))).collect(), markers, unit: "" }
}

/// The cursor, and the cache's size if that is elsewhere.
pub fn markers(state: &State) -> Vec<Marker> {
    let (sizes, axis) = (&state.sizes, state.sizes.axis());
    let glyph = if sizes.is_at_present() { '│' } else { '┊' };
    let cursor = Marker { place: axis.place(sizes.cursor()), glyph, label: sizes.cursor_name(), label_style: CHOSEN };
    let present = sizes.cache_size().filter(|_| !sizes.is_at_present()).map(|size| {
        let label = format!("now {}", state.snapshot.unit.short(size));
        Marker { place: axis.place(size), glyph: '│', label, label_style: STRONG }
    });
    [cursor].into_iter().chain(present).collect()
}

/// What a title must add, wherever the figures are not the usual ones.
pub fn conditions(state: &State) -> impl Iterator<Item = String> {
    let period = state.snapshot.window.map(|window| match state.since_start {
        true => "since the start".to_owned(),
        false => format!("last {}", duration(window)),
    });
    let start = (!state.is_warm()).then(|| "from empty".to_owned());
    [start, period, state.snapshot.sizes_caption()].into_iter().flatten()
}
