//! The end of a report: what it rests on, and the notes.

use super::Length;
use super::opening::{Opening, cut_short};
use crate::Snapshot;
use crate::advice::GuessedSizes;
use crate::observed::server::Server;
use crate::report::document::Section;
use crate::text::{self, bytes, duration, grouped, percent, rate};

/// A short report names its sources only if there are no more than this.
const MOST_NAMED: usize = 2;

/// A short report has this in place of the notes on what watching costs a server.
const STREAM_COST: &str = "MONITOR can take four fifths of a server's peak rate; see --no-stream";

pub fn section(snapshot: &Snapshot, opening: Option<&Opening>, length: Length) -> Section {
    // With no reads there is nothing else to say, and so there is room for all of this.
    let is_full = length == Length::Full || opening.is_none();
    let mut traffic: Vec<_> = opening.and_then(|opening| opening.basis.clone()).into_iter().collect();
    traffic.extend(opening.and(snapshot.real.sentence(snapshot.unit)));
    traffic.extend((!is_full).then(|| "--full prints the rest.".to_owned()));

    let mut lines: Vec<_> = (!traffic.is_empty()).then(|| traffic.join(" ")).into_iter().collect();
    // How a file was read may be a guess, which its reader should see. How a server is read never is.
    let is_named = snapshot.sources.len() <= MOST_NAMED && (snapshot.real.server().is_none() || length.has_asides());
    for source in snapshot.sources.iter().filter(|_| is_full || is_named) {
        let layout = source.layout.as_ref().map(|layout| format!(" ({layout})")).unwrap_or_default();
        lines.push(format!("{}: {}{layout}", source.name, source.format.as_deref().unwrap_or("nothing read")));
    }
    // Skipped records are no news on a server, whose stream holds our own commands. Nor are they in a replay that was
    // cut short, which skips the events that it had yet to play.
    let skipped = if snapshot.real.server().is_some() || !snapshot.complete { 0 } else { snapshot.skipped };
    if is_full || snapshot.rejected + snapshot.dropped + skipped > 0 {
        lines.push(events(snapshot));
    }
    let times = if snapshot.span.is_some() { text::span } else { text::period };
    let clock = snapshot.clock.filter(|_| is_full || snapshot.span.is_some());
    lines.extend(clock.map(|(from, to)| format!("period {}", times(from, to))));
    if is_full || snapshot.load_cap.is_some() {
        lines.push(working_set(snapshot));
    }
    if is_full && snapshot.reads > 0 && snapshot.real.server().is_none() {
        let first_touches = percent(snapshot.first_touch_ratio);
        lines.push(format!("{first_touches} of reads were first touches, which miss at any size"));
    }
    lines.extend(cut_short(snapshot).filter(|_| opening.is_none()));

    let notes = notes(snapshot, opening.map_or(&[], |opening| &opening.sentences), is_full);
    Section::of_sentences(lines).and_notes(notes)
}

/// Lists the notes, without those that the report has `said` already.
fn notes<'a>(snapshot: &'a Snapshot, said: &[String], is_full: bool) -> Vec<&'a str> {
    let server = snapshot.real.server().filter(|_| !is_full);
    let costs = server.map(Server::costs).unwrap_or_default();
    let is_new = |note: &&String| !costs.contains(note) && !said.iter().any(|sentence| note.ends_with(sentence));
    let stream_cost = server.filter(|server| server.pays_for_stream()).map(|_| STREAM_COST);
    snapshot.notes.iter().filter(is_new).map(String::as_str).chain(stream_cost).collect()
}

fn events(snapshot: &Snapshot) -> String {
    let [events, reads, writes, deletes, rejected, dropped] =
        [snapshot.events(), snapshot.reads, snapshot.writes, snapshot.deletes, snapshot.rejected, snapshot.dropped]
            .map(grouped);
    let skipped = if snapshot.skipped > 0 { format!(", {} skipped", grouped(snapshot.skipped)) } else { String::new() };
    let lost = format!("{rejected} rejected, {dropped} dropped{skipped}");
    format!("{events} events: {reads} reads, {writes} writes, {deletes} deletes; {lost}")
}

fn working_set(snapshot: &Snapshot) -> String {
    let size = match (snapshot.unit, snapshot.caveats.guessed_sizes, bytes(snapshot.working_set.size)) {
        (crate::Unit::Bytes, None, size) => format!("objects, {size}"),
        (_, Some(GuessedSizes::Parts(_)), size) => format!("objects, at least {size}"),
        (_, Some(GuessedSizes::Assumed(_)), size) => format!("objects, perhaps {size}"),
        (unit, None, _) => unit.name().to_owned(),
    };
    let load_cap = snapshot.load_cap.as_ref().map(|load_cap| format!(" ({load_cap})")).unwrap_or_default();
    let what = match (snapshot.real.server(), snapshot.duration.filter(|_| snapshot.window.is_none())) {
        (None, _) if snapshot.span.is_some() => "working set of the run until then:".to_owned(),
        (Some(server), _) if snapshot.span.is_some() => {
            if server.stream { "distinct data seen:" } else { "held:" }.to_owned()
        }
        (None, _) => "working set".to_owned(),
        (Some(server), _) if !server.stream => "held now:".to_owned(),
        (Some(_), Some(time)) => format!("distinct data seen in these {}:", duration(time)),
        (Some(_), None) => "distinct data seen:".to_owned(),
    };
    let (objects, sampled) = (grouped(snapshot.working_set.objects), rate(snapshot.sample_rate));
    format!("{what} {objects} {size}; {sampled} of keys sampled{load_cap}")
}
