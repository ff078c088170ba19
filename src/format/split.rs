//! The one splitter under every column format.

use super::Problem;

/// Fields past this many are not looked at.
pub const MAX_FIELDS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Separator {
    /// With quoted fields, as in RFC 4180.
    Byte(u8),
    /// The byte, and a space after it.
    Padded(u8),
    /// Runs of spaces and tabs.
    Blanks,
    /// Spaces, outside "quotes" and [brackets].
    WebLog,
}

#[derive(Clone, Copy)]
struct Span {
    start: u32,
    end: u32,
    /// In `Fields::unquoted`, not in the line.
    copied: bool,
}

/// The fields of one line. Reused from line to line, so that splitting allocates nothing.
#[derive(Default)]
pub struct Fields {
    spans: Vec<Span>,
    unquoted: Vec<u8>,
}

pub const UNCLOSED_QUOTE: &str = "a quote is not closed";

impl Fields {
    #[inline]
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    /// Empty if there is no such field.
    #[inline]
    pub fn get<'a>(&'a self, line: &'a [u8], index: usize) -> &'a [u8] {
        self.spans.get(index).map_or(b"", |span| {
            &(if span.copied { &self.unquoted[..] } else { line })[span.start as usize..span.end as usize]
        })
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

    #[inline]
    fn push(&mut self, start: usize, end: usize) {
        if self.spans.len() < MAX_FIELDS {
            self.spans.push(Span { start: start as u32, end: end as u32, copied: false });
        }
    }

    #[inline]
    pub fn split(&mut self, line: &[u8], separator: Separator) -> Result<(), Problem> {
        self.spans.clear();
        match separator {
            Separator::Byte(byte) => self.split_at(line, byte, false),
            Separator::Padded(byte) => self.split_at(line, byte, true),
            Separator::Blanks => {
                let mut start = 0;
                for word in line.split(|byte| matches!(byte, b' ' | b'\t')) {
                    if !word.is_empty() {
                        self.push(start, start + word.len());
                    }
                    start += word.len() + 1;
                }
                Ok(())
            }
            Separator::WebLog => self.split_web_log(line),
        }
    }

    #[inline]
    fn split_at(&mut self, line: &[u8], separator: u8, padded: bool) -> Result<(), Problem> {
        let mut start = 0;
        while self.spans.len() < MAX_FIELDS {
            let end = if line.get(start) == Some(&b'"') {
                self.push_quoted(line, start + 1, separator)?
            } else {
                let end = start + find(&line[start..], separator);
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
    fn push_quoted(&mut self, line: &[u8], mut from: usize, separator: u8) -> Result<usize, Problem> {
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
        self.spans.push(Span { start, end: self.unquoted.len() as u32, copied: true });
        let end = from + find(&line[from..], separator);
        if line[from..end].trim_ascii().is_empty() { Ok(end) } else { Err("text follows a closing quote".to_owned()) }
    }

    fn split_web_log(&mut self, line: &[u8]) -> Result<(), Problem> {
        let mut at = 0;
        while let Some(&first) = line.get(at) {
            let (start, closer) = match first {
                b' ' => {
                    at += 1;
                    continue;
                }
                b'"' => (at + 1, b'"'),
                b'[' => (at + 1, b']'),
                _ => (at, b' '),
            };
            let mut end = start + find(&line[start..], closer);
            while closer == b'"'
                && end < line.len()
                && line[start..end].iter().rev().take_while(|&&byte| byte == b'\\').count() % 2 == 1
            {
                end += 1 + find(&line[end + 1..], closer);
            }
            if end == line.len() && closer != b' ' {
                return Err(UNCLOSED_QUOTE.to_owned());
            }
            self.push(start, end);
            at = end + 1;
        }
        Ok(())
    }
}

/// The byte's first place, or the length. Eight bytes at a time: fields are too short for `memchr`.
#[inline]
pub fn find(text: &[u8], byte: u8) -> usize {
    const ONES: u64 = u64::MAX / 255;
    let (words, rest) = text.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let differing = u64::from_le_bytes(*word) ^ (ONES * u64::from(byte));
        let zeros = differing.wrapping_sub(ONES) & !differing & (ONES << 7);
        if zeros != 0 {
            return 8 * index + zeros.trailing_zeros() as usize / 8;
        }
    }
    8 * words.len() + rest.iter().position(|&other| other == byte).unwrap_or(rest.len())
}
