//! What a reader of the curves should know.

use std::time::Duration;

use crate::engine::Engine;
use crate::event::{NewTtl, TtlRule};
use crate::observed::server::Server;
use crate::plan::Plan;
use crate::sample::Census;
use crate::snapshot::Snapshot;
use crate::status::{Note, NoteKind, SourceReport};
use crate::text::{duration, grouped, percent, printable};

/// No cache is worth having if so many of its reads are first touches, so the keys are more likely wrong.
const NEARLY_ALL: f64 = 0.95;

/// The warning that nearly every key is new needs at least this many reads. A trace that is still running needs more
/// than a finished one, since all keys are new at first.
const READS_TO_TELL_AT_END: u64 = 20;
const READS_TO_TELL_MIDWAY: u64 = 1000;

/// What the notes need to know besides the snapshot.
pub struct NoteFacts<'a> {
    pub plan: &'a Plan,
    pub census: &'a Census,
    pub modelled_reads: u64,
    pub has_times: bool,
    /// How long ago the stream's last turn ended, if the curves draw on that.
    pub last_turn: Option<Duration>,
}

pub fn notes(snapshot: &Snapshot, facts: &NoteFacts<'_>) -> Vec<Note> {
    let mut notes = match snapshot.real.server() {
        Some(server) => on_server(server, facts.last_turn),
        None => on_trace(snapshot, facts),
    };
    notes.extend(snapshot.sources.iter().flat_map(on_source));
    notes.extend(on_events(snapshot, facts));
    notes.extend(on_engines(snapshot, facts));
    notes.sort_by_key(|note| note.kind);
    notes
}

fn on_trace(snapshot: &Snapshot, facts: &NoteFacts<'_>) -> Vec<Note> {
    let mut notes = Vec::new();
    let is_blank = snapshot.reads > 0 && snapshot.curves.iter().all(|curve| curve.traffic.reads == 0.0);
    if let Some(window) = snapshot.window.filter(|_| is_blank) {
        let text = format!("there were no reads in the last {}, so the window has no curves", duration(window));
        notes.push(Note::new(NoteKind::Curves, text));
    }
    notes.extend(
        snapshot.context().warnings(&snapshot.curves).into_iter().map(|text| Note::warning(NoteKind::Curves, text)),
    );
    let new = (facts.census.first_reads / facts.modelled_reads as f64).min(1.0);
    let has_ended = snapshot.complete && !facts.plan.run.is_live();
    if new >= NEARLY_ALL && facts.modelled_reads >= if has_ended { READS_TO_TELL_AT_END } else { READS_TO_TELL_MIDWAY }
    {
        let text = format!(
            "nearly every key is new ({} of reads), so no cache could help. It may be a list of keys and no trace, or \
             the keys may hold a time or a request's id: `mrctop inspect` shows them, and --columns chooses others",
            percent(new)
        );
        notes.push(Note::warning(NoteKind::Curves, text));
    }
    if snapshot.events() == 0 && snapshot.skipped > 0 {
        let text = format!("none of the {} good records is a read, a write or a delete", grouped(snapshot.skipped));
        notes.push(Note::new(NoteKind::Events, text));
    }
    notes
}

fn on_source(source: &SourceReport) -> impl Iterator<Item = Note> {
    let counted = |count: u64| (count > 0).then(|| grouped(count));
    let texts = [
        source
            .first_rejected
            .as_ref()
            .map(|first| format!("{} rejected; the first is {first}", grouped(source.rejected))),
        counted(source.dropped).map(|lost| {
            format!("{lost} events were lost; the gaps hide reuse and crowding, so the curves are less sure")
        }),
        counted(source.times.distrusted).map(|times| {
            format!(
                "{times} times jumped far ahead of their neighbours, and were not trusted; the events count at the \
                 time before"
            )
        }),
        counted(source.times.restarts)
            .map(|times| format!("its clock was set back for good ({times} in all); time goes on from where it stood")),
        source.emptiness.map(str::to_owned),
    ];
    let notes = texts.into_iter().flatten().map(Note::from).chain(source.notes.iter().cloned());
    notes.map(|note| Note { source: Some(source.name.clone()), ..note })
}

