//! The keys, from their table, and what the chart's signs mean.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use super::{draw_lines, take_right, take_top, wrapped};
use crate::ui::keys::BINDINGS;
use crate::ui::theme::{FAINT, PLAIN, STRONG};

const COLUMN: u16 = 38;

const SIGNS: [&str; 4] = [
    "▼ is a cliff: a little more cache there saves many misses.",
    "░ and ± are the 95% band. ~ and dim lines are outside the sizes modelled.",
    "Warm is since a cache of that size first filled, as a running one has.",
    "Latency is the time that one sampled event takes in one engine.",
];

pub fn draw(mut area: Rect, frame: &mut Buffer) {
    let line = |binding: &crate::ui::keys::Binding| {
        Line::from(vec![Span::styled(format!("{:<10}", binding.label), STRONG), Span::styled(binding.help, PLAIN)])
    };
    let mut keys: Vec<_> = BINDINGS.iter().map(line).collect();
    let is_wide = area.width >= 2 * COLUMN;
    take_top(&mut area, usize::from(is_wide));
    let mut keys_area = take_top(&mut area, if is_wide { keys.len().div_ceil(2) } else { keys.len() });
    if is_wide {
        let (second, rest) = (keys.split_off(keys.len().div_ceil(2)), keys_area.width - COLUMN - 1);
        draw_lines(second, take_right(&mut keys_area, rest.into()), frame);
    }
    draw_lines(keys, keys_area, frame);
    take_top(&mut area, 1);
    draw_lines(SIGNS.iter().flat_map(|sign| wrapped(sign, FAINT, area.width)).collect(), area, frame);
}
