//! One stream's decoder: gathers a prefix, settles the encoding and the format, and then parses.

use super::binary::{self, Records};
use super::text::{Text, cleaned, is_comment};
use super::utf16::Utf16;
use super::{Format, Ledger, Options, Problem, detect, redis};
use crate::event::Sink;
use crate::text::grouped;

/// The format is chosen from exactly this much, so that how the input is split changes nothing.
pub const PREFIX: usize = 16 << 10;

/// So many bad records, with next to no good ones, need not wait for the end to be an error.
const HOPELESS: u64 = 10_000;

/// Where one record ends and the next begins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Framing {
    Lines,
    Utf16,
    Records { header: usize, size: usize },
}

enum Parser {
    Undecided(Vec<u8>),
    Binary(Records),
    Text(Text),
    Redis(redis::Monitor),
}

pub struct Decoder {
    options: Options,
    parser: Parser,
    utf16: Option<Utf16>,
    pub ledger: Ledger,
}

impl Decoder {
    pub fn new(options: Options) -> Self {
        Self { options, parser: Parser::Undecided(Vec::new()), utf16: None, ledger: Ledger::default() }
    }

    /// The format's name, and the columns and unit chosen.
    pub fn description(&self) -> Option<(&'static str, Option<String>)> {
        match &self.parser {
            Parser::Undecided(_) => None,
            Parser::Binary(records) => Some((records.name(), records.layout())),
            Parser::Text(text) => Some((text.format.name(), text.format.layout())),
            Parser::Redis(_) => Some((Format::REDIS.0, Some("sizes are estimates of Redis's memory".to_owned()))),
        }
    }

    pub fn framing(&self) -> Option<Framing> {
        match &self.parser {
            Parser::Undecided(_) => None,
            Parser::Binary(records) => Some(records.framing()),
            _ => Some(if self.utf16.is_some() { Framing::Utf16 } else { Framing::Lines }),
        }
    }

    pub fn feed(&mut self, mut bytes: &[u8], sink: &mut impl Sink) -> Result<(), Problem> {
        if let Parser::Undecided(prefix) = &mut self.parser {
            let (head, rest) = bytes.split_at(bytes.len().min(PREFIX - prefix.len()));
            prefix.extend_from_slice(head);
            if prefix.len() < PREFIX {
                return Ok(());
            }
            self.decide(true, sink)?;
            bytes = rest;
        }
        let converted = self.utf16.as_mut().map(|utf16| utf16.convert(bytes));
        let bytes = converted.as_deref().unwrap_or(bytes);
        match &mut self.parser {
            Parser::Undecided(_) => {}
            Parser::Binary(records) => records.feed(bytes, sink, &mut self.ledger),
            Parser::Text(text) => text.feed(bytes, sink, &mut self.ledger),
            Parser::Redis(monitor) => monitor.feed(bytes, sink, &mut self.ledger),
        }
        self.check(HOPELESS.max(100 * self.ledger.accepted))
    }

    /// No more is coming for now: chooses a format from what there is, if that can be enough.
    pub fn pause(&mut self, sink: &mut impl Sink) -> Result<(), Problem> {
        match &mut self.parser {
            Parser::Undecided(prefix) => {
                let mut lines = prefix.split_inclusive(|&byte| byte == b'\n').filter(|line| line.ends_with(b"\n"));
                let has_line = lines.any(|line| !is_comment(cleaned(line)) && line.trim_ascii() != b"OK");
                if if detect::is_text(prefix) { has_line } else { prefix.len() >= 25 } {
                    self.decide(false, sink)
                        .or_else(|problem| if self.is_too_short_to_judge() { Ok(()) } else { Err(problem) })?;
                }
            }
            Parser::Text(text) => text.format.flush(sink),
            _ => {}
        }
        self.check(10)
    }

    /// A title line or half a record may yet turn into a trace.
    fn is_too_short_to_judge(&self) -> bool {
        matches!(&self.parser, Parser::Undecided(prefix) if prefix.len() < 80 && detect::foreign_kind(prefix).is_none())
    }

