//! TinyLFU's memory of how often keys were used (Einziger, Friedman and Manes, 2017): a count-min sketch of
//! 4-bit counters, which are halved now and then.

use crate::event::mix;
use crate::sample::Slot;

/// As in moka and Caffeine: four counters of four bits for each key.
const ROWS: u64 = 4;
const MOST: u64 = 15;

/// The lowest bit of each of a word's sixteen counters.
const LOW_BITS: u64 = u64::MAX / MOST;

/// The counters are halved after this many uses for each entry.
const USES_PER_ENTRY: f64 = 10.0;

#[derive(Clone)]
pub struct Sketch {
    /// The entries that it is made for, in a cache that sees every key.
    entries: u64,
    /// The share of the keys that it sees. Its size and its period are in proportion.
    rate: f64,
    words: Vec<u64>,
    uses: u64,
    /// All keys so far are below this.
    keys: Slot,
    /// Those that have left the sample since it was last rebuilt.
    forgotten: Vec<Slot>,
}

fn words_for(entries: u64, rate: f64) -> Vec<u64> {
    vec![0; (entries.next_power_of_two() as f64 * rate).ceil() as usize]
}

impl Sketch {
    pub fn new(entries: u64, rate: f64) -> Self {
        Self { entries, rate, words: words_for(entries, rate), uses: 0, keys: 0, forgotten: Vec::new() }
    }

    /// Whether a sketch for so many entries would be larger.
    pub fn is_outgrown_by(&self, entries: u64) -> bool {
        entries > self.entries.next_power_of_two()
    }

    /// The uses from one halving to the next.
    pub fn period(&self) -> u64 {
        (USES_PER_ENTRY * (self.entries as f64 * self.rate).max(1.0)) as u64
    }

    /// Each counter's word, and its place in it. The rows share the words, but no counters.
    fn counters(&self, key: Slot) -> [(usize, u64); ROWS as usize] {
        std::array::from_fn(|row| {
            let hash = mix(u64::from(key) * ROWS + row as u64 + 1);
            ((((hash >> 32) * self.words.len() as u64) >> 32) as usize, 4 * (hash % 4 * ROWS + row as u64))
        })
    }

    pub fn frequency(&self, key: Slot) -> u64 {
        self.counters(key).into_iter().fold(MOST, |least, (word, shift)| least.min(self.words[word] >> shift & MOST))
    }

    pub fn count(&mut self, key: Slot) {
        self.follow(self.rate);
        self.keys = self.keys.max(key + 1);
        let mut is_counted = false;
        for (word, shift) in self.counters(key) {
            let has_room = self.words[word] >> shift & MOST < MOST;
            self.words[word] += u64::from(has_room) << shift;
            is_counted |= has_room;
        }
        self.uses += u64::from(is_counted);
        if self.uses >= self.period() {
            let odd: u64 = self.words.iter().map(|word| u64::from((word & LOW_BITS).count_ones())).sum();
            self.words.iter_mut().for_each(|word| *word = (*word & !LOW_BITS) >> 1);
            self.uses = (self.uses / 2).saturating_sub(odd / ROWS);
        }
    }

    /// The key has left the sample. The next to take its slot must not inherit its uses.
    pub fn forget(&mut self, key: Slot) {
        self.forgotten.push(key);
    }

    /// Shrinks with the sample, so that keys collide as often as in the real sketch, and age as fast.
    #[inline]
    pub fn follow(&mut self, rate: f64) {
        if rate != self.rate || !self.forgotten.is_empty() {
            self.rebuild(rate);
        }
    }

    #[cold]
    fn rebuild(&mut self, rate: f64) {
        let uses = (self.uses as f64 * rate / self.rate) as u64;
        let mut old = std::mem::replace(self, Self { uses, keys: self.keys, ..Self::new(self.entries, rate) });
        old.forgotten.sort_unstable();
        for key in (0..old.keys).filter(|key| old.forgotten.binary_search(key).is_err()) {
            let frequency = old.frequency(key);
            for (word, shift) in self.counters(key) {
                self.words[word] += frequency.saturating_sub(self.words[word] >> shift & MOST) << shift;
            }
        }
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.words[..])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_never_counts_less_than_plain_counters_that_are_halved_with_it() {
        let (mut random, mut sketch, mut plain) = (fastrand::Rng::with_seed(1), Sketch::new(256, 1.0), [0; 300]);
        let (mut halvings, mut exact) = (0, 0);
        for step in 0..60_000 {
            let (key, before) = ((random.f64().powi(3) * 300.0) as usize, sketch.uses);
            sketch.count(key as Slot);
            plain[key] = MOST.min(plain[key] + 1);
            if sketch.uses < before {
                halvings += 1;
                plain.iter_mut().for_each(|count| *count /= 2);
            }
            sketch.follow(if step < 30_000 { 1.0 } else { 0.5 });
            let other = random.usize(..300);
            assert!(sketch.frequency(other as Slot) >= plain[other]);
            exact += u32::from(sketch.frequency(other as Slot) == plain[other]);
        }
        assert!(halvings > 3 && exact > 54_000, "{halvings} halvings, {exact} exact");
        assert_eq!((sketch.words.len(), sketch.period()), (128, 1280));
    }

    #[test]
    fn a_slot_that_is_used_again_starts_from_nothing() {
        let mut sketch = Sketch::new(256, 1.0);
        [1, 2].repeat(9).into_iter().for_each(|key| sketch.count(key));
        sketch.forget(1);
        sketch.count(1);
        assert_eq!([1, 2].map(|key| sketch.frequency(key)), [1, 9]);
    }
}
