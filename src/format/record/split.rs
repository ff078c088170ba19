//! The one splitter under every column format.

use super::scan::{equal, find, find_from, find_where};
use crate::format::Rejection;

/// Fields past this many are not looked at.
pub const MAX_FIELDS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    /// Fields end at this byte, and may be quoted as in RFC 4180.
    Byte(u8),
    /// The byte, and a space after it.
    Padded(u8),
    /// Runs of spaces and tabs.
    Blanks,
    /// Spaces, outside quotes and square brackets. A quote that is not closed runs to the end of the line.
    WebLog,
}

/// The bytes that tables have between their fields.
pub const DELIMITERS: [u8; 4] = *b",\t;|";

#[derive(Clone, Copy)]
struct FieldSpan {
    start: u32,
    end: u32,
    /// Whether the field's text is in `Fields::unquoted`, and not in the line.
    copied: bool,
}

/// The fields of one line. Reused from line to line, so that splitting allocates nothing.
#[derive(Clone, Default)]
pub struct Fields {
    spans: Vec<FieldSpan>,
    unquoted: Vec<u8>,
}

pub const UNCLOSED_QUOTE: &str = "a quote is not closed";

impl Fields {
    #[inline]
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// Returns a field's text, which is empty if there is no such field.
    #[inline(always)]
    pub fn get<'a>(&'a self, line: &'a [u8], index: usize) -> &'a [u8] {
        self.spans.get(index).map_or(b"", |span| {
            &(if span.copied { &self.unquoted[..] } else { line })[span.start as usize..span.end as usize]
        })
    }

    /// Returns the line from the start of one field to the end of a later one, if neither was quoted.
    pub fn run<'a>(&self, line: &'a [u8], first: usize, count: usize) -> Option<&'a [u8]> {
        let [first, .., last] = self.spans.get(first..first + count)? else { return None };
        (!first.copied && !last.copied).then(|| &line[first.start as usize..last.end as usize])
    }

    #[inline]
    pub fn clear(&mut self) {
        self.spans.clear();
    }

    /// Frees what a very long line took, since each of a socket's many clients has its own.
    #[inline]
    pub fn shrink(&mut self) {
        if self.unquoted.capacity() > 16 << 10 {
            (self.spans, self.unquoted) = Default::default();
        }
    }

    /// Joins fields from `first` on, until only `count` are left.
    pub fn join(&mut self, first: usize, count: usize) {
        let last = first + self.len() - count;
        if self.spans[first..=last].iter().all(|span| !span.copied) {
            self.spans[first].end = self.spans[last].end;
            self.spans.drain(first + 1..=last);
        }
    }

    #[inline(always)]
    pub fn push(&mut self, start: usize, end: usize) {
        if self.spans.len() < MAX_FIELDS {
            self.spans.push(FieldSpan { start: start as u32, end: end as u32, copied: false });
        }
    }

    #[inline]
    pub fn split(&mut self, line: &[u8], separator: Separator) -> Result<(), Rejection> {
        self.spans.clear();
        match separator {
            Separator::Byte(byte) => self.split_at(line, byte, false),
            Separator::Padded(byte) => self.split_at(line, byte, true),
            Separator::Blanks => {
                let mut start = 0;
                while let Some(&first) = line.get(start) {
                    if !matches!(first, b' ' | b'\t') {
                        let end = find_where(line, start, |bytes| equal(bytes, b' ') | equal(bytes, b'\t'));
                        self.push(start, end);
                        start = end;
                    }
                    start += 1;
                }
                Ok(())
            }
            Separator::WebLog => {
                self.split_web_log(line, 0, MAX_FIELDS);
                Ok(())
            }
        }
    }

    fn split_at(&mut self, line: &[u8], separator: u8, padded: bool) -> Result<(), Rejection> {
        let mut start = 0;
        while self.spans.len() < MAX_FIELDS {
            let end = if line.get(start) == Some(&b'"') {
                self.push_quoted(line, start + 1, separator)?
            } else {
                let end = find_from(line, start, separator);
                self.push(start, end);
                end
            };
            if end == line.len() {
                break;
            }
            start = end + 1 + usize::from(padded && line.get(end + 1) == Some(&b' '));
        }
        Ok(())
    }

    /// Returns where the field ends.
    fn push_quoted(&mut self, line: &[u8], mut from: usize, separator: u8) -> Result<usize, Rejection> {
        if !self.spans.iter().any(|span| span.copied) {
            self.unquoted.clear();
        }
        let start = self.unquoted.len() as u32;
        loop {
            let quote = from + memchr::memchr(b'"', &line[from..]).ok_or(UNCLOSED_QUOTE)?;
            let doubled = line.get(quote + 1) == Some(&b'"');
            self.unquoted.extend_from_slice(&line[from..quote + usize::from(doubled)]);
            from = quote + 1 + usize::from(doubled);
            if !doubled {
                break;
            }
        }
        self.spans.push(FieldSpan { start, end: self.unquoted.len() as u32, copied: true });
        let end = find_from(line, from, separator);
        if line[from..end].trim_ascii().is_empty() { Ok(end) } else { Err("text follows a closing quote".into()) }
    }

    /// Adds the fields from `at` on, until there are `most`. Returns where the rest of the line starts.
    #[inline]
    pub fn split_web_log(&mut self, line: &[u8], mut at: usize, most: usize) -> usize {
        while let Some(&first) = line.get(at).filter(|_| self.spans.len() < most.min(MAX_FIELDS)) {
            let (start, end) = match first {
                b' ' | b'\t' => {
                    at += 1;
                    continue;
                }
                b'"' => (at + 1, closing_quote(line, at + 1)),
                b'[' => (at + 1, bracketed_end(line, at + 1)),
                _ => (at, word_end(line, at)),
            };
            self.push(start, end);
            at = end + 1;
        }
        at
    }
}

