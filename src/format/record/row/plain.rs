//! A short cut for the commonest record: a get or a set, with nothing but digits in its numbers. Whatever it does not
//! take must be read in full.

use super::RowReader;
use crate::event::{Action, Event, MAX_OBJECT_SIZE};
use crate::format::record::backlog::{Ahead, Backlog};
use crate::format::record::field;
use crate::format::record::role::Role;

/// What a field is to a plain record.
#[derive(Clone, Copy, PartialEq)]
pub enum Part {
    Time,
    Size,
    KeySize,
    Ttl,
    Count,
    /// It has no role, but must be a number.
    UnusedNumber,
    // The rest are text.
    Key,
    Tenant,
    Op,
    Unused,
}

const NUMBERS: usize = Part::Key as usize;
const TEXTS: usize = Part::Unused as usize + 1 - NUMBERS;

const PARTS: [(Role, Part); 8] = [
    (Role::Key, Part::Key),
    (Role::Tenant, Part::Tenant),
    (Role::Op, Part::Op),
    (Role::Time, Part::Time),
    (Role::Size, Part::Size),
    (Role::KeySize, Part::KeySize),
    (Role::Ttl, Part::Ttl),
    (Role::Count, Part::Count),
];

/// In place of a time or a TTL.
const NOT_GIVEN: u64 = u64::MAX;

/// Its fields, in the order of [`Part`].
pub struct PlainRecord<'a> {
    numbers: [u64; NUMBERS],
    texts: [&'a [u8]; TEXTS],
}

impl<'a> PlainRecord<'a> {
    const EMPTY: Self = Self { numbers: [NOT_GIVEN, 0, 0, NOT_GIVEN, 1, 0], texts: [b"", b"", b"get", b""] };

    /// Takes the field that begins at `start`, and returns its end. A number ends with its digits, so the caller must
    /// check what follows. `find_end` is asked of any other field.
    #[inline(always)]
    pub fn take(
        &mut self,
        part: Part,
        line: Ahead<'a>,
        start: usize,
        find_end: impl FnOnce() -> Option<usize>,
    ) -> Option<usize> {
        let end;
        if let Some(number) = self.numbers.get_mut(part as usize) {
            (*number, end) = line.number(start)?;
        } else {
            end = find_end()?;
            self.texts[(part as usize - NUMBERS) % TEXTS] = line.text(start, end);
        }
        Some(end)
    }
}

impl RowReader {
    /// `None` if no record with a field at this place is plain.
    pub fn part_at(&self, place: usize) -> Option<Part> {
        let mut roles = Role::all().filter(|&role| self.mapping.places[role] == Some(place));
        match (roles.next(), roles.next()) {
            _ if !self.may_be_plain => None,
            (None, _) => Some(Part::Unused),
            (Some(role), None) => PARTS.iter().find(|known| known.0 == role).map(|known| known.1),
            (Some(_), Some(_)) => None,
        }
    }

    /// Reads a backlog's next lines for as long as they are plain. `fill` takes the same fields of every line, and
    /// returns where its text ends.
    #[inline(always)]
    pub fn read_plain_lines<'a>(
        &mut self,
        backlog: &mut Backlog<'a>,
        fill: impl Fn(&mut PlainRecord<'a>, Ahead<'a>) -> Option<usize>,
    ) {
        let mut record = PlainRecord::EMPTY;
        while let Some(line) = backlog.next_line()
            && let Some(length) = fill(&mut record, line).and_then(|end| backlog.line_length(line, end))
            && let Some(event) = self.event_of(&record)
        {
            backlog.accept(length, &event);
        }
    }

    /// `at` gives the field at a place.
    #[inline(always)]
    pub(super) fn plain_event<'a>(&mut self, at: &impl Fn(usize) -> Option<&'a [u8]>) -> Option<Event<'a>> {
        let text = |role| at(self.mapping.places[role]?);
        if !self.may_be_plain || text(Role::Cost).is_some() || text(Role::Hit).is_some() {
            return None;
        }
        let mut record = PlainRecord::EMPTY;
        for (role, part) in PARTS {
            match (text(role), record.numbers.get_mut(part as usize)) {
                (Some(text), Some(number)) => *number = field::digits(text).filter(|&number| number != NOT_GIVEN)?,
                (Some(text), None) => record.texts[part as usize - NUMBERS] = text,
                (None, _) => {}
            }
        }
        self.event_of(&record)
    }

    #[inline(always)]
    fn event_of<'a>(&mut self, record: &PlainRecord<'a>) -> Option<Event<'a>> {
        let PlainRecord { numbers: [time, size, key_size, ttl, count, _], texts: [key, tenant, op, _] } = *record;
        let action = match op {
            b"get" | b"GET" => Action::Read,
            b"set" | b"SET" => Action::Write,
            _ => return None,
        };
        // A read of size 0 is a miss, which says nothing of the value's size.
        let size = if size > 0 || action == Action::Write { size.saturating_add(key_size) } else { 0 };
        if size.max(key_size) > MAX_OBJECT_SIZE || count != 1 || key.is_empty() {
            return None;
        }
        let time = (time != NOT_GIVEN).then(|| self.clock.of_number(time));
        let ttl = (ttl != NOT_GIVEN).then_some(ttl as f64 as f32);
        Some(Event { time, size, ttl, tenant, ..Event::new(action, key) })
    }
}
