//! Why reads miss, a row for each family of keys, and what other TTLs would do for the chosen one.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::{causes, top_keys};
use crate::Family;
use crate::report::{Explanation, Grid};
use crate::ui::layout::{draw_lines, draw_on_top, flowed, pointer, scrolled, take_top, wrapped};
use crate::ui::state::State;
use crate::ui::theme::{FAINT, PLAIN, STRONG, WARNING};

/// A pattern keeps at least this many columns, even if the last figures are then cut off.
const LEAST_NAME: usize = 16;

/// The rows scroll to leave so many lines for the chosen family, and up to so many for the advice.
const DETAIL_HEIGHT: usize = 6;
const ADVICE_HEIGHT: usize = 4;

/// While a family's keys are shown, the rows keep this many lines with their header.
const ROWS_ABOVE_KEYS: usize = 7;

pub fn draw(state: &State, mut area: Rect, frame: &mut Buffer) {
    let (explanation, width) = (state.explanation(), area.width);
    let families = explanation.sorted(state.family_order());
    let chosen = state.families.index(&families);
    let warnings: Vec<_> = explanation.warning().into_iter().map(|warning| (warning, WARNING)).collect();
    draw_on_top(
        causes::line(&explanation, width).into_iter().chain(flowed(&warnings, width)).collect(),
        &mut area,
        frame,
    );
    take_top(&mut area, 1);
    let Some(family) = families.get(chosen) else { return };

    let detail_height = if explanation.why.causes.is_some() { DETAIL_HEIGHT } else { 0 };
    if explanation.why.has_patterns() {
        let below = detail_height + advice(&explanation, Rect { height: ADVICE_HEIGHT as u16, ..area }).len();
        let height = usize::from(area.height).saturating_sub(below + 1).max(3);
        let height = if state.families.shows_keys { height.min(ROWS_ABOVE_KEYS) } else { height };
        draw_on_top(scrolled(rows(state, &explanation, &families, width, height), chosen, height), &mut area, frame);
        take_top(&mut area, 1);
    }
    if state.families.shows_keys {
        return top_keys::draw(state, &explanation, family, area, frame);
    }
    let lines = detail(&explanation, family, width);
    let height = detail_height.max(lines.len());
    draw_lines(lines, take_top(&mut area, height), frame);
    draw_lines(advice(&explanation, area), area, frame);
}

fn rows(
    state: &State,
    explanation: &Explanation<'_>,
    families: &[&Family],
    width: u16,
    height: usize,
) -> Vec<Line<'static>> {
    let table = |name_width| explanation.table(families, name_width, Some(state.family_order())).padded();
    let widths: Vec<_> = table(usize::MAX)[0].iter().map(|cell| cell.width()).collect();
    // The columns move closer before any pattern is cut.
    let gap = if widths.iter().map(|column| 2 + column).sum::<usize>() <= usize::from(width) + 1 { "  " } else { " " };
    let figures: usize = widths[1..].iter().map(|column| gap.len() + column).sum();
    let (chosen, hidden) = (state.families.index(families), (families.len() + 1).saturating_sub(height));
    let line = |(row, mut cells): (usize, Vec<String>)| {
        let mut line = Line::from(Span::raw(pointer(row == chosen + 1).to_string()));
        let style = if row == 0 {
            FAINT
        } else if row == chosen + 1 {
            STRONG
        } else {
            PLAIN
        };
        let more = format!("keys, {hidden} more");
        if row == 0 && hidden > 0 && more.len() <= cells[0].len() {
            cells[0] = format!("{more:<0$}", cells[0].len());
        }
        for (column, cell) in cells.into_iter().enumerate() {
            let cell = if column == 0 { cell } else { format!("{gap}{cell}") };
            if line.width() + cell.width() > width.into() {
                break;
            }
            line.push_span(Span::styled(cell, style));
        }
        line
    };
    table(usize::from(width).saturating_sub(figures + 1).max(LEAST_NAME)).into_iter().enumerate().map(line).collect()
}

/// Shows the family's own causes, and the whole cache at half and twice the family's TTL.
fn detail(explanation: &Explanation<'_>, family: &Family, width: u16) -> Vec<Line<'static>> {
    let own = explanation.family_sentence(family).filter(|_| explanation.why.has_patterns());
    let sentences: Vec<_> = own.into_iter().chain(explanation.ttl_caveat(family)).map(|text| (text, PLAIN)).collect();
    let mut lines = flowed(&sentences, width);
    let Some(columns) = explanation.ttl_columns(family) else { return lines };
    let row = |title: String, index: usize| {
        [title].into_iter().chain(columns.iter().map(move |column| format!("{:>13}", column[index])))
    };
    let mut grid = Grid::new(row("With its TTL at".to_owned(), 0), 1);
    grid.push(row("  the cache misses".to_owned(), 1));
    grid.push(row("  and holds".to_owned(), 2));
    let text = grid.text();
    let table = text.lines().zip([STRONG, PLAIN, PLAIN]).map(|(line, style)| Line::styled(line.to_owned(), style));
    lines.extend(table);
    lines
}

/// Gives the best lever, and then as many of the remarks as fit whole.
fn advice(explanation: &Explanation<'_>, area: Rect) -> Vec<Line<'static>> {
    let lever = explanation.lever().map(|lever| (lever, STRONG));
    let mut lines = Vec::new();
    for (text, style) in lever.into_iter().chain(explanation.remarks().into_iter().map(|remark| (remark, PLAIN))) {
        let more = wrapped(&text, style, area.width);
        if lines.len() + more.len() <= area.height.into() {
            lines.extend(more);
        }
    }
    lines
}
