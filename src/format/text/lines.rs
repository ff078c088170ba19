//! `lines`: `get KEY [SIZE]`, `set KEY SIZE [TTL_SECONDS]` and `del KEY`.

use crate::event::{Action, Event, Sink};
use crate::format::record::field;
use crate::format::{Format, Line, LineFormat, Problem};

pub struct Lines;

impl LineFormat for Lines {
    fn format(&self) -> Format {
        Format::Lines
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Problem> {
        let mut words = line.split(|byte| matches!(byte, b' ' | b'\t')).filter(|word| !word.is_empty());
        let Some(verb) = words.next() else { return Ok(Line::Other) };
        let action = match verb {
            _ if verb.eq_ignore_ascii_case(b"get") => Action::Read,
            _ if verb.eq_ignore_ascii_case(b"set") => Action::Write,
            _ if verb.eq_ignore_ascii_case(b"del") || verb.eq_ignore_ascii_case(b"delete") => Action::Delete,
            _ => return Err(field::bad("get, set or del", verb)),
        };
        let mut event = Event::new(action, words.next().ok_or("there is no key")?);
        if action == Action::Read {
            event.size = words.next().map_or(Ok(0), field::size)?;
        } else if action == Action::Write {
            event.size = field::size(words.next().ok_or("set needs a size")?)?;
            event.ttl = words.next().map(|ttl| field::amount("a TTL", ttl)).transpose()?;
        }
        if words.next().is_some() {
            return Err("there are too many words".to_owned());
        }
        sink.event(&event);
        Ok(Line::Record)
    }
}
