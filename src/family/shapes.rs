//! Finds the shapes in a sample of distinct keys: which of their parts are fixed, and which vary.
//!
//! Keys with the same separators are taken together, and are then split by their words, from left to right. A place
//! that has only a few words is fixed, and each of those words begins a shape of its own. A place with many varies.

use std::collections::BTreeMap;

use super::parts::{Kind, Part, parts};

/// A word is fixed only if so many distinct keys have it. A name, by contrast, is seldom in more than a few.
pub const LEAST_KEYS: usize = 5;

/// A place varies if it has more words than this. The limit is shared out among the branches of a split, down to the
/// least, so that ten kinds of page in twenty languages make ten shapes and not two hundred.
const MOST_WORDS: usize = 48;
const LEAST_LIMIT: usize = 12;

/// If no other part of the keys is fixed, their first word is all that can tell them apart, and may be one of more.
const MOST_PREFIXES: usize = 100;

/// Among too many prefixes, a few still count if they have so many times the keys of the next commonest.
const STANDS_OUT_BY: usize = 8;

/// What follows one of these words is more likely somebody's name than a kind of object, and so has a lower limit.
const OWNERS: [&str; 12] =
    ["u", "user", "account", "customer", "member", "author", "login", "tenant", "org", "client", "owner", "token"];
const MOST_AFTER_OWNER: usize = 8;

/// The letters that all ids in a place begin with are shown, if there are so many. Fewer may be shared by chance.
const SHARED_LETTERS: std::ops::RangeInclusive<usize> = 3..=16;

/// Some keys that are alike.
pub struct Shape {
    /// It is `None` if they have no fixed word, or if they are too few to tell.
    pub pattern: Option<String>,
    /// Their indexes in the sample.
    pub keys: Vec<usize>,
    /// Whether some place was found to vary because it had many words. Those may be names.
    pub hides_words: bool,
}

/// What has been decided of the keys that reach one branch.
#[derive(Clone)]
struct Branch {
    keys: Vec<usize>,
    /// The places that are fixed, and those that are left until the other places have told the keys apart.
    fixed: Vec<usize>,
    deferred: Vec<usize>,
    limit: usize,
    hides_words: bool,
}

struct Search<'a> {
    parts: Vec<Vec<Part<'a>>>,
    shapes: Vec<Shape>,
}

/// Puts each key in one shape.
pub fn shapes(keys: &[&[u8]]) -> Vec<Shape> {
    let parts: Vec<_> = keys.iter().map(|key| parts(key)).collect();
    let separators = |key: usize| parts[key].iter().map(|part| part.lead);
    let mut order: Vec<usize> = (0..keys.len()).collect();
    order.sort_by(|&a, &b| separators(a).cmp(separators(b)));
    let alike: Vec<_> = order.chunk_by(|&a, &b| separators(a).eq(separators(b))).map(<[_]>::to_vec).collect();
    let mut search = Search { parts, shapes: Vec::new() };
    for keys in alike {
        search
            .split(Branch { keys, fixed: Vec::new(), deferred: Vec::new(), limit: MOST_WORDS, hides_words: false }, 0);
    }
    search.shapes
}

impl<'a> Search<'a> {
    /// Decides the places from `place` on, and then those that were deferred.
    fn split(&mut self, mut branch: Branch, place: usize) {
        let is_first_visit = place < self.parts[branch.keys[0]].len();
        if branch.keys.len() < LEAST_KEYS || (!is_first_visit && branch.deferred.is_empty()) {
            return self.finish(branch);
        }
        let at = if is_first_visit { place } else { branch.deferred.remove(0) };
        let (words, is_only_hope) = (self.words_at(&branch.keys, at), !is_first_visit && branch.fixed.is_empty());
        let limit = match is_only_hope {
            true => MOST_PREFIXES,
            false if self.follows_owner(&branch, at) => MOST_AFTER_OWNER,
            false => branch.limit,
        };
        let (are_many, common) = (words.len() > limit, words.partition_point(|keys| keys.len() >= LEAST_KEYS));
        let count = |words: &[Vec<usize>]| words.iter().map(Vec::len).sum::<usize>();
        let fixed = match are_many {
            false if count(&words[..common]) >= count(&words[common..]) => common,
            true if is_only_hope => standing_out(&words),
            _ => 0,
        };
        if fixed == 0 && is_first_visit && branch.fixed.is_empty() && !words.is_empty() {
            branch.deferred.push(at);
        } else {
            branch.hides_words |= are_many;
        }
        let mut others: Vec<_> = words[fixed..].concat();
        others.extend(branch.keys.drain(..).filter(|&key| self.parts[key][at].word().is_none()));
        for keys in words.into_iter().take(fixed) {
            let (limit, fixed) = ((branch.limit / fixed).max(LEAST_LIMIT), [&branch.fixed[..], &[at]].concat());
            self.split(Branch { keys, fixed, limit, ..branch.clone() }, place + 1);
        }
        if !others.is_empty() {
            self.split(Branch { keys: others, ..branch }, place + 1);
        }
    }

