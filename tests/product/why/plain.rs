//! The causes, the families and the TTL changes, held against a plain cache.

use std::collections::HashMap;
use std::time::Duration;

use mrctop::{Config, Event, Monitor, Sample, Snapshot};

const PATTERNS: [&str; 4] = ["item:*", "user:*:feed", "visit:*", "flag:*"];
const TTLS: [u64; 4] = [40_000, 4000, 20_000, 0];

/// A window of this length starts at the middle of the traffic, since it moves in twentieths.
const HALF: u64 = 100_000;

#[derive(Clone, Copy, PartialEq)]
enum Op {
    Get,
    Set,
    Delete,
}

#[derive(Clone, Copy)]
struct Request {
    millis: u64,
    op: Op,
    key: (usize, u64),
    size: u64,
}

/// No write soon follows a read of its key, since that would be taken to fill a miss.
fn traffic(seed: u64, count: u64, keys: f64) -> Vec<Request> {
    let (mut random, mut last_read) = (fastrand::Rng::with_seed(seed), HashMap::new());
    let request = |step: u64| {
        let (millis, family) = (step * 2 * HALF / count, [0, 0, 0, 1, 1, 2, 2, 3][random.usize(..8)]);
        let key = (family, if family == 3 { random.u64(..12) } else { (keys * random.f64().powi(3)) as u64 });
        let op = match (family, random.u8(..10)) {
            (1, 0) => Op::Delete,
            (2, 0..4) if last_read.get(&key).is_none_or(|read| millis > read + 2000) => Op::Set,
            _ => Op::Get,
        };
        last_read.extend((op == Op::Get).then_some((key, millis)));
        Request { millis, op, key, size: 100 << (key.1 % 4 + family as u64) }
    };
    (0..count).map(request).collect()
}

/// Each figure is by family, and of the time from `from` on.
#[derive(Default)]
struct Tally {
    reads: [f64; 4],
    misses: [f64; 4],
    memory: [f64; 4],
    left: [f64; 4],
    unread: [f64; 4],
    causes: HashMap<&'static str, f64>,
}

struct Resident {
    request: Request,
    expiry: u64,
    was_hit: bool,
}

struct Plain {
    from: u64,
    tally: Tally,
    /// The next to be evicted is first.
    residents: Vec<Resident>,
    gone: HashMap<(usize, u64), &'static str>,
}

impl Plain {
    fn remove(&mut self, index: usize, cause: &'static str, now: u64) {
        let Resident { request: Request { key, size, millis, .. }, was_hit, .. } = self.residents.remove(index);
        self.gone.insert(key, cause);
        self.tally.memory[key.0] += (size * now.saturating_sub(millis.max(self.from))) as f64;
        if now >= self.from && cause != "end" {
            self.tally.left[key.0] += size as f64;
            self.tally.unread[key.0] += if was_hit { 0.0 } else { size as f64 };
        }
    }
}

fn simulate(traffic: &[Request], is_lru: bool, limit: u64, from: u64, scaled: (usize, f64)) -> Tally {
    let mut cache = Plain { from, tally: Tally::default(), residents: Vec::new(), gone: HashMap::new() };
    for &request @ Request { millis, op, key, size } in traffic {
        while let Some(due) = cache.residents.iter().position(|resident| resident.expiry <= millis) {
            cache.remove(due, "expired", cache.residents[due].expiry);
        }
        let found = cache.residents.iter().position(|resident| resident.request.key == key);
        if op == Op::Get && millis >= from {
            cache.tally.reads[key.0] += 1.0;
            if found.is_none() {
                cache.tally.misses[key.0] += 1.0;
                *cache.tally.causes.entry(cache.gone.get(&key).unwrap_or(&"first_touch")).or_default() += 1.0;
            }
        }
        let ttl = (TTLS[key.0] as f64 * if scaled.0 == key.0 { scaled.1 } else { 1.0 }) as u64;
        let expiry = if ttl > 0 { millis + ttl } else { u64::MAX };
        match (found, op) {
            (Some(index), Op::Delete) => cache.remove(index, "deleted", millis),
            (None, Op::Delete) => {}
            (Some(index), _) => {
                let resident = &mut cache.residents[index];
                if op == Op::Get {
                    resident.was_hit = true
                } else {
                    resident.expiry = expiry
                }
                cache.residents[index..].rotate_left(usize::from(is_lru));
            }
            (None, _) => {
                while cache.residents.iter().map(|resident| resident.request.size).sum::<u64>() + size > limit {
                    cache.remove(0, "evicted", millis);
                }
                cache.residents.push(Resident { request, expiry, was_hit: false });
            }
        }
    }
    let end = traffic[traffic.len() - 1].millis;
    (0..cache.residents.len()).rev().for_each(|index| cache.remove(index, "end", end));
    Tally { memory: cache.tally.memory.map(|held| held / (end - from) as f64), ..cache.tally }
}

