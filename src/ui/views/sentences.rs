//! What the size at the cursor would mean, cut to the room that there is.

use ratatui::style::Style;
use ratatui::text::Line;

use crate::advice::{Sentence, WhatIf, brief};
use crate::text::percent;
use crate::ui::layout::{flowed, wrapped};
use crate::ui::state::State;
use crate::ui::theme::{FAINT, PLAIN, STRONG};

/// In columns: the figure, the verdict, half and twice, and how long it looked.
pub const USUAL_LENGTH: usize = 230;

/// One paragraph. It exceeds `rows` only for what must be said.
pub fn paragraph(state: &State, width: u16, rows: usize) -> Vec<Line<'static>> {
    let mut sentences = sentences(state);
    let mut lines = flowed(&styled(&sentences), width);
    while let Some(last) = sentences.iter().rposition(|sentence| !sentence.is_needed).filter(|_| lines.len() > rows) {
        sentences.remove(last);
        lines = flowed(&styled(&sentences), width);
    }
    add_notes(state, &mut lines, width, rows);
    lines
}

/// Each sentence on a line of its own, if there is room for that.
pub fn list(state: &State, width: u16, rows: usize) -> Vec<Line<'static>> {
    let all = sentences(state);
    let mut lines: Vec<_> = styled(&all).into_iter().flat_map(|(text, style)| wrapped(text, style, width)).collect();
    if lines.len() > rows {
        return paragraph(state, width, rows);
    }
    add_notes(state, &mut lines, width, rows);
    lines
}

fn add_notes(state: &State, lines: &mut Vec<Line<'static>>, width: u16, rows: usize) {
    for note in &state.snapshot.notes {
        let more = wrapped(&format!("Note: {note}"), FAINT, width);
        if lines.len() + more.len() <= rows {
            lines.extend(more);
        }
    }
}

/// The last one says how long it looked.
fn styled(sentences: &[Sentence]) -> Vec<(&str, Style)> {
    let style = |place: usize| if sentences[place].is_needed && place + 1 < sentences.len() { STRONG } else { PLAIN };
    sentences.iter().enumerate().map(|(place, sentence)| (&*sentence.text, style(place))).collect()
}

fn sentences(state: &State) -> Vec<Sentence> {
    let snapshot = &state.snapshot;
    let asked = WhatIf { curve: state.focus, size: state.sizes.cursor(), is_chosen: state.sizes.is_chosen() };
    let mut sentences = brief(state.curves(), snapshot.question(), state.context(), asked);
    sentences.splice(..0, preface(state).into_iter().map(|text| Sentence { text, is_needed: true }));
    sentences
}

/// The advice is always of a warm cache's reads, whatever the chart shows.
fn preface(state: &State) -> Vec<String> {
    let (snapshot, mut preface) = (&state.snapshot, Vec::new());
    // Warm figures allow for the start of the run, unless they are a server's.
    if snapshot.warming_up && !state.phase.is_final() && (!state.is_warm() || snapshot.real.server().is_some()) {
        preface.push("Warming up.".to_owned());
    }
    // A curve's own notes are shown nowhere else, so they must not be cut for room.
    let of_curve = snapshot.curves.get(state.focus).into_iter().flat_map(|curve| &curve.notes);
    preface.extend(of_curve.filter(|note| !snapshot.notes.contains(note)).map(|note| format!("Note: {note}.")));
    if !state.is_warm() {
        let since_start = snapshot.since_start.get(state.focus).or(snapshot.curves.get(state.focus));
        let missed = since_start.and_then(|curve| curve.miss_ratio(state.sizes.cursor()));
        preface.extend(missed.filter(|&missed| missed > 0.0 && state.cold && snapshot.real.server().is_none()).map(
            |missed| {
                format!(
                    "From empty, {} of misses are first touches.",
                    percent((snapshot.first_touch_ratio / missed).min(1.0))
                )
            },
        ));
        preface.push("For a warm cache, by requests:".to_owned());
    }
    preface
}
