//! Shapes as PDF, in Helvetica, which every viewer has.

use pdf_writer::types::LineJoinStyle;
use pdf_writer::{Content, Name, Pdf, Rect, Ref, Str};

use super::{Color, Drawing, Shape, WIDTH};

/// The width of Helvetica's digits, in ems. Only numbers and short labels are aligned by it.
const CHARACTER_WIDTH: f32 = 0.556;

pub fn paint(drawing: &Drawing) -> anyhow::Result<Vec<u8>> {
    let height = drawing.height;
    let font_name = Name(b"F1");
    let mut content = Content::new();
    content.set_line_join(LineJoinStyle::RoundJoin);
    for shape in &drawing.shapes {
        let (Shape::Line { color, .. } | Shape::Area { color, .. } | Shape::Text { color, .. }) = shape;
        let [red, green, blue] = shares(*color);
        content.set_stroke_rgb(red, green, blue).set_fill_rgb(red, green, blue);
        match shape {
            Shape::Line { points, width, dashes, .. } => {
                _ = trace(content.set_line_width(*width).set_dash_pattern(dashes.iter().copied(), 0.0), points, height)
                    .stroke()
            }
            Shape::Area { corners, .. } => _ = trace(&mut content, corners, height).fill_nonzero(),
            Shape::Text { text, at: (x, y), anchor, size, .. } => {
                let latin1: Vec<u8> = text.chars().map(|character| u8::try_from(character).unwrap_or(b'?')).collect();
                let left = x - anchor * CHARACTER_WIDTH * size * latin1.len() as f32;
                content
                    .begin_text()
                    .set_font(font_name, *size)
                    .next_line(left, height - y)
                    .show(Str(&latin1))
                    .end_text();
            }
        }
    }

    let [catalog, pages, page, font, stream] = [1, 2, 3, 4, 5].map(Ref::new);
    let mut pdf = Pdf::new();
    pdf.catalog(catalog).pages(pages);
    pdf.pages(pages).kids([page]).count(1);
    pdf.page(page)
        .parent(pages)
        .media_box(Rect::new(0.0, 0.0, WIDTH, height))
        .contents(stream)
        .resources()
        .fonts()
        .pair(font_name, font);
    pdf.type1_font(font).base_font(Name(b"Helvetica")).encoding_predefined(Name(b"WinAnsiEncoding"));
    pdf.stream(stream, &content.finish());
    Ok(pdf.finish())
}

fn shares(color: Color) -> [f32; 3] {
    color.map(|level| f32::from(level) / 255.0)
}

fn trace<'a>(content: &'a mut Content, points: &[(f32, f32)], height: f32) -> &'a mut Content {
    let (x, y) = points.first().copied().unwrap_or_default();
    points.iter().skip(1).fold(content.move_to(x, height - y), |content, &(x, y)| content.line_to(x, height - y))
}