fn replay(traffic: &[Request], policy: &str, change: impl FnOnce(&mut Config)) -> Snapshot {
    let mut config = Config::default();
    config.policies = vec![policy.parse().unwrap()];
    change(&mut config);
    let monitor = Monitor::start(config).unwrap();
    let mut recorder = monitor.recorder("traffic");
    for &Request { millis, op, key: (family, number), size } in traffic {
        let key = PATTERNS[family].replace('*', &number.to_string());
        let event = [Event::read, Event::write, Event::delete][op as usize](&key);
        recorder.record(event.size(size).ttl(Duration::from_millis(TTLS[family])).time(Duration::from_millis(millis)));
    }
    drop(recorder);
    monitor.finish().unwrap()
}

fn sum(values: [f64; 4]) -> f64 {
    values.iter().sum()
}

#[test]
fn an_unsampled_run_is_a_plain_cache() {
    // The second size is reached only by the cache with longer TTLs, and late.
    let cases =
        [("lru", Some(120_000), 0), ("lru", Some(620_000), HALF), ("lru", None, 0), ("fifo", Some(120_000), HALF)];
    for (seed, (policy, limit, from)) in (1..).zip(cases) {
        let traffic = traffic(seed, 10_000, 400.0);
        let why = replay(&traffic, policy, |config| {
            (config.sample, config.cache_size) = (Sample::Off, limit);
            config.window = (from > 0).then_some(Duration::from_millis(HALF));
        })
        .why;
        let plain =
            |limit: Option<u64>, scaled| simulate(&traffic, policy == "lru", limit.unwrap_or(1 << 60), from, scaled);
        let (real, unlimited) = (plain(limit, (0, 1.0)), plain(None, (0, 1.0)));
        let (reads, causes) = (sum(real.reads), why.causes.unwrap());
        let assert_reads = |name: &str, share: f64, count: f64| {
            assert!(
                (share * reads - count).abs() < 1e-6,
                "{policy} at {limit:?}, {name}: {} and {count}",
                share * reads
            );
        };
        let assert_bytes =
            |found: f64, right: f64| assert!((found - right).abs() <= 0.001 * sum(real.memory), "{found} and {right}");
        assert_reads("evicted", causes.evicted, (sum(real.misses) - sum(unlimited.misses)).max(0.0));
        for (cause, share) in
            [("first_touch", causes.first_touch), ("expired", causes.expired), ("deleted", causes.deleted)]
        {
            assert_reads(cause, share, unlimited.causes[cause]);
        }
        assert_eq!(why.families.len(), 4);
        for (index, pattern) in PATTERNS.into_iter().enumerate() {
            let family = why.families.iter().find(|family| family.pattern == pattern).unwrap();
            assert_reads(pattern, family.read_share.unwrap(), real.reads[index]);
            assert_reads(pattern, family.miss_share.unwrap().miss_ratio, real.misses[index]);
            assert_bytes(family.memory as f64, real.memory[index]);
            let unread = (real.left[index] > 0.0).then(|| real.unread[index] / real.left[index]);
            assert!((family.unread_share.unwrap_or(9.0) - unread.unwrap_or(9.0)).abs() < 0.01, "{pattern}");
            assert_eq!(family.ttl.unwrap_or_default(), Duration::from_millis(TTLS[index]));
            assert_eq!(family.ttl_changes.len(), if TTLS[index] > 0 { 2 } else { 0 });
            for change in &family.ttl_changes {
                let changed = plain(limit, (index, change.scale));
                assert_reads(pattern, change.miss_ratio_change, sum(changed.misses) - sum(real.misses));
                assert_bytes(change.memory_change as f64, sum(changed.memory) - sum(real.memory));
                assert!(change.settled);
            }
        }
    }
}

