//! Each engine against the plain caches, and those against the papers.

use super::Engine;
use super::testing::{Mix, accesses, letters, modelled, read, rule, settings, simulated, workload};
use crate::sample::{Op, Slot};

fn assert_equal_at_every_rung(engine: Engine, policies: &[&str], seeds: u64) {
    for seed in 0..seeds {
        let mix = [Mix::ALL, Mix::default(), Mix { ttls: false, ..Mix::ALL }, Mix { sizes: false, ..Mix::ALL }];
        let ops = workload(seed, 3000, mix[seed as usize % 4]);
        for policy in policies {
            let rungs = modelled(engine, policy, &ops).misses;
            assert!(rungs.len() >= 64, "rungs must have been born and thinned");
            for (size, misses) in rungs {
                assert_eq!(misses, simulated(policy, size, &ops).misses, "{policy} at {size}, seed {seed}");
            }
        }
    }
}

#[test]
fn a_model_stays_the_same_size_while_keys_come_and_go() {
    let mut model = Engine::Kosmo.build(rule("fifo"), &settings()).unwrap();
    let mut memory = Vec::new();
    for slot in 0..200_000 {
        model.apply(&[Op::Access(read(slot, 100, slot.into())), Op::Delete(slot.wrapping_sub(500))]);
        memory.extend((slot % 1000 == 0).then(|| model.memory()));
    }
    assert!(memory[100..].iter().max() <= memory[..100].iter().max(), "{memory:?}");
}

#[test]
fn kosmo_equals_a_plain_cache_at_every_rung() {
    let policies = ["lru", "fifo", "lfu", "2q", "2q-0.1-2", "s3fifo", "mru", "lrfu", "lrfu-2-0.01"];
    assert_equal_at_every_rung(Engine::Kosmo, &policies, 16);
}

#[test]
fn kosmo_equals_a_plain_cache_when_sizes_begin_to_vary_late() {
    let mut ops = workload(1, 3000, Mix { sizes: true, ..Mix::default() });
    for op in &mut ops[..1500] {
        if let Op::Access(access) = op {
            access.size = 5;
        }
    }
    for policy in ["lru", "fifo", "lfu", "2q", "s3fifo"] {
        for (size, misses) in modelled(Engine::Kosmo, policy, &ops).misses {
            assert_eq!(misses, simulated(policy, size, &ops).misses, "{policy} at {size}");
        }
    }
}

#[test]
fn minisim_equals_a_plain_cache_at_every_rung() {
    assert_equal_at_every_rung(
        Engine::MiniSim,
        &["lru", "lfu", "2q", "s3fifo", "sieve", "clock", "landlord", "opt", "tinylfu"],
        4,
    );
}

fn assert_equal_at_small_sizes(engine: Engine, policy: &str, mix: Mix) {
    for seed in 0..6 {
        let ops = workload(seed, 2000, mix);
        let profile = modelled(engine, policy, &ops);
        for size in (1..250).step_by(3) {
            assert_eq!(
                profile.at(size),
                simulated(policy, size, &ops).misses,
                "{engine} {policy} at {size}, seed {seed}"
            );
        }
    }
}

#[test]
fn stack_distances_equal_a_plain_cache() {
    let churn = Mix { writes: true, deletes: true, ..Mix::default() };
    assert_equal_at_small_sizes(Engine::Olken, "lru", churn);
    assert_equal_at_small_sizes(Engine::Mattson, "lru", churn);
    assert_equal_at_small_sizes(Engine::Mattson, "opt", Mix::default());
    assert_equal_at_small_sizes(Engine::Mattson, "scp", Mix { costs: true, ..churn });
}

#[test]
fn approximate_lru_engines_stay_near_a_plain_cache() {
    let ops = workload(1, 30_000, Mix::default());
    for engine in [Engine::RarCm, Engine::Aet, Engine::CounterStacks, Engine::KosmoPaper] {
        let ops = if engine == Engine::KosmoPaper { &ops[..5000] } else { &ops[..] };
        let profile = modelled(engine, "lru", ops);
        for size in [200, 400, 800, 1600, 6000] {
            let error = (profile.at(size).reads - simulated("lru", size, ops).misses.reads) / ops.len() as f64;
            assert!(error.abs() < 0.025, "{engine} is off by {error} at {size}");
        }
    }
}

