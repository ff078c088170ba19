//! The views, and the few ways of laying text out that they share.

mod curves;
mod engines;
mod help;
mod history;
mod legend;
mod notes;
mod tenants;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Widget};
use unicode_width::UnicodeWidthStr;

pub use notes::reading;

use super::state::{State, View};
use super::theme::{self, FAINT, PLAIN, STRONG};
use crate::report::Grid;

pub fn draw(state: &State, area: Rect, frame: &mut Buffer) {
    match state.view {
        _ if state.help => help::draw(area, frame),
        View::Notes => notes::draw(state, area, frame),
        _ if state.snapshot.reads == 0 => notes::draw_waiting(state, area, frame),
        View::Curves => curves::draw(state, area, frame),
        View::History => history::draw(state, area, frame),
        View::Engines => engines::draw(state, area, frame),
        View::Tenants => tenants::draw(state, area, frame),
    }
}

pub fn take_top(area: &mut Rect, rows: usize) -> Rect {
    let height = rows.min(area.height.into()) as u16;
    (area.y, area.height) = (area.y + height, area.height - height);
    Rect { y: area.y - height, height, ..*area }
}

pub fn take_bottom(area: &mut Rect, rows: usize) -> Rect {
    let height = rows.min(area.height.into()) as u16;
    area.height -= height;
    Rect { y: area.bottom(), height, ..*area }
}

fn take_right(area: &mut Rect, columns: usize) -> Rect {
    let width = columns.min(area.width.into()) as u16;
    area.width -= width;
    Rect { x: area.right(), width, ..*area }
}

fn draw_lines(lines: Vec<Line<'_>>, area: Rect, frame: &mut Buffer) {
    Paragraph::new(lines).render(area, frame);
}

/// As many items on each line as fit.
pub fn joined(items: Vec<Span<'static>>, width: u16) -> Vec<Line<'static>> {
    let mut lines: Vec<Line<'_>> = Vec::new();
    for item in items {
        match lines.last_mut().filter(|line| line.width() + 3 + item.width() <= usize::from(width)) {
            Some(line) => line.extend([Span::styled(" · ", FAINT), item]),
            None => lines.push(item.into()),
        }
    }
    lines
}

fn wrapped(text: &str, style: Style, width: u16) -> Vec<Line<'static>> {
    let lines = textwrap::wrap(text, usize::from(width).max(1));
    lines.into_iter().map(|line| Line::styled(line.into_owned(), style)).collect()
}

/// A title, and what qualifies it.
fn title(name: String, details: String) -> Line<'static> {
    Line::from(vec![Span::styled(name, STRONG), Span::styled(details, FAINT)])
}

/// A line's mark and name, as the first cell of its row.
fn marked(index: usize, name: &str) -> String {
    format!("{} {name}", theme::mark(index))
}

/// A grid's lines: the header faint, and the first cell of each of `styles` rows in its style.
fn styled_rows(grid: &Grid, width: u16, styles: impl IntoIterator<Item = (Style, Style)>) -> Vec<Line<'static>> {
    let styles = [(FAINT, FAINT)].into_iter().chain(styles).chain(std::iter::repeat((PLAIN, PLAIN)));
    let line = |(cells, (first, rest)): (Vec<String>, (Style, Style))| {
        let mut used = 0;
        let fitting = cells.into_iter().enumerate().take_while(|(column, cell)| {
            used += cell.width() + usize::from(*column > 0);
            *column == 0 || used <= usize::from(width)
        });
        fitting
            .map(
                |(column, cell)| {
                    if column == 0 { Span::styled(cell, first) } else { Span::styled(format!(" {cell}"), rest) }
                },
            )
            .collect()
    };
    grid.padded().into_iter().zip(styles).map(line).collect()
}

/// Keeps the header, and as many of the rows around the chosen one as fit.
fn scrolled(mut lines: Vec<Line<'static>>, chosen: usize, height: usize) -> Vec<Line<'static>> {
    let skipped = (chosen + 2).saturating_sub(height.max(2)).min(lines.len().saturating_sub(1));
    lines.drain(lines.len().min(1)..lines.len().min(1) + skipped);
    lines.truncate(height);
    lines
}
