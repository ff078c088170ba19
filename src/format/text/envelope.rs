//! What log collectors put around each line, and a format that is read inside it.

use std::borrow::Cow;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::chatter::{CHATTER, is_chatter};
use super::cutter::{MAX_LINE, cleaned, is_comment};
use super::jsonl::Text;
use crate::event::{Event, Sink};
use crate::format::record::scan::find;
use crate::format::record::{Clock, RowReader, field, month};
use crate::format::{Format, Line, LineFormat, Rejection};
use crate::status::Note;

/// Docker cuts a longer line into pieces of this size.
const DOCKER_PIECE: usize = 16 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Envelope {
    /// Docker's json-file, `journalctl -o json`, Fluent Bit and the like.
    Json,
    /// A Kubernetes node's `TIME stdout F`.
    Cri,
    /// Also what `journalctl` prints.
    Syslog,
    /// Docker Compose's `web-1 |`, and kubectl's `[pod/web/nginx]`.
    Container,
    /// As `docker logs -t` adds.
    Timestamp,
    /// Whatever Fluentd or Caddy's console puts before a JSON object.
    BeforeJson,
}

pub struct Opened<'a> {
    pub text: Cow<'a, [u8]>,
    time: &'a [u8],
    /// Whether the line goes on in the next envelope.
    pub is_piece: bool,
}

impl Envelope {
    /// One that starts as another does comes before it.
    pub const ALL: [Self; 6] =
        [Self::Json, Self::Cri, Self::Syslog, Self::Container, Self::Timestamp, Self::BeforeJson];

    /// Whether a table's first column never looks like it.
    pub fn is_unmistakable(self) -> bool {
        matches!(self, Self::Cri | Self::Syslog)
    }

    fn name(self) -> &'static str {
        match self {
            Self::Json => "inside a collector's JSON",
            Self::Cri => "after Kubernetes' prefix",
            Self::Syslog => "after a syslog prefix",
            Self::Container => "after a container's name",
            Self::Timestamp => "after a timestamp",
            Self::BeforeJson => "after a prefix",
        }
    }

    pub fn open(self, line: &[u8]) -> Option<Opened<'_>> {
        let mut rest = line;
        let (time, is_piece) = match self {
            Self::Json => return open_json(line),
            Self::Cri => match [word(&mut rest), word(&mut rest), word(&mut rest)] {
                [time, b"stdout" | b"stderr", flag @ (b"F" | b"P")] if is_iso(time) => (time, flag == b"P"),
                _ => return None,
            },
            Self::Syslog => (syslog_prefix(&mut rest)?, false),
            Self::Container => (container_prefix(&mut rest).then_some(&b""[..])?, false),
            Self::Timestamp => (Some(word(&mut rest)).filter(|time| is_iso(time) && !rest.starts_with(b"|"))?, false),
            Self::BeforeJson => {
                let (prefix, object) = line.split_at(find(line, b'{'));
                prefix.last().filter(|last| last.is_ascii_whitespace() && object.ends_with(b"}"))?;
                rest = object;
                (&prefix[..find(prefix, b'\t')], false)
            }
        };
        Some(Opened { text: Cow::Borrowed(rest), time, is_piece })
    }
}

/// Takes a word, and one space after it.
fn word<'a>(text: &mut &'a [u8]) -> &'a [u8] {
    let (word, rest) = text.split_at(find(text, b' '));
    *text = rest.get(1..).unwrap_or_default();
    word
}

fn is_iso(word: &[u8]) -> bool {
    matches!(word, [b'1' | b'2', _, _, _, b'-', _, _, b'-', _, _, b'T', _, _, b':', rest @ ..]
        if rest.iter().all(|byte| byte.is_ascii_digit() || b":.+-Z".contains(byte)))
}

/// Takes `<14>1 TIME HOST APP PID ID DATA` or `Mar  3 10:00:00 HOST app[1]:`, and gives its time.
fn syslog_prefix<'a>(text: &mut &'a [u8]) -> Option<&'a [u8]> {
    if text.starts_with(b"<") {
        *text = text.get(find(text, b'>') + 1..)?;
        if let Some(rest) = text.strip_prefix(b"1 ") {
            *text = rest;
            let [time, ..] = [(); 5].map(|()| word(text));
            let data = if text.starts_with(b"[") { memchr::memmem::find(text, b"] ")? + 2 } else { 2 };
            *text = text.get(data..)?;
            return is_iso(time).then_some(time);
        }
    }
    let (start, first) = (*text, word(text));
    let time = if is_iso(first) {
        first
    } else {
        *text = text.trim_ascii_start();
        let (day, clock) = (word(text), word(text));
        let is_time = day.len() <= 2 && field::digits(day).is_some() && clock.get(2) == Some(&b':');
        (is_time && month(first).is_some()).then(|| start[..start.len() - text.len()].trim_ascii_end())?
    };
    // The host may be missing.
    let is_tag = |word: &[u8]| word.len() > 1 && word.ends_with(b":");
    (is_tag(word(text)) || is_tag(word(text))).then_some(time)
}