/// Table 1 of the Kosmo paper: in the end the cache of 3 holds `e`, and the cache of 4 does not.
#[test]
fn lfu_violates_inclusion_as_in_the_kosmo_paper() {
    let misses = |trace| modelled(Engine::Kosmo, "lfu", &letters(trace));
    let (before, after) = (misses("abcdadbef"), misses("abcdadbefe"));
    assert_eq!([before.at(3).reads, before.at(4).reads], [8.0, 6.0]);
    assert_eq!([after.at(3).reads, after.at(4).reads], [8.0, 7.0]);
}

/// The OSCA paper's trace has a re-access ratio of 40%, at reuse distances 2, 1, 3 and 5.
#[test]
fn rar_cm_finds_the_distances_of_the_osca_paper() {
    let profile = modelled(Engine::RarCm, "lru", &letters("ABCDBDEFBA"));
    assert_eq!([1, 2, 3, 4, 5, 6].map(|size| profile.at(size).reads), [10.0, 9.0, 8.0, 7.0, 7.0, 6.0]);
}

#[test]
fn fifo_shows_beladys_anomaly() {
    let profile = modelled(Engine::Kosmo, "fifo", &letters("abcdabeabcde"));
    assert_eq!([profile.at(3).reads, profile.at(4).reads], [9.0, 10.0]);
}

/// Takes out the lowest value. The vector is in order of last use, so the oldest loses a tie.
fn evict_lowest(cache: &mut Vec<(Slot, u64, f64)>, value: impl Fn(&(Slot, u64, f64)) -> f64) -> f64 {
    let lowest = cache.iter().map(&value).fold(f64::INFINITY, f64::min);
    cache.remove(cache.iter().position(|item| value(item) == lowest).unwrap());
    lowest
}

/// The thesis's Algorithm 4, line by line. Returns the cost paid.
fn plain_scp(size: usize, ops: &[Op]) -> f64 {
    let (mut cache, mut paid) = (Vec::<(Slot, u64, f64)>::new(), 0.0);
    for access in accesses(ops) {
        let cost = f64::from(access.cost);
        cache.iter_mut().for_each(|item| item.2 -= cost);
        if let Some(place) = cache.iter().position(|item| item.0 == access.slot) {
            cache.remove(place);
        } else {
            paid += cost;
            if cache.len() == size {
                evict_lowest(&mut cache, |item| item.2);
            }
        }
        cache.push((access.slot, 1, cost));
    }
    paid
}

/// The thesis's Algorithm 1, with full credit on a hit. Returns the cost paid.
fn plain_landlord(size: u64, ops: &[Op]) -> f64 {
    let (mut cache, mut paid) = (Vec::<(Slot, u64, f64)>::new(), 0.0);
    for access in accesses(ops) {
        let cost = f64::from(access.cost);
        if let Some(place) = cache.iter().position(|item| item.0 == access.slot) {
            cache.remove(place);
        } else {
            paid += cost;
            while cache.iter().map(|item| item.1).sum::<u64>() + access.size > size {
                let delta = evict_lowest(&mut cache, |item| item.2 / item.1 as f64);
                cache.iter_mut().for_each(|item| item.2 -= delta * item.1 as f64);
            }
        }
        cache.push((access.slot, access.size, cost));
    }
    paid
}

#[test]
fn scp_in_one_pass_equals_algorithm_4_at_each_size() {
    for seed in 0..4 {
        let ops = workload(seed, 2000, Mix { costs: true, ..Mix::default() });
        let profile = modelled(Engine::Mattson, "scp", &ops);
        (1..200)
            .for_each(|size| assert_eq!(profile.at(size).cost, plain_scp(size as usize, &ops), "{size}, seed {seed}"));
    }
}

#[test]
fn landlord_equals_algorithm_1() {
    for seed in 0..4 {
        let mut ops = workload(seed, 2000, Mix { costs: true, ..Mix::default() });
        // Powers of two, so that both ways of doing the sums are exact.
        for op in &mut ops {
            if let Op::Access(access) = op {
                access.size = 1 << (access.slot % 4);
            }
        }
        for size in (8..400).step_by(7) {
            assert_eq!(
                simulated("landlord", size, &ops).misses.cost,
                plain_landlord(size, &ops),
                "{size}, seed {seed}"
            );
        }
    }
}
