//! Splits a key into parts at its separators, and tells the words among them from the ids.

use crate::event::LONGEST_NAME;
use crate::text::printable;

/// Whatever follows so many parts is taken for one id.
const MOST_PARTS: usize = 16;

/// A longer run of letters is more likely a token than a word.
const LONGEST_WORD: usize = 24;

/// A word such as `v2` or `i18n` may have this many digits.
const MOST_DIGITS: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Part<'a> {
    /// The separators that come before it.
    pub lead: &'a [u8],
    pub text: &'a [u8],
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Word,
    /// It has so many letters, and then a number, as `item42` does.
    Numbered(usize),
    Id,
    /// It varies, and nothing of it may be shown. Such are an email address and the values in a URL's query.
    Private,
}

impl<'a> Part<'a> {
    /// Returns the text by which keys may be told apart here. An id has none.
    pub fn word(&self) -> Option<&'a [u8]> {
        match self.kind {
            Kind::Word => Some(self.text),
            Kind::Numbered(letters) => Some(&self.text[..letters]),
            Kind::Id | Kind::Private => None,
        }
    }

    /// Tells whether it could be the name of a version or a format, such as `v2`, if no key has another number there.
    pub fn has_few_digits(&self) -> bool {
        self.text.iter().filter(|byte| byte.is_ascii_digit()).count() <= MOST_DIGITS
    }
}

/// `%` and `+` are not separators, since they encode other characters within a part.
fn is_separator(byte: &u8) -> bool {
    *byte == b' ' || (byte.is_ascii_punctuation() && !b"%+".contains(byte))
}

/// Splits the start of a key. The last part is empty if the key ends with a separator.
pub fn parts(key: &[u8]) -> Vec<Part<'_>> {
    let (mut parts, mut rest, mut is_query) = (Vec::new(), key, false);
    while !rest.is_empty() {
        let (lead, after) = rest.split_at(rest.iter().take_while(|byte| is_separator(byte)).count());
        is_query |= lead.contains(&b'?');
        if parts.len() == MOST_PARTS || (is_query && lead.contains(&b'=')) {
            parts.push(Part { lead: &lead[..lead.len().min(1)], text: after, kind: Kind::Private });
            break;
        }
        let text;
        (text, rest) = after.split_at(after.iter().position(is_separator).unwrap_or(after.len()));
        let is_cut = rest.is_empty() && key.len() >= LONGEST_NAME;
        parts.push(Part { lead, text, kind: if is_cut { Kind::Private } else { kind_of(text) } });
    }
    hide_addresses(&mut parts);
    parts
}

fn kind_of(text: &[u8]) -> Kind {
    let digits = text.iter().filter(|byte| byte.is_ascii_digit()).count();
    let is_plain = text.iter().all(|byte| byte.is_ascii_alphanumeric() || !byte.is_ascii())
        && (text.is_ascii() || printable(text).as_bytes() == text);
    // A number may be in hexadecimal, so the letters before it end where the digits of that begin.
    let letters = text.len() - text.iter().rev().take_while(|byte| byte.is_ascii_hexdigit()).count();
    match digits {
        _ if !is_plain => Kind::Private,
        0 if text.len() <= LONGEST_WORD => Kind::Word,
        1.. if letters == 0 || letters > LONGEST_WORD => Kind::Id,
        1.. if !text[..letters].iter().any(u8::is_ascii_digit) => Kind::Numbered(letters),
        1..=MOST_DIGITS if text.len() <= LONGEST_WORD && !text[0].is_ascii_digit() => Kind::Word,
        _ => Kind::Id,
    }
}

/// An email address has words in it, but all of them vary together.
fn hide_addresses(parts: &mut [Part<'_>]) {
    let is_joined = |part: &Part<'_>| matches!(part.lead, b"." | b"-" | b"_" | b"@");
    for field in parts.chunk_by_mut(|_, next| is_joined(next)) {
        if field.iter().skip(1).any(|part| part.lead == b"@") {
            field.iter_mut().for_each(|part| part.kind = Kind::Private);
        }
    }
}
