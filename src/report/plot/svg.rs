//! Shapes as SVG.

use std::io::Write;

use super::{Color, Drawing, Shape, WIDTH};

pub fn paint(drawing: &Drawing) -> anyhow::Result<Vec<u8>> {
    let height = drawing.height;
    let hex = |[red, green, blue]: &Color| format!("#{red:02x}{green:02x}{blue:02x}");
    let list =
        |points: &[(f32, f32)]| points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect::<Vec<_>>().join(" ");
    let mut out = Vec::new();
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif">"#
    )?;
    writeln!(out, r#"<rect width="{WIDTH}" height="{height}" fill="white"/>"#)?;
    for shape in &drawing.shapes {
        match shape {
            Shape::Line { points, color, width, dashes } => {
                let dashes = if dashes.is_empty() {
                    "none".to_owned()
                } else {
                    dashes.iter().map(f32::to_string).collect::<Vec<_>>().join(" ")
                };
                let style = format!(
                    r#"fill="none" stroke="{}" stroke-width="{width}" stroke-linejoin="round" stroke-dasharray="{dashes}""#,
                    hex(color)
                );
                writeln!(out, r#"<polyline points="{}" {style}/>"#, list(points))?;
            }
            Shape::Area { corners, color } => {
                writeln!(out, r#"<polygon points="{}" fill="{}"/>"#, list(corners), hex(color))?
            }
            Shape::Text { text, at: (x, y), anchor, size, color } => {
                let anchor = ["start", "middle", "end"][(anchor * 2.0) as usize];
                let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
                writeln!(
                    out,
                    r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" font-size="{size}" fill="{}">{text}</text>"#,
                    hex(color)
                )?;
            }
        }
    }
    writeln!(out, "</svg>")?;
    Ok(out)
}
