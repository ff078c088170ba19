//! `klog`: the command log of Twemcache and Pelikan, as in `192.0.2.5:4001 - [TIME] "set a 0 600 1000" 5 8`.
//!
//! After the command come a status and the length of the reply. The two servers number their statuses differently, so
//! a get is known to have hit by its reply alone.

use crate::event::{Action, Event, SECOND, Sink, Verdict};
use crate::format::record::{Clock, field, operation};
use crate::format::{Format, Line, LineFormat, Rejection};
use crate::status::{Note, NoteKind};

/// As in memcached, an expiry of more than 30 days is a date.
const LONGEST_TTL: u64 = 30 * 86_400;

/// This is Pelikan's status for a hit.
const HIT: &[u8] = b"4";

/// These are Twemcache's and Pelikan's statuses for a store that was carried out.
const STORED: [&[u8]; 2] = [b"1", b"5"];

#[derive(Clone, Default)]
pub struct Klog {
    clock: Clock,
}

/// Returns the length of the value in a hit's reply: `VALUE KEY FLAGS LENGTH`, the value, and two line endings.
/// Twemcache does not count the first word.
fn value_length(reply: u64, key: &[u8], status: &[u8]) -> u64 {
    let rest = reply.saturating_sub(key.len() as u64 + 7 + if status == HIT { 6 } else { 0 });
    let digits = |number: u64| u64::from(number.checked_ilog10().unwrap_or(0) + 1);
    rest.saturating_sub(digits(rest.saturating_sub(digits(rest))))
}

impl LineFormat for Klog {
    fn format(&self) -> Format {
        Format::Klog
    }

    fn copy(&self) -> Option<Box<dyn LineFormat>> {
        Some(Box::new(self.clone()))
    }

    fn learned(&self) -> u64 {
        self.clock.learned()
    }

    fn parse(&mut self, line: &[u8], sink: &mut dyn Sink) -> Result<Line, Rejection> {
        let quotes = memchr::memchr(b'"', line).zip(memchr::memrchr(b'"', line)).filter(|(open, close)| open < close);
        let (open, close) = quotes.ok_or("it has no command in quotes")?;
        let words = |text| <[u8]>::split(text, |&byte| byte == b' ').filter(|word| !word.is_empty());
        let (mut command, mut outcome) = (words(&line[open + 1..close]), words(&line[close + 1..]));
        let (Some(status), Some(reply), None) = (outcome.next(), outcome.next(), outcome.next()) else {
            return Err("its command is not followed by a status and a length".into());
        };
        // An access log has the same shape, but its methods are in capitals and its statuses have three digits.
        let verb = command.next().filter(|verb| verb.iter().all(|byte| byte.is_ascii_lowercase() || *byte == b'_'));
        let verb = verb
            .filter(|_| status.len() <= 2 && field::digits(status).is_some())
            .ok_or("it is no command of a cache")?;
        let reply = field::size(reply)?;
        // Pelikan's later versions begin with a bare time, and log the value's own length.
        let bracketed = line[..open].split(|byte| b"[]".contains(byte)).nth(1);
        let time = bracketed.or(words(&line[..open]).next()).map(|time| self.clock.parse(time)).transpose()?;
        let (Ok(Some(action)), Some(key)) = (operation(verb), command.next()) else {
            return Ok(Line::Skipped("its command is no read, write or delete of a key"));
        };
        let mut event = Event { time, ..Event::new(action, key) };
        let length = match (action, command.nth(1), command.next()) {
            (Action::Read, ..) => {
                event.verdict = Some(if reply > 0 || status == HIT { Verdict::Hit } else { Verdict::Miss });
                (reply > 0).then(|| if bracketed.is_some() { value_length(reply, key, status) } else { reply })
            }
            (Action::Write, _, _) if verb != b"set" && !STORED.contains(&status) => {
                event.action = Action::Refused;
                None
            }
            (Action::Write, Some(expiry), Some(length)) => {
                let (expiry, now) = (field::whole("a TTL", expiry)?, time.unwrap_or(0) / SECOND);
                let ttl = if expiry > LONGEST_TTL { (expiry as f64 - now as f64).max(1e-6) } else { expiry as f64 };
                event.ttl = Some(ttl as f32);
                Some(field::size(length)?)
            }
            _ => None,
        };
        event.size = length.map_or(Ok(0), |length| field::checked_size(length + key.len() as u64))?;
        sink.event(&event);
        Ok(Line::Record)
    }

    fn layout(&self) -> Option<String> {
        Some("sizes are of the key and the value".to_owned())
    }

    fn notes(&self) -> Vec<Note> {
        let text = "a command log may hold only one command in a hundred, and its curves then show far too many \
                    misses; the server must log every command (klog_sample 1)";
        vec![Note::new(NoteKind::Source, text)]
    }
}
