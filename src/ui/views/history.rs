//! The run over time: the miss ratio at the cursor's size, the request rate, and the working set.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use crate::Unit;
use crate::curve::{Curve, Measure};
use crate::snapshot::Period;
use crate::text::{bytes, per_second, percent};
use crate::ui::chart::{self, Chart, Marker, Ruler, Series, Values};
use crate::ui::layout::{draw_on_top, joined, take_top, title};
use crate::ui::state::State;
use crate::ui::theme::{self, CHOSEN, FAINT, PLAIN, STRONG, WARNING};
use crate::ui::timeline::{Timeline, described};

/// The colours of the server's line, the rate and the working set.
const SERVER: usize = 4;
const RATE: usize = 5;
const WORKING_SET: usize = 6;

const HOW_TO_CHOOSE: &str = "Press Enter at each end of a span, and every view turns to it.";

type Ratio<'a> = Box<dyn Fn(&Period) -> Option<f64> + 'a>;

pub fn draw(state: &State, mut area: Rect, frame: &mut Buffer) {
    let Some(timeline) = Timeline::of(&state.snapshot.history) else { return };
    let ruler = Ruler { markers: markers(state, &timeline), ..timeline.ruler(chart::tick_count(area)) };
    state.drawn.chart.set(chart::inner(area));
    draw_on_top(cursor_line(state, &timeline, area.width), &mut area, frame);
    let height = usize::from(area.height);
    let small = if timeline.is_timed { height * 3 / 10 } else { height * 2 / 5 };
    let large = height.saturating_sub(if timeline.is_timed { 2 * small } else { small + 1 });
    draw_ratios(state, &timeline, &ruler, take_top(&mut area, large), frame);
    if timeline.is_timed {
        draw_rate(state, &timeline, &ruler, take_top(&mut area, small), frame);
    }
    draw_working_set(state, &timeline, &ruler, take_top(&mut area, small), frame);
    if !timeline.is_timed {
        draw_on_top(
            vec![Line::styled("The events have no times, so there is no request rate.", FAINT)],
            &mut area,
            frame,
        );
    }
}

/// Marks the cursor, the beginning of a span that is being chosen, and each disruption.
fn markers(state: &State, timeline: &Timeline<'_>) -> Vec<Marker> {
    let of_period = |index: usize, glyph| Marker {
        place: timeline.place(timeline.middle(index)),
        glyph,
        label: timeline.label(index),
        label_style: CHOSEN,
    };
    let disruptions = state.snapshot.disruptions.iter().rev().filter(|_| timeline.is_timed).map(|disruption| Marker {
        place: timeline.place(disruption.times.0.midpoint(disruption.times.1)),
        glyph: '┊',
        label: disruption.kind.name().to_owned(),
        label_style: WARNING,
    });
    let (cursor, anchor) = (state.past.cursor(timeline), state.past.anchor(timeline));
    let chosen = cursor.into_iter().chain(anchor.filter(|_| anchor != cursor)).map(|index| of_period(index, '│'));
    chosen.chain(disruptions).collect()
}

/// Says what the cursor is on, and what happened just before. Until it is moved, that is the latest disruption.
fn cursor_line(state: &State, timeline: &Timeline<'_>, width: u16) -> Vec<Line<'static>> {
    let disruptions = state.snapshot.disruptions.iter().filter(|_| timeline.is_timed);
    let Some(cursor) = state.past.cursor(timeline) else {
        let latest = disruptions.clone().next_back().map(|latest| format!("Latest mark: {latest}."));
        // The header gives the times of a span, and of a recording.
        let otherwise = if state.snapshot.span.is_some() { HOW_TO_CHOOSE.to_owned() } else { timeline.description() };
        return vec![Line::styled(latest.unwrap_or(otherwise), FAINT)];
    };
    let span = described(timeline.span(cursor, state.past.anchor(timeline).unwrap_or(cursor)));
    let here: Vec<_> =
        disruptions.filter(|each| timeline.index_at(each.times.1) == cursor).map(|each| &*each.text).collect();
    match here[..] {
        [_, ..] if !state.past.is_choosing() => {
            vec![Line::styled(format!("{}: {}", timeline.label(cursor), here.join("; ")), WARNING)]
        }
        _ => joined(vec![Span::styled(span, if state.past.is_choosing() { CHOSEN } else { PLAIN })], width),
    }
}

/// Returns the period whose figures the titles give, and the word that goes before them.
fn titled<'a>(state: &State, timeline: &'a Timeline<'_>) -> (&'a Period, &'static str) {
    state.past.cursor(timeline).map_or((timeline.last(), "lately"), |index| (timeline.period(index), "here"))
}

fn dot_width(area: Rect) -> f64 {
    1.0 / f64::from(chart::dots(area).max(1))
}