fn on_events(snapshot: &Snapshot, facts: &NoteFacts<'_>) -> Vec<Note> {
    let (mut notes, idle_timeout) = (Vec::new(), facts.plan.config.idle_timeout);
    let note = |text: &str| Note::new(NoteKind::Events, text);
    if snapshot.events() > 0 && snapshot.reads == 0 {
        notes.push(note("there were no reads, so there is no miss ratio; --writes count treats writes as reads"));
    }
    if snapshot.events() > 0 && !facts.has_times {
        if facts.plan.config.ttl_rules.is_some() {
            notes.push(Note::warning(NoteKind::Events, "the trace has no times, so --ttl expires nothing"));
        } else if facts.census.saw_ttl {
            notes.push(note("the trace has TTLs but no times, so nothing expires"));
        }
        if idle_timeout.is_some() {
            notes.push(Note::warning(NoteKind::Events, "the trace has no times, so --idle-timeout removes nothing"));
        }
        if snapshot.window.is_some() {
            notes.push(note("the trace has no times, so --window covers all of it"));
        }
    }
    let ttl_rules = facts.plan.config.ttl_rules.iter().filter(|_| snapshot.events() > 0);
    notes.extend(ttl_rules.flat_map(|rules| rules.unused()).map(on_unused_rule));
    let backwards = snapshot.sources.iter().map(|source| source.times.backwards).sum();
    if backwards > 0 && (facts.census.saw_ttl || snapshot.window.or(idle_timeout).is_some()) {
        notes.push(note(&format!(
            "{} times ran backwards; each was taken as the latest time so far",
            grouped(backwards)
        )));
    }
    notes
}

fn on_unused_rule(rule: &TtlRule) -> Note {
    let which =
        rule.pattern.as_ref().map_or("with no pattern".to_owned(), |keys| format!("for {}", printable(keys.as_str())));
    let cause = match rule.ttl {
        NewTtl::Times(_) => "no event that it applies to has a TTL to scale",
        NewTtl::Of(_) => "it applies to no key so far; `mrctop inspect` shows the keys",
    };
    Note::warning(NoteKind::Events, format!("the --ttl {which} has changed nothing: {cause}"))
}

/// Lists where an engine departs from the event rules, in this run.
pub fn engine_notes(engine: Engine, deletes: u64, facts: &NoteFacts<'_>) -> Vec<String> {
    let (census, config) = (facts.census, &facts.plan.config);
    let has_outsized = census.largest as f64 > (census.bytes / 100.0).max(2.0 * census.bytes / census.objects);
    let caveats = [
        engine.ttl_caveat().filter(|_| census.saw_ttl && facts.has_times),
        engine.delete_caveat().filter(|_| deletes > 0),
        engine.delete_caveat().and(config.idle_timeout).map(|_| "does not model --idle-timeout in full"),
        (has_outsized && !engine.bypasses_large_objects())
            .then_some("lets an object that is larger than the cache empty it"),
    ];
    caveats.into_iter().flatten().map(|caveat| format!("{engine} {caveat}")).collect()
}

/// An engine's notes stay with its curves, unless the user chose the engine or the advice rests on it.
fn on_engines(snapshot: &Snapshot, facts: &NoteFacts<'_>) -> Vec<Note> {
    let mut texts = Vec::new();
    for engine in Engine::ALL {
        let is_chosen = facts.plan.config.engines.contains(&engine);
        match snapshot.curves.iter().position(|curve| curve.engine == engine) {
            Some(index) if is_chosen || index == 0 => texts.extend(snapshot.curves[index].notes.clone()),
            None if is_chosen && snapshot.has_engines() => {
                texts.push(format!("{engine} can model none of these policies"))
            }
            _ => {}
        }
    }
    for curve in snapshot.curves.iter().filter(|curve| !curve.has_band() && snapshot.reads > 0) {
        let (policy, engine) = (&curve.policy, curve.engine);
        texts.push(format!("{policy} under {engine} has no error band here; `mrctop compare` measures its error"));
    }
    texts.into_iter().map(|text| Note::new(NoteKind::Engine, text)).collect()
}

fn on_server(server: &Server, last_turn: Option<Duration>) -> Vec<Note> {
    let mut texts = Vec::new();
    if server.leans_on_count {
        let is_by_idle_time = server.state.eviction.is_by_idle_time();
        let cause = if is_by_idle_time { "with no idle times,".to_owned() } else { format!("under {}", server.policy) };
        texts.push(format!(
            "{cause} it is not known which of the keys that it already held a smaller cache would keep, so the bands \
             narrow only as the stream shows them; until then the model leans on the server's own miss count"
        ));
    }
    texts.extend(last_turn.map(|age| {
        format!("what idle times cannot tell is from the stream's last turn, which ended {} ago", duration(age))
    }));
    texts.extend(server.costs());
    texts.into_iter().map(|text| Note::new(NoteKind::Server, text)).collect()
}
