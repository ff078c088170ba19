//! Finds the families of keys, such as `user:*:feed`, and tells which one a key is in.
//!
//! Now and then the shapes of the keys that were seen lately are worked out afresh. A new shape becomes a family. A
//! family then stays, unless a part of its pattern turns out to vary, or a far heavier one needs its place.

mod parts;
mod ranking;
mod recent;
mod shapes;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, VecDeque};

use crate::event::Pattern;
pub use ranking::KeyRanking;
use recent::RecentKeys;
use shapes::{LEAST_KEYS, Shape, shapes};

/// A family's number, which is below [`MOST_FAMILIES`]. It is used again once the family is gone.
pub type FamilyId = u8;

/// The family of the keys that fit no pattern.
pub const REST: FamilyId = 0;

/// The count includes the rest.
pub const MOST_FAMILIES: usize = 32;

/// Until so many distinct keys were seen, each review replaces the families, since the last one had little to go by.
const YOUNG_UNTIL: u64 = 1024;

/// A review takes about a millisecond, so they grow rarer, down to one in so many new keys.
const MOST_KEYS_A_REVIEW: u64 = 1 << 15;

/// When there is no room, a new family takes the place of one that was seen this many times less often.
const OUTWEIGHS_BY: u64 = 4;

/// So many patterns are remembered to hold a part that varies, and are not taken up again.
const MOST_REFUSED: usize = 128;

/// A shape within one whose words vary must have this share of its keys. A smaller one may be one name's.
const LEAST_SHARE_WITHIN: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum FamilyChange {
    /// Until now its keys were in `parent`.
    Found { family: FamilyId, parent: FamilyId },
    /// From now on its keys are in `heir`.
    Gone { family: FamilyId, heir: FamilyId },
}

struct Known {
    id: FamilyId,
    pattern: Pattern,
    /// One of its keys. It takes part in every review, so that a family is judged even while it has no traffic.
    witness: Vec<u8>,
}

pub struct Families {
    /// They are in the order in which their patterns are tried.
    known: Vec<Known>,
    recent: RecentKeys,
    refused: VecDeque<String>,
    /// The new keys so far, and what that count was at the last review.
    new_keys: u64,
    reviewed_at: u64,
    /// The new keys since then that fit no pattern, and how many of those bring a review forward.
    unexplained: u64,
    patience: u64,
}

impl Families {
    /// Families are found in a sample of so many keys.
    pub fn new(sample: usize) -> Self {
        let (known, refused, new_keys, reviewed_at, unexplained) = Default::default();
        let (recent, patience) = (RecentKeys::new(sample), LEAST_KEYS as u64);
        Self { known, recent, refused, new_keys, reviewed_at, unexplained, patience }
    }

    #[inline]
    pub fn of(&self, key: &[u8]) -> FamilyId {
        self.known.iter().find(|family| family.pattern.fits(key)).map_or(REST, |family| family.id)
    }

    /// Lists the families in the order in which their patterns are tried. The rest is last.
    pub fn patterns(&self) -> impl Iterator<Item = (FamilyId, &str)> {
        self.known.iter().map(|family| (family.id, family.pattern.as_str())).chain([(REST, Pattern::ANY)])
    }

    pub fn pattern(&self, family: FamilyId) -> &str {
        self.patterns().find(|known| known.0 == family).map_or(Pattern::ANY, |known| known.1)
    }

    /// Takes note of a key, which is in this family at present.
    pub fn see(&mut self, key: &[u8], family: FamilyId) {
        // A key with no letter can have no word.
        if key.iter().any(|byte| byte.is_ascii_alphabetic() || !byte.is_ascii()) && self.recent.add(key) {
            self.new_keys += 1;
            self.unexplained += u64::from(family == REST);
        }
    }

    #[inline]
    pub fn is_review_due(&self) -> bool {
        let new = self.new_keys - self.reviewed_at;
        new >= self.reviewed_at.clamp(LEAST_KEYS as u64, MOST_KEYS_A_REVIEW) || self.unexplained >= self.patience
    }

