//! The built-in font, for the painters that cannot count on the viewer's.

use anyhow::Context;
use skrifa::instance::{LocationRef, Size};
use skrifa::outline::OutlinePen;
use skrifa::{FontRef, MetadataProvider};
use tiny_skia::{Path, PathBuilder};

const DAMAGED_FONT: &str = "the built-in font is damaged";

/// A line of text as shapes. It starts at the origin, and y runs upward.
pub struct Outline {
    /// `None` if the text is blank.
    pub path: Option<Path>,
    pub width: f32,
}

fn font() -> anyhow::Result<FontRef<'static>> {
    FontRef::new(dejavu::sans::regular()).ok().context(DAMAGED_FONT)
}

/// Spells out the characters that the font lacks. As empty boxes, they would make different names look alike.
pub fn spelled_out(text: &str) -> String {
    let characters = font().map(|font| font.charmap());
    let spell = |character: char| match &characters {
        Ok(characters) if characters.map(character).is_none() => character.escape_unicode().to_string(),
        _ => character.to_string(),
    };
    text.chars().map(spell).collect()
}

pub fn outline(text: &str, size: f32) -> anyhow::Result<Outline> {
    let (font, size) = (font()?, Size::new(size));
    let (characters, outlines) = (font.charmap(), font.outline_glyphs());
    let metrics = font.glyph_metrics(size, LocationRef::default());
    let mut pen = Pen { path: PathBuilder::new(), left: 0.0 };
    for glyph in text.chars().map(|character| characters.map(character).unwrap_or_default()) {
        outlines.get(glyph).and_then(|outline| outline.draw(size, &mut pen).ok()).context(DAMAGED_FONT)?;
        pen.left += metrics.advance_width(glyph).unwrap_or(0.0);
    }
    Ok(Outline { path: pen.path.finish(), width: pen.left })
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
