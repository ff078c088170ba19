//! A short cut through JSON lines. A program writes the same fields in the same order on each, so a line is first
//! compared with the text around an earlier line's values. If only the values differ, and each is well formed, it is
//! valid JSON with the same fields. No name is then looked up, and no value without a role is decoded.

use std::borrow::Cow;

use crate::format::record::scan::{Bytes, equal, find_where};

/// Lines are compared with this many templates: a log has a few kinds of record.
const KEPT: usize = 4;

/// A longer line is not kept, since each of a socket's many clients has its own templates.
const LONGEST_LINE: usize = 4 << 10;

/// Making one takes as long as parsing. So once all are in use, or after a line of which none could be made, this many
/// lines that fit none go by before the next try.
const MISSES_BETWEEN_TRIES: u32 = 15;

#[derive(Clone, Default)]
pub struct Templates {
    /// The last to fit is first.
    kept: Vec<Template>,
    /// The misses until the next try.
    countdown: u32,
}

#[derive(Clone)]
struct Template {
    values: Vec<Value>,
    /// The text after the last value.
    end: Box<[u8]>,
}

#[derive(Clone)]
struct Value {
    /// The text since the value before, with a string's quotes.
    before: Box<[u8]>,
    is_string: bool,
    /// Its place among the wanted fields.
    wanted: Option<usize>,
}

impl Templates {
    /// Fills in the wanted values if the line fits a template, and says whether it did.
    #[inline]
    pub fn read<'a>(&mut self, line: &'a [u8], values: &mut [Option<&'a [u8]>]) -> bool {
        for place in 0..self.kept.len() {
            if self.kept[place].read(line, values).is_some() {
                if place > 0 {
                    self.kept.swap(0, place);
                }
                return true;
            }
            values.fill(None);
        }
        false
    }

    /// `values` are the wanted ones that the full parser found in this line.
    pub fn learn(&mut self, line: &str, values: &[Option<Cow<'_, str>>]) {
        if self.countdown > 0 {
            return self.countdown -= 1;
        }
        let template = (line.len() <= LONGEST_LINE).then(|| Template::of(line.as_bytes(), values)).flatten();
        if template.is_none() || self.kept.len() + 1 >= KEPT {
            self.countdown = MISSES_BETWEEN_TRIES;
        }
        if let Some(template) = template {
            self.kept.truncate(KEPT - 1);
            self.kept.insert(0, template);
        }
    }
}

impl Template {
    /// `None` if a wanted value does not stand in the line as it is, because it has escapes.
    fn of(line: &[u8], found: &[Option<Cow<'_, str>>]) -> Option<Self> {
        let (mut values, mut last_end, mut at) = (Vec::new(), 0, 0);
        while let Some(&first) = line.get(at) {
            let is_string = first == b'"';
            let start = at + usize::from(is_string);
            let Some(end) = (if is_string { Some(string_end(line, start, true)?) } else { bare_end(line, start) })
            else {
                at += 1;
                continue;
            };
            at = end + usize::from(is_string);
            if !line[at..].trim_ascii_start().starts_with(b":") {
                let is_this = |value: &Option<Cow<'_, str>>| {
                    value.as_ref().is_some_and(|value| std::ptr::eq(value.as_bytes(), &line[start..end]))
                };
                values.push(Value {
                    before: line[last_end..start].into(),
                    is_string,
                    wanted: found.iter().position(is_this),
                });
                last_end = end;
            }
        }
        let has_all = values.iter().filter(|value| value.wanted.is_some()).count() == found.iter().flatten().count();
        has_all.then(|| Self { values, end: line[last_end..].into() })
    }

    #[inline]
    fn read<'a>(&self, line: &'a [u8], values: &mut [Option<&'a [u8]>]) -> Option<()> {
        let mut end = 0;
        for Value { before, is_string, wanted } in &self.values {
            let start = end + before.len();
            is_same(line.get(end..start)?, before).then_some(())?;
            end = if *is_string { string_end(line, start, wanted.is_none()) } else { bare_end(line, start) }?;
            if let Some(wanted) = *wanted {
                values[wanted] = Some(&line[start..end]);
            }
        }
        (line.len() - end == self.end.len() && is_same(&line[end..], &self.end)).then_some(())
    }
}

/// Of two texts of one length. Most are so short that a call to `memcmp` would take longer.
#[inline(always)]
fn is_same(one: &[u8], other: &[u8]) -> bool {
    match one.len() {
        1 => one.first() == other.first(),
        4..8 => one.first_chunk::<4>() == other.first_chunk() && one.last_chunk::<4>() == other.last_chunk(),
        8..=16 => one.first_chunk::<8>() == other.first_chunk() && one.last_chunk::<8>() == other.last_chunk(),
        _ => one == other,
    }
}

/// The place of the closing quote, if the string is well formed.
#[inline(always)]
fn string_end(line: &[u8], mut at: usize, may_have_escapes: bool) -> Option<usize> {
    let is_unprintable = |bytes: Bytes| (bytes - Bytes::splat(b' ')).simd_ge(Bytes::splat(0x80 - b' '));
    loop {
        at = find_where(line, at, |bytes| equal(bytes, b'"') | equal(bytes, b'\\') | is_unprintable(bytes));
        if *line.get(at)? == b'"' {
            return Some(at);
        }
        at += special_length(&line[at..], may_have_escapes)?;
    }
}

/// Of the escape, or the characters beyond ASCII, that the text starts with. Surrogates are left to the full parser.
#[inline(never)]
fn special_length(text: &[u8], may_be_escape: bool) -> Option<usize> {
    match text {
        [0x80..=0xff, ..] => std::str::from_utf8(text.split(u8::is_ascii).next()?).ok().map(str::len),
        _ if !may_be_escape => None,
        [b'\\', b'"' | b'\\' | b'/' | b'b' | b'f' | b'n' | b'r' | b't', ..] => Some(2),
        [b'\\', b'u', b'd' | b'D', ..] => None,
        [b'\\', b'u', code @ ..] => code.get(..4)?.iter().all(u8::is_ascii_hexdigit).then_some(6),
        _ => None,
    }
}

/// The end of a number, `true` or `false`. A `null` is no value, and so is part of the text around them.
#[inline(always)]
fn bare_end(line: &[u8], start: usize) -> Option<usize> {
    let from = match line.get(start)? {
        b't' => return line[start..].starts_with(b"true").then_some(start + 4),
        b'f' => return line[start..].starts_with(b"false").then_some(start + 5),
        first => start + usize::from(*first == b'-'),
    };
    let mut end = digits_end(line, from).filter(|&end| end == from + 1 || line[from] != b'0')?;
    if line.get(end) == Some(&b'.') {
        end = digits_end(line, end + 1)?;
    }
    if let Some(b'e' | b'E') = line.get(end) {
        end = digits_end(line, end + 1 + usize::from(matches!(line.get(end + 1), Some(b'+' | b'-'))))?;
    }
    Some(end)
}

#[inline(always)]
fn digits_end(line: &[u8], start: usize) -> Option<usize> {
    let mut end = start;
    while line.get(end).is_some_and(u8::is_ascii_digit) {
        end += 1;
    }
    (end > start).then_some(end)
}
