//! The first view: one curve, each policy's figures, and what they mean for the cache.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;

use super::{causes, policies, sentences, series, table};
use crate::curve::Measure;
use crate::ui::chart::{self, Chart, Values};
use crate::ui::layout::{draw_lines, draw_on_top, take_bottom, take_right, take_top, title};
use crate::ui::state::State;
use crate::ui::theme;

/// The table scrolls to leave the chart so many rows, with its title and its axis.
const LEAST_CHART_HEIGHT: usize = 9;

/// From this height there is room for the line of causes.
const CAUSES_FROM: u16 = 12;

/// From this width the sentences stand beside the table.
const SIDE_BY_SIDE_FROM: u16 = 150;

/// From this height a row of the policies' own charts fits under the large one.
const STRIP_FROM: u16 = 28;

pub fn draw(state: &State, mut area: Rect, frame: &mut Buffer) {
    if area.height >= CAUSES_FROM {
        let explanation = state.explanation();
        // Causes that are known to be wrong are shown only in the Why view, beside their warning.
        let warning = explanation.warning().map(|warning| Line::styled(warning, theme::WARNING));
        draw_on_top(warning.or_else(|| causes::line(&explanation, area.width)).into_iter().collect(), &mut area, frame);
    }
    if area.width >= SIDE_BY_SIDE_FROM {
        draw_side_by_side(state, &mut area, frame);
    } else {
        draw_stacked(state, &mut area, frame);
    }
    if area.height >= STRIP_FROM && policies::fit_in_a_row(state, area.width) {
        let height = usize::from(area.height * 3 / 8);
        policies::draw_charts(state, false, take_bottom(&mut area, height), frame);
        take_bottom(&mut area, 1);
    }
    draw_chart(state, area, frame);
}

fn draw_stacked(state: &State, area: &mut Rect, frame: &mut Buffer) {
    let (height, is_roomy) = (usize::from(area.height), area.height > 26);
    // A fixed number of rows, so that the chart holds still as the sentences change.
    let rows =
        (sentences::USUAL_LENGTH.div_ceil(usize::from(area.width).max(1)) + 2 * usize::from(is_roomy)).min(height / 4);
    let lines = sentences::paragraph(state, area.width, rows);
    let rows = rows.max(lines.len());
    draw_lines(lines, take_bottom(area, rows), frame);
    take_bottom(area, usize::from(is_roomy));

    let room = usize::from(area.height).saturating_sub(LEAST_CHART_HEIGHT).max(2);
    let lines = table::lines(state, area.width, room);
    let table_area = take_bottom(area, lines.len());
    draw_lines(lines, table_area, frame);
    take_bottom(area, usize::from(is_roomy));
}

fn draw_side_by_side(state: &State, area: &mut Rect, frame: &mut Buffer) {
    let height = usize::from(area.height);
    take_bottom(area, usize::from(height > 26));
    let mut left = take_bottom(area, (state.curves().len() + 1).clamp(7, (height / 3).max(7)));
    take_bottom(area, usize::from(height > 26));
    let right = take_right(&mut left, usize::from(area.width) * 11 / 25);
    take_right(&mut left, 3);
    draw_lines(table::lines(state, left.width, left.height.into()), left, frame);
    draw_lines(sentences::list(state, right.width, right.height.into()), right, frame);
}

fn draw_chart(state: &State, mut area: Rect, frame: &mut Buffer) {
    let Some(focus) = state.curves().get(state.focus) else { return };
    let (axis, cursor) = (state.sizes.axis(), state.sizes.cursor());
    let counted = match state.measure {
        Measure::Requests => "reads",
        other => other.name(),
    };
    let meaning =
        format!("% of {counted} that {}, by {}", if state.hits { "hit" } else { "miss" }, state.snapshot.size_name());
    let in_use = if focus.is_in_use() { " (in use)" } else { "" };
    let unresolved = Some(focus.resolved_from()).filter(|&size| axis.place(size) > 0.01);
    let details = series::conditions(state)
        .chain(unresolved.map(|size| format!("~ unresolved under {}", state.snapshot.unit.short(size))))
        .chain([meaning])
        .chain(state.band(focus, cursor).map(|_| "░ 95% band".to_owned()));
    draw_on_top(
        title(format!("{} of {}{in_use}", state.value_name(), state.focus_label()), details, area.width),
        &mut area,
        frame,
    );

    let mut lines: Vec<_> = state.shown().map(|(index, curve)| series::line(state, index, curve, axis, area)).collect();
    if lines.len() > 1 {
        lines.iter_mut().for_each(|line| line.mark = Some(theme::mark(line.index)));
    }
    for other in &mut lines[1..] {
        other.readings.iter_mut().flatten().for_each(|reading| reading.band = None);
        other.signs.clear();
    }
    lines[0].signs.extend(state.value(focus, cursor).map(|value| (axis.place(cursor), value, '●')));

    let scale = chart::fit(Values::Ratios, &lines, area, state.drawn.curves_scale.get());
    state.drawn.curves_scale.set(Some(scale));
    state.drawn.chart.set(chart::inner(area));
    let ruler = series::ruler(axis, state.snapshot.unit, series::markers(state), area);
    Chart { series: &lines, scale, ruler: &ruler }.draw(area, frame);
    if let Some(filled) = state.unfilled_over(focus).filter(|&filled| filled < axis.to) {
        draw_caption(state, &format!("no cache over {} filled", state.snapshot.unit.short(filled)), area, frame);
    }
}

/// In the corner that the curve leaves free, if it does.
fn draw_caption(state: &State, text: &str, area: Rect, frame: &mut Buffer) {
    let mut area = chart::inner(area);
    let mut row = if state.hits { take_bottom(&mut area, 1) } else { take_top(&mut area, 1) };
    let corner = take_right(&mut row, text.len());
    let is_free = corner.positions().all(|place| [" ", "│", "┊"].contains(&frame[place].symbol()));
    if is_free && !corner.is_empty() && usize::from(corner.width) == text.len() {
        frame.set_string(corner.x, corner.y, text, theme::FAINT);
    }
}
