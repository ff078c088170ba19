//! The few ways of cutting up an area and laying out text that all parts of the screen share.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Paragraph, Widget};
use unicode_width::UnicodeWidthStr;

use super::theme::{self, FAINT, PLAIN, STRONG};
use crate::report::Grid;

const SEPARATOR: &str = " · ";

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

pub fn take_right(area: &mut Rect, columns: usize) -> Rect {
    let width = columns.min(area.width.into()) as u16;
    area.width -= width;
    Rect { x: area.right(), width, ..*area }
}

pub fn draw_lines(lines: Vec<Line<'_>>, area: Rect, frame: &mut Buffer) {
    Paragraph::new(lines).render(area, frame);
}

/// Takes the rows that it draws on.
pub fn draw_on_top(lines: Vec<Line<'_>>, area: &mut Rect, frame: &mut Buffer) {
    let rows = take_top(area, lines.len());
    draw_lines(lines, rows, frame);
}

fn has_room(line: &Line<'_>, item: &Span<'_>, width: u16) -> bool {
    line.width() + SEPARATOR.width() + item.width() <= usize::from(width)
}

/// As many items on each line as fit.
pub fn joined(items: Vec<Span<'static>>, width: u16) -> Vec<Line<'static>> {
    let mut lines: Vec<Line<'_>> = Vec::new();
    for item in items {
        match lines.last_mut().filter(|line| has_room(line, &item, width)) {
            Some(line) => line.extend([Span::styled(SEPARATOR, FAINT), item]),
            None => lines.push(item.into()),
        }
    }
    lines
}

/// A title, and as many of its details as fit on its line.
pub fn title(name: String, details: impl IntoIterator<Item = String>, width: u16) -> Vec<Line<'static>> {
    let mut line = Line::from(Span::styled(name, STRONG));
    for detail in details.into_iter().map(|detail| Span::styled(detail, FAINT)) {
        if has_room(&line, &detail, width) {
            line.extend([Span::styled(SEPARATOR, FAINT), detail]);
        }
    }
    vec![line]
}

pub fn wrapped(text: &str, style: Style, width: u16) -> Vec<Line<'static>> {
    flowed(&[(text, style)], width)
}

/// Sentences in their own styles, as one paragraph. A number stays with its unit and its error, and a flag
/// or a name is not broken at its hyphens.
pub fn flowed(sentences: &[(impl AsRef<str>, Style)], width: u16) -> Vec<Line<'static>> {
    let width = usize::from(width).max(1);
    let mut lines: Vec<Line<'_>> = Vec::new();
    for (text, style) in sentences {
        for word in words(text.as_ref()) {
            match lines.last_mut().filter(|line| line.width() + 1 + word.width() <= width) {
                Some(line) => line.push_span(Span::styled(format!(" {word}"), *style)),
                None => lines.extend(
                    textwrap::wrap(&word, width).into_iter().map(|part| Span::styled(part.into_owned(), *style).into()),
                ),
            }
        }
    }
    lines
}

fn words(text: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for word in text.split(' ') {
        let is_suffix = word.starts_with('±') || word.get(1..3) == Some("iB");
        match words.last_mut().filter(|_| is_suffix) {
            Some(last) => last.extend([" ", word]),
            None => words.push(word.to_owned()),
        }
    }
    words
}

/// A line's mark and name, as the first cell of its row.
pub fn marked(index: usize, name: &str) -> String {
    format!("{} {name}", theme::mark(index))
}

/// The sign before the chosen row.
pub fn pointer(is_chosen: bool) -> char {
    if is_chosen { '▸' } else { ' ' }
}

/// A grid's lines. Of its first `series` rows, each has its name in its line's colour.
pub fn styled_rows(grid: &Grid, width: u16, series: usize, chosen: usize) -> Vec<Line<'static>> {
    let line = |(row, cells): (usize, Vec<String>)| {
        let (name, rest) = match row.checked_sub(1) {
            None => (FAINT, FAINT),
            Some(index) if index == chosen => (theme::series(index).patch(STRONG), STRONG),
            Some(index) if index < series => (theme::series(index), PLAIN),
            Some(_) => (PLAIN, PLAIN),
        };
        let mut line = Line::from(Span::raw(pointer(row == chosen + 1).to_string()));
        for (column, cell) in cells.into_iter().enumerate() {
            if column > 0 && line.width() + 1 + cell.width() > usize::from(width) {
                break;
            }
            line.push_span(if column == 0 { Span::styled(cell, name) } else { Span::styled(format!(" {cell}"), rest) });
        }
        line
    };
    grid.padded().into_iter().enumerate().map(line).collect()
}

/// Keeps the header, and as many of the rows around the chosen one as fit.
pub fn scrolled(mut lines: Vec<Line<'static>>, chosen: usize, height: usize) -> Vec<Line<'static>> {
    let skipped = (chosen + 2).saturating_sub(height.max(2)).min(lines.len().saturating_sub(1));
    lines.drain(lines.len().min(1)..lines.len().min(1) + skipped);
    lines.truncate(height);
    lines
}
