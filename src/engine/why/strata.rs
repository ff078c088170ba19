//! The sampling rates of the model of causes. Each family has rates of its own, and they only fall.
//!
//! A family with short TTLs holds few objects, and each of them misses again and again. At the rate that the bulk of
//! the cache needs, the count of its misses would be mostly luck. It costs little memory to sample it more densely.

use crate::family::{FamilyId, MOST_FAMILIES};
use crate::sample::Filter;

/// No family is sampled more than so many times as densely as the thinnest, since every event that the densest rate
/// takes must come to the hub.
const MOST_DENSER: u64 = 32;

/// A family is sampled more densely than the thinnest only while it has this share of the misses' variance. Every
/// family is also taken to need at least so much, so that one with no misses keeps some objects.
const LEAST_SHARE: f64 = 0.05;

/// An object that is this many times the mean size has a better chance for that.
const LARGE: f64 = 2.0;

/// No stream needs a thinner sample.
const MOST_ONE_IN: u64 = 1 << 40;

pub type ByFamily<T> = [T; MOST_FAMILIES];

#[derive(Clone, Copy)]
pub struct Stratum {
    /// One small object in this many is sampled. Whole numbers keep the weighted sizes whole.
    pub one_in: u64,
    /// One object in this many is remembered once no miniature holds it.
    pub remembered_one_in: u64,
    /// The sum over its objects of the square of their misses. A sample's variance is in proportion to it.
    pub squares: f64,
}

pub struct Strata {
    pub by_family: ByFamily<Stratum>,
    /// An object of this size is always sampled. It is 0 as long as every object is.
    certain_size: u64,
    /// If it is, all families share one rate, and size does not count.
    is_uniform: bool,
    /// The densest and the thinnest of the families' rates.
    densest: u64,
    thinnest: u64,
}

impl Strata {
    pub fn new(one_in: u64, is_uniform: bool) -> Self {
        let by_family = [Stratum { one_in, remembered_one_in: one_in, squares: 0.0 }; MOST_FAMILIES];
        let certain_size = if is_uniform { u64::MAX } else { 0 };
        Self { by_family, certain_size, is_uniform, densest: one_in, thinnest: one_in }
    }

    pub fn densest(&self) -> u64 {
        self.densest
    }

    pub fn thinnest(&self) -> u64 {
        self.thinnest
    }

    /// Returns the bytes that a sampled object stands for.
    #[inline]
    pub fn weighted_size(&self, family: usize, size: u64) -> u64 {
        size.saturating_mul(self.by_family[family].one_in).min(self.certain_size.max(size))
    }

    /// Returns how many events one of this key and size stands for, if the sample takes it. A size of 0 is not known.
    #[inline]
    pub fn weight(&self, family: usize, hash: u64, size: u64) -> Option<f64> {
        let one_in = self.by_family[family].one_in;
        let weight = || if size == 0 { one_in as f64 } else { self.weighted_size(family, size) as f64 / size as f64 };
        self.is_taken(one_in, hash, size).then(weight)
    }

    /// Tells whether any family's rate takes the key, which is far quicker than finding its own.
    #[inline]
    pub fn may_take(&self, hash: u64, size: u64) -> bool {
        self.is_taken(self.densest, hash, size)
    }

    #[inline]
    fn is_taken(&self, one_in: u64, hash: u64, size: u64) -> bool {
        let is_large_enough = || ((u128::from(hash) * u128::from(self.certain_size)) >> 64) < u128::from(size);
        hash.checked_mul(one_in).is_some() || (!self.is_uniform && is_large_enough())
    }

    /// Returns how many objects this one stands for among those that are remembered, if it is one of them.
    #[inline]
    pub fn remembered_weight(&self, family: usize, hash: u64) -> Option<f64> {
        let one_in = self.by_family[family].remembered_one_in;
        hash.checked_mul(one_in).map(|_| one_in as f64)
    }

    /// Tells whether an object is sampled only for its size.
    pub fn needs_size(&self, hash: u64) -> bool {
        hash.checked_mul(self.thinnest).is_none()
    }

    pub fn filter(&self) -> Filter {
        match self.certain_size {
            0 => Filter::OPEN,
            u64::MAX => Filter::uniform(1.0 / self.densest as f64),
            size => Filter::one_in(self.densest, size, size / self.thinnest),
        }
    }

    /// Returns the family that can best spare some of its objects. `memory_needs` is how much each needs them for its
    /// memory's sake, and `rate` picks which of its rates would fall.
    pub fn least_needy(
        &self,
        objects: &ByFamily<f64>,
        memory_needs: &ByFamily<f64>,
        rate: fn(&Stratum) -> u64,
    ) -> usize {
        let spare = |&family: &usize| {
            let need = self.share_of_variance(family) + memory_needs[family] + LEAST_SHARE;
            objects[family] / (rate(&self.by_family[family]) as f64 * need)
        };
        (0..MOST_FAMILIES).max_by(|a, b| spare(a).total_cmp(&spare(b))).unwrap_or(0)
    }

    fn share_of_variance(&self, family: usize) -> f64 {
        self.by_family[family].squares / self.by_family.iter().map(|each| each.squares).sum::<f64>().max(1.0)
    }

    /// Lowers a family's rate by a step, and the others' as far as they must follow. Returns false if it cannot fall.
    pub fn thin(&mut self, family: usize, mean_size: f64) -> bool {
        let one_in = stepped(self.by_family[family].one_in);
        self.by_family[family].one_in = one_in;
        self.thinnest = self.thinnest.max(one_in);
        for family in 0..MOST_FAMILIES {
            let may_be_denser = !self.is_uniform && self.share_of_variance(family) >= LEAST_SHARE;
            let own = &mut self.by_family[family];
            own.one_in = own.one_in.max(self.thinnest / if may_be_denser { MOST_DENSER } else { 1 });
            own.remembered_one_in = own.remembered_one_in.max(own.one_in);
        }
        self.densest = self.by_family.iter().map(|each| each.one_in).min().unwrap_or(1);
        self.certain_size = self.certain_size.max((LARGE * mean_size * self.thinnest as f64) as u64);
        one_in < MOST_ONE_IN
    }

    /// Remembers fewer of a family's objects. Returns false if it cannot.
    pub fn remember_fewer(&mut self, family: usize) -> bool {
        let one_in = &mut self.by_family[family].remembered_one_in;
        std::mem::replace(one_in, stepped(*one_in)) < MOST_ONE_IN
    }

    /// A new family starts with the rates of the one that its keys were in.
    pub fn inherit(&mut self, family: FamilyId, parent: FamilyId) {
        self.by_family[usize::from(family)] = Stratum { squares: 0.0, ..self.by_family[usize::from(parent)] };
    }
}

fn stepped(one_in: u64) -> u64 {
    (one_in + (one_in / 4).max(1)).min(MOST_ONE_IN)
}
