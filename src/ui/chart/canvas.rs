//! Puts a chart into cells. Lines that overlap take turns to show their colours.

use std::ops::Range;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;

use super::{GUTTER, Reading, Ruler, Scale, Series, Values};
use crate::ui::theme::{self, FAINT, PLAIN, STRONG};

/// The bit of each dot of a cell, by column and row.
const DOTS: [[u8; 4]; 2] = [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]];

pub struct Canvas<'a> {
    pub frame: &'a mut Buffer,
    pub area: Rect,
    pub scale: Scale,
}

impl Canvas<'_> {
    pub fn draw(&mut self, series: &[Series], ruler: &Ruler) {
        self.draw_axes();
        self.draw_labels(ruler);
        series.iter().rev().for_each(|series| self.draw_band(series));
        for marker in ruler.markers.iter().rev() {
            if let Some(x) = self.column(marker.place) {
                (self.area.top()..self.area.bottom()).for_each(|y| self.put(x, y, marker.glyph, PLAIN));
            }
        }
        self.draw_lines(series);
        self.draw_marks(series);
    }

    fn column(&self, place: f64) -> Option<u16> {
        let offset = ((place * f64::from(self.area.width)) as u16).min(self.area.width - 1);
        (-1e-9..=1.0 + 1e-9).contains(&place).then_some(self.area.x + offset)
    }

    fn row(&self, value: f64) -> Option<u16> {
        self.scale.holds(value).then(|| self.area.y + (self.scale.depth(value) as u16).min(self.area.height - 1))
    }

    /// In dots from the top. What lies off the chart is one dot beyond its edge. A label's value falls in the
    /// middle of a dot, so that a line which stays near it is level.
    fn depth(&self, value: f64) -> i32 {
        let (depth, all) = ((4.0 * self.scale.depth(value)).round() as i32, 4 * i32::from(self.area.height));
        match self.scale.holds(value) {
            true => depth.min(all - 1),
            false if depth <= 0 => -1,
            false => all,
        }
    }

    fn put(&mut self, x: u16, y: u16, glyph: char, style: Style) {
        self.frame[(x, y)].reset();
        self.frame[(x, y)].set_char(glyph).set_style(style);
    }

    fn draw_axes(&mut self) {
        let (area, left) = (self.area, self.area.x - 1);
        (area.top()..area.bottom()).for_each(|y| self.put(left, y, '│', FAINT));
        (left..area.right()).for_each(|x| self.put(x, area.bottom(), if x == left { '└' } else { '─' }, FAINT));
        for (row, label) in self.scale.labels() {
            self.frame.set_stringn(area.x - GUTTER, area.y + row, format!("{label:>5}"), 5, PLAIN);
            self.put(left, area.y + row, '┤', FAINT);
        }
        if let Some(y) = self.row(0.0).filter(|_| self.scale.values == Values::Differences) {
            (area.left()..area.right()).for_each(|x| self.put(x, y, '╌', FAINT));
        }
    }

    /// A marker's label moves aside to be seen. A tick's gives way.
    fn draw_labels(&mut self, ruler: &Ruler) {
        let (area, y) = (self.area, self.area.bottom() + 1);
        let left = area.x - GUTTER;
        self.frame.set_stringn(left, y, ruler.unit, GUTTER.into(), FAINT);
        let mut taken: Vec<Range<u16>> = Vec::new();
        taken.extend((!ruler.unit.is_empty()).then_some(left..left + ruler.unit.len() as u16));
        let markers = ruler.markers.iter().map(|marker| (marker.place, &marker.label, marker.label_style, true));
        let ticks = ruler.ticks.iter().map(|(place, label)| (*place, label, PLAIN, false));
        for (place, label, style, may_move) in markers.chain(ticks) {
            let (Some(x), width) = (self.column(place), label.len() as u16) else { continue };
            let centred = x.saturating_sub(width / 2).min(area.right().saturating_sub(width));
            let beside = taken.iter().flat_map(|other| [other.end + 1, other.start.saturating_sub(width + 1)]);
            let is_free = |&start: &u16| {
                let is_inside = start >= left && start + width <= area.right();
                is_inside && taken.iter().all(|other| start > other.end || start + width < other.start)
            };
            let starts = [centred].into_iter().chain(beside.filter(|_| may_move));
            if let Some(start) = starts.filter(is_free).min_by_key(|start| (start + width / 2).abs_diff(x)) {
                self.put(x, area.bottom(), if may_move { '┼' } else { '┬' }, if may_move { PLAIN } else { FAINT });
                self.frame.set_string(start, y, label, style);
                taken.extend((width > 0).then_some(start..start + width));
            }
        }
    }

    /// Shades each cell whose middle lies in the band, and at least one where there is no line.
    fn draw_band(&mut self, series: &Series) {
        for (x, readings) in (self.area.x..).zip(series.readings.chunks(2)) {
            let Some(Reading { value, band: Some([low, high]), has_line, .. }) = readings[0] else { continue };
            let (depths, own) =
                (self.scale.depth(high)..=self.scale.depth(low) + 1e-9, self.depth(value).div_euclid(4));
            let is_shaded = |&row: &u16| {
                (!has_line && i32::from(row) == own) || (low < high && depths.contains(&(f64::from(row) + 0.5)))
            };
            for row in (0..self.area.height).filter(is_shaded) {
                self.put(x, self.area.y + row, '░', theme::series(series.index).patch(FAINT));
            }
        }
    }

    /// The dots of one line in each cell of a column.
    fn dots(&self, series: &Series, column: u16) -> Vec<u8> {
        let mut cells = vec![0; self.area.height.into()];
        let depth_at = |dot: usize| {
            series.readings[dot].filter(|reading| reading.has_line).map(|reading| self.depth(reading.value))
        };
        for (dot, half) in (2 * usize::from(column)..).zip(DOTS) {
            let Some(here) = depth_at(dot) else { continue };
            let before = depth_at(dot.saturating_sub(1)).unwrap_or(here);
            let depths = (before.min(here)..=before.max(here)).filter(|&depth| depth != before || depth == here);
            for depth in depths.filter_map(|depth| usize::try_from(depth).ok()) {
                if let Some(cell) = cells.get_mut(depth / 4) {
                    *cell |= half[depth % 4];
                }
            }
        }
        cells
    }

    fn draw_lines(&mut self, series: &[Series]) {
        for column in 0..self.area.width {
            let lines: Vec<_> = series.iter().map(|series| (series, self.dots(series, column))).collect();
            for row in 0..self.area.height {
                let crossing = || lines.iter().filter(|line| line.1[usize::from(row)] != 0);
                // The first line has every other cell, and the rest share the others.
                let turn = if column % 2 == 0 { 0 } else { usize::from(column / 2 + row) };
                let Some((series, cells)) = crossing().nth(turn % crossing().count().max(1)) else { continue };
                let is_resolved = series.readings[2 * usize::from(column)].is_none_or(|reading| reading.is_resolved);
                let glyph = char::from_u32(0x2800 + u32::from(cells[usize::from(row)])).unwrap_or('*');
                let style = theme::series(series.index).patch(if is_resolved { STRONG } else { FAINT });
                self.put(self.area.x + column, self.area.y + row, glyph, style);
            }
        }
    }

    /// Each line carries its mark at intervals, out of step with the others'.
    fn draw_marks(&mut self, all: &[Series]) {
        let width = usize::from(self.area.width);
        let period = (2 * all.len()).max(width / 3).max(1);
        for (turn, series) in all.iter().enumerate() {
            for column in (2 + turn * period / all.len()..width).step_by(period) {
                let y = series.readings[2 * column]
                    .filter(|reading| reading.has_line)
                    .and_then(|reading| self.row(reading.value));
                if let Some((y, mark)) = y.zip(series.mark) {
                    self.put(self.area.x + column as u16, y, mark, theme::series(series.index).patch(STRONG));
                }
            }
        }
        for series in all.iter().rev() {
            for &(place, value, sign) in &series.signs {
                if let Some((x, y)) = self.column(place).zip(self.row(value)) {
                    self.put(x, y, sign, theme::series(series.index).patch(STRONG));
                }
            }
        }
    }
}