fn container_prefix(text: &mut &[u8]) -> bool {
    let name = word(text);
    if name.starts_with(b"[pod/") {
        return name.ends_with(b"]");
    }
    *text = text.trim_ascii_start();
    let has_bar = word(text) == b"|";
    // It ends its colour after the bar.
    *text = text.strip_prefix(b"\x1b[0m").unwrap_or(text);
    has_bar && name.iter().any(u8::is_ascii_alphabetic) && !name.contains(&b'/') && !is_iso(name)
}

#[derive(Deserialize)]
struct Collected<'a> {
    #[serde(borrow)]
    log: Option<Text<'a>>,
    #[serde(borrow, alias = "MESSAGE", alias = "textPayload")]
    message: Option<Text<'a>>,
    #[serde(borrow)]
    time: Option<&'a RawValue>,
    #[serde(borrow, alias = "@timestamp", alias = "__REALTIME_TIMESTAMP")]
    timestamp: Option<&'a RawValue>,
}

fn open_json(line: &[u8]) -> Option<Opened<'_>> {
    let collected: Collected<'_> = serde_json::from_slice(line.starts_with(b"{").then_some(line)?).ok()?;
    let is_piece = collected.log.as_ref().is_some_and(|log| log.0.len() >= DOCKER_PIECE && !log.0.ends_with('\n'));
    let text = match collected.log.or(collected.message)?.0 {
        Cow::Borrowed(text) => Cow::Borrowed(text.as_bytes()),
        Cow::Owned(mut text) => {
            text.truncate(text.trim_end_matches(['\n', '\r']).len());
            Cow::Owned(text.into_bytes())
        }
    };
    let time = collected.time.or(collected.timestamp).map_or("", |time| time.get().trim_matches('"'));
    Some(Opened { text, time: time.as_bytes(), is_piece })
}

pub struct Unwrapping {
    envelope: Envelope,
    inner: Box<dyn LineFormat>,
    /// The start of a line that came in pieces. It is cut just past the limit.
    pieces: Vec<u8>,
    /// The pieces so far. Each changes how the next line is read.
    piece_count: u64,
    clock: Clock,
}

impl Unwrapping {
    pub fn new(envelope: Envelope, inner: Box<dyn LineFormat>) -> Self {
        Self { envelope, inner, pieces: Vec::new(), piece_count: 0, clock: Clock::default() }
    }
}

/// Gives the envelope's time to events that have none.
struct Dated<'a> {
    time: &'a [u8],
    clock: &'a mut Clock,
    sink: &'a mut dyn Sink,
}

impl Sink for Dated<'_> {
    fn event(&mut self, event: &Event<'_>) {
        let of_envelope =
            || Some(self.time).filter(|time| !time.is_empty()).and_then(|time| self.clock.parse(time).ok());
        let time = event.time.or_else(of_envelope);
        self.sink.event(&Event { time, ..*event });
    }

    fn skips_runs(&self) -> bool {
        self.sink.skips_runs()
    }
}

impl LineFormat for Unwrapping {
    fn format(&self) -> Format {
        self.inner.format()
    }

    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        let inner = self.inner.copy().filter(|_| self.pieces.is_empty())?;
        Some(Box::new(Self { inner, pieces: Vec::new(), clock: self.clock.clone(), ..*self }))
    }

    fn learned(&self) -> u64 {
        self.inner.learned() + self.clock.learned() + self.piece_count
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        let Some(Opened { mut text, time, is_piece }) = self.envelope.open(line) else {
            return match self.format() {
                _ if is_chatter(line) => Ok(Line::Skipped(CHATTER)),
                // Any line would pass for one.
                Format::Keys => Err("it lacks the wrapper that the others have".into()),
                _ => self.inner.parse(line, sink),
            };
        };
        if is_piece || !self.pieces.is_empty() {
            self.pieces.extend_from_slice(&text[..text.len().min(MAX_LINE + 1 - self.pieces.len())]);
            if is_piece {
                self.piece_count += 1;
                return Ok(Line::Other);
            }
            text = Cow::Owned(std::mem::take(&mut self.pieces));
        }
        match cleaned(&text) {
            _ if text.len() > MAX_LINE => Err("it is longer than the limit of 1 MiB".into()),
            [] => Ok(Line::Other),
            text => match self.inner.parse(text, &mut Dated { time, clock: &mut self.clock, sink }) {
                Err(_) if is_comment(text) => Ok(Line::Other),
                Err(_) if self.format().is_log() && is_chatter(text) => Ok(Line::Skipped(CHATTER)),
                outcome => outcome,
            },
        }
    }

    fn flush(&mut self, sink: &mut dyn Sink) {
        self.inner.flush(sink);
    }

    fn reader(&self) -> Option<&RowReader> {
        self.inner.reader()
    }

    fn layout(&self) -> Option<String> {
        let inner = self.inner.layout().map(|layout| format!("; {layout}")).unwrap_or_default();
        Some(format!("{}{inner}", self.envelope.name()))
    }

    fn notes(&self) -> Vec<Note> {
        self.inner.notes()
    }

    fn held_bytes(&self) -> usize {
        self.pieces.capacity() + self.inner.held_bytes()
    }

    fn drop_held(&mut self) -> bool {
        !std::mem::take(&mut self.pieces).is_empty() | self.inner.drop_held()
    }

    fn has_header(&self) -> bool {
        self.inner.has_header()
    }
}
