//! How the start of a source is understood, for `mrctop inspect`.

use ahash::{AHashSet, RandomState};
use serde::Serialize;

use super::{Cause, Decoder, Ending, FieldUse, Options, Problem};
use crate::event::{Action, Event, Key, Micros, Sink, Verdict};
use crate::status::Note;
use crate::text::printable;

/// Enough for a log's rarer kinds of line to turn up, and read within a second.
const MOST_BYTES: usize = 16 << 20;
const MOST_EVENTS: u64 = 200_000;

/// Enough to see a pattern in, and few enough for one screen.
const EVENTS_SHOWN: usize = 8;
const LINES_SHOWN: usize = 3;
const LONGEST_SHOWN: usize = 300;

#[derive(Default, Serialize)]
pub struct Inspection {
    pub format: Option<&'static str>,
    pub layout: Option<String>,
    /// Why `report` would refuse it.
    pub error: Option<Problem>,
    /// Whether it was read to its end.
    pub complete: bool,
    /// If it is text.
    pub first_lines: Vec<String>,
    pub fields: Vec<FieldUse>,
    pub first_events: Vec<Shown>,
    pub accepted: u64,
    pub skipped: u64,
    pub rejected: u64,
    pub first_rejected: Option<String>,
    pub causes: Vec<Cause>,
    pub events: u64,
    pub objects: u64,
    pub notes: Vec<Note>,
}

#[derive(Serialize)]
pub struct Shown {
    #[serde(rename = "time_us")]
    pub time: Option<Micros>,
    pub op: &'static str,
    pub tenant: Option<String>,
    pub key: String,
    pub size: Option<u64>,
    pub ttl: Option<f32>,
    pub cost: Option<f32>,
    pub hit: Option<&'static str>,
}

impl From<&Event<'_>> for Shown {
    fn from(event: &Event<'_>) -> Self {
        let op = match event.action {
            Action::Read | Action::Lookup | Action::Pass | Action::ReadPrompt => "read",
            Action::ReadRange | Action::ReadPart => "read of a part",
            Action::Write | Action::Add | Action::Replace => "write",
            Action::Update => "update",
            Action::Refused => "refused write",
            Action::Delete | Action::Vanish | Action::ExpireEarly => "delete",
            Action::Retime(_) => "new TTL",
            Action::Measure => "size",
            Action::FlushTenant | Action::FlushAll => "flush",
        };
        let key = match event.key {
            Key::Bytes(key) => printable(&key[..key.len().min(LONGEST_SHOWN)]),
            Key::Number(number) => number.to_string(),
        };
        let hit = event.verdict.map(|verdict| match verdict {
            Verdict::Hit => "hit",
            Verdict::Miss => "miss",
            Verdict::Expired => "expired",
            Verdict::Pass => "pass",
        });
        let tenant = Some(printable(event.tenant)).filter(|tenant| !tenant.is_empty());
        let (size, ttl) = (Some(event.size).filter(|&size| size > 0), event.ttl.filter(|&ttl| ttl > 0.0));
        Self { time: event.time, op, tenant, key, size, ttl, cost: event.cost, hit }
    }
}

#[derive(Default)]
struct Seen {
    first: Vec<Shown>,
    events: u64,
    hasher: RandomState,
    objects: AHashSet<u64>,
}

impl Sink for Seen {
    fn event(&mut self, event: &Event<'_>) {
        if self.first.len() < EVENTS_SHOWN {
            self.first.push(event.into());
        }
        if self.events < MOST_EVENTS {
            self.events += 1;
            self.objects.insert(match event.key {
                Key::Bytes(key) => self.hasher.hash_one((event.tenant, key)),
                Key::Number(key) => self.hasher.hash_one((event.tenant, key)),
            });
        }
    }

    fn skips_runs(&self) -> bool {
        self.events >= MOST_EVENTS
    }
}

impl Inspection {
    /// `next` gives the source's bytes, a piece at a time, and then how they ended.
    pub fn of(options: Options, mut next: impl FnMut() -> Result<Vec<u8>, Ending>) -> Self {
        let (mut decoder, mut seen, mut start, mut read) = (Decoder::new(options), Seen::default(), Vec::new(), 0);
        decoder.ledger.causes = Some(Vec::new());
        let (outcome, ending) = loop {
            match if read < MOST_BYTES && seen.events < MOST_EVENTS { next() } else { Err(Ending::Unread) } {
                Ok(piece) => {
                    start.extend(piece.iter().take(super::PREFIX - start.len()));
                    read += piece.len();
                    if let Err(problem) = decoder.feed(&piece, &mut seen) {
                        break (Err(problem), Ending::Unread);
                    }
                }
                Err(ending) => break (decoder.finish(ending, &mut seen), ending),
            }
        };
        // MONITOR's lines hold values, which may be private.
        let is_text = super::detect::is_text(&start) && decoder.format() != Some(super::Format::Redis);
        let lines =
            start.split(|&byte| byte == b'\n').map(super::text::cleaned).filter(|line| is_text && !line.is_empty());
        Self {
            format: decoder.format().map(super::Format::name),
            layout: decoder.layout(),
            complete: ending == Ending::Whole,
            error: outcome.err(),
            first_lines: lines
                .take(LINES_SHOWN)
                .map(|line| printable(&line[..line.len().min(LONGEST_SHOWN)]))
                .collect(),
            fields: decoder.fields().to_vec(),
            notes: decoder.notes(),
            first_events: seen.first,
            accepted: decoder.ledger.accepted,
            skipped: decoder.ledger.skipped,
            rejected: decoder.ledger.rejected,
            first_rejected: decoder.ledger.first_rejected,
            causes: decoder.ledger.causes.unwrap_or_default(),
            events: seen.events,
            objects: seen.objects.len() as u64,
        }
    }
}
