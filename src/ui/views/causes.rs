//! One line that divides the miss ratio by cause, with a bar for each.

use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use crate::engine::Cause;
use crate::report::Explanation;
use crate::ui::theme::{self, FAINT, PLAIN, STRONG};

/// The bars together are no longer than this, and are left out if there is room for less than the least.
const MOST_BAR: usize = 30;
const LEAST_BAR: usize = 6;

/// A cause with less than this share of the misses gives way to the bars.
const MINOR: f64 = 0.02;

/// Returns `None` if the causes are not known. The smallest are left out if they do not fit.
pub fn line(explanation: &Explanation<'_>, width: u16) -> Option<Line<'static>> {
    let (subject, causes) = (explanation.subject()?, explanation.why.causes?);
    let mut parts = explanation.parts(causes);
    let needed =
        |parts: &[(Cause, f64, String)]| subject.width() + parts.iter().map(|part| 2 + part.2.width()).sum::<usize>();
    // Each bar has a gap after it, and may be rounded up by a cell.
    let room = |parts: &[(Cause, f64, String)]| usize::from(width).saturating_sub(needed(parts) + 2 * parts.len());
    while let [_, .., (_, least, _)] = parts[..]
        && (needed(&parts) > width.into() || (room(&parts) < 2 * LEAST_BAR && least < MINOR * causes.total()))
    {
        parts.pop();
    }
    let room = room(&parts).min(MOST_BAR);
    let mut line = Line::from(Span::styled(subject, STRONG));
    for (index, (cause, share, words)) in parts.into_iter().enumerate() {
        if room >= LEAST_BAR {
            // Only evictions can be cured with memory, so their bar differs even without colour.
            let cell = if cause == Cause::Evicted { "█" } else { "▒" };
            let bar = cell.repeat((room as f64 * share / causes.total()).ceil() as usize);
            line.push_span(Span::styled(format!("  {bar} "), theme::series(cause as usize)));
        } else {
            line.push_span(Span::styled(if index == 0 { ": " } else { ", " }, FAINT));
        }
        line.push_span(Span::styled(words, PLAIN));
    }
    Some(line)
}
