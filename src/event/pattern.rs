//! A pattern of keys, such as `user:*:feed`.

use std::cmp::Reverse;

/// A `*` stands for any text, or for none. Every other character stands for itself.
#[derive(Clone, Debug, PartialEq, Eq, derive_more::Display)]
#[display("{text}")]
pub struct Pattern {
    text: String,
    /// The text between the stars. There is always one piece more than there are stars.
    pieces: Vec<Box<[u8]>>,
}

impl Pattern {
    /// The pattern that every key fits.
    pub const ANY: &str = "*";

    pub fn new(text: &str) -> Self {
        Self { text: text.to_owned(), pieces: text.split('*').map(|piece| piece.as_bytes().into()).collect() }
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    #[inline]
    pub fn fits(&self, key: &[u8]) -> bool {
        let [first, middle @ .., last] = &self.pieces[..] else { return key == self.text.as_bytes() };
        let after = |rest: &'_ [u8], piece: &[u8]| memchr::memmem::find(rest, piece).map(|at| at + piece.len());
        let between = key.strip_prefix(&**first).and_then(|rest| rest.strip_suffix(&**last));
        between
            .and_then(|rest| middle.iter().try_fold(rest, |rest, piece| Some(&rest[after(rest, piece)?..])))
            .is_some()
    }

    /// Patterns are tried in this order, which puts one that fixes more of a key before one that fixes less.
    pub fn precedence(text: &str) -> (Reverse<usize>, String) {
        (Reverse(text.bytes().filter(|&byte| byte != b'*').count()), text.to_owned())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plain_fits(pattern: &[u8], key: &[u8]) -> bool {
        match pattern {
            [] => key.is_empty(),
            [b'*', rest @ ..] => (0..=key.len()).any(|skipped| plain_fits(rest, &key[skipped..])),
            [first, rest @ ..] => key.first() == Some(first) && plain_fits(rest, &key[1..]),
        }
    }

    #[test]
    fn it_fits_what_a_plain_search_does() {
        let (mut random, mut fitted) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..20_000 {
            let mut text = |letters: &[u8]| -> String {
                (0..random.usize(..6)).map(|_| char::from(letters[random.usize(..letters.len())])).collect()
            };
            let (pattern, key) = (text(b"ab?**"), text(b"aab?"));
            let fits = Pattern::new(&pattern).fits(key.as_bytes());
            assert_eq!(fits, plain_fits(pattern.as_bytes(), key.as_bytes()), "{pattern} and {key}");
            fitted += u32::from(fits);
        }
        assert!((2000..18_000).contains(&fitted));
    }
}
