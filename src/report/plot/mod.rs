//! Draws curves as SVG, PNG or PDF: one list of shapes, and a small painter for each format.

mod chart;
mod font;
mod layout;
mod pdf;
mod png;
mod svg;

use std::path::{Path, PathBuf};

use super::Diff;
use crate::Snapshot;

const WIDTH: f32 = 900.0;
const MARGIN: f32 = 36.0;

type Color = [u8; 3];

const INK: Color = [34, 34, 34];
const FAINT: Color = [110, 110, 110];
const GRID: Color = [228, 228, 228];

enum Shape {
    /// `dashes` are lengths on and off; none is a solid line.
    Line {
        points: Vec<(f32, f32)>,
        color: Color,
        width: f32,
        dashes: &'static [f32],
    },
    Area {
        corners: Vec<(f32, f32)>,
        color: Color,
    },
    /// `anchor` is the share of the text that lies to the left of `at`.
    Text {
        text: String,
        at: (f32, f32),
        anchor: f32,
        size: f32,
        color: Color,
    },
}

/// A page that grows downward as it is drawn on.
struct Drawing {
    shapes: Vec<Shape>,
    height: f32,
}

impl Drawing {
    fn text(&mut self, text: impl Into<String>, at: (f32, f32), anchor: f32, size: f32, color: Color) {
        self.shapes.push(Shape::Text { text: text.into(), at, anchor, size, color });
    }

    fn rule(&mut self, from: (f32, f32), to: (f32, f32), color: Color, dashes: &'static [f32]) {
        self.shapes.push(Shape::Line { points: vec![from, to], color, width: 1.0, dashes });
    }
}

/// A file to draw into, whose ending is that of a known format.
#[derive(Clone, Debug)]
pub struct Picture {
    pub path: PathBuf,
    paint: fn(&Drawing) -> anyhow::Result<Vec<u8>>,
    /// Gives a name as the format can show it.
    spell: fn(&str) -> String,
}

impl Picture {
    pub fn new(path: impl AsRef<Path>) -> Result<Self, &'static str> {
        let path = path.as_ref().to_owned();
        match path.extension().map(|ending| ending.to_string_lossy().to_lowercase()).as_deref() {
            Some("svg") => Ok(Self { path, paint: svg::paint, spell: str::to_owned }),
            Some("png") => Ok(Self { path, paint: png::paint, spell: font::spelled_out }),
            Some("pdf") => Ok(Self { path, paint: pdf::paint, spell: font::spelled_out }),
            _ => Err("the name must end in .svg, .png or .pdf"),
        }
    }
}

pub fn plot(snapshot: &Snapshot, picture: &Picture) -> anyhow::Result<Vec<u8>> {
    (picture.paint)(&layout::drawing(snapshot, picture.spell))
}

pub fn plot_diff(diff: &Diff, picture: &Picture) -> anyhow::Result<Vec<u8>> {
    (picture.paint)(&layout::drawing_of_diff(diff, picture.spell))
}
