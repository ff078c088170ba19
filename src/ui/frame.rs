//! One whole frame: the tabs, the header, a view, and the hints.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::keys::BINDINGS;
use super::layout::{draw_on_top, take_bottom, take_top};
use super::state::{State, View};
use super::theme::{CHOSEN, FAINT, PLAIN, STRONG, Theme};
use super::{header, views};

pub fn draw(state: &State, mut area: Rect, theme: Theme) -> Buffer {
    let mut frame = Buffer::empty(area);
    draw_tabs(state, take_top(&mut area, 1), &mut frame);
    let hints_area = take_bottom(&mut area, 1);
    if !state.help {
        let mut lines = header::lines(state, area.width);
        lines.truncate(usize::from(area.height / 3));
        lines.extend((area.height > 28).then(Line::default));
        draw_on_top(lines, &mut area, &mut frame);
    }
    views::draw(state, area, &mut frame);
    hints(state, area.width).render(hints_area, &mut frame);
    theme.adapt(&mut frame);
    frame
}

fn draw_tabs(state: &State, area: Rect, frame: &mut Buffer) {
    let tab = |view: View| {
        let notes = Some(state.snapshot.notes.len()).filter(|&notes| view == View::Notes && notes > 0);
        let name = format!(" {view:?}{} ", notes.map(|notes| format!(" ({notes})")).unwrap_or_default());
        Span::styled(name, if view == state.view { CHOSEN } else { notes.map_or(FAINT, |_| PLAIN) })
    };
    let name = Span::styled("mrctop ", STRONG);
    let all: Line<'_> = [name.clone()].into_iter().chain(state.views().into_iter().map(tab)).collect();
    let mut status = header::status(state);
    let has_room = |status: &Line<'_>| all.width() + status.width() < usize::from(area.width);
    if !has_room(&status) {
        status.spans.truncate(1);
    }
    let tabs = if has_room(&status) { all } else { Line::from(vec![name, tab(state.view)]) };
    status.right_aligned().render(area, frame);
    tabs.render(area, frame);
}

fn hints(state: &State, width: u16) -> Line<'static> {
    if let Some(message) = &state.message {
        return Line::styled(message.clone(), STRONG);
    } else if state.help {
        return Line::styled("Esc goes back.", FAINT);
    }
    let mut line = Line::default();
    for binding in BINDINGS.iter().filter(|binding| (binding.is_hinted)(state)) {
        let key = Span::styled(binding.label.split(' ').next().unwrap_or_default(), STRONG);
        if line.width() + key.width() + 1 + binding.hint.len() <= usize::from(width) {
            line.extend([key, Span::styled(format!(" {}  ", binding.hint), FAINT)]);
        }
    }
    line
}
