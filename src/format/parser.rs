//! A stream's encoding and format, once they are chosen.

use super::binary::{self, Records};
use super::text::{Text, cleaned};
use super::utf16::Utf16;
use super::{Discard, Ending, Format, Framing, Ledger, Options, Problem, detect, redis};
use crate::event::Sink;

enum Syntax {
    Binary(Records),
    Text(Text),
    Redis(redis::MonitorParser),
}

pub struct Parser {
    syntax: Syntax,
    utf16: Option<Utf16>,
}

impl Parser {
    /// Notes on the choice go into the ledger.
    pub fn detect(prefix: &[u8], more_follows: bool, options: &Options, ledger: &mut Ledger) -> Result<Self, Problem> {
        let is_records = binary::is_plausible(prefix);
        if let Some(kind) = detect::foreign_kind(prefix).filter(|_| !is_records) {
            return Err(format!("it is {kind}, not a trace"));
        }
        let is_text = detect::is_text(prefix) || detect::is_text(cleaned(prefix)) && cleaned(prefix).len() > 100;
        let utf16 = || Utf16::detect(prefix).filter(|_| !is_records);
        if (options.format.is_some() || !is_text && utf16().is_none())
            && let Some(records) = Records::detect(prefix, options)?
        {
            return Ok(Self { syntax: Syntax::Binary(records), utf16: None });
        }
        if !is_text && utf16().is_none() && options.format.is_none() {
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
        let syntax = if options.format.map_or(is_monitor, |format| format == Format::REDIS) {
            Syntax::Redis(redis::MonitorParser::new(options.other_commands.clone()))
        } else {
            Syntax::Text(Text::new(detect::text_format(&lines, options, ledger)?, line_end, options.is_live))
        };
        Ok(Self { syntax, utf16: utf16() })
    }

    /// The format's name, and the columns and unit chosen.
    pub fn description(&self) -> (&'static str, Option<String>) {
        match &self.syntax {
            Syntax::Binary(records) => (records.name(), records.layout()),
            Syntax::Text(text) => (text.format.name(), text.format.layout()),
            Syntax::Redis(_) => (Format::REDIS.0, Some("sizes are estimates of Redis's memory".to_owned())),
        }
    }

    pub fn framing(&self) -> Framing {
        match &self.syntax {
            Syntax::Binary(records) => records.framing(),
            _ if self.utf16.is_some() => Framing::Utf16,
            _ => Framing::Lines,
        }
    }

    /// Any text can be read as keys, so that choice rests on no evidence.
    pub fn is_keys(&self) -> bool {
        matches!(&self.syntax, Syntax::Text(text) if text.format.name() == Format::KEYS.0)
    }

    pub fn has_header(&self) -> bool {
        matches!(&self.syntax, Syntax::Text(text) if text.format.has_header())
    }

    /// If it reads lines straight from the stream's bytes.
    pub fn text(&mut self) -> Option<&mut Text> {
        if let (Syntax::Text(text), None) = (&mut self.syntax, &self.utf16) { Some(text) } else { None }
    }

    #[inline]
    pub fn feed(&mut self, bytes: &[u8], sink: &mut impl Sink, ledger: &mut Ledger) {
        let converted = self.utf16.as_mut().map(|utf16| utf16.convert(bytes));
        let bytes = converted.as_deref().unwrap_or(bytes);
        match &mut self.syntax {
            Syntax::Binary(records) => records.feed(bytes, sink, ledger),
            Syntax::Text(text) => text.feed(bytes, sink, ledger),
            Syntax::Redis(monitor) => monitor.feed(bytes, sink, ledger),
        }
    }

    /// The share of these records that it finds good. It is then ready for the start of a stream.
    pub fn share_read(&mut self, bytes: &[u8]) -> f64 {
        let mut ledger = Ledger::default();
        self.feed(bytes, &mut Discard, &mut ledger);
        self.finish(Ending::Unread, &mut Discard, &mut ledger);
        self.restart(0);
        if ledger.rejected == 0 { 1.0 } else { ledger.good() as f64 / (ledger.good() + ledger.rejected) as f64 }
    }

    /// Gives up any events that it holds back.
    pub fn flush(&mut self, sink: &mut impl Sink) {
        if let Syntax::Text(text) = &mut self.syntax {
            text.format.flush(sink);
        }
    }

    pub fn finish(&mut self, ending: Ending, sink: &mut impl Sink, ledger: &mut Ledger) {
        match &mut self.syntax {
            Syntax::Binary(_) if ending == Ending::Unread => {}
            Syntax::Binary(records) => records.finish(ledger),
            Syntax::Text(text) => text.finish(ending, sink, ledger),
            Syntax::Redis(monitor) => monitor.finish(ending, sink, ledger),
        }
    }

    /// Goes on at a record that starts at `offset`. A partial one is forgotten.
    pub fn restart(&mut self, offset: u64) {
        self.utf16.iter_mut().for_each(Utf16::restart);
        match &mut self.syntax {
            Syntax::Binary(records) => records.restart(offset),
            Syntax::Text(text) => text.restart(),
            Syntax::Redis(monitor) => monitor.restart(),
        }
    }

    /// The memory that its unfinished record takes.
    pub fn unfinished_bytes(&self) -> usize {
        match &self.syntax {
            Syntax::Binary(_) => 0,
            Syntax::Text(text) => text.unfinished_bytes(),
            Syntax::Redis(monitor) => monitor.unfinished_bytes(),
        }
    }

    /// Rejects the unfinished record, and skips the rest of it.
    pub fn reject_unfinished(&mut self, problem: &'static str, sink: &mut impl Sink, ledger: &mut Ledger) {
        match &mut self.syntax {
            Syntax::Binary(_) => {}
            Syntax::Text(text) => text.reject_unfinished(problem, sink, ledger),
            Syntax::Redis(monitor) => monitor.reject_unfinished(problem),
        }
    }
}