/// Returns the next quote that no backslash escapes, or the line's length.
#[inline]
pub fn closing_quote(line: &[u8], start: usize) -> usize {
    let mut end = find_from(line, start, b'"');
    while end < line.len() && line[start..end].iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 1 {
        end = find_from(line, end + 1, b'"');
    }
    end
}

/// A bracket may also only start a word, as in `[::1]:443`.
#[inline]
fn bracketed_end(line: &[u8], start: usize) -> usize {
    let end = find_from(line, start, b']');
    if line.get(end + 1) == Some(&b':') { find_from(line, end, b' ') } else { end }
}

/// A word such as `agent="a b"` includes its quotes.
#[inline]
fn word_end(line: &[u8], start: usize) -> usize {
    let end = find_where(line, start, |bytes| equal(bytes, b' ') | equal(bytes, b'"'));
    match line.get(end) {
        Some(b'"') => {
            let from = if line[end - 1] == b'=' { closing_quote(line, end + 1) } else { end };
            find_from(line, from, b' ')
        }
        _ => end,
    }
}

/// Returns the name and the value in `name=value`, if `mark` is `=`. Quotes around the value go, and so does a comma
/// after it.
#[inline]
pub fn labelled(field: &[u8], mark: u8) -> Option<(&[u8], &[u8])> {
    let field = field.trim_ascii_start();
    let (name, [_, value @ ..]) = field.split_at(find(field, mark)) else { return None };
    let is_name = name.first().is_some_and(|first| first.is_ascii_alphabetic() || b"_@".contains(first))
        && name.iter().all(|byte| byte.is_ascii_alphanumeric() || b"_-.@".contains(byte));
    let value = if mark == b'=' { value.strip_suffix(b",").unwrap_or(value) } else { value };
    let unquoted = value.strip_prefix(b"\"").and_then(|value| value.strip_suffix(b"\""));
    is_name.then_some((name, unquoted.unwrap_or(value)))
}
