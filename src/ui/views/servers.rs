//! A row for each of several servers, and what the chosen one's own curve says.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};

use crate::Snapshot;
use crate::advice::{WhatIf, brief};
use crate::report::{least, servers};
use crate::ui::layout::{draw_lines, draw_on_top, flowed, joined, pointer, scrolled, take_top, title};
use crate::ui::state::State;
use crate::ui::theme::{FAINT, PLAIN, STRONG, WARNING};

/// A name keeps at least this many columns, even if the verdicts are then cut off.
const LEAST_NAME: usize = 12;

/// The rows scroll to leave so many lines for the chosen server's facts and sentences.
const DETAIL_HEIGHT: usize = 7;

pub fn draw(state: &State, mut area: Rect, frame: &mut Buffer) {
    let (snapshot, chosen) = (&state.snapshot, state.server_index());
    let Some(member) = snapshot.members.get(chosen) else { return };
    let height = usize::from(area.height).saturating_sub(DETAIL_HEIGHT + 2).max(2);
    let position =
        (snapshot.standings.len() >= height).then(|| format!("{} of {}", chosen + 1, snapshot.standings.len()));
    let details = position.into_iter().chain(["half and twice are of its limit".to_owned()]);
    draw_on_top(title("Each server by its own curve".to_owned(), details, area.width), &mut area, frame);
    draw_on_top(scrolled(rows(state, area.width), chosen, height), &mut area, frame);
    take_top(&mut area, 1);
    draw_lines(detail(member, area.width), area, frame);
}

fn rows(state: &State, width: u16) -> Vec<Line<'static>> {
    let (standings, chosen) = (&state.snapshot.standings, state.server_index());
    let table = |name_width, gap| -> Vec<String> {
        servers(standings, name_width).padded().into_iter().map(|cells| cells.join(gap)).collect()
    };
    let spare = |gap| usize::from(width).saturating_sub(1 + table(0, gap)[0].len() - "server".len());
    let longest_name = servers(standings, usize::MAX).padded()[0][0].len();
    let gap = if spare("  ") >= longest_name { "  " } else { " " };
    let line = |(row, text): (usize, String)| {
        let Some(index) = row.checked_sub(1) else { return Line::styled(format!(" {text}"), FAINT) };
        let style = if !standings[index].is_up { WARNING } else { PLAIN };
        Line::styled(
            format!("{}{text}", pointer(index == chosen)),
            if index == chosen { style.patch(STRONG) } else { style },
        )
    };
    table(spare(gap).max(LEAST_NAME), gap).into_iter().enumerate().map(line).collect()
}

fn detail(member: &Snapshot, width: u16) -> Vec<Line<'static>> {
    let (Some(server), Some(source)) = (member.real.server(), member.sources.first()) else { return Vec::new() };
    let facts = [server.policy.clone()].into_iter().chain(server.own_facts()).map(Span::raw);
    let mut lines = joined([Span::styled(source.name.clone(), STRONG)].into_iter().chain(facts).collect(), width);
    if let Some(size) = member.question().cache_size.or_else(|| Some(least(member)?.middle())) {
        let asked = WhatIf { curve: 0, size, is_chosen: false };
        let sentences = brief(&member.curves, member.question(), member.context(), asked);
        lines.extend(flowed(&sentences.into_iter().map(|sentence| (sentence.text, PLAIN)).collect::<Vec<_>>(), width));
    }
    lines
}
