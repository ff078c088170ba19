//! `lines`: `get KEY [SIZE]`, `set KEY SIZE [TTL_SECONDS]` and `del KEY`. Any of them may end with `ttl=`, `cost=`
//! and `tenant=`. With `lost N` the sender says that so many events are missing.

use crate::event::{Action, Event, Sink};
use crate::format::record::field;
use crate::format::record::scan::{equal, find, find_where};
use crate::format::{Format, Line, LineFormat, Rejection};

#[derive(Clone)]
pub struct Lines;

#[inline(always)]
fn word_end(line: &[u8], start: usize) -> usize {
    find_where(line, start, |bytes| equal(bytes, b' ') | equal(bytes, b'\t'))
}

/// What stands between spaces and tabs.
fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut next = 0;
    std::iter::from_fn(
        #[inline(always)]
        move || {
            let start = next + line.get(next..)?.iter().position(|byte| !matches!(byte, b' ' | b'\t'))?;
            let end = word_end(line, start);
            next = end + 1;
            Some(&line[start..end])
        },
    )
}

/// Reads the commonest lines, `get KEY` and `get KEY SIZE`. Without it, a report on such a file takes a tenth longer.
#[inline(always)]
fn plain_read(line: &[u8]) -> Option<Event<'_>> {
    let start = line.len() - line.strip_prefix(b"get ")?.len();
    let end = Some(word_end(line, start)).filter(|&end| end > start)?;
    let size = match line.get(end + 1..) {
        Some(size) => field::checked_size(field::digits(size)?).ok()?,
        None => 0,
    };
    Some(Event { size, ..Event::new(Action::Read, &line[start..end]) })
}

impl LineFormat for Lines {
    fn format(&self) -> Format {
        Format::Lines
    }

    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        Some(Box::new(self.clone()))
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        let Some(event) = plain_read(line) else { return parse_in_full(line, sink) };
        sink.event(&event);
        Ok(Line::Record)
    }
}

#[inline(never)]
fn parse_in_full(line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
    let mut words = words(line);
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_cut_reads_a_line_as_the_full_parser_does_or_not_at_all() {
        let mut random = fastrand::Rng::with_seed(1);
        let parts = [" ", " ", "\t", "k", "user:123456", "7", "0", "99999999999", ",000", "ttl=5"];
        let mut taken = 0;
        for _ in 0..5000 {
            let rest: String = (0..random.usize(..6)).map(|_| parts[random.usize(..parts.len())]).collect();
            let (line, mut events) = (format!("get {rest}"), Vec::<String>::new());
            if let Some(event) = plain_read(line.as_bytes()) {
                assert_eq!(parse_in_full(line.as_bytes(), &mut events), Ok(Line::Record), "{line}");
                assert_eq!(events, [format!("{event:?}")], "{line}");
                taken += 1;
            }
        }
        assert!(taken > 1000, "{taken}");
    }

    #[test]
    fn words_are_those_of_a_plain_split() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let line: Vec<u8> = (0..random.usize(..60)).map(|_| b" \t\0aaaaaaaaaa"[random.usize(..13)]).collect();
            assert!(words(&line).eq(line.split(|byte| b" \t".contains(byte)).filter(|word| !word.is_empty())));
        }
    }
}
