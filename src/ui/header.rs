//! Above every view: the traffic, and whatever must be known before the figures are believed.

use std::time::Duration;

use ratatui::text::{Line, Span};

use super::layout::{joined, wrapped};
use super::phase::Phase;
use super::state::State;
use super::theme::{CHOSEN, FAINT, PLAIN, WARNING};
use super::timeline::described;
use crate::observed::Comparison;
use crate::observed::server::Mismatch;
use crate::text::{bytes, count, duration, per_second, percent, shortened};

/// A source's name keeps at least this many columns.
const LEAST_NAME: usize = 16;

const BAR_WIDTH: u64 = 16;

/// The phase in a word or two, and then how long mrctop has run.
pub fn status(state: &State) -> Line<'static> {
    let plain = |word: &str| Span::raw(word.to_owned());
    let word = match (&state.phase, state.speed) {
        _ if state.holds_replay() => Span::styled("paused", WARNING),
        _ if state.paused => Span::styled("paused, still reading", WARNING),
        (Phase::Starting, _) => plain("starting"),
        (Phase::Connecting, _) => plain("connecting"),
        (Phase::Waiting, _) => plain("waiting"),
        (Phase::Reading, None) => plain("reading"),
        (Phase::Reading, Some(speed)) => plain(&format!("replay at {speed}x")),
        _ if state.past.span().is_some() => return plain("past").into(),
        (Phase::Live, _) => plain("live"),
        (Phase::EndOfFile, _) => return plain("end of file").into(),
        (Phase::Finished, _) => return plain("finished").into(),
        (Phase::Lost(..), _) => Span::styled("source lost", WARNING),
    };
    let seconds = Duration::from_secs(state.snapshot.process.elapsed.as_secs());
    Line::from(vec![word, Span::styled(format!(" {}", duration(seconds)), FAINT)])
}

pub fn lines(state: &State, width: u16) -> Vec<Line<'static>> {
    let mut lines = joined(traffic(state, width), width);
    lines.extend(span(state, width));
    let trouble = state.whole().recording_trouble.iter();
    lines.extend(trouble.flat_map(|trouble| wrapped(&format!("Warning: {trouble}."), WARNING, width)));
    lines.extend(state.snapshot.real.comparison().iter().flat_map(|both| joined(real_cache(both, state), width)));
    // Until the first read, the view itself says what is happening.
    if state.snapshot.reads > 0 {
        lines.extend(warning(state).iter().flat_map(|text| wrapped(text, WARNING, width)));
    }
    if state.phase == Phase::Reading {
        lines.extend(joined(progress(state), width).into_iter().take(1));
    }
    lines
}

/// Says which part of the past is shown, if the figures are not of the live run.
fn span(state: &State, width: u16) -> Vec<Line<'static>> {
    let Some(span) = state.snapshot.span.filter(|_| state.snapshot.events() > 0) else { return Vec::new() };
    let marks = Some(state.snapshot.disruptions.len()).filter(|&count| count > 0);
    let marks = marks.map(|count| Span::styled(format!("{count} marked"), FAINT));
    let text = match state.past.span() {
        Some(_) => Span::styled(described(span), CHOSEN),
        None => Span::raw(format!("recorded {}", described(span))),
    };
    joined([text].into_iter().chain(marks).collect(), width).into_iter().take(1).collect()
}

fn traffic(state: &State, width: u16) -> Vec<Span<'static>> {
    let snapshot = &state.snapshot;
    let Some(source) = snapshot.sources.first() else { return Vec::new() };
    let fault =
        |number, name| Span::styled(format!("{} {name}", count(number)), if number > 0 { WARNING } else { PLAIN });
    // How fast a file is read says nothing of the cache.
    let is_recorded = state.phase.is_final() || state.phase == Phase::Reading || snapshot.span.is_some();
    let rate = if is_recorded { snapshot.reads_per_second } else { Some(state.trend.per_second.reads) };
    let events = format!("{} events", count(snapshot.events()));
    let mut items: Vec<_> = rate.map(|rate| Span::raw(format!("{} reads/s", per_second(rate)))).into_iter().collect();
    if snapshot.has_engines() || snapshot.rejected + snapshot.dropped > 0 {
        items.push(Span::raw(if state.phase.is_final() && snapshot.span.is_none() {
            format!("all {events} read")
        } else {
            events
        }));
        items.extend([fault(snapshot.rejected, "rejected"), fault(snapshot.dropped, "dropped")]);
    }

    let room = usize::from(width).saturating_sub(items.iter().map(|item| item.width() + 3).sum());
    let detail = match (snapshot.sources.len(), &source.format) {
        (1, Some(format)) if source.name.chars().count() + format.len() + 3 <= room => format!(" ({format})"),
        (1, _) => String::new(),
        (all, _) => format!(" +{}", all - 1),
    };
    let name = match snapshot.members.len() {
        0 => shortened(&source.name, room.saturating_sub(detail.len()).max(LEAST_NAME)) + &detail,
        servers => format!("{servers} servers together"),
    };
    items.insert(0, Span::raw(name));
    items.extend(snapshot.load_cap.clone().map(|restraint| Span::styled(restraint, WARNING)));
    items
}

