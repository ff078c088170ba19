//! The sources and the notes in full, and the screen that waits for the first read.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;

use super::{draw_lines, wrapped};
use crate::status::SourceReport;
use crate::status::SourceState;
use crate::ui::state::State;
use crate::ui::theme::{FAINT, PLAIN, STRONG};

/// The format, columns and time unit that were chosen.
pub fn reading(source: &SourceReport) -> String {
    [source.format.as_deref(), source.layout.as_deref()].into_iter().flatten().collect::<Vec<_>>().join(": ")
}

fn doing(source: &SourceReport) -> &str {
    match &source.state {
        SourceState::Reading => "reading",
        SourceState::Live => "live",
        SourceState::Ended => "ended",
        SourceState::Waiting(why) | SourceState::Failed(why) => why,
    }
}

pub fn draw(state: &State, area: Rect, frame: &mut Buffer) {
    let sources = state.snapshot.sources.iter().map(|source| {
        [
            wrapped(&format!("{}: {}", source.name, doing(source)), STRONG, area.width),
            wrapped(&reading(source), PLAIN, area.width),
        ]
        .concat()
    });
    let notes = state.snapshot.notes.iter().map(|note| wrapped(note, PLAIN, area.width));
    let paragraphs = sources.chain(notes).skip(state.scroll);
    draw_lines(paragraphs.flat_map(|lines| [Line::default()].into_iter().chain(lines)).collect(), area, frame);
}

pub fn draw_waiting(state: &State, area: Rect, frame: &mut Buffer) {
    let snapshot = &state.snapshot;
    let mut lines = Vec::new();
    for source in &snapshot.sources {
        let awaited = if snapshot.events() == 0 { "events" } else { "the first read" };
        let heading = match &source.state {
            SourceState::Reading | SourceState::Live => format!("Waiting for {awaited} from {}", source.name),
            _ => format!("{}: {}", source.name, doing(source)),
        };
        lines.push(Line::default());
        lines.extend(wrapped(&heading, STRONG, area.width));
        lines.extend(source.hint.iter().flat_map(|hint| wrapped(hint, PLAIN, area.width)));
    }
    lines.push(Line::default());
    lines.extend(snapshot.notes.iter().flat_map(|note| wrapped(&format!("Note: {note}"), FAINT, area.width)));
    draw_lines(lines, area, frame);
}
