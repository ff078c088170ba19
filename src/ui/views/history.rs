//! The run over time: the miss ratio at the cursor's size, the request rate, and the working set.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::timeline::Timeline;
use crate::Unit;
use crate::curve::Measure;
use crate::snapshot::Period;
use crate::text::{bytes, per_second, percent};
use crate::ui::chart::{self, Chart, Ruler, Series, Values};
use crate::ui::layout::{draw_on_top, joined, take_top, title};
use crate::ui::state::State;
use crate::ui::theme::{self, FAINT, STRONG};

/// The colours of the server's line, the rate and the working set.
const SERVER: usize = 4;
const RATE: usize = 5;
const WORKING_SET: usize = 6;

type Ratio<'a> = Box<dyn Fn(&Period) -> Option<f64> + 'a>;

pub fn draw(state: &State, mut area: Rect, frame: &mut Buffer) {
    let Some(timeline) = Timeline::of(&state.snapshot.history) else { return };
    let ruler = timeline.ruler(chart::tick_count(area));
    let height = usize::from(area.height);
    let small = if timeline.is_timed { height * 3 / 10 } else { height * 2 / 5 };
    let large = height.saturating_sub(if timeline.is_timed { 2 * small } else { small + 1 });
    draw_ratios(state, &timeline, &ruler, take_top(&mut area, large), frame);
    if timeline.is_timed {
        draw_rate(&timeline, &ruler, take_top(&mut area, small), frame);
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

fn dot_width(area: Rect) -> f64 {
    1.0 / f64::from(chart::dots(area).max(1))
}

/// Each line's colour, mark, name and values.
fn ratios(state: &State) -> Vec<(usize, char, String, Ratio<'_>)> {
    let cursor = state.sizes.cursor();
    let name = format!("{} at {}", state.focus_label(), state.snapshot.unit.short(cursor));
    let modelled: Ratio<'_> = Box::new(move |period| period.curves.get(state.focus)?.ratio(cursor, state.measure));
    let Some(both) = state.snapshot.real.comparison().filter(|_| state.measure == Measure::Requests) else {
        return vec![(state.focus, 'm', name, modelled)];
    };
    let measured: Ratio<'_> = Box::new(|period| period.server_miss_ratio);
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
        lines.push((0, 'm', "model alone".to_owned(), Box::new(|period| period.predicted_miss_ratio)));
    }
    lines
}

fn draw_ratios(state: &State, timeline: &Timeline<'_>, ruler: &Ruler, mut area: Rect, frame: &mut Buffer) {
    let ratios = ratios(state);
    let has_marks = ratios.len() > 1;
    let keys = ratios.iter().map(|(index, mark, name, ratio)| {
        let mark = if has_marks { format!("({mark}) ") } else { String::new() };
        let latest = ratio(timeline.last()).map_or("-".to_owned(), |ratio| percent(state.shown_as(ratio)));
        Span::styled(format!("{mark}{name}: lately {latest}"), theme::series(*index))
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

fn draw_rate(timeline: &Timeline<'_>, ruler: &Ruler, mut area: Rect, frame: &mut Buffer) {
    let latest = timeline.reads_per_second(1.0, 0.0).map(|rate| format!("lately {}", per_second(rate)));
    draw_on_top(title("Reads a second".to_owned(), latest, area.width), &mut area, frame);
    let line = Series::new(RATE, area, |place| timeline.reads_per_second(place, dot_width(area)));
    draw_counts(line, ruler, area, frame);
}

fn draw_working_set(state: &State, timeline: &Timeline<'_>, ruler: &Ruler, mut area: Rect, frame: &mut Buffer) {
    let largest = state.snapshot.history.iter().map(|period| period.working_set).max().unwrap_or(0);
    let power = 1u64 << (largest.max(1).ilog2() / 10 * 10);
    let (divisor, unit) = match state.snapshot.unit {
        Unit::Bytes => (power as f64, bytes(power).replace("1 ", "")),
        unit => (1.0, unit.name().to_owned()),
    };
    let name = if state.snapshot.real.server().is_some() { "Data on the server" } else { "Working set" };
    let details =
        [format!("lately {}", state.snapshot.unit.short(timeline.last().working_set)), timeline.description()];
    draw_on_top(title(format!("{name}, in {unit}"), details, area.width), &mut area, frame);
    let size = |place| timeline.mean(place, dot_width(area), |period| Some(period.working_set as f64 / divisor));
    draw_counts(Series::new(WORKING_SET, area, size), ruler, area, frame);
}

fn draw_counts(line: Series, ruler: &Ruler, area: Rect, frame: &mut Buffer) {
    let series = [line];
    Chart { series: &series, scale: chart::fit(Values::Counts, &series, area, None), ruler }.draw(area, frame);
}
