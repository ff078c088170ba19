//! The model beside the servers' own counts, and the credit for attaching to a warm cache.
//!
//! A key that is new to us may have been in the cache all along. Until we have seen as much data as
//! the servers held when we came, the misses that we count and they do not are such keys. They are
//! credited as hits at the servers' size. In a smaller cache, such a key lay below all that we had
//! seen so far, at an unknown depth, and is credited in proportion.

use std::collections::BTreeMap;

use super::Evidence;
use crate::curve::{Band, Curve};
use crate::engine::{Profile, Tally};
use crate::snapshot::Server;

/// The estimate has also settled once first touches are this rare, over this many reads.
const RARE: f64 = 0.01;
const ENOUGH_READS: f64 = 5000.0;

const CREDIT_POINTS: u64 = 32;

#[derive(Clone, Copy, Debug, Default)]
pub struct ServerStats {
    /// The memory that it has for data, if it has a limit.
    pub cache_size: Option<u64>,
    /// What it held when we attached.
    pub data_at_start: u64,
    pub keys_at_start: u64,
    /// While we were attached.
    pub hits: u64,
    pub misses: u64,
}

/// What the model of the policy in use has seen so far.
pub struct Progress {
    /// At the servers' size.
    pub misses: f64,
    pub traffic: Tally,
    pub seen_bytes: f64,
    pub first_reads: f64,
}

#[derive(Default)]
pub struct Warmth {
    servers: BTreeMap<String, ServerStats>,
    credit: Profile,
    seen_bytes: f64,
    /// Reads and first reads when their ratio was last looked at.
    looked_at: (f64, f64),
    settled: bool,
}

impl Warmth {
    pub fn update(&mut self, name: String, stats: ServerStats) {
        self.servers.insert(name, stats);
    }

    fn together(&self) -> Option<ServerStats> {
        self.servers.values().copied().reduce(|a, b| ServerStats {
            cache_size: a.cache_size.zip(b.cache_size).map(|(a, b)| a + b),
            data_at_start: a.data_at_start + b.data_at_start,
            keys_at_start: a.keys_at_start + b.keys_at_start,
            hits: a.hits + b.hits,
            misses: a.misses + b.misses,
        })
    }

    pub fn is_warming(&self) -> bool {
        self.together().is_some_and(|all| all.keys_at_start > 0 && self.seen_bytes < all.data_at_start as f64)
    }

    pub fn learn(&mut self, progress: &Progress) {
        let Some(all) = self.together().filter(|all| all.hits + all.misses > 0) else { return };
        let (data, reads) = (all.data_at_start, progress.traffic.reads);
        // As a ratio, because the server's counts and our stream are never quite in step.
        let true_misses = reads * all.misses as f64 / (all.hits + all.misses) as f64;
        let due = (progress.misses - true_misses).clamp(0.0, progress.first_reads.min(all.keys_at_start as f64));
        let more = progress.traffic * ((due - self.credit.at(u64::MAX).reads) / reads.max(1.0));
        let seen = self.seen_bytes.midpoint(progress.seen_bytes.min(data as f64));
        let size = |step| (u128::from(data) * u128::from(step) / u128::from(CREDIT_POINTS)) as u64;
        let credited = (0..=CREDIT_POINTS).map(size).map(|size| {
            let within =
                if size == data { 1.0 } else { ((size as f64 - seen) / (data as f64 - seen).max(1.0)).max(0.0) };
            (size, self.credit.at(size) + more * within)
        });
        let mut misses: Vec<_> = credited.collect();
        misses.dedup_by_key(|point| point.0);
        self.credit.misses = misses;
        self.seen_bytes = progress.seen_bytes;
        if reads - self.looked_at.0 >= ENOUGH_READS {
            self.settled |= progress.first_reads - self.looked_at.1 < RARE * (reads - self.looked_at.0);
            self.looked_at = (reads, progress.first_reads);
        }
    }

    /// The size to which the credit applies in full.
    pub fn cache_size(&self) -> u64 {
        self.together().and_then(|all| all.cache_size).unwrap_or(u64::MAX)
    }

    pub fn data_at_start(&self) -> u64 {
        self.together().map_or(0, |all| all.data_at_start)
    }

    /// `None` if there is no server.
    pub fn credit(&self) -> Option<Credit> {
        self.together().map(|_| Credit { hits: self.credit.clone(), cache_size: self.cache_size() })
    }

    pub fn beside(&self, curve: &Curve) -> Option<Server> {
        self.together().map(|all| Server {
            cache_size: all.cache_size,
            miss_ratio: (all.hits + all.misses > 0).then(|| all.misses as f64 / (all.hits + all.misses) as f64),
            predicted_miss_ratio: curve.miss_ratio(all.cache_size.unwrap_or(u64::MAX)),
            settled: self.settled || !self.is_warming(),
            data_at_start: all.data_at_start,
        })
    }
}

/// First touches that the servers hit, by the size from which a cache would have.
#[derive(Clone, Debug, Default)]
pub struct Credit {
    pub hits: Profile,
    cache_size: u64,
}

impl Credit {
    pub fn since(&self, earlier: Option<&Self>) -> Self {
        Self { hits: earlier.map_or_else(|| self.hits.clone(), |earlier| self.hits.since(&earlier.hits)), ..*self }
    }

    /// Adds what attaching to a running cache leaves unknown.
    pub(super) fn widened(&self, band: Band, size: u64, evidence: &Evidence<'_>) -> Band {
        let share = |size| (self.hits.at(size).reads / evidence.traffic.reads).max(0.0);
        let (here, all) = (share(size), share(u64::MAX));
        let (mut below, mut above) = (band.miss_ratio - band.low, band.high - band.miss_ratio);
        if self.hits.misses.last().is_some_and(|data| size < data.0) {
            // The credited keys may have lain at any depth.
            (below, above) = (below + (all - here).max(0.0), above + here);
        } else if size > self.cache_size && evidence.growth.filled(size).is_none() {
            // A larger cache might have held any key that is new to us.
            below += evidence.recent_first_touches();
        }
        Band::around(band.miss_ratio, below, above)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn first_touches_that_the_server_hit_are_credited_at_its_size() {
        let reads = |reads| Tally { reads, ..Tally::default() };
        let mut warmth = Warmth::default();
        warmth.update(
            "a".into(),
            ServerStats { cache_size: Some(4000), data_at_start: 3200, keys_at_start: 320, hits: 90, misses: 10 },
        );
        assert!(warmth.is_warming());
        warmth.learn(&Progress { misses: 100.0, traffic: reads(100.0), seen_bytes: 1000.0, first_reads: 100.0 });
        let hits = warmth.credit().unwrap().hits;
        assert_eq!([hits.at(100).reads, hits.at(4000).reads], [0.0, 90.0]);
        assert!((1.0..90.0).contains(&hits.at(2000).reads));
        warmth.learn(&Progress { misses: 100.0, traffic: reads(100.0), seen_bytes: 3200.0, first_reads: 100.0 });
        assert!(!warmth.is_warming());
    }
}
