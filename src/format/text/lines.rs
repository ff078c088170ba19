//! `lines`: `get KEY [SIZE]`, `set KEY SIZE [TTL_SECONDS]` and `del KEY`. Any of them may end with `ttl=`, `cost=`
//! and `tenant=`. With `lost N` the sender says that so many events are missing.

use crate::event::{Action, Event, Sink};
use crate::format::record::field;
use crate::format::record::scan::find;
use crate::format::{Format, Line, LineFormat, Problem};

#[derive(Clone)]
pub struct Lines;

impl LineFormat for Lines {
    fn format(&self) -> Format {
        Format::Lines
    }

    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        Some(Box::new(self.clone()))
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Problem> {
        let mut words = line.split(|byte| matches!(byte, b' ' | b'\t')).filter(|word| !word.is_empty());
        let Some(verb) = words.next() else { return Ok(Line::Other) };
        let action = match verb {
            _ if verb.eq_ignore_ascii_case(b"get") => Action::Read,
            _ if verb.eq_ignore_ascii_case(b"set") => Action::Write,
            _ if verb.eq_ignore_ascii_case(b"del") || verb.eq_ignore_ascii_case(b"delete") => Action::Delete,
            b"lost" if let (Some(count), None) = (words.next().and_then(field::digits), words.next()) => {
                return Ok(Line::Lost(count.min(u32::MAX.into())));
            }
            _ => return Err(field::bad("get, set or del", verb)),
        };
        let mut event = Event::new(action, words.next().ok_or("there is no key")?);
        let mut next = words.next();
        let mut number = || {
            let word = next.take_if(|word| !word[0].is_ascii_lowercase())?;
            next = words.next();
            Some(word)
        };
        if action == Action::Read {
            event.size = number().map_or(Ok(0), field::size)?;
        } else if action == Action::Write {
            event.size = field::size(number().ok_or("set needs a size")?)?;
            event.ttl = number().map(|ttl| field::amount("a TTL", ttl)).transpose()?;
        }
        for word in next.into_iter().chain(words) {
            match word.split_at(find(word, b'=')) {
                (b"ttl", [_, ttl @ ..]) => event.ttl = Some(field::amount("a TTL", ttl)?),
                (b"cost", [_, cost @ ..]) => event.cost = Some(field::amount("a cost", cost)?),
                (b"tenant", [_, tenant @ ..]) => event.tenant = tenant,
                _ => return Err(field::bad("a size, or ttl=, cost= or tenant=", word)),
            }
        }
        sink.event(&event);
        Ok(Line::Record)
    }
}
