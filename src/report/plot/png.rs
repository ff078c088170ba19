//! Shapes as PNG, with a font that is built in.

use anyhow::Context;
use tiny_skia::{FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, StrokeDash, Transform};
use ttf_parser::{Face, OutlineBuilder};

use super::{Color, Drawing, Shape, WIDTH};

const PIXELS_A_POINT: f32 = 2.0;

pub fn paint(drawing: &Drawing) -> anyhow::Result<Vec<u8>> {
    let height = drawing.height;
    let font = Face::parse(dejavu::sans::regular(), 0).ok().context("the built-in font is damaged")?;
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
                let mut pen = Pen { path: PathBuilder::new(), left: 0.0 };
                for glyph in text.chars().map(|character| font.glyph_index(character).unwrap_or_default()) {
                    font.outline_glyph(glyph, &mut pen);
                    pen.left += f32::from(font.glyph_hor_advance(glyph).unwrap_or(0));
                }
                let unit = size / f32::from(font.units_per_em());
                let place = scale.pre_translate(at.0 - anchor * pen.left * unit, at.1).pre_scale(unit, -unit);
                pen.path
                    .finish()
                    .iter()
                    .for_each(|path| canvas.fill_path(path, &ink(*color), FillRule::Winding, place, None));
            }
        }
    }
    Ok(canvas.encode_png()?)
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

impl OutlineBuilder for Pen {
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
