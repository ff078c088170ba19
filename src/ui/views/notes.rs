//! In full: the notes, the advice, and how each source is read.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;

use crate::status::{SourceReport, SourceState};
use crate::ui::layout::{draw_lines, wrapped};
use crate::ui::state::State;
use crate::ui::theme::{PLAIN, STRONG};

/// Longer lines are hard to read.
const MAX_WIDTH: u16 = 120;

pub fn draw(state: &State, area: Rect, frame: &mut Buffer) {
    let snapshot = &state.snapshot;
    let mut advice = snapshot.advice().map(|advice| advice.sentences).unwrap_or_default();
    advice.extend(snapshot.real.sentence(snapshot.unit));
    let sources = snapshot.sources.iter().map(describe).collect();
    let mut lines = Vec::new();
    for (heading, items) in [("Notes", snapshot.notes.clone()), ("Advice", advice), ("Sources", sources)] {
        if !items.is_empty() {
            lines.extend([Line::default(), Line::styled(heading, STRONG)]);
            lines.extend(items.iter().flat_map(|item| bulleted(item, area.width.min(MAX_WIDTH))));
        }
    }
    let hidden = lines.len().saturating_sub(area.height.into());
    state.drawn.hidden_notes.set(hidden);
    draw_lines(lines.split_off(state.scroll.min(hidden)), area, frame);
}

fn bulleted(text: &str, width: u16) -> Vec<Line<'static>> {
    let mut lines = wrapped(text, PLAIN, width.saturating_sub(2));
    for (place, line) in lines.iter_mut().enumerate() {
        line.spans.insert(0, if place == 0 { "- " } else { "  " }.into());
    }
    lines
}

/// Its state, and the format, columns and time unit that were chosen.
fn describe(source: &SourceReport) -> String {
    let doing = match &source.state {
        SourceState::Reading => "reading",
        SourceState::Connecting => "connecting",
        SourceState::Live => source.absence.unwrap_or("following"),
        SourceState::Ended => "ended",
        SourceState::Lost(why) | SourceState::Failed(why) => why,
    };
    let format = source.format.as_ref().map(|format| format!(". Read as {format}")).unwrap_or_default();
    let layout = source.layout.as_ref().map(|layout| format!(": {layout}")).unwrap_or_default();
    format!("{}: {doing}{format}{layout}", source.name)
}