#[test]
fn under_every_policy_the_causes_sum_to_the_exact_miss_ratio() {
    let traffic = traffic(5, 10_000, 400.0);
    let policies =
        "lru lfu fifo 2q s3fifo lrfu mru sieve clock arc scp landlord redis-lru redis-lfu memcached tinylfu w-tinylfu";
    for policy in policies.split(' ') {
        let snapshot = replay(&traffic, policy, |config| {
            (config.sample, config.cache_size, config.max_size) = (Sample::Off, Some(120_000), Some(120_000));
            config.engines = vec!["exact".parse().unwrap()];
        });
        let (total, exact) = (snapshot.why.causes.unwrap().total(), snapshot.curves[0].miss_ratio(120_000).unwrap());
        let memory: u64 = snapshot.why.families.iter().map(|family| family.memory).sum();
        assert!(
            (total - exact).abs() < 0.005 && (60_000..=120_000).contains(&memory),
            "{policy}: {total}, {exact}, {memory}"
        );
    }
}

#[test]
fn a_sampled_run_holds_the_unsampled_one_in_its_bands_at_any_number_of_threads() {
    let traffic = traffic(6, 400_000, 200_000.0);
    let run = |sample, seed, threads| {
        let snapshot = replay(&traffic, "lru", |config| {
            (config.sample, config.seed, config.threads, config.cache_size) =
                (sample, seed, Some(threads), Some(40 << 20));
        });
        snapshot.why
    };
    let (truth, mut inside) = (run(Sample::Off, 0, 2), Vec::new());
    let runs =
        [run(Sample::Auto, 1, 1), run(Sample::Auto, 1, 3), run(Sample::Auto, 2, 2), run(Sample::Objects(3000), 3, 2)];
    assert_eq!(format!("{:?}", runs[0]), format!("{:?}", runs[1]));
    for (found, right) in runs[1..].iter().flat_map(|why| why.families.iter().zip(&truth.families)) {
        let (band, ratio) = (found.miss_share.unwrap(), right.miss_share.unwrap().miss_ratio);
        assert!(found.pattern == right.pattern && band.low < band.high && band.high - band.low < 0.12, "{found:?}");
        assert!((found.read_share.unwrap() - right.read_share.unwrap()).abs() < 0.01, "{found:?}");
        assert!(found.memory.abs_diff(right.memory) < 3 << 20, "{found:?}");
        inside.push((band.low..=band.high).contains(&ratio));
        for (found, right) in found.ttl_changes.iter().zip(&right.ttl_changes) {
            inside.push((found.low..=found.high).contains(&right.miss_ratio_change));
        }
    }
    assert!(inside.len() == 30 && inside.iter().filter(|is_inside| **is_inside).count() >= 27, "{inside:?}");
}

#[test]
fn objects_whose_sizes_keep_changing_do_not_miss_for_that() {
    let (mut traffic, mut random) = (traffic(7, 400_000, 400_000.0), fastrand::Rng::with_seed(1));
    // The items are far larger than the rest and some are hot. Each response is compressed or not, by chance.
    for request in traffic.iter_mut().filter(|request| request.key.0 == 0) {
        (request.key.1, request.size) =
            (100_000f64.powf(random.f64()) as u64, if random.bool() { 5000 } else { 40_000 });
    }
    let missed = |sample| {
        let why = replay(&traffic, "lru", |config| config.sample = sample).why;
        why.families.iter().find(|family| family.pattern == PATTERNS[0]).unwrap().miss_share.unwrap()
    };
    let (band, right) = (missed(Sample::Auto), missed(Sample::Off).miss_ratio);
    assert!((band.low..band.high).contains(&right) && (band.miss_ratio - right).abs() < 0.005, "{band:?} and {right}");
}
