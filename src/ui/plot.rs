//! A line chart in braille dots, in which lines that overlap take turns to show their colours.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;

use super::theme::{self, FAINT, PLAIN, STRONG};

const GUTTER: u16 = 6;

/// The bit of each dot of a cell, by column and row.
const DOTS: [[u8; 4]; 2] = [[0x01, 0x02, 0x04, 0x40], [0x08, 0x10, 0x20, 0x80]];

/// Places run from 0 at the left edge to 1 at the right.
type ByPlace<'a, T> = Box<dyn Fn(f64) -> Option<T> + 'a>;

pub struct Series<'a> {
    /// Decides its colour and its mark.
    pub index: usize,
    pub value: ByPlace<'a, f64>,
    /// The two ends of its band, if that is drawn.
    pub band: Option<ByPlace<'a, [f64; 2]>>,
    /// It is dimmed to the left of this place.
    pub trusted_from: f64,
    /// The place and value of each cliff.
    pub cliffs: Vec<(f64, f64)>,
}

impl<'a> Series<'a> {
    pub fn new(index: usize, value: impl Fn(f64) -> Option<f64> + 'a) -> Self {
        Self { index, value: Box::new(value), band: None, trusted_from: 0.0, cliffs: Vec::new() }
    }
}

/// A vertical line, with a label at its top.
pub struct Marker {
    pub place: f64,
    pub label: String,
    pub glyph: char,
    pub style: Style,
}

#[derive(Clone, Copy)]
pub enum Values {
    /// From zero up, in percent.
    Misses,
    /// From 100% down.
    Hits,
    Counts,
}

pub struct Plot<'a> {
    pub series: Vec<Series<'a>>,
    pub values: Values,
    pub ticks: Vec<(f64, String)>,
    pub markers: Vec<Marker>,
}

/// The part of `area` that the lines get.
pub fn inner(area: Rect) -> Rect {
    Rect::new(area.x + GUTTER, area.y, area.width.saturating_sub(GUTTER), area.height.saturating_sub(2))
}

/// How many ticks fit under a plot.
pub fn tick_count(area: Rect) -> u64 {
    u64::from(inner(area).width / 9)
}

struct Canvas<'a> {
    frame: &'a mut Buffer,
    area: Rect,
    low: f64,
    high: f64,
}

impl Canvas<'_> {
    fn column(&self, place: f64) -> Option<u16> {
        (0.0..=1.0)
            .contains(&place)
            .then(|| self.area.x + ((place * f64::from(self.area.width)) as u16).min(self.area.width - 1))
    }

    /// In dots from the top.
    fn depth(&self, value: f64) -> u16 {
        let rows = (self.high - value) / (self.high - self.low) * f64::from(self.area.height - 1);
        ((4.0 * rows + 2.001) as u16).min(4 * self.area.height - 1)
    }

    fn row(&self, value: f64) -> u16 {
        self.area.y + self.depth(value) / 4
    }

    fn put(&mut self, x: u16, y: u16, glyph: char, style: Style) {
        self.frame[(x, y)].reset();
        self.frame[(x, y)].set_char(glyph).set_style(style);
    }
}

/// The smallest round number that is at least `least`.
fn round_up(least: f64) -> f64 {
    let decade = 10f64.powf(least.log10().floor());
    [1.0, 2.0, 3.0, 4.0, 5.0]
        .into_iter()
        .map(|digit| digit * decade)
        .find(|&step| step >= least * 0.999)
        .unwrap_or(10.0 * decade)
}

