//! Shapes as PNG, with a font that is built in.

use anyhow::Context;
use skrifa::instance::{LocationRef, Size};
use skrifa::outline::OutlinePen;
use skrifa::{FontRef, MetadataProvider};
use tiny_skia::{FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, StrokeDash, Transform};

use super::{Color, Drawing, Shape, WIDTH};

/// Sharp on a screen of high density.
const PIXELS_A_POINT: f32 = 2.0;

const DAMAGED_FONT: &str = "the built-in font is damaged";

pub fn paint(drawing: &Drawing) -> anyhow::Result<Vec<u8>> {
    let height = drawing.height;
    let font = FontRef::new(dejavu::sans::regular()).ok().context(DAMAGED_FONT)?;
    let mut canvas = Pixmap::new((WIDTH * PIXELS_A_POINT) as u32, (height * PIXELS_A_POINT) as u32)
        .context("the picture has no size")?;
    canvas.fill(tiny_skia::Color::WHITE);
    let scale = Transform::from_scale(PIXELS_A_POINT, PIXELS_A_POINT);
    for shape in &drawing.shapes {
        match shape {
            Shape::Line { points, color, width, dashes } => {
                let stroke = Stroke {
                    width: *width,
                    line_join: LineJoin::Round,
                    dash: StrokeDash::new(dashes.to_vec(), 0.0),
                    ..Stroke::default()
                };
                through(points).iter().for_each(|path| canvas.stroke_path(path, &ink(*color), &stroke, scale, None));
            }
            Shape::Area { corners, color } => through(corners)
                .iter()
                .for_each(|path| canvas.fill_path(path, &ink(*color), FillRule::Winding, scale, None)),
            Shape::Text { text, at, anchor, size, color } => {
                let pen = outlined(text, &font, Size::new(*size))?;
                let place = scale.pre_translate(at.0 - anchor * pen.left, at.1).pre_scale(1.0, -1.0);
                pen.path
                    .finish()
                    .iter()
                    .for_each(|path| canvas.fill_path(path, &ink(*color), FillRule::Winding, place, None));
            }
        }
    }
    Ok(canvas.encode_png()?)
}

fn outlined(text: &str, font: &FontRef<'_>, size: Size) -> anyhow::Result<Pen> {
    let (characters, outlines) = (font.charmap(), font.outline_glyphs());
    let metrics = font.glyph_metrics(size, LocationRef::default());
    let mut pen = Pen { path: PathBuilder::new(), left: 0.0 };
    for glyph in text.chars().map(|character| characters.map(character).unwrap_or_default()) {
        outlines.get(glyph).and_then(|outline| outline.draw(size, &mut pen).ok()).context(DAMAGED_FONT)?;
        pen.left += metrics.advance_width(glyph).unwrap_or(0.0);
    }
    Ok(pen)
}

fn ink([red, green, blue]: Color) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, 255);
    paint
}

fn through(points: &[(f32, f32)]) -> Option<Path> {
    let (mut path, (first, rest)) = (PathBuilder::new(), points.split_first()?);
    path.move_to(first.0, first.1);
    rest.iter().for_each(|&(x, y)| path.line_to(x, y));
    path.finish()
}

/// Gathers a line of glyphs into one path.
struct Pen {
    path: PathBuilder,
    left: f32,
}

impl OutlinePen for Pen {
    fn move_to(&mut self, x: f32, y: f32) {
        self.path.move_to(self.left + x, y);
    }

    fn line_to(&mut self, x: f32, y: f32) {
        self.path.line_to(self.left + x, y);
    }

    fn quad_to(&mut self, x1: f32, y1: f32, x: f32, y: f32) {
        self.path.quad_to(self.left + x1, y1, self.left + x, y);
    }

    fn curve_to(&mut self, x1: f32, y1: f32, x2: f32, y2: f32, x: f32, y: f32) {
        self.path.cubic_to(self.left + x1, y1, self.left + x2, y2, self.left + x, y);
    }

    fn close(&mut self) {
        self.path.close();
    }
}
