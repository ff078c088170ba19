//! Which events a reader lets through to the hub. A filter may let too many through, since the table has the last word,
//! but never too few.

use std::sync::atomic::{AtomicU8, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use ahash::AHashMap;

use super::rates::{Level, Rate, Rates, scale_of};

/// This covers the rounding between these thresholds and the table's levels.
const MARGIN: f64 = 1.0 + 1e-9;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Filter {
    /// A hash up to this is let through, whatever the event's size.
    pub threshold: u64,
    /// A hash up to this times the event's size is let through too.
    per_byte: u64,
    /// A key may be sampled for its size alone if that is larger than this.
    large_above: u64,
}

impl Filter {
    /// This lets everything through, and marks every key with a size as large, since a narrower filter may follow.
    pub const OPEN: Self = Self { threshold: u64::MAX, per_byte: u64::MAX, large_above: 0 };

    pub fn uniform(rate: f64) -> Self {
        Self { threshold: (rate * MARGIN * u64::MAX as f64) as u64, per_byte: 0, large_above: u64::MAX }
    }

    pub fn by_size(rate: Rate, pivot: Level) -> Self {
        Self {
            per_byte: (MARGIN * u64::MAX as f64 / scale_of(rate.size_level)).ceil() as u64,
            large_above: (scale_of(pivot) / MARGIN) as u64,
            ..Self::uniform(Rates::uniform(1.0).at(rate.level))
        }
    }

    /// Lets through one key in `one_in`, and more of the large ones, so that a key of `certain_size` always passes.
    pub fn one_in(one_in: u64, certain_size: u64, large_above: u64) -> Self {
        let per_byte = (MARGIN * u64::MAX as f64 / certain_size as f64).ceil() as u64;
        Self { per_byte, large_above, ..Self::uniform(1.0 / one_in as f64) }
    }

    /// Returns a filter that lets through what either of these does.
    pub fn or(self, other: Self) -> Self {
        Self {
            threshold: self.threshold.max(other.threshold),
            per_byte: self.per_byte.max(other.per_byte),
            large_above: self.large_above.min(other.large_above),
        }
    }

    pub fn covers(self, other: Self) -> bool {
        self.or(other) == self
    }

    #[inline(always)]
    pub fn is_large(self, size: u64) -> bool {
        size > self.large_above
    }

    /// Tells whether an event passes by its own hash and size, whatever size its key had before.
    #[inline(always)]
    pub fn takes(self, hash: u64, size: u64) -> bool {
        // Both tests share one branch, since the outcome of each is as good as random.
        (hash <= self.threshold) | (u128::from(hash) <= u128::from(size) * u128::from(self.per_byte))
    }

    #[inline(always)]
    pub fn admits(self, hash: u64, size: u64, large: &LargeKeys) -> bool {
        if !self.takes(hash, size) {
            return large.contains(hash);
        }
        if self.is_large(size) {
            large.insert(hash);
        }
        true
    }
}

/// A filter that many threads read, with no lock. One that reads it in the midst of a change gets some of each.
#[derive(Debug, Default)]
pub struct SharedFilter([AtomicU64; 3]);

impl SharedFilter {
    pub fn new(filter: Filter) -> Self {
        Self([filter.threshold, filter.per_byte, filter.large_above].map(AtomicU64::new))
    }

    #[inline(always)]
    pub fn get(&self) -> Filter {
        let [threshold, per_byte, large_above] = self.0.each_ref().map(|part| part.load(Relaxed));
        Filter { threshold, per_byte, large_above }
    }

    pub fn set(&self, filter: Filter) {
        if self.get() != filter {
            self.0.iter().zip(Self::new(filter).0).for_each(|(part, new)| part.store(new.into_inner(), Relaxed));
        }
    }
}

/// The filter for the whole stream, and one for each tenant that has a sample of its own.
#[derive(Clone, Debug, PartialEq)]
pub struct Filters {
    pub all: Filter,
    /// The events that this one takes bring the starts of their keys. `all` covers it.
    pub named: Filter,
    /// These are found by the hash of the tenant's name.
    pub tenants: AHashMap<u64, Filter>,
    /// The largest hash of the keys whose sizes are worth asking a server for.
    pub probe_threshold: u64,
}

impl Filters {
    pub fn open() -> Self {
        Self { all: Filter::OPEN, named: Filter::OPEN, tenants: AHashMap::new(), probe_threshold: u64::MAX }
    }

    pub fn of_tenant(&self, name_hash: u64) -> Filter {
        self.tenants.get(&name_hash).map_or(Filter::OPEN, |filter| filter.or(self.all))
    }
}

/// One reader's filters: one for its even epochs, and one for its odd.
///
/// A reader is never a whole epoch ahead of the hub. So what the hub sets as it finishes an epoch is
/// in place for the epoch after next, and a replay is filtered alike whatever the timing.
#[derive(Clone, Debug)]
pub struct FilterSchedule(Arc<Mutex<[Arc<Filters>; 2]>>);

impl FilterSchedule {
    pub fn new(filters: Arc<Filters>) -> Self {
        Self(Arc::new(Mutex::new([filters.clone(), filters])))
    }

    pub fn get(&self, epoch: u64) -> Arc<Filters> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)[epoch as usize % 2].clone()
    }

    pub fn set(&self, epoch: u64, filters: &Arc<Filters>) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)[epoch as usize % 2] = filters.clone();
    }

    /// Changes the filters at once. This is for a source whose results depend on timing anyway.
    pub fn set_now(&self, filters: &Arc<Filters>) {
        (0..2).for_each(|epoch| self.set(epoch, filters));
    }
}

