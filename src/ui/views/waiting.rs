//! In place of the curves, while there are none: what each source is doing, and what to try.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::Line;

use crate::status::{SourceReport, SourceState};
use crate::ui::layout::{draw_lines, wrapped};
use crate::ui::state::State;
use crate::ui::theme::{PLAIN, STRONG};

pub fn draw(state: &State, area: Rect, frame: &mut Buffer) {
    let snapshot = &state.snapshot;
    let mut lines = Vec::new();
    // With reads but no curves, the window is empty, and a note says so.
    for source in snapshot.sources.iter().filter(|_| snapshot.reads == 0) {
        let (heading, help, command) = explain(state, source);
        lines.push(Line::default());
        lines.extend(wrapped(&heading, STRONG, area.width));
        lines.extend(help.iter().flat_map(|help| wrapped(help, PLAIN, area.width)));
        if let Some(command) = command {
            lines.push(Line::default());
            lines.extend(wrapped(command, STRONG, area.width));
        }
    }
    lines.push(Line::default());
    lines.extend(snapshot.notes.iter().flat_map(|note| wrapped(&format!("Note: {note}"), PLAIN, area.width)));
    draw_lines(lines, area, frame);
}

/// What is happening, what to do, and a command to try.
fn explain<'a>(state: &State, source: &'a SourceReport) -> (String, Option<&'a str>, Option<&'a str>) {
    let name = &source.name;
    let awaited = if state.snapshot.events() == 0 { "events" } else { "the first read" };
    match &source.state {
        SourceState::Connecting => (
            format!("Connecting to {name}"),
            Some("If this lasts, check the address and the firewall. q gives up."),
            None,
        ),
        SourceState::Lost(why) | SourceState::Failed(why) => {
            (format!("Source lost: {name}: {why}"), Some("Check that it is running. q gives up."), None)
        }
        SourceState::Ended => {
            (format!("{name} ended with no reads"), Some("Tab shows how it was read, in Notes."), None)
        }
        SourceState::Reading if source.progress.is_some() => (format!("Reading {name}"), None, None),
        SourceState::Reading | SourceState::Live => {
            (format!("Waiting for {awaited} from {name}"), source.hint.as_deref(), source.command.as_deref())
        }
    }
}
