//! Under the chart: each policy at half, once and twice the cursor's size, its cliffs, and its model's cost.

use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use super::series::figure;
use crate::Curve;
use crate::curve::short_labels;
use crate::report::around;
use crate::text::{bytes, count};
use crate::ui::layout::{marked, pointer, scrolled};
use crate::ui::state::State;
use crate::ui::theme::{self, FAINT, PLAIN, STRONG};

/// Widths, each with the gap before it. They are fixed so that the columns hold still, and add up to 80.
const NAME: usize = 15;
const FIGURES: [usize; 3] = [12, 13, 12];
const CLIFFS: usize = 13;
const MODEL: usize = 15;

/// Room for `9 more: j/k`.
const LEAST_NAME: usize = 12;

/// Room for `twice 1.25 MiB`.
const WIDE_FIGURE: usize = 16;

/// What fits at one width. A column of no width is left out.
struct Columns {
    name: usize,
    figures: [usize; 3],
    cliffs: usize,
    model: usize,
}

impl Columns {
    fn within(width: usize, longest_name: usize) -> Self {
        let figures: usize = FIGURES.iter().sum();
        let mut spare = width.saturating_sub(NAME + figures + CLIFFS + MODEL);
        let name = longest_name.min(NAME + spare);
        spare -= name.saturating_sub(NAME);
        let figures = match width.saturating_sub(name) {
            _ if spare >= 3 * WIDE_FIGURE - figures + CLIFFS => [WIDE_FIGURE; 3],
            room if room >= figures => FIGURES,
            _ => [0, FIGURES[1], 0],
        };
        let rest = width.saturating_sub(name + figures.iter().sum::<usize>());
        let model = if rest >= CLIFFS + MODEL { MODEL } else { 0 };
        Self { name, figures, cliffs: if rest >= CLIFFS { (rest - model).min(4 * CLIFFS) } else { 0 }, model }
    }

    fn figures(&self, cells: [String; 3]) -> String {
        let shown = cells.into_iter().zip(self.figures).filter(|&(_, width)| width > 0);
        shown.map(|(cell, width)| format!("{cell:>width$}")).collect()
    }
}

/// With fewer rows than policies, those around the one in focus.
pub fn lines(state: &State, width: u16, height: usize) -> Vec<Line<'static>> {
    let names: Vec<_> =
        short_labels(state.curves()).iter().enumerate().map(|(index, label)| marked(index, label)).collect();
    let columns =
        Columns::within(width.into(), names.iter().map(|name| 1 + name.width()).max().unwrap_or(0).max(LEAST_NAME));
    let row = |(index, (curve, name)): (usize, (&Curve, &String))| {
        let weight = if index == state.focus { STRONG } else { PLAIN };
        let sign =
            if index != state.focus && state.pinned.contains(&index) { '•' } else { pointer(index == state.focus) };
        let mut rest = columns.figures(around(state.sizes.cursor()).map(|size| aligned(figure(state, curve, size))));
        if columns.cliffs > 0 {
            rest += &format!("  {:<1$}", cliffs(state, curve, columns.cliffs - 2), columns.cliffs - 2);
        }
        let [records, peak] = match state.snapshot.has_engines() {
            true => [count(curve.usage.records), bytes(curve.usage.memory_high_water)],
            false => ["-"; 2].map(str::to_owned),
        };
        let model = format!("{records:>6}{peak:>9}");
        Line::from(vec![
            Span::styled(format!("{sign}{}", cut(name, columns.name - 1)), theme::series(index).patch(weight)),
            Span::styled(rest, weight),
            Span::styled(if columns.model > 0 { model } else { String::new() }, FAINT),
        ])
    };
    let hidden = names.len().saturating_sub(height.max(2) - 1);
    let rows = state.curves().iter().zip(&names).enumerate().map(row);
    scrolled([header(state, &columns, hidden)].into_iter().chain(rows).collect(), state.focus, height)
}

fn header(state: &State, columns: &Columns, hidden: usize) -> Line<'static> {
    let ([half, _, twice], unit) = (around(state.sizes.cursor()), state.snapshot.unit);
    let named = |name: &str, size| match columns.figures[0] {
        WIDE_FIGURE => format!("{name} {}", unit.short(size)),
        _ => format!("{name}   "),
    };
    let figures = columns.figures([named("half", half), state.sizes.cursor_name(), named("twice", twice)]);
    let cliffs = if columns.cliffs > 0 { "  cliff" } else { "" };
    let model = if columns.model > 0 { "model records/peak" } else { "" };
    let room = (columns.cliffs + columns.model).saturating_sub(cliffs.len());
    let name = match state.curves().first() {
        _ if hidden > 0 => format!(" {hidden} more: j/k"),
        Some(first) if first.is_in_use() => " 1 is in use".to_owned(),
        _ => " policy".to_owned(),
    };
    Line::styled(format!("{name:<0$}{figures}{cliffs}{model:>room$}", columns.name), FAINT)
}

/// Padded so that the percent signs of a column line up.
fn aligned(figure: String) -> String {
    match figure.split_once('%') {
        Some((number, error)) if !number.contains('-') => format!("{number}%{error:<5}"),
        _ => figure,
    }
}

fn cut(name: &str, width: usize) -> String {
    if name.width() <= width {
        format!("{name:<width$}")
    } else {
        name.chars().take(width - 1).chain(['…']).collect()
    }
}

/// Where each ends and how far it falls. If they do not all fit, those nearest to the cursor.
fn cliffs(state: &State, curve: &Curve, width: usize) -> String {
    let (mut cliffs, cursor) = (curve.cliffs(), state.sizes.cursor() as f64);
    let (all, distance) = (cliffs.len(), |size: u64| (size as f64 / cursor).ln().abs());
    loop {
        let more = if cliffs.len() < all { " …" } else { "" };
        let spelled = |with_drops: bool| {
            let each = cliffs.iter().map(|cliff| {
                let drop = if with_drops { format!(" -{:.0} pts", 100.0 * cliff.drop) } else { String::new() };
                format!("▼{}{drop}", state.snapshot.unit.short(cliff.to))
            });
            each.collect::<Vec<_>>().join("  ") + more
        };
        let furthest = (0..cliffs.len()).max_by(|&a, &b| distance(cliffs[a].to).total_cmp(&distance(cliffs[b].to)));
        match furthest {
            None => return "none".to_owned(),
            Some(_) if spelled(true).width() <= width => return spelled(true),
            Some(_) if cliffs.len() == 1 => return spelled(false),
            Some(furthest) => cliffs.remove(furthest),
        };
    }
}
