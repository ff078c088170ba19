//! Shapes as PDF, in Helvetica, which every viewer has. Text that it cannot show is drawn in the built-in font.

use pdf_writer::types::{LineJoinStyle, TextRenderingMode};
use pdf_writer::{Content, Name, Pdf, Rect, Ref, Str, TextStr};
use tiny_skia::{Path, PathSegment, Point};

use super::font::outline;
use super::{Color, Drawing, Shape, WIDTH};

/// The width of Helvetica's digits, in ems. Only numbers and short labels are aligned by it.
const CHARACTER_WIDTH: f32 = 0.556;

const HELVETICA: Name<'static> = Name(b"F1");

pub fn paint(drawing: &Drawing) -> anyhow::Result<Vec<u8>> {
    let height = drawing.height;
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
                write(&mut content, text, Point::from_xy(*x, height - y), *anchor, *size)?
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
        .pair(HELVETICA, font);
    pdf.type1_font(font).base_font(Name(b"Helvetica")).encoding_predefined(Name(b"WinAnsiEncoding"));
    pdf.stream(stream, &content.finish());
    Ok(pdf.finish())
}

fn write(content: &mut Content, text: &str, at: Point, anchor: f32, size: f32) -> anyhow::Result<()> {
    let show = |content: &mut Content, left: f32, bytes: &[u8]| {
        content.begin_text().set_font(HELVETICA, size).next_line(left, at.y).show(Str(bytes)).end_text();
    };
    if let Ok(latin1) = text.chars().map(u8::try_from).collect::<Result<Vec<_>, _>>() {
        show(content, at.x - anchor * CHARACTER_WIDTH * size * latin1.len() as f32, &latin1);
        return Ok(());
    }
    let outline = outline(text, size)?;
    content.save_state();
    let left = at.x - anchor * outline.width;
    // Unseen letters stand under the shapes, and a viewer that searches or copies them is given the true text.
    content.begin_marked_content_with_properties(Name(b"Span")).properties().actual_text(TextStr(text));
    show(content.set_text_rendering_mode(TextRenderingMode::Invisible), left, &vec![b'0'; text.chars().count()]);
    content.end_marked_content().transform([1.0, 0.0, 0.0, 1.0, left, at.y]);
    if let Some(path) = &outline.path {
        fill(content, path);
    }
    content.restore_state();
    Ok(())
}

fn fill(content: &mut Content, path: &Path) {
    let mut from = Point::zero();
    for segment in path.segments() {
        match segment {
            PathSegment::MoveTo(to) => content.move_to(to.x, to.y),
            PathSegment::LineTo(to) => content.line_to(to.x, to.y),
            PathSegment::QuadTo(control, to) => {
                // PDF has only cubic curves. The equal one has its controls two thirds of the way to this one's.
                let toward = |end: Point| [(end.x + 2.0 * control.x) / 3.0, (end.y + 2.0 * control.y) / 3.0];
                let ([x1, y1], [x2, y2]) = (toward(from), toward(to));
                content.cubic_to(x1, y1, x2, y2, to.x, to.y)
            }
            PathSegment::CubicTo(first, second, to) => {
                content.cubic_to(first.x, first.y, second.x, second.y, to.x, to.y)
            }
            PathSegment::Close => content.close_path(),
        };
        if let PathSegment::MoveTo(to)
        | PathSegment::LineTo(to)
        | PathSegment::QuadTo(_, to)
        | PathSegment::CubicTo(_, _, to) = segment
        {
            from = to;
        }
    }
    content.fill_nonzero();
}

fn shares(color: Color) -> [f32; 3] {
    color.map(|level| f32::from(level) / 255.0)
}

fn trace<'a>(content: &'a mut Content, points: &[(f32, f32)], height: f32) -> &'a mut Content {
    let (x, y) = points.first().copied().unwrap_or_default();
    points.iter().skip(1).fold(content.move_to(x, height - y), |content, &(x, y)| content.line_to(x, height - y))
}