/// Each line's colour, mark, name and values.
fn ratios(state: &State) -> Vec<(usize, char, String, Ratio<'_>)> {
    let cursor = state.sizes.cursor();
    let name = format!("{} at {}", state.focus_label(), state.snapshot.unit.short(cursor));
    let modelled: Ratio<'_> = Box::new(move |period| {
        // A server has other curves in the periods in which its stream ran, but its own is always the first.
        let focus = state.curves().get(state.focus).filter(|_| state.focus > 0);
        let is_like =
            |curve: &&Curve| focus.is_none_or(|focus| (focus.engine, &focus.policy) == (curve.engine, &curve.policy));
        Some(period.curves.iter().find(is_like)?.at(cursor)?.ratio(state.measure))
    });
    let Some(both) = state.snapshot.real.comparison().filter(|_| state.measure == Measure::Requests) else {
        return vec![(state.focus, 'm', name, modelled)];
    };
    let measured: Ratio<'_> = Box::new(|period| period.real.comparison()?.miss_ratio);
    let mut lines = vec![(
        SERVER,
        if state.snapshot.real.log().is_some() { 'l' } else { 's' },
        both.measured_by.to_owned(),
        measured,
    )];
    // A server's curve is made to pass through its own figure, so there it would only repeat that.
    if !(state.sizes.is_at_present() && state.focus == 0 && state.snapshot.real.server().is_some()) {
        lines.push((state.focus, 'm', name, modelled));
    } else if both.predicted.is_some() {
        lines.push((0, 'm', "model alone".to_owned(), Box::new(|period| period.real.comparison()?.predicted)));
    }
    lines
}

fn draw_ratios(state: &State, timeline: &Timeline<'_>, ruler: &Ruler, mut area: Rect, frame: &mut Buffer) {
    let ratios = ratios(state);
    let (has_marks, (period, when)) = (ratios.len() > 1, titled(state, timeline));
    let keys = ratios.iter().map(|(index, mark, name, ratio)| {
        let mark = if has_marks { format!("({mark}) ") } else { String::new() };
        let latest = ratio(period).map_or("-".to_owned(), |ratio| percent(state.shown_as(ratio)));
        Span::styled(format!("{mark}{name}: {when} {latest}"), theme::series(*index))
    });
    let heading = [Span::styled(state.value_name(), STRONG)].into_iter().chain(keys).collect();
    draw_on_top(joined(heading, area.width), &mut area, frame);
    let line = |(index, mark, _, ratio): &(usize, char, String, Ratio<'_>)| {
        let value = |place| timeline.mean(place, dot_width(area), ratio).map(|ratio| state.shown_as(ratio));
        Series { mark: has_marks.then_some(*mark), ..Series::new(*index, area, value) }
    };
    let lines: Vec<_> = ratios.iter().map(line).collect();
    let scale = chart::fit(Values::Ratios, &lines, area, state.drawn.history_scale.get());
    state.drawn.history_scale.set(Some(scale));
    Chart { series: &lines, scale, ruler }.draw(area, frame);
}

fn draw_rate(state: &State, timeline: &Timeline<'_>, ruler: &Ruler, mut area: Rect, frame: &mut Buffer) {
    let place = state.past.cursor(timeline).map_or(1.0, |index| timeline.place(timeline.middle(index)));
    let latest =
        timeline.reads_per_second(place, 0.0).map(|rate| format!("{} {}", titled(state, timeline).1, per_second(rate)));
    draw_on_top(title("Reads a second".to_owned(), latest, area.width), &mut area, frame);
    let line = Series::new(RATE, area, |place| timeline.reads_per_second(place, dot_width(area)));
    draw_counts(line, ruler, area, frame);
}

fn draw_working_set(state: &State, timeline: &Timeline<'_>, ruler: &Ruler, mut area: Rect, frame: &mut Buffer) {
    let largest = state.snapshot.history.iter().map(|period| period.data()).max().unwrap_or(0);
    let power = 1u64 << (largest.max(1).ilog2() / 10 * 10);
    let (divisor, unit) = match state.snapshot.unit {
        Unit::Bytes => (power as f64, bytes(power).replace("1 ", "")),
        unit => (1.0, unit.name().to_owned()),
    };
    let name = if state.snapshot.real.server().is_some() { "Data on the server" } else { "Working set" };
    let (period, when) = titled(state, timeline);
    let details = [format!("{when} {}", state.snapshot.unit.short(period.data()))];
    draw_on_top(title(format!("{name}, in {unit}"), details, area.width), &mut area, frame);
    let size = |place| timeline.mean(place, dot_width(area), |period| Some(period.data() as f64 / divisor));
    draw_counts(Series::new(WORKING_SET, area, size), ruler, area, frame);
}

fn draw_counts(line: Series, ruler: &Ruler, area: Rect, frame: &mut Buffer) {
    let series = [line];
    Chart { series: &series, scale: chart::fit(Values::Counts, &series, area, None), ruler }.draw(area, frame);
}
