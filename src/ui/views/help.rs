//! The keys, from their table, and what the chart's signs mean.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use crate::ui::keys::BINDINGS;
use crate::ui::layout::{draw_lines, take_right, take_top, wrapped};
use crate::ui::theme::{PLAIN, STRONG};

const COLUMN: u16 = 38;

const SIGNS: [&str; 6] = [
    "A miss is a read that the cache cannot answer, so it goes to the backend. The curve shows how many would miss at each size of cache. Lower is better.",
    "● is the size that the table and the sentences are about.",
    "▼ is a cliff: a little more cache there saves many misses.",
    "░ is the band that holds the truth 95 times in 100. In figures: 23.0% ±0.3.",
    "~ and dim lines are guesses, outside the sizes modelled.",
    "Records and peak are what mrctop's own model of a policy holds, not the cache.",
];

pub fn draw(mut area: Rect, frame: &mut Buffer) {
    let line = |binding: &crate::ui::keys::Binding| {
        Line::from(vec![Span::styled(format!("{:<10}", binding.label), STRONG), Span::styled(binding.help, PLAIN)])
    };
    let mut keys: Vec<_> = BINDINGS.iter().filter(|binding| !binding.help.is_empty()).map(line).collect();
    let is_wide = area.width >= 2 * COLUMN;
    take_top(&mut area, usize::from(is_wide));
    let mut keys_area = take_top(&mut area, if is_wide { keys.len().div_ceil(2) } else { keys.len() });
    if is_wide {
        let (second, rest) = (keys.split_off(keys.len().div_ceil(2)), keys_area.width - COLUMN - 1);
        draw_lines(second, take_right(&mut keys_area, rest.into()), frame);
    }
    draw_lines(keys, keys_area, frame);
    take_top(&mut area, 1);
    draw_lines(SIGNS.iter().flat_map(|sign| wrapped(sign, PLAIN, area.width)).collect(), area, frame);
}