/// The gravest reason to doubt the figures, and what to do about it.
fn warning(state: &State) -> Option<String> {
    let snapshot = &state.snapshot;
    let reads = state.curves().first().map_or(0.0, |curve| curve.traffic.reads);
    let enough = snapshot.context().enough_reads();
    if let Phase::Lost(name, why) = &state.phase {
        let name = if snapshot.sources.len() > 1 { format!("{name}: ") } else { String::new() };
        let whose = if snapshot.sources.len() > 1 { "Its" } else { "The" };
        Some(format!("Source lost: {name}{why}. {whose} figures are from before."))
    } else if let Some(Mismatch::Counts(_)) = snapshot.real.server().and_then(|server| server.mismatch) {
        Some("The server's counts do not match its reads. Do not resize by these curves; see Notes.".to_owned())
    } else if let Some(both) = snapshot.real.comparison().filter(|both| !both.agrees) {
        let who = if snapshot.members.is_empty() { "the" } else { "a" };
        Some(format!("The model and {who} {} disagree. Do not resize by these curves; see Notes.", both.measured_by))
    } else if reads < enough {
        let remedy = match state.phase {
            _ if reads < snapshot.reads as f64 && snapshot.window.is_some() => "Try a longer --window, or press w",
            _ if state.past.span().is_some() => "Choose a longer span",
            Phase::EndOfFile | Phase::Finished => "Give it a longer trace",
            _ => "Keep it running",
        };
        Some(format!(
            "Too little seen: {} reads, and advice takes {}. {remedy}.",
            count(reads as u64),
            count(enough as u64)
        ))
    } else {
        None
    }
}

/// What the real cache says of itself, the model's figure beside that, and what watching costs.
fn real_cache(both: &Comparison, state: &State) -> Vec<Span<'static>> {
    let model = both.predicted.map(|ratio| format!(", model {}", percent(ratio))).unwrap_or_default();
    let missed = state.snapshot.real.missed().unwrap_or("-".to_owned());
    let Some(server) = state.snapshot.real.server() else {
        return vec![Span::raw(format!("log says it missed {missed}{model}"))];
    };
    let mut items: Vec<_> = server.own_facts().into_iter().map(Span::raw).collect();
    items.push(Span::raw(format!("missed {missed}{model}")));
    if server.pays_for_stream() && state.snapshot.span.is_none() && !matches!(state.phase, Phase::Lost(..)) {
        items.push(Span::styled(format!("MONITOR {}/s", bytes(server.stream_bytes_per_second as u64)), WARNING));
    }
    let added = match server.facts.added.later_share() {
        Some(share) => format!("we add {} lookups", percent(share)),
        None => format!("we added {} lookups", count(server.added_lookups)),
    };
    items.extend(server.has_added_lookups().then(|| Span::styled(added, FAINT)));
    items
}

fn progress(state: &State) -> Vec<Span<'static>> {
    let Some((done, all)) = state.snapshot.progress().filter(|&(_, all)| all > 0) else { return Vec::new() };
    let share = done.min(all) as f64 / all as f64;
    let filled = (share * BAR_WIDTH as f64) as u64;
    let bar: String = (0..BAR_WIDTH).map(|cell| if cell < filled { '█' } else { '─' }).collect();
    let mut items = vec![Span::raw(format!("{bar} {}% of {}", (100.0 * share) as u8, bytes(all)))];
    let left =
        Duration::try_from_secs_f64((all.saturating_sub(done) as f64 / state.trend.per_second.file_bytes).ceil());
    items.extend(left.ok().map(|left| Span::raw(format!("{} left", duration(left)))));
    items.push(Span::styled("figures are of the part read", FAINT));
    items
}