impl Plot<'_> {
    pub fn draw(&self, area: Rect, frame: &mut Buffer) {
        let area = inner(area);
        if area.width < 4 || area.height < 2 {
            return;
        }
        let dots = 2 * area.width;
        let sampled =
            |series: &Series<'_>| (1..=dots).map(|dot| (series.value)(f64::from(dot) / f64::from(dots))).collect();
        let lines: Vec<Vec<_>> = self.series.iter().map(sampled).collect();
        let (low, high, step) = self.range(lines.iter().flatten().flatten().copied(), area.height);
        let mut canvas = Canvas { frame, area, low, high };
        self.draw_axes(&mut canvas, step);
        self.draw_bands(&mut canvas);
        for marker in &self.markers {
            if let Some(x) = canvas.column(marker.place) {
                (area.top()..area.bottom()).for_each(|y| canvas.put(x, y, marker.glyph, marker.style));
            }
        }
        self.draw_lines(&mut canvas, &lines);
        self.draw_marks(&mut canvas, &lines);
        for marker in self.markers.iter().filter(|marker| !marker.label.is_empty()) {
            let width = marker.label.len() as u16;
            if let Some(x) = canvas.column(marker.place).filter(|_| 2 * width < area.width) {
                let x = if x + 1 + width <= area.right() { x + 1 } else { x - width };
                let y = if matches!(self.values, Values::Hits) { area.bottom() - 1 } else { area.y };
                (x..).zip(marker.label.chars()).for_each(|(x, glyph)| canvas.put(x, y, glyph, marker.style));
            }
        }
    }

    /// The values at the middles of the bottom and top rows, and the step between ticks. Ticks are a
    /// whole number of rows apart, so that each label is true and they look even.
    fn range(&self, values: impl Iterator<Item = f64>, rows: u16) -> (f64, f64, f64) {
        let is_hits = matches!(self.values, Values::Hits);
        let needed = values.map(|value| if is_hits { 1.0 - value } else { value }).fold(0.01, f64::max);
        let choices = (2.min(rows - 1)..=(rows / 4).clamp(2, 5).min(rows - 1)).map(|apart| {
            let ticks = f64::from(rows - 1) / f64::from(apart);
            let step = round_up(needed / (ticks + 0.3 / f64::from(apart)));
            // A little empty space is worth more labels.
            (step * ticks * (1.0 + 0.4 / ticks), step * ticks, step)
        });
        let (_, span, step) = choices.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((1.0, 1.0, 1.0));
        if is_hits { (1.0 - span, 1.0, step) } else { (0.0, span, step) }
    }

    fn draw_axes(&self, canvas: &mut Canvas<'_>, step: f64) {
        let (area, left) = (canvas.area, canvas.area.x - 1);
        (area.top()..area.bottom()).for_each(|y| canvas.put(left, y, '│', FAINT));
        (left..area.right()).for_each(|x| canvas.put(x, area.bottom(), if x == left { '└' } else { '─' }, FAINT));
        for tick in 0..=((canvas.high - canvas.low) / step + 0.001) as u32 {
            let offset = f64::from(tick) * step;
            let value = if matches!(self.values, Values::Hits) { 1.0 - offset } else { offset };
            let label = match self.values {
                Values::Hits | Values::Misses if offset > 1.001 => break,
                Values::Counts if step >= 1.0 => crate::text::count(value.round() as u64),
                Values::Counts => format!("{value:.*}", (-step.log10()).ceil() as usize),
                _ => format!("{:.*}%", usize::from(step < 0.0099), (100.0 * value).abs()),
            };
            let y = canvas.row(value);
            canvas.frame.set_stringn(area.x - GUTTER, y, format!("{label:>5}"), 5, PLAIN);
            canvas.put(left, y, '┤', FAINT);
        }
        let mut free_from = area.x - GUTTER;
        for (place, label) in &self.ticks {
            let (Some(x), width) = (canvas.column(*place), label.len() as u16) else { continue };
            let start = x.saturating_sub(width / 2).min(area.right().saturating_sub(width));
            if start >= free_from {
                canvas.put(x, area.bottom(), '┬', FAINT);
                canvas.frame.set_string(start, area.bottom() + 1, label, PLAIN);
                free_from = start + width + 1;
            }
        }
    }

    /// Shades each cell that a band reaches. The lines are drawn over it.
    fn draw_bands(&self, canvas: &mut Canvas<'_>) {
        let area = canvas.area;
        for (series, band) in self.series.iter().filter_map(|series| Some((series, series.band.as_ref()?))) {
            for column in 0..area.width {
                let ends = band((f64::from(column) + 0.75) / f64::from(area.width));
                let Some([first, second]) = ends.map(|ends| ends.map(|end| canvas.row(end))) else { continue };
                for y in (first.min(second)..=first.max(second)).filter(|_| first != second) {
                    canvas.put(area.x + column, y, '░', theme::series(series.index).patch(FAINT));
                }
            }
        }
    }

    fn draw_lines(&self, canvas: &mut Canvas<'_>, lines: &[Vec<Option<f64>>]) {
        let area = canvas.area;
        for column in 0..area.width {
            // For each row, the lines that cross it, with their dots.
            let mut crossings = vec![Vec::new(); usize::from(area.height)];
            for (series, line) in self.series.iter().zip(lines) {
                let mut cells = vec![0; crossings.len()];
                for (dot, half) in (2 * usize::from(column)..).zip(DOTS) {
                    let Some(here) = line[dot].map(|value| canvas.depth(value)) else { continue };
                    let before = line[dot.saturating_sub(1)].map_or(here, |value| canvas.depth(value));
                    for depth in (before.min(here)..=before.max(here)).filter(|&depth| depth != before || depth == here)
                    {
                        cells[usize::from(depth / 4)] |= half[usize::from(depth % 4)];
                    }
                }
                for (crossing, dots) in crossings.iter_mut().zip(cells).filter(|(_, dots)| *dots != 0) {
                    crossing.push((series, dots));
                }
            }
            for (row, crossing) in (0..).zip(&crossings).filter(|(_, crossing)| !crossing.is_empty()) {
                let (series, dots) = crossing[usize::from(column + row) % crossing.len()];
                let is_trusted = (f64::from(column) + 0.5) / f64::from(area.width) >= series.trusted_from;
                let style = theme::series(series.index).patch(if is_trusted { STRONG } else { FAINT });
                canvas.put(
                    area.x + column,
                    area.y + row,
                    char::from_u32(0x2800 + u32::from(dots)).unwrap_or('*'),
                    style,
                );
            }
        }
    }

    /// Each line carries its mark at intervals, out of step with the others'.
    fn draw_marks(&self, canvas: &mut Canvas<'_>, lines: &[Vec<Option<f64>>]) {
        let (area, period) = (canvas.area, (2 * lines.len()).max(usize::from(canvas.area.width) / 3).max(1));
        for (turn, (series, line)) in self.series.iter().zip(lines).enumerate() {
            let style = theme::series(series.index).patch(STRONG);
            for column in (2 + turn * period / lines.len()..usize::from(area.width)).step_by(period) {
                if let Some(value) = line[2 * column] {
                    canvas.put(area.x + column as u16, canvas.row(value), theme::mark(series.index), style);
                }
            }
        }
        for series in self.series.iter().rev() {
            for &(place, value) in &series.cliffs {
                if let Some(x) = canvas.column(place) {
                    canvas.put(x, canvas.row(value), '▼', theme::series(series.index).patch(STRONG));
                }
            }
        }
    }
}