    /// Lists the keys that have each word at a place. The commonest word is first.
    fn words_at(&self, keys: &[usize], place: usize) -> Vec<Vec<usize>> {
        let mut by_word: BTreeMap<&[u8], Vec<usize>> = BTreeMap::new();
        for (word, key) in keys.iter().filter_map(|&key| Some((self.parts[key][place].word()?, key))) {
            by_word.entry(word).or_default().push(key);
        }
        let mut words: Vec<_> = by_word.into_values().collect();
        words.sort_by_key(|keys| std::cmp::Reverse(keys.len()));
        words
    }

    fn follows_owner(&self, branch: &Branch, place: usize) -> bool {
        let Some(before) = place.checked_sub(1).filter(|before| branch.fixed.contains(before)) else { return false };
        let word = self.parts[branch.keys[0]][before].text;
        OWNERS.iter().any(|owner| word.strip_suffix(b"s").unwrap_or(word).eq_ignore_ascii_case(owner.as_bytes()))
    }

    fn finish(&mut self, branch: Branch) {
        let pattern = (branch.keys.len() >= LEAST_KEYS).then(|| self.pattern(&branch));
        let pattern = pattern.filter(|text| text.contains('*') && text.contains(char::is_alphabetic));
        self.shapes.push(Shape { pattern, keys: branch.keys, hides_words: branch.hides_words });
    }

    fn pattern(&self, branch: &Branch) -> String {
        let mut pattern = String::new();
        for (place, first) in self.parts[branch.keys[0]].iter().enumerate() {
            let (shown, is_whole) = self.shown_at(branch, place);
            // Two stars with only separators between them say no more than one.
            if !(pattern.ends_with('*') && shown.is_empty() && !is_whole) {
                // In other programs' globs a bracket opens a set of characters, so it is written as a star.
                let lead = first.lead.iter().map(|&byte| if b"[]".contains(&byte) { '*' } else { char::from(byte) });
                pattern.extend(lead.chain(String::from_utf8_lossy(shown).chars()).chain((!is_whole).then_some('*')));
            }
        }
        let mut characters: Vec<char> = pattern.chars().collect();
        characters.dedup_by(|next, last| (*next, *last) == ('*', '*'));
        characters.into_iter().collect()
    }

    /// Returns the text that a pattern shows of a place, and whether that is all that the keys have there.
    fn shown_at(&self, branch: &Branch, place: usize) -> (&'a [u8], bool) {
        let all = || branch.keys.iter().map(|&key| self.parts[key][place]);
        let first = self.parts[branch.keys[0]][place];
        let word = first.word().filter(|_| branch.fixed.contains(&place));
        if word.is_some() && first.has_few_digits() && all().all(|part| part.text == first.text) {
            return (first.text, true);
        }
        let shared_with = |part: Part<'_>| {
            let pairs = part.text.iter().zip(first.text).filter(|_| part.kind != Kind::Private);
            pairs.take_while(|(a, b)| a == b && a.is_ascii_alphabetic()).count()
        };
        let shared = all().map(shared_with).min().unwrap_or(0);
        // Where the words were too many or too rare to be fixed, the keys of one branch may share a name by chance.
        let is_shown = word.is_some() || (SHARED_LETTERS.contains(&shared) && all().all(|part| part.kind == Kind::Id));
        (&first.text[..if is_shown { shared.max(word.map_or(0, <[u8]>::len)) } else { 0 }], false)
    }
}

/// Counts the words, from the commonest, that stand far above all the others.
fn standing_out(words: &[Vec<usize>]) -> usize {
    let is_gap = |pair: &[Vec<usize>]| pair[0].len() >= STANDS_OUT_BY * pair[1].len().max(LEAST_KEYS - 1);
    words.windows(2).rposition(is_gap).map_or(0, |last| last + 1)
}