    /// Works the families out again, if any key is new, and returns what has changed in the order in which it did.
    pub fn review(&mut self) -> Vec<FamilyChange> {
        let is_young = self.reviewed_at < YOUNG_UNTIL;
        if std::mem::replace(&mut self.reviewed_at, self.new_keys) == self.new_keys {
            return Vec::new();
        }
        let mut keys: Vec<_> = self.recent.iter().map(|key| (&key.text[..], u64::from(key.seen))).collect();
        for family in &self.known {
            if keys.iter().all(|key| key.0 != family.witness) {
                keys.push((&family.witness, 0));
            }
        }
        let review = Review::new(&keys);
        let is_outdated = |family: &&Known| match is_young {
            true => !review.found.contains_key(family.pattern.as_str()),
            false => review.shows_to_vary(family),
        };
        let outdated: Vec<_> = self.known.iter().filter(is_outdated).map(|family| family.id).collect();
        let mut weights = [0; MOST_FAMILIES];
        keys.iter().for_each(|&(key, seen)| weights[usize::from(self.of(key))] += seen);
        let mut found: Vec<_> = review.found.into_iter().collect();
        found.sort_by_key(|(_, found)| std::cmp::Reverse(found.weight));

        let mut changes = Vec::new();
        for family in outdated {
            if !is_young {
                self.refused.truncate(MOST_REFUSED - 1);
                self.refused.push_front(self.pattern(family).to_owned());
            }
            changes.extend(self.remove(family));
        }
        for (pattern, found) in found {
            if self.patterns().all(|known| known.1 != pattern) && !self.refused.contains(&pattern) {
                self.add(Pattern::new(&pattern), found, &mut weights, &mut changes);
            }
        }
        self.patience = if changes.is_empty() { (2 * self.patience).min(MOST_KEYS_A_REVIEW) } else { self.patience };
        self.unexplained = 0;
        changes
    }

    /// Adds a family if there is room, or if it far outweighs the lightest.
    fn add(&mut self, pattern: Pattern, found: Found, weights: &mut [u64], changes: &mut Vec<FamilyChange>) {
        let lightest = self.known.iter().map(|family| family.id).min_by_key(|&id| weights[usize::from(id)]);
        if let Some(lightest) = lightest.filter(|_| self.known.len() + 1 == MOST_FAMILIES) {
            if found.weight < OUTWEIGHS_BY * weights[usize::from(lightest)].max(LEAST_KEYS as u64) {
                return;
            }
            changes.extend(self.remove(lightest));
        }
        let Some(id) = (1..MOST_FAMILIES as FamilyId).find(|&id| self.patterns().all(|known| known.0 != id)) else {
            return;
        };
        changes.push(FamilyChange::Found { family: id, parent: self.of(&found.witness) });
        weights[usize::from(id)] = found.weight;
        self.known.push(Known { id, pattern, witness: found.witness });
        self.known.sort_by_cached_key(|family| Pattern::precedence(family.pattern.as_str()));
    }

    fn remove(&mut self, family: FamilyId) -> Option<FamilyChange> {
        let gone = self.known.extract_if(.., |known| known.id == family).next()?;
        Some(FamilyChange::Gone { family, heir: self.of(&gone.witness) })
    }
}

/// A pattern that a review has found.
struct Found {
    witness: Vec<u8>,
    /// How often its keys were seen.
    weight: u64,
}

/// What one sample of keys shows.
struct Review<'a> {
    keys: Vec<&'a [u8]>,
    shapes: Vec<Shape>,
    found: BTreeMap<String, Found>,
}

impl<'a> Review<'a> {
    /// Each key comes with how often it was seen.
    fn new(seen: &[(&'a [u8], u64)]) -> Self {
        let keys: Vec<_> = seen.iter().map(|key| key.0).collect();
        let (shapes, mut found) = (shapes(&keys), BTreeMap::new());
        let hiding = shapes.iter().filter(|shape| shape.hides_words);
        let hiding: Vec<_> = hiding.filter_map(|shape| Some((Pattern::new(shape.pattern.as_ref()?), shape))).collect();
        for (shape, pattern) in shapes.iter().filter_map(|shape| Some((shape, shape.pattern.as_ref()?))) {
            let may_be_name = hiding.iter().any(|(wider, other)| {
                let is_small = (shape.keys.len() as f64) < LEAST_SHARE_WITHIN * other.keys.len() as f64;
                is_small && wider.as_str() != pattern && wider.fits(pattern.as_bytes())
            });
            if !may_be_name {
                let new = || Found { witness: keys[shape.keys[0]].to_vec(), weight: 0 };
                found.entry(pattern.clone()).or_insert_with(new).weight +=
                    shape.keys.iter().map(|&key| seen[key].1).sum::<u64>();
            }
        }
        Self { keys, shapes, found }
    }

    /// Tells whether the family's pattern fixes a word in a place that has many.
    fn shows_to_vary(&self, family: &Known) -> bool {
        let own = family.pattern.as_str();
        let has_witness = |shape: &&Shape| shape.keys.iter().any(|&key| self.keys[key] == family.witness);
        let letters = |text: &str| text.chars().filter(|character| character.is_alphabetic()).count();
        !self.found.contains_key(own)
            && self
                .shapes
                .iter()
                .filter(|shape| shape.hides_words)
                .find(has_witness)
                .is_some_and(|shape| shape.pattern.as_deref().map_or(0, letters) < letters(own))
    }
}
