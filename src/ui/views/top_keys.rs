//! One family's hottest and largest keys, side by side. Keys are shown nowhere else.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use unicode_width::UnicodeWidthStr;

use crate::Family;
use crate::report::Explanation;
use crate::text::{elided, percent};
use crate::ui::layout::{draw_lines, draw_on_top, take_right};
use crate::ui::state::State;
use crate::ui::theme::{FAINT, STRONG};

pub fn draw(state: &State, explanation: &Explanation<'_>, family: &Family, mut area: Rect, frame: &mut Buffer) {
    let title = format!("Keys of {}", elided(explanation.name(family), usize::from(area.width) / 2));
    let title = Line::from(vec![Span::styled(title, STRONG), Span::styled(" · Esc goes back", FAINT)]);
    draw_on_top(vec![title], &mut area, frame);
    let half = usize::from(area.width) / 2;
    let (right, keys) = (take_right(&mut area, half), &family.top_keys);
    let list = |heading: &str, rows: Vec<(String, &String)>, if_none: &str| {
        let figure_width = rows.iter().map(|row| row.0.width()).max().unwrap_or(0);
        let row = |(figure, key): &(String, &String)| {
            Line::raw(format!(" {figure:>figure_width$}  {}", elided(key, half.saturating_sub(figure_width + 4))))
        };
        let none = rows.is_empty().then(|| Line::raw(format!(" {if_none}")));
        [Line::styled(format!(" {heading}"), FAINT)].into_iter().chain(rows.iter().map(row)).chain(none).collect()
    };
    let hottest = keys.hottest.iter().map(|(key, share)| (percent(*share), key)).collect();
    let if_none = if explanation.why.causes.is_some() { "No key stands out." } else { "They need the stream." };
    draw_lines(list("hottest, by share of its reads", hottest, if_none), area, frame);
    let largest = keys.largest.iter().map(|(key, size)| (state.snapshot.unit.short(*size), key)).collect();
    draw_lines(list("largest in the sample", largest, "No size is known."), right, frame);
}
