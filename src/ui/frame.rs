//! One whole frame: the lines above and below every view.

use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use ratatui::text::{Line, Span};
use ratatui::widgets::Widget;

use super::keys::BINDINGS;
use super::state::{State, View};
use super::theme::{CHOSEN, FAINT, PLAIN, STRONG, Theme, WARNING};
use super::views::{self, joined, take_bottom, take_top};
use crate::status::SourceState;
use crate::text::{count, duration, nanoseconds, rate, shortened};

pub fn draw(state: &State, mut area: Rect, theme: Theme) -> Buffer {
    let mut frame = Buffer::empty(area);
    draw_tabs(state, take_top(&mut area, 1), &mut frame);
    source_line(state, area.width).render(take_top(&mut area, 1), &mut frame);
    for line in joined(counts(state), area.width).into_iter().take(if area.height < 20 { 2 } else { 3 }) {
        line.render(take_top(&mut area, 1), &mut frame);
    }
    hints(state, area.width).render(take_bottom(&mut area, 1), &mut frame);
    if area.height > 24 {
        take_top(&mut area, 1);
    }
    views::draw(state, area, &mut frame);
    theme.adapt(&mut frame);
    frame
}

fn draw_tabs(state: &State, area: Rect, frame: &mut Buffer) {
    let status = status(state);
    let tab = |view: View| {
        let notes = Some(state.snapshot.notes.len()).filter(|&notes| view == View::Notes && notes > 0);
        let name = format!(" {view:?}{} ", notes.map(|notes| format!(" ({notes})")).unwrap_or_default());
        Span::styled(name, if view == state.view { CHOSEN } else { FAINT })
    };
    let name = Span::styled("mrctop ", STRONG);
    let all: Line<'_> = [name.clone()].into_iter().chain(View::ALL.map(tab)).collect();
    let has_room = all.width() + status.width() < usize::from(area.width);
    status.right_aligned().render(area, frame);
    (if has_room { all } else { Line::from(vec![name, tab(state.view)]) }).render(area, frame);
}

fn status(state: &State) -> Line<'static> {
    let sources = &state.snapshot.sources;
    let any = |wanted: fn(&SourceState) -> bool| sources.iter().any(|source| wanted(&source.state));
    let (word, style) = if state.paused {
        (if state.holds_replay() { "paused" } else { "paused, still reading" }.to_owned(), WARNING)
    } else if state.is_replaying() {
        let progress = crate::status::progress(sources.iter().map(|source| source.progress));
        let percent =
            progress.map(|(done, all)| format!(" {}%", (100 * done / all.max(1)).min(100))).unwrap_or_default();
        (format!("replay{percent} at {}", state.speed.map_or("max".to_owned(), |speed| format!("{speed}x"))), PLAIN)
    } else if any(|state| matches!(state, SourceState::Waiting(_))) {
        ("waiting".to_owned(), WARNING)
    } else if any(|state| *state != SourceState::Ended) {
        ("live".to_owned(), PLAIN)
    } else {
        (if sources.is_empty() { "starting" } else { "ended" }.to_owned(), PLAIN)
    };
    let seconds = std::time::Duration::from_secs(state.snapshot.process.elapsed.as_secs());
    Line::from(vec![Span::styled(word, style), Span::styled(format!(" {}", duration(seconds)), FAINT)])
}

fn source_line(state: &State, width: u16) -> Line<'static> {
    let sources = &state.snapshot.sources;
    let waiting = sources.iter().find(|source| matches!(source.state, SourceState::Waiting(_)));
    let Some(source) = waiting.or(sources.first()) else { return Line::default() };
    let more = if sources.len() > 1 { format!(" and {} more", sources.len() - 1) } else { String::new() };
    let name = Span::raw(format!("{}{more}  ", shortened(&source.name, usize::from(width) * 2 / 3)));
    let details = match (&source.state, views::reading(source)) {
        (SourceState::Waiting(why), _) => Span::styled(why.clone(), WARNING),
        (_, details) if name.width() + details.len() <= usize::from(width) => Span::styled(details, FAINT),
        _ => Span::styled(format!("{} (columns in Notes)", source.format.clone().unwrap_or_default()), FAINT),
    };
    Line::from(vec![name, details])
}

fn counts(state: &State) -> Vec<Span<'static>> {
    let (snapshot, latency) = (&state.snapshot, state.snapshot.latency);
    let fault =
        |number, name| Span::styled(format!("{} {name}", count(number)), if number > 0 { WARNING } else { PLAIN });
    let mut counts = vec![
        Span::raw(format!("{} events", count(snapshot.events()))),
        Span::raw(format!("{}/s", count(state.trend.rate.round() as u64))),
        Span::raw(format!("{} sampled", rate(if snapshot.sample_rate > 0.0 { snapshot.sample_rate } else { 1.0 }))),
        fault(snapshot.rejected, "rejected"),
        fault(snapshot.dropped, "dropped"),
    ];
    counts.extend(snapshot.restraint.clone().map(|restraint| Span::styled(restraint, WARNING)));
    let [p50, p99, p999] = [latency.p50, latency.p99, latency.p999].map(nanoseconds);
    counts.push(Span::raw(format!("latency p50 {p50}, p99 {p99}, p99.9 {p999}")));
    counts
}

fn hints(state: &State, width: u16) -> Line<'static> {
    if let Some(message) = &state.message {
        return Line::styled(message.clone(), STRONG);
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
