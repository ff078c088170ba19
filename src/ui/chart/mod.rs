//! A line chart in braille dots: what it holds. `canvas` draws it.

mod canvas;
mod scale;

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::style::Style;

pub use scale::{Scale, Values};

/// The columns for the vertical axis and its labels.
pub const GUTTER: u16 = 6;

/// A line's height at one place.
#[derive(Clone, Copy)]
pub struct Reading {
    pub value: f64,
    pub band: Option<[f64; 2]>,
    /// If not, it is dimmed, and may lie off the chart.
    pub is_resolved: bool,
    /// If not, only the band is drawn.
    pub has_line: bool,
}

impl From<f64> for Reading {
    fn from(value: f64) -> Self {
        Self { value, band: None, is_resolved: true, has_line: true }
    }
}

pub struct Series {
    /// Decides its colour.
    pub index: usize,
    /// What tells it from the others without colour.
    pub mark: Option<char>,
    /// At each column of dots.
    pub readings: Vec<Option<Reading>>,
    /// Signs on the line: each has a place and a value.
    pub signs: Vec<(f64, f64, char)>,
}

impl Series {
    /// Places run from 0 at the left edge to 1 at the right.
    pub fn new<T: Into<Reading>>(index: usize, area: Rect, read: impl Fn(f64) -> Option<T>) -> Self {
        let dots = dots(area);
        let readings = (0..dots).map(|dot| read((f64::from(dot) + 0.5) / f64::from(dots)).map(Into::into));
        Self { index, mark: None, readings: readings.collect(), signs: Vec::new() }
    }

    /// What a scale should hold: the resolved part with its band, or if there is none, the bare line.
    pub fn extent(&self) -> impl Iterator<Item = f64> {
        let has_resolved = self.readings.iter().flatten().any(|reading| reading.is_resolved);
        let counted = self.readings.iter().flatten().filter(move |reading| reading.is_resolved == has_resolved);
        counted.flat_map(move |reading| reading.band.filter(|_| has_resolved).unwrap_or([reading.value; 2]))
    }
}

/// A vertical line. Its label goes under the axis, ahead of the ticks'.
#[derive(Clone)]
pub struct Marker {
    pub place: f64,
    pub glyph: char,
    pub label: String,
    pub label_style: Style,
}

#[derive(Clone, Default)]
pub struct Ruler {
    pub ticks: Vec<(f64, String)>,
    pub markers: Vec<Marker>,
    /// Stands before the labels, where they do not name their own unit.
    pub unit: &'static str,
}

pub struct Chart<'a> {
    /// The first is drawn on top.
    pub series: &'a [Series],
    pub scale: Scale,
    pub ruler: &'a Ruler,
}

/// The part of `area` that the lines get.
pub fn inner(area: Rect) -> Rect {
    Rect::new(area.x + GUTTER, area.y, area.width.saturating_sub(GUTTER), area.height.saturating_sub(2))
}

pub fn dots(area: Rect) -> u32 {
    2 * u32::from(inner(area).width)
}

/// How many ticks fit under a chart.
pub fn tick_count(area: Rect) -> u64 {
    u64::from(inner(area).width / 9)
}

pub fn fit(values: Values, series: &[Series], area: Rect, held: Option<Scale>) -> Scale {
    Scale::fitted(values, series.iter().flat_map(Series::extent), inner(area).height, held)
}

impl Chart<'_> {
    pub fn draw(&self, area: Rect, frame: &mut Buffer) {
        let area = inner(area);
        if area.width >= 4 && area.height >= 2 {
            canvas::Canvas { frame, area, scale: self.scale }.draw(self.series, self.ruler);
        }
    }
}