    /// `cut_off` says that the input is known to end early.
    pub fn finish(&mut self, cut_off: bool, sink: &mut impl Sink) -> Result<(), Problem> {
        if matches!(&self.parser, Parser::Undecided(prefix) if !prefix.is_empty()) {
            self.decide(false, sink)?;
        }
        match &mut self.parser {
            Parser::Undecided(_) => {}
            Parser::Binary(records) => records.finish(&mut self.ledger),
            Parser::Text(text) => text.finish(cut_off, sink, &mut self.ledger),
            Parser::Redis(monitor) if monitor.is_mid_line() => monitor.end_line(sink, &mut self.ledger),
            Parser::Redis(_) => {}
        }
        self.check(1)
    }

    /// Goes on in the same format, at a record that starts at `offset`. A partial one is forgotten.
    pub fn restart(&mut self, offset: u64) {
        self.utf16.iter_mut().for_each(Utf16::restart);
        match &mut self.parser {
            Parser::Undecided(prefix) => prefix.clear(),
            Parser::Binary(records) => records.restart(offset),
            Parser::Text(text) => text.restart(),
            Parser::Redis(monitor) => monitor.restart(),
        }
    }

    fn check(&self, least_rejected: u64) -> Result<(), Problem> {
        let Ledger { accepted, rejected, first_rejected, .. } = &self.ledger;
        if rejected < &least_rejected || rejected <= accepted {
            return Ok(());
        }
        let (name, first) =
            (self.description().map_or("", |description| description.0), first_rejected.as_deref().unwrap_or_default());
        let (bad, all) = (grouped(*rejected), grouped(rejected + accepted));
        Err(format!(
            "{bad} of {all} records are not valid {name}; the first is {first}; --format or --columns may help"
        ))
    }

    fn decide(&mut self, more_follows: bool, sink: &mut impl Sink) -> Result<(), Problem> {
        let Parser::Undecided(prefix) = &self.parser else { return Ok(()) };
        let prefix = prefix.clone();
        self.parser = self.choose(&prefix, more_follows)?;
        self.feed(&prefix, sink)
    }

    fn choose(&mut self, prefix: &[u8], more_follows: bool) -> Result<Parser, Problem> {
        let is_records = binary::is_plausible(prefix);
        if let Some(kind) = detect::foreign_kind(prefix).filter(|_| !is_records) {
            return Err(format!("it is {kind}, not a trace"));
        }
        let is_text = detect::is_text(prefix) || detect::is_text(cleaned(prefix)) && cleaned(prefix).len() > 100;
        let utf16 = || Utf16::detect(prefix).filter(|_| !is_records);
        if (self.options.format.is_some() || !is_text && utf16().is_none())
            && let Some(records) = Records::detect(prefix, &self.options)?
        {
            return Ok(Parser::Binary(records));
        }
        self.utf16 = utf16();
        if !is_text && self.utf16.is_none() && self.options.format.is_none() {
            return Err(
                "it is binary, but not a kosmo, oracle-general, lcs or vscsi trace; --format can force one".to_owned()
            );
        }
        let converted = utf16().map(|mut utf16| utf16.convert(prefix));
        let text = converted.as_deref().unwrap_or(prefix);

        let line_end =
            if text.contains(&b'\n') || memchr::memchr_iter(b'\r', text).count() < 2 { b'\n' } else { b'\r' };
        let mut lines: Vec<_> = text.split(|&byte| byte == line_end).map(cleaned).collect();
        if lines.len() > 1 && (more_follows || lines.len() > 2) {
            lines.pop();
        }
        lines.retain(|line| !line.is_empty());
        let is_monitor = lines.iter().take(8).any(|line| redis::parse_head(line).is_some());
        if self.options.format.map_or(is_monitor, |format| format == Format::REDIS) {
            return Ok(Parser::Redis(redis::Monitor::new(self.options.other_commands.clone())));
        }
        Ok(Parser::Text(Text::new(detect::text_format(&lines, &self.options, &mut self.ledger)?, line_end)))
    }
}
