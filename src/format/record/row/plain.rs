//! A short cut for the commonest record in a backlog: a get or a set, with nothing but digits in its numbers. Such a
//! record is called plain. Whatever the short cut does not take is read in full.

use super::{Quirk, RowReader};
use crate::event::{Action, Event, MAX_OBJECT_SIZE, Micros};
use crate::format::record::backlog::{Ahead, Backlog};
use crate::format::record::preview::is_null;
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
    /// Its three letters are kept as a number.
    Op,
    // The rest are text.
    Key,
    Tenant,
    Unused,
}

const NUMBERS: usize = Part::Key as usize;

/// This is rounded up to a power of two, so that an index needs no check.
const TEXTS: usize = (Part::Unused as usize + 1 - NUMBERS).next_power_of_two();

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

/// This stands for a time or a TTL that the record lacks.
const NOT_GIVEN: u64 = u64::MAX;

const fn op_code([first, second, third]: [u8; 3]) -> u64 {
    u32::from_le_bytes([first, second, third, 0]) as u64
}

const GETS: [u64; 2] = [op_code(*b"get"), op_code(*b"GET")];
const SETS: [u64; 2] = [op_code(*b"set"), op_code(*b"SET")];

/// A record's numbers, in the order of [`Part`].
type Numbers = [u64; NUMBERS];

const NO_NUMBERS: Numbers = [NOT_GIVEN, 0, 0, NOT_GIVEN, 1, 0, GETS[0]];

pub struct PlainRecord {
    numbers: Numbers,
    /// Where each text field begins and ends in the line.
    texts: [(usize, usize); TEXTS],
}

impl PlainRecord {
    /// Takes the field that begins at `start`, and returns its end. A number ends with its digits and an op after
    /// three bytes, so the caller must check what follows. `find_end` is asked of any other field.
    #[inline(always)]
    pub fn take(
        &mut self,
        part: Part,
        line: Ahead<'_>,
        start: usize,
        find_end: impl FnOnce() -> Option<usize>,
    ) -> Option<usize> {
        let end;
        if let Some(number) = self.numbers[..Part::Op as usize].get_mut(part as usize) {
            (*number, end) = line.number(start)?;
        } else if part == Part::Op {
            (self.numbers[Part::Op as usize], end) = (op_code(line.bytes(start)), start + 3);
        } else {
            end = find_end()?;
            self.texts[(part as usize - NUMBERS) % TEXTS] = (start, end);
        }
        Some(end)
    }
}

impl RowReader {
    /// Tells whether fields mean just what they say, with no unit, quirk or rule of the web that changes them.
    fn may_be_plain(&self) -> bool {
        let has_quirk = matches!(self.quirk, Quirk::Tencent | Quirk::BlockRuns);
        !(has_quirk
            || self.mapping.is_web
            || self.mapping.has_prompts
            || !self.mapping.op_codes.is_empty()
            || self.omits_misses
            || self.clock.is_compact)
            && (self.size_unit, self.mapping.ttl_unit, self.mapping.key_parts.len()) == (1, None, 0)
    }

    /// Returns `None` if no record with a field at this place is plain.
    pub fn part_at(&self, place: usize) -> Option<Part> {
        let mut roles = Role::all().filter(|&role| self.mapping.places[role] == Some(place));
        match (roles.next(), roles.next()) {
            _ if !self.may_be_plain() => None,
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
        fill: impl Fn(&mut PlainRecord, Ahead<'a>) -> Option<usize>,
    ) {
        let mut record = PlainRecord { numbers: NO_NUMBERS, texts: Default::default() };
        let mut micros = |time| self.clock.of_number(time);
        backlog.take_lines(|line, line_end| {
            let length = line.length(fill(&mut record, line)?, line_end)?;
            let [key, tenant, ..] = record.texts;
            let tenant = if tenant.1 == 0 { b"" } else { line.text(tenant.0, tenant.1) };
            Some((length, event_of(&record.numbers, line.text(key.0, key.1), tenant, &mut micros)?))
        });
    }
}

#[inline(always)]
fn event_of<'a>(
    numbers: &Numbers,
    key: &'a [u8],
    tenant: &'a [u8],
    micros: impl FnOnce(u64) -> Micros,
) -> Option<Event<'a>> {
    let [time, size, key_size, ttl, count, _, op] = *numbers;
    let action = match op {
        _ if op == GETS[0] || op == GETS[1] => Action::Read,
        _ if op == SETS[0] || op == SETS[1] => Action::Write,
        _ => return None,
    };
    // One test keeps the sum of the sizes within bounds, and the TTL to what a signed number holds.
    if size | key_size | ttl.wrapping_add(1) >= MAX_OBJECT_SIZE / 2 || count != 1 || key.is_empty() || is_null(key) {
        return None;
    }
    // A read of size 0 is a miss, which says nothing of the value's size.
    let size = if size > 0 || action == Action::Write { size + key_size } else { 0 };
    let time = (time != NOT_GIVEN).then(|| micros(time));
    let ttl = (ttl != NOT_GIVEN).then_some(ttl as i64 as f32);
    Some(Event { time, size, ttl, tenant, ..Event::new(action, key) })
}
