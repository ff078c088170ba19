//! The first view: the curves, their legend, and what they say about the cache.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::{draw_lines, joined, legend, take_bottom, take_right, take_top, title, wrapped};
use crate::Curve;
use crate::server::Server;
use crate::text::{duration, percent};
use crate::ui::axis::Axis;
use crate::ui::plot::{self, Marker, Plot, Series, Values};
use crate::ui::state::State;
use crate::ui::theme::{FAINT, PLAIN, STRONG, WARNING};

/// The legend goes beside the chart if that leaves it so many columns.
const LEAST_CHART_WIDTH: usize = 34;

/// Text gives way to keep so many rows for the chart.
const LEAST_CHART_HEIGHT: usize = 8;

pub fn draw(state: &State, mut area: Rect, frame: &mut Buffer) {
    let (width, height) = (usize::from(area.width), usize::from(area.height));
    let legend_width = legend::table(state, area.width).iter().map(Line::width).max().unwrap_or(0);
    let is_beside = width >= legend_width + 2 + LEAST_CHART_WIDTH;
    let is_below = !is_beside && height >= 3 * (state.curves().len() + 2);
    let brief = if is_beside || is_below { Vec::new() } else { legend::brief(state, area.width) };
    let legend_rows = if is_below { state.curves().len() + 5 } else { brief.len().min(height / 3) };

    let mut lines = sentences(state, area.width);
    let room = if is_beside { height * 2 / 5 } else { height.saturating_sub(legend_rows + LEAST_CHART_HEIGHT) };
    if lines.len() < room && height > 24 {
        lines.insert(0, Line::default());
    }
    let text_area = take_bottom(&mut area, lines.len().min(room));
    draw_lines(lines, text_area, frame);
    if is_beside {
        legend::draw(state, take_right(&mut area, legend_width), frame);
        take_right(&mut area, 2);
    } else if is_below {
        legend::draw(state, take_bottom(&mut area, legend_rows), frame);
    } else {
        draw_lines(brief, take_bottom(&mut area, legend_rows), frame);
    }
    let period = match state.snapshot.window.filter(|_| !state.since_start) {
        Some(window) => format!(", last {}", duration(window)),
        None if state.snapshot.window.is_some() => ", since the start".to_owned(),
        None => String::new(),
    };
    let objects = if state.snapshot.unit == crate::Unit::Objects { "; sizes in objects" } else { "" };
    let start = if state.is_warm() { ", warm" } else { ", from empty" };
    title(state.value_name(), format!("{start}{period}{objects}")).render(take_top(&mut area, 1), frame);

    let mut markers =
        vec![Marker { place: state.axis().place(state.cursor()), label: String::new(), glyph: '┊', style: FAINT }];
    markers.extend(state.cache_size().map(|size| {
        let label = format!("now {}", state.snapshot.unit.short(size));
        Marker { place: state.axis().place(size), label, glyph: '│', style: PLAIN }
    }));
    state.plot.set(plot::inner(area));
    chart(state, state.shown(), state.chosen, state.axis(), markers, area).draw(area, frame);
}

/// The curve at `banded` has its band.
pub fn chart<'a>(
    state: &'a State,
    curves: impl Iterator<Item = (usize, &'a Curve)>,
    banded: usize,
    axis: Axis,
    markers: Vec<Marker>,
    area: Rect,
) -> Plot<'a> {
    let series = |(index, curve): (usize, &'a Curve)| {
        let cliffs = curve.cliffs().into_iter().filter_map(|cliff| {
            let height = state.value(curve, cliff.from)?.midpoint(state.value(curve, cliff.to)?);
            Some((axis.place(cliff.from.midpoint(cliff.to)), height))
        });
        let line = Series::new(index, move |place| state.value(curve, axis.size(place).max(1)));
        let band = move |place| {
            state.band(curve, axis.size(place).max(1)).map(|band| [band.low, band.high].map(|end| state.shown_as(end)))
        };
        Series {
            band: (index == banded).then(|| Box::new(band) as _),
            trusted_from: axis.place(curve.resolved_from()),
            cliffs: cliffs.collect(),
            ..line
        }
    };
    let unit = state.snapshot.unit;
    let ticks = axis.ticks(plot::tick_count(area), unit).into_iter().map(|size| (axis.place(size), unit.short(size)));
    let values = if state.hits { Values::Hits } else { Values::Misses };
    Plot { series: curves.map(series).collect(), values, ticks: ticks.collect(), markers }
}

/// The most important first, since a small screen cuts them short.
fn sentences(state: &State, width: u16) -> Vec<Line<'static>> {
    let snapshot = &state.snapshot;
    let mut lines = joined(trust(state), width);
    let later = lines.split_off(usize::from(is_warming(state) || width >= 70).min(lines.len()));
    let server = snapshot.server.as_ref();
    let cost = server.and_then(Server::cost);
    lines.extend(cost.iter().flat_map(|text| wrapped(text, WARNING, width)));
    match state.query.advice(snapshot) {
        Some(advice) if width < 100 => lines.extend(wrapped(&advice.sentences.join(" "), STRONG, width)),
        Some(advice) => lines.extend(advice.sentences.iter().flat_map(|text| wrapped(text, STRONG, width))),
        None if snapshot.server.is_none()
            && state.query.question.cache_size.is_none()
            && state.query.question.target.is_none() =>
        {
            lines.push(Line::styled("For advice, give --cache-size or --target.", FAINT))
        }
        None => {}
    }
    lines.extend(server.and_then(Server::sentence).iter().flat_map(|text| wrapped(text, PLAIN, width)));
    lines.extend(later);
    lines.extend(
        snapshot
            .notes
            .first()
            .filter(|&note| Some(note) != cost.as_ref())
            .iter()
            .flat_map(|note| wrapped(&format!("Note: {note}"), FAINT, width))
            .take(2),
    );
    lines
}

/// Warm figures leave the start of the run out, unless they are a server's.
fn is_warming(state: &State) -> bool {
    state.snapshot.warming_up && (!state.is_warm() || state.snapshot.server.is_some())
}

fn trust(state: &State) -> Vec<Span<'static>> {
    let (snapshot, mut parts) = (&state.snapshot, Vec::new());
    if is_warming(state) {
        parts.push(Span::styled("Warming up", WARNING));
    }
    let since_start = snapshot.since_start.get(state.chosen).or(snapshot.curves.get(state.chosen));
    if let Some(missed) = since_start
        .and_then(|curve| curve.miss_ratio(state.cursor()))
        .filter(|&missed| missed > 0.0 && !state.is_warm())
    {
        let share = percent((snapshot.first_touch_ratio / missed).min(1.0));
        parts.push(Span::raw(format!("{share} of misses so far are first touches")));
    }
    if let Some(size) = state
        .curves()
        .get(state.chosen)
        .map(Curve::resolved_from)
        .filter(|&size| size > state.cursor() || state.axis().place(size) > 0.005)
    {
        parts.push(Span::styled(format!("~ unresolved under {}", snapshot.unit.short(size)), FAINT));
    }
    parts
}