/// The Bloom filter has this many words, which take 256 KiB. A full table's large keys then let about one other key in
/// fifty through.
const WORDS: usize = 1 << 15;

/// The keys that may be sampled for their size, so that their events are let through even with a small size
/// or none. It is a Bloom filter that all readers share.
///
/// Each word holds two generations. Readers add to the newer one while the hub refills the older
/// from its tables, so a key is dropped only once no table holds it and no batch carries it.
#[derive(Debug, Default)]
pub struct LargeKeys {
    /// They are made for the first key. A server with no stream has none, and a fleet has many such servers.
    words: OnceLock<Box<[AtomicU64; WORDS]>>,
    newer: AtomicUsize,
    /// This has a bit for each generation that holds any key, so traffic with no large objects needs no lookups.
    is_used: AtomicU8,
}

/// Returns a key's word, and its two bits in one generation. The hash's high bits decide sampling, so low ones are
/// used.
#[inline(always)]
fn bits_of(hash: u64) -> (usize, u64) {
    ((hash >> 10) as usize % WORDS, u64::from(1u32 << (hash % 32) | 1 << (hash / 32 % 32)))
}

impl LargeKeys {
    #[inline(always)]
    fn words(&self) -> &[AtomicU64; WORDS] {
        self.words.get_or_init(|| {
            // `Box::new` may build it on the stack, and a caller's thread may have little.
            let words: Box<[_]> = (0..WORDS).map(|_| AtomicU64::new(0)).collect();
            words.try_into().unwrap_or_else(|_| unreachable!("it has that many words"))
        })
    }

    #[inline(always)]
    fn contains(&self, hash: u64) -> bool {
        let (word, bits) = bits_of(hash);
        self.is_used.load(Relaxed) != 0 && {
            let word = self.words()[word].load(Relaxed);
            (word & bits == bits) | (word >> 32 & bits == bits)
        }
    }

    #[inline(always)]
    pub fn insert(&self, hash: u64) {
        let ((word, bits), newer) = (bits_of(hash), self.newer.load(Relaxed) % 2);
        let bits = bits << (32 * newer);
        if self.words()[word].load(Relaxed) & bits != bits {
            self.words()[word].fetch_or(bits, Relaxed);
            self.is_used.fetch_or(1 << newer, Relaxed);
        }
    }

    /// Replaces the older generation with `hashes`, and makes it the newer.
    pub fn renew(&self, hashes: impl Iterator<Item = u64>) {
        let older = (self.newer.load(Relaxed) + 1) % 2;
        let mut fresh = vec![0u32; WORDS];
        hashes.map(bits_of).for_each(|(word, bits)| fresh[word] |= bits as u32);
        let (is_used, shift) = (fresh.iter().any(|&bits| bits != 0), 32 * older);
        for (word, bits) in self.words().iter().zip(fresh) {
            let change = (word.load(Relaxed) >> shift) as u32 ^ bits;
            if change != 0 {
                word.fetch_xor(u64::from(change) << shift, Relaxed);
            }
        }
        self.is_used.update(Relaxed, Relaxed, |used| used & !(1 << older) | u8::from(is_used) << older);
        self.newer.store(older, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_that_passed_for_its_size_passes_without_it_until_no_table_holds_it() {
        let (filter, large) = (Filter::by_size(Rate { level: 40, size_level: 80 }, 40), LargeKeys::default());
        let [kept, dropped] = [u64::MAX / 3, u64::MAX / 5];
        assert!(!filter.admits(kept, 0, &large) && !filter.admits(kept, 1 << 10, &large));
        assert!(filter.admits(kept, 1 << 20, &large) && filter.admits(dropped, 1 << 20, &large));
        large.renew([kept].into_iter());
        assert!(filter.admits(kept, 0, &large) && filter.admits(dropped, 0, &large), "it may still be in a batch");
        large.renew([kept].into_iter());
        assert!(filter.admits(kept, 1, &large) && !filter.admits(dropped, 0, &large));
    }
}
