//! Shapes as PNG, with a font that is built in.

use anyhow::Context;
use tiny_skia::{FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, StrokeDash, Transform};

use super::font::outline;
use super::{Color, Drawing, Shape, WIDTH};

/// Sharp on a screen of high density.
const PIXELS_A_POINT: f32 = 2.0;

pub fn paint(drawing: &Drawing) -> anyhow::Result<Vec<u8>> {
    let height = drawing.height;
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
                let outline = outline(text, *size)?;
                let place = scale.pre_translate(at.0 - anchor * outline.width, at.1).pre_scale(1.0, -1.0);
                if let Some(path) = &outline.path {
                    canvas.fill_path(path, &ink(*color), FillRule::Winding, place, None);
                }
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
