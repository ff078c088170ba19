//! A short cut through JSON lines. A program writes the same fields in the same order on each, so a line is first
//! compared with the text around an earlier line's values. If only the values differ, and each is well formed, it is
//! valid JSON with the same fields. No name is then looked up, and no value without a role is decoded.
//! Without it, a report on a web server's JSON log takes 2.7 times as long.

use std::borrow::Cow;

use crate::format::record::scan::{Bytes, equal, find_where};
use crate::format::record::{Ahead, Part, PlainRecord};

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
pub struct Template {
    values: Vec<Value>,
    /// The text after the last value.
    end: Box<[u8]>,
    /// Whether every value can be part of a plain record.
    pub may_be_plain: bool,
}

#[derive(Clone)]
struct Value {
    /// The text since the value before, with a string's quotes.
    before: Box<[u8]>,
    is_string: bool,
    /// Its place among the wanted fields.
    wanted: Option<usize>,
    part: Part,
}

/// Returns where `text` ends, if the line has it at `start`.
#[inline(always)]
fn skip(text: &[u8], line: &[u8], start: usize) -> Option<usize> {
    line.get(start..)?.starts_with(text).then_some(start + text.len())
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

    pub fn last_to_fit(&self) -> Option<&Template> {
        self.kept.first()
    }

    /// `values` are the wanted ones that the full parser found in the line, and `parts` what each is to a plain record.
    pub fn learn(&mut self, line: &str, values: &[Option<Cow<'_, str>>], parts: &[Option<Part>]) {
        if self.countdown > 0 {
            return self.countdown -= 1;
        }
        let template = (line.len() <= LONGEST_LINE).then(|| Template::of(line.as_bytes(), values, parts)).flatten();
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
    fn of(line: &[u8], found: &[Option<Cow<'_, str>>], parts: &[Option<Part>]) -> Option<Self> {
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
                let wanted = found.iter().position(is_this);
                let part = wanted.and_then(|wanted| parts[wanted]).unwrap_or(Part::Unused);
                values.push(Value { before: line[last_end..start].into(), is_string, wanted, part });
                last_end = end;
            }
        }
        let has_all = values.iter().filter(|value| value.wanted.is_some()).count() == found.iter().flatten().count();
        let may_be_plain = found.iter().zip(parts).all(|(value, part)| value.is_none() || part.is_some())
            && values.iter().all(|value| value.part != Part::Op || value.is_string);
        has_all.then(|| Self { values, end: line[last_end..].into(), may_be_plain })
    }

    #[inline]
    fn read<'a>(&self, line: &'a [u8], values: &mut [Option<&'a [u8]>]) -> Option<()> {
        let mut end = 0;
        for value in &self.values {
            let start = skip(&value.before, line, end)?;
            end =
                if value.is_string { string_end(line, start, value.wanted.is_none()) } else { bare_end(line, start) }?;
            if let Some(wanted) = value.wanted {
                values[wanted] = Some(&line[start..end]);
            }
        }
        (skip(&self.end, line, end)? == line.len()).then_some(())
    }

    /// As `read`, for a plain record. Returns where it ends.
    #[inline(always)]
    pub fn fill(&self, record: &mut PlainRecord, line: Ahead<'_>) -> Option<usize> {
        let mut end = 0;
        for value in &self.values {
            let start = skip(&value.before, line.0, end)?;
            // The text after a string begins with a quote, so one with anything else that is special does not fit.
            let find_end = || if value.is_string { line.find(start, is_special) } else { bare_end(line.0, start) };
            end = record.take(value.part, line, start, find_end)?;
            // JSON has no number such as 007.
            if line.byte(start) == b'0' && line.byte(start + 1).is_ascii_digit() && !value.is_string {
                return None;
            }
        }
        skip(&self.end, line.0, end)
    }
}

/// A quote, a backslash, or what is not printable ASCII.
#[inline(always)]
fn is_special(bytes: Bytes) -> Bytes {
    equal(bytes, b'"') | equal(bytes, b'\\') | (bytes - Bytes::splat(b' ')).simd_ge(Bytes::splat(0x80 - b' '))
}

/// The place of the closing quote, if the string is well formed.
#[inline(always)]
fn string_end(line: &[u8], mut at: usize, may_have_escapes: bool) -> Option<usize> {
    loop {
        at = find_where(line, at, is_special);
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
