//! Beside the chart: each curve at the cursor, what it costs, and its cliffs.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};

use super::{draw_lines, joined, marked, scrolled, styled_rows};
use crate::curve::labels;
use crate::report::Grid;
use crate::text::{bytes, count, percent};
use crate::ui::state::State;
use crate::ui::theme::{self, FAINT, PLAIN, STRONG};

/// Of the name and of the rest of each curve's row.
pub fn row_styles(state: &State) -> impl Iterator<Item = (Style, Style)> {
    (0..state.curves().len()).map(|index| match (state.hidden.contains(&index), index == state.chosen) {
        (true, true) => (FAINT, STRONG),
        (true, false) => (FAINT, FAINT),
        (false, true) => (theme::series(index).patch(STRONG), STRONG),
        (false, false) => (theme::series(index), PLAIN),
    })
}

fn reading(state: &State, index: usize) -> String {
    let curve = &state.curves()[index];
    let doubt = if curve.resolves(state.cursor()) { "" } else { "~" };
    let error = match state.band(curve, state.cursor()).map(|band| 100.0 * band.error()) {
        Some(error) if error < 9.95 => format!(" ±{error:.1}"),
        Some(error) => format!(" ±{error:<3.0}"),
        None if curve.has_band() => String::new(),
        None => " ±?  ".to_owned(),
    };
    match state.value(curve, state.cursor()) {
        _ if state.hidden.contains(&index) => "off".to_owned(),
        value => value.map_or("-".to_owned(), |value| format!("{doubt}{}{error}", percent(value))),
    }
}

/// For a small screen: only the readings at the cursor, several on a line.
pub fn brief(state: &State, width: u16) -> Vec<Line<'static>> {
    let size = Span::styled(format!("at {}", state.snapshot.unit.short(state.cursor())), FAINT);
    let rows = labels(state.curves()).into_iter().zip(row_styles(state)).enumerate();
    let readings = rows.map(|(index, (label, style))| {
        Span::styled(format!("{} {}", marked(index, &label), reading(state, index).trim_end()), style.0)
    });
    joined([size].into_iter().chain(readings).collect(), width)
}

pub fn table(state: &State, width: u16) -> Vec<Line<'static>> {
    let (cursor, snapshot) = (state.cursor(), &state.snapshot);
    // A fixed width, so that the chart holds still as the cursor moves.
    let size = format!("{:>11}", snapshot.unit.short(cursor));
    let mut grid = Grid::new(["cursor at", &size, "records", "peak mem"], 1);
    for (index, (curve, label)) in state.curves().iter().zip(labels(state.curves())).enumerate() {
        let value = reading(state, index);
        grid.push([marked(index, &label), value, count(curve.usage.records), bytes(curve.usage.memory_high_water)]);
    }
    grid.push(["  process".to_owned(), String::new(), String::new(), bytes(snapshot.process.rss_high_water)]);
    styled_rows(&grid, width, row_styles(state))
}

pub fn draw(state: &State, area: Rect, frame: &mut Buffer) {
    let height = usize::from(area.height);
    let mut lines = scrolled(table(state, area.width), state.chosen, height);
    let cliffs = cliffs(state);
    if lines.len() + cliffs.len() + 1 < height {
        lines.push(Line::default());
    }
    let heading = if cliffs.is_empty() { "no cliffs" } else { "cliffs" };
    lines.push(Line::styled(
        format!(
            "{heading:<0$}{1}",
            usize::from(area.width).saturating_sub(4),
            if cliffs.is_empty() { "" } else { "drop" }
        ),
        FAINT,
    ));
    let room = height.saturating_sub(lines.len());
    let (count, shown) = (cliffs.len(), if cliffs.len() > room { room.saturating_sub(1) } else { room });
    for (index, span, drop) in cliffs.into_iter().take(shown) {
        let rest = format!(" {span}{drop:>0$}", usize::from(area.width).saturating_sub(4 + span.len()));
        lines.push(Line::from(vec![
            Span::styled(format!("{} ▼", theme::mark(index)), theme::series(index)),
            Span::raw(rest),
        ]));
    }
    lines.extend(
        (count > shown).then(|| Line::styled(format!("and {} more: [ and ] visit them", count - shown), FAINT)),
    );
    draw_lines(lines, area, frame);
}

/// The chosen curve's come first.
fn cliffs(state: &State) -> Vec<(usize, String, String)> {
    let unit = state.snapshot.unit;
    let all = state.shown().flat_map(|(index, curve)| curve.cliffs().into_iter().map(move |cliff| (index, cliff)));
    let mut all: Vec<_> = all.collect();
    all.sort_by_key(|(index, _)| *index != state.chosen);
    let spelled = |(index, cliff): (usize, crate::Cliff)| {
        (
            index,
            format!("{} to {}", unit.short(cliff.from), unit.short(cliff.to)),
            format!("{:.1} pts", 100.0 * cliff.drop),
        )
    };
    all.into_iter().map(spelled).collect()
}
