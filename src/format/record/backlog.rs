//! Whole lines that wait to be read. A format may take many at once, and then needs no search for their ends.

use super::scan::{Bytes, WIDTH};
use crate::event::{BlockBuffer, Event};

/// A line that is longer than this is left to the full reader. The length must be a power of two.
const REACH: usize = 512;

/// Twenty digits can overflow a u64. No more bytes than this are read from one offset.
const TOO_MANY_DIGITS: usize = 20;

pub struct Backlog<'a> {
    /// The unread bytes, from the start of a line. They may go on past the last line that is to be taken.
    pub rest: &'a [u8],
    /// This many bytes at the end of `rest` lie past that last line.
    pub beyond: usize,
    pub line_end: u8,
    /// One event is added for each line that is taken.
    pub events: &'a mut BlockBuffer,
    pub most_events: usize,
}

impl<'a> Backlog<'a> {
    /// Takes lines for as long as `read`, given one and the byte that ends lines, returns its length and its event.
    #[inline(always)]
    pub fn take_lines(&mut self, mut read: impl FnMut(Ahead<'a>, u8) -> Option<(usize, Event<'a>)>) {
        // As a local, `rest` is not stored again for each line.
        let Self { mut rest, beyond, line_end, most_events, .. } = *self;
        while self.events.events().len() < most_events
            && let Some(line) = rest.first_chunk().filter(|_| rest.len() > beyond)
            && let Some((length, event)) = read(Ahead(line), line_end)
        {
            rest = &rest[length..];
            self.events.push(&event);
        }
        self.rest = rest;
    }
}

/// The bytes from a line's start on. Their number is fixed and offsets wrap round, so no offset needs a check. What is
/// read after a wrap is nonsense, but such a line is too long for [`Self::length`].
#[derive(Clone, Copy)]
pub struct Ahead<'a>(pub &'a [u8; REACH + TOO_MANY_DIGITS]);

impl<'a> Ahead<'a> {
    #[inline(always)]
    pub fn bytes<const N: usize>(self, at: usize) -> [u8; N] {
        std::array::from_fn(|index| self.0[at % REACH + index])
    }

    #[inline(always)]
    pub fn byte(self, at: usize) -> u8 {
        self.0[at % REACH]
    }

    #[inline(always)]
    pub fn text(self, start: usize, end: usize) -> &'a [u8] {
        self.0.get(start..end).unwrap_or_default()
    }

    /// Returns the line's length with its ending, if its text ends at `end`.
    #[inline(always)]
    pub fn length(self, end: usize, line_end: u8) -> Option<usize> {
        match self.bytes(end) {
            _ if end >= REACH => None,
            [first, _] if first == line_end => Some(end + 1),
            [b'\r', second] if second == line_end => Some(end + 2),
            _ => None,
        }
    }

    /// Returns the offset of the first byte from `at` on that `test` picks.
    #[inline(always)]
    pub fn find(self, mut at: usize, test: impl Fn(Bytes) -> Bytes) -> Option<usize> {
        while at < REACH {
            match test(Bytes::from_array(self.bytes(at))).to_bitmask() {
                0 => at += WIDTH,
                found => return Some(at + found.trailing_zeros() as usize),
            }
        }
        None
    }

    /// Returns the number at `start`, and where its digits end.
    #[inline(always)]
    pub fn number(self, start: usize) -> Option<(u64, usize)> {
        let (bytes, mut number) = (&self.0[start % REACH..][..TOO_MANY_DIGITS], 0u64);
        for (length, byte) in bytes.iter().enumerate() {
            let digit = u64::from(*byte).wrapping_sub(b'0'.into());
            if digit > 9 {
                return (length > 0).then_some((number, start + length));
            }
            number = number.wrapping_mul(10).wrapping_add(digit);
        }
        None
    }
}
