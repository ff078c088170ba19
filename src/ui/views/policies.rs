//! A small chart for each policy, on shared axes: its curve, or its difference from the one in focus.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::series;
use crate::Curve;
use crate::curve::{Difference, short_labels};
use crate::ui::chart::{self, Chart, Reading, Ruler, Scale, Series, Values};
use crate::ui::layout::{draw_on_top, marked, pointer, take_top, title};
use crate::ui::state::State;
use crate::ui::theme::{self, PLAIN, STRONG};

/// The least columns and rows of a chart, with its title and the gap after it.
const LEAST: (u16, u16) = (25, 7);

/// A chart looks best with about this many columns for each row.
const ASPECT: u16 = 3;

pub fn draw(state: &State, mut area: Rect, frame: &mut Buffer) {
    let (name, meaning) = if state.differences {
        let better = if state.hits { "above" } else { "below" };
        (
            format!("{} minus that of {}", state.value_name(), state.focus_label()),
            format!("in points; {better} 0 is better"),
        )
    } else {
        (format!("{} of each policy", state.value_name()), "by cache size".to_owned())
    };
    let size = format!("figures at {}", state.snapshot.unit.short(state.sizes.cursor()));
    let details = series::conditions(state).chain([size, meaning]);
    draw_on_top(title(name, details, area.width), &mut area, frame);
    draw_charts(state, state.differences, area, frame);
}

pub fn fit_in_a_row(state: &State, width: u16) -> bool {
    (2..=usize::from(width / LEAST.0)).contains(&state.curves().len())
}

/// If they do not all fit, the page that has the one in focus.
pub fn draw_charts(state: &State, differences: bool, area: Rect, frame: &mut Buffer) {
    let (curves, axis) = (state.curves(), state.sizes.axis());
    let Some(focus) = curves.get(state.focus) else { return };
    let (columns, rows) = grid(curves.len(), area);
    let cell = Rect { width: area.width / columns, height: area.height / rows, ..area };
    let shape = Rect { width: cell.width.saturating_sub(1), height: cell.height.saturating_sub(1), ..cell };
    let line = |(index, curve)| match differences {
        true => Series::new(index, shape, |place| difference(state, curve, focus, axis.size(place).max(1))),
        false => series::line(state, index, curve, axis, shape),
    };
    let lines: Vec<_> = curves.iter().enumerate().map(line).collect();
    let scale = shared_scale(state, differences, &lines, shape);
    let ruler = ruler(state, shape);

    let page = usize::from(columns * rows);
    let shown = short_labels(curves).into_iter().enumerate().skip(state.focus / page * page).take(page);
    for (place, (index, label)) in (0..).zip(shown) {
        let (x, y) = (area.x + place % columns * cell.width, area.y + place / columns * cell.height);
        let mut area = Rect { x, y, width: shape.width, height: cell.height };
        let weight = if index == state.focus { STRONG } else { PLAIN };
        let name = format!("{}{} ", pointer(index == state.focus), marked(index, &label));
        let figure = if differences {
            difference_figure(state, &curves[index], focus)
        } else {
            series::figure(state, &curves[index], state.sizes.cursor())
        };
        let spans = vec![Span::styled(name, theme::series(index).patch(weight)), Span::styled(figure, weight)];
        Line::from(spans).render(Rect { width: cell.width, ..take_top(&mut area, 1) }, frame);
        Chart { series: &lines[index..=index], scale, ruler: &ruler }.draw(area, frame);
    }
}

/// A narrow chart has room for the cursor's size and the axis's two ends.
fn ruler(state: &State, shape: Rect) -> Ruler {
    let (axis, unit) = (state.sizes.axis(), state.snapshot.unit);
    let mut ruler = series::ruler(axis, unit, series::markers(state), shape);
    if shape.width < 2 * LEAST.0 {
        ruler.ticks = vec![(0.0, unit.short(axis.from)), (1.0, unit.short(axis.to))];
        ruler.markers.iter_mut().for_each(|marker| marker.label.clear());
        ruler.markers[0].label = unit.short(state.sizes.cursor());
    }
    ruler
}

fn shared_scale(state: &State, differences: bool, lines: &[Series], shape: Rect) -> Scale {
    let values = if differences { Values::Differences } else { Values::Ratios };
    // Without the bands: at a cliff they are tall, and would flatten every chart.
    let readings = || lines.iter().flat_map(|line| line.readings.iter().flatten());
    let has_resolved = readings().any(|reading| reading.is_resolved);
    let data = readings().filter(|reading| reading.is_resolved == has_resolved).map(|reading| reading.value);
    let scale = Scale::fitted(values, data, chart::inner(shape).height, state.drawn.policies_scale.get());
    state.drawn.policies_scale.set(Some(scale));
    scale
}

/// The columns and rows that show the most charts, and of those, the largest charts.
fn grid(count: usize, area: Rect) -> (u16, u16) {
    let count = count.clamp(1, 1000) as u16;
    let with = |columns: u16| (columns, count.div_ceil(columns).min(area.height / LEAST.1).max(1));
    let merit = |&(columns, rows): &(u16, u16)| {
        ((columns * rows).min(count), (area.width / columns / ASPECT).min(area.height / rows))
    };
    (1..=(area.width / LEAST.0).clamp(1, count)).map(with).max_by_key(merit).unwrap_or((1, 1))
}

/// Its band is the one that the advice goes by. From empty, it allows for the worst of both curves' errors.
fn difference(state: &State, curve: &Curve, focus: &Curve, size: u64) -> Option<Reading> {
    let (own, other) = (series::reading(state, curve, size)?, series::reading(state, focus, size)?);
    let band = own.band.zip(other.band).map(|(own, other)| {
        if !state.is_warm() {
            return [own[0] - other[1], own[1] - other[0]];
        }
        let change = focus.cache(size).change_to(curve.cache(size));
        let Difference { low, high } = if state.hits { change.reversed() } else { change };
        [low, high]
    });
    Some(Reading {
        value: own.value - other.value,
        band: band.filter(|_| !std::ptr::eq(curve, focus)),
        is_resolved: own.is_resolved && other.is_resolved,
        has_line: (own.has_line && other.has_line) || std::ptr::eq(curve, focus),
    })
}

fn difference_figure(state: &State, curve: &Curve, focus: &Curve) -> String {
    match difference(state, curve, focus, state.sizes.cursor()) {
        _ if std::ptr::eq(curve, focus) => "in focus".to_owned(),
        Some(Reading { value, band, is_resolved, .. }) => {
            let mark = if is_resolved { "" } else { "~" };
            let Some([low, high]) = band else { return format!("{mark}{:+.1} ±?", 100.0 * value) };
            let error = (value - low).max(high - value);
            // One error for both sides of a lopsided band would hide that its sign is known.
            if low * high > 0.0 && error >= value.abs() {
                format!("{mark}{:+.1} to {:+.1}", 100.0 * low, 100.0 * high)
            } else {
                format!("{mark}{:+.1} ±{:.1}", 100.0 * value, 100.0 * error)
            }
        }
        None => "-".to_owned(),
    }
}
