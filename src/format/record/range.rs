//! Which bytes of an object a response held, and what follows for a cache of whole objects or of slices.

use super::blocks::{Pieces, check_repeats};
use super::field::digits;
use crate::event::{Action, Event, MAX_OBJECT_SIZE, Sink};
use crate::format::Rejection;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Extent {
    /// The offset of the first byte that was sent, if the log tells.
    pub first: Option<u64>,
    pub length: u64,
    /// The whole object's length, if the log tells.
    pub total: Option<u64>,
}

/// The numbers of `0-99/1000`, of which any may be missing.
#[derive(Clone, Copy, Default)]
struct Header {
    first: Option<u64>,
    last: Option<u64>,
    total: Option<u64>,
}

impl Header {
    /// Reads from the start of the text. Of several ranges, it reads the first.
    fn parse(text: &[u8]) -> Self {
        let (first, rest) = number(text);
        let (last, rest) = rest.strip_prefix(b"-").map_or((None, rest), number);
        // JSON may have a backslash before the slash.
        let total = rest.strip_prefix(b"/").or(rest.strip_prefix(b"\\/")).and_then(|total| number(total).0);
        Self { first, last, total }
    }

    /// Finds each Range or Content-Range header in a line, by the word `bytes` that it starts with.
    fn all_in(line: &[u8]) -> impl Iterator<Item = Self> {
        memchr::memmem::find_iter(line, b"bytes").filter_map(|at| {
            let is_in_url = at > 0 && matches!(line[at - 1], b'?' | b'&');
            let [b'=' | b' ' | b'+', text @ ..] = &line[at + 5..] else { return None };
            (!is_in_url && number(text).1.starts_with(b"-")).then(|| Self::parse(text))
        })
    }
}

/// Returns the number that the text starts with, and the rest.
fn number(text: &[u8]) -> (Option<u64>, &[u8]) {
    let (number, rest) = text.split_at(text.iter().take_while(|byte| byte.is_ascii_digit()).count());
    (digits(number).filter(|&number| number <= MAX_OBJECT_SIZE), rest)
}

impl Extent {
    /// Describes a partial response of `sent` bytes, or 0 if that is not logged. `field` is the range's own field.
    pub fn of_part(line: &[u8], field: Option<&[u8]>, sent: u64, total: Option<u64>) -> Self {
        let headers = field.map(Header::parse).into_iter().chain(Header::all_in(line));
        let best = headers.max_by_key(|header| [header.total, header.last, header.first].map(|part| part.is_some()));
        let Header { first, last, total: logged } = best.unwrap_or_default();
        let total = total.or(logged);
        // A client may ask for more than there is, and the bytes sent may include the headers.
        let asked = first.zip(last).and_then(|(first, last)| (last + 1).checked_sub(first));
        let length = asked.into_iter().chain((sent > 0).then_some(sent)).min().unwrap_or(0);
        // A range such as `-500` has no first byte, and asks for the object's last 500 bytes.
        let from_end = || Some(total?.saturating_sub(last?));
        Self { first: first.or_else(from_end), length, total }
    }

    /// Returns what a read of it is to a cache that stores whole objects, and the size that it tells.
    pub fn as_whole(self) -> (Action, u64) {
        match (self.total, self.first) {
            (Some(total), _) => (Action::Read, total),
            _ if self.length == 0 => (Action::Read, 0),
            (None, Some(first)) => (Action::ReadRange, (first + self.length).min(MAX_OBJECT_SIZE)),
            (None, None) => (Action::ReadPart, self.length),
        }
    }

    /// Gives an event for each slice that it touches. A response with no body needs only the first.
    pub fn emit_slices(self, request: Event<'_>, slice: u64, sink: &mut dyn Sink) -> Result<(), Rejection> {
        let first = self.first.ok_or("--slice needs the range of each 206 response, and it has none")?;
        let end = (first + self.length).min(self.total.unwrap_or(u64::MAX)).max(first);
        let (from, to) = (first / slice, end.saturating_sub(1).max(first) / slice);
        let count = check_repeats(to - from + 1)?;
        let (mut pieces, cost) = (Pieces::of(request.key), request.cost.map(|cost| cost / count as f32));
        for number in (from..=to).take(super::blocks::wanted(count, sink) as usize) {
            // The last slice of an object is shorter, and without its length we know only how far that one reaches.
            let size = self.total.unwrap_or(end).saturating_sub(number * slice).min(slice);
            let is_least = self.total.is_none() && (1..slice).contains(&size) && request.action == Action::Read;
            let action = if is_least { Action::ReadRange } else { request.action };
            sink.event(&Event { key: pieces.key(number), action, size, cost, ..request });
        }
        Ok(())
    }
}
