//! A family's hottest and largest keys of late.

/// So many keys' reads are counted. The coldest of them gives way to another key.
const COUNTED: usize = 64;

/// So many of the largest keys are kept.
const LARGEST: usize = 8;

/// The counts are halved each time that they sum to this many glimpses, so that a key which has cooled gives way.
const HALVED_AT: f64 = 8192.0;

/// A key is called hot only after so many glimpses of it. Fewer may be chance.
const LEAST_GLIMPSES: f64 = 8.0;

/// A large key is dropped if it was not seen in the last two turns, each of so many of the family's keys. It may have
/// left the cache.
const KEYS_A_TURN: u32 = 1 << 15;

#[derive(Clone)]
struct Hot {
    hash: u64,
    key: Vec<u8>,
    /// Its glimpses since it took its place, and those that the keys before it had there.
    own: f64,
    inherited: f64,
}

#[derive(Clone)]
struct Large {
    key: Vec<u8>,
    size: u64,
    is_recent: bool,
}

/// A new key takes the coldest one's place only by chance, and the less likely the hotter that is. The many keys that
/// are read once then cannot push the hot ones out (Ben Basat and others, INFOCOM 2017).
#[derive(Clone, Default)]
pub struct KeyRanking {
    hot: Vec<Hot>,
    glimpses: f64,
    /// The chances so far, less one for each key that was let in. That lets in as many as drawing lots would.
    credit: f64,
    /// The largest is first.
    large: Vec<Large>,
    keys_in_turn: u32,
}

impl KeyRanking {
    pub fn glimpse(&mut self, hash: u64, key: &[u8]) {
        self.glimpses += 1.0;
        let count = |hot: &Hot| hot.own + hot.inherited;
        if let Some(hot) = self.hot.iter_mut().find(|hot| hot.hash == hash) {
            hot.own += 1.0;
        } else if self.hot.len() < COUNTED {
            self.hot.push(Hot { hash, key: key.to_vec(), own: 1.0, inherited: 0.0 });
        } else if let Some(coldest) = self.hot.iter_mut().min_by(|a, b| count(a).total_cmp(&count(b))) {
            self.credit += 1.0 / (count(coldest) + 1.0);
            if self.credit >= 1.0 {
                self.credit -= 1.0;
                (coldest.hash, coldest.own, coldest.inherited) = (hash, 1.0, count(coldest));
                key.clone_into(&mut coldest.key);
            }
        }
        if self.glimpses >= HALVED_AT {
            self.glimpses /= 2.0;
            self.hot.iter_mut().for_each(|hot| (hot.own, hot.inherited) = (hot.own / 2.0, hot.inherited / 2.0));
        }
    }

    pub fn see_size(&mut self, key: &[u8], size: u64) {
        self.keys_in_turn = (self.keys_in_turn + 1) % KEYS_A_TURN;
        if self.keys_in_turn == 0 {
            self.large.retain_mut(|large| std::mem::take(&mut large.is_recent));
        }
        match self.large.iter().position(|large| large.key == key) {
            Some(known) => (self.large[known].size, self.large[known].is_recent) = (size, true),
            None if self.large.get(LARGEST - 1).is_some_and(|least| size <= least.size) => return,
            None => self.large.push(Large { key: key.to_vec(), size, is_recent: true }),
        }
        self.large.sort_by_key(|large| std::cmp::Reverse(large.size));
        self.large.truncate(LARGEST);
    }

    /// Lists the hot keys, each with the least share of the reads that it may have had.
    pub fn hottest(&self) -> impl Iterator<Item = (&[u8], f64)> {
        self.hot.iter().filter(|hot| hot.own >= LEAST_GLIMPSES).map(|hot| (&hot.key[..], hot.own / self.glimpses))
    }

    pub fn largest(&self) -> impl Iterator<Item = (&[u8], u64)> {
        self.large.iter().map(|large| (&large.key[..], large.size))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_keys_that_a_plain_count_does_and_follows_a_change() {
        let (mut random, mut ranking) = (fastrand::Rng::with_seed(1), KeyRanking::default());
        for (hottest, sizes) in [(7u64, 1), (9, 0)] {
            for _ in 0..100_000 {
                let key = if random.u8(..100) == 0 { hottest } else { random.u64(100..5000) };
                ranking.glimpse(key, key.to_string().as_bytes());
                ranking.see_size(key.to_string().as_bytes(), if sizes == 1 { key } else { 5000 - key });
            }
            let hot: Vec<_> = ranking.hottest().collect();
            let hottest_found = hot.iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
            assert!(hottest_found.0 == hottest.to_string().as_bytes() && (hottest_found.1 - 0.01).abs() < 0.004);
            let largest: Vec<_> = ranking.largest().map(|key| key.1).collect();
            assert_eq!(largest[..2], if sizes == 1 { [4999, 4998] } else { [4991, 4900] });
        }
    }
}
