//! The warm figures, against caches that were running before the look began.

use std::collections::HashMap;
use std::fmt::Write;

use fastrand::Rng;
use serde_json::Value;

use crate::support::{column, json, run, stdout, unwrapped};

/// A key and its size.
type Read = (u64, u64);

/// Each read comes a millisecond after the last.
fn csv(reads: &[Read]) -> String {
    let mut text = "time_ms,key,size,tenant\n".to_owned();
    for (time, (key, size)) in reads.iter().enumerate() {
        writeln!(text, "{time},{key},{size},app").unwrap();
    }
    text
}

/// Says of each read whether a plain LRU missed it.
fn plain_lru(reads: &[Read], capacity: u64) -> Vec<bool> {
    let (mut last_uses, mut oldest, mut used) = (HashMap::new(), 0, 0);
    let misses = reads.iter().enumerate().map(|(time, &(key, size))| {
        let is_miss = size > capacity || last_uses.insert(key, time).is_none();
        used += if is_miss && size <= capacity { size } else { 0 };
        while used > capacity {
            let (key, size) = reads[oldest];
            if last_uses.get(&key) == Some(&oldest) {
                last_uses.remove(&key);
                used -= size;
            }
            oldest += 1;
        }
        is_miss
    });
    misses.collect()
}

/// The share of the last so many reads that a plain LRU missed.
fn true_ratio(reads: &[Read], last: usize, capacity: u64) -> f64 {
    plain_lru(reads, capacity)[reads.len() - last..].iter().filter(|&&is_miss| is_miss).count() as f64 / last as f64
}

/// The estimate, and the two ends of its band.
fn warm(point: &Value) -> [f64; 3] {
    ["miss_ratio", "low", "high"].map(|field| point["warm"][field].as_f64().unwrap())
}

fn holds(point: &Value, truth: f64) -> bool {
    let [_, low, high] = warm(point);
    (low - 1e-9..=high + 1e-9).contains(&truth)
}

fn points(curve: &Value) -> &[Value] {
    curve["points"].as_array().unwrap()
}

fn listed(sizes: &[u64]) -> String {
    sizes.iter().map(u64::to_string).collect::<Vec<_>>().join(",")
}

fn skewed(random: &mut Rng, keys: u64) -> u64 {
    (random.f64().powi(3) * keys as f64) as u64
}

/// Phases of skewed reads over sets of keys that overlap, of loops, and of scans that may or may not come again. A few
/// objects are too large for the smaller caches.
fn phases(random: &mut Rng, count: usize) -> Vec<Read> {
    let (mut keys, mut unused) = (Vec::new(), 1 << 20);
    while keys.len() < count {
        let (first, range, length) = (500 * random.u64(..3), random.u64(50..2000), random.u64(300..3000));
        match random.u8(..6) {
            0 => keys.extend((0..length).map(|step| first + step % range)),
            1 => keys.extend(10_000..10_000 + length / 3),
            2 => {
                keys.extend(unused..unused + length / 3);
                unused += length;
            }
            _ => keys.extend((0..length).map(|_| first + skewed(random, range))),
        }
    }
    keys[..count].iter().map(|&key| (key, if key % 97 == 5 { 30_000 } else { 50 + key % 100 })).collect()
}

const SIZES: [u64; 6] = [4096, 16_384, 49_152, 131_072, 524_288, 4_194_304];

#[test]
fn the_band_of_lru_holds_a_cache_that_had_other_traffic_first() {
    let mut estimates_held = Vec::new();
    for seed in 0..25 {
        let mut random = Rng::with_seed(seed);
        let (reads, look) = (phases(&mut random, 24_000), random.usize(2000..12_000));
        let flags = ["-", "--policy", "lru", "--engine", "kosmo,exact,rar-cm,olken", "--sizes", &listed(&SIZES)];
        let trace = csv(&reads[reads.len() - look..]);
        let windowed = json(&[&flags[..], &["--by", "tenant", "--window", "4s", "--cache-size", "1"]].concat(), &trace);
        let in_window = windowed["advice"]["reads"].as_u64().unwrap() as usize;
        for (report, last) in [(json(&flags, &trace), look), (windowed, in_window)] {
            let tenants = report["tenants"].as_array().unwrap().iter().map(|tenant| &tenant["curves"][0]);
            let truths = SIZES.map(|size| true_ratio(&reads, last, size));
            let (estimated, certain): (Vec<_>, Vec<_>) =
                report["curves"].as_array().unwrap().iter().partition(|curve| curve["engine"] == "rar-cm");
            for (point, truth) in certain.into_iter().flat_map(|curve| points(curve).iter().zip(truths)) {
                assert!(holds(point, truth), "seed {seed}, last {last}: {truth} for {point}");
            }
            for curve in estimated.into_iter().chain(tenants) {
                estimates_held.extend(points(curve).iter().zip(truths).map(|(point, truth)| holds(point, truth)));
            }
        }
    }
    // RAR-CM estimates each distance, and a tenant's curve is sampled, so their bands promise 95 times in 100.
    let held = estimates_held.iter().filter(|&&is_held| is_held).count();
    assert!(estimates_held.len() == 450 && held >= 428, "{held}");
}

#[test]
fn the_bands_of_policies_with_a_memory_mostly_hold_too() {
    let (seeds, mut held) = (25, HashMap::<String, usize>::new());
    for seed in 0..seeds {
        let (reads, look) = (phases(&mut Rng::with_seed(seed), 36_000), 18_000);
        let report = |reads: &[Read], engine| json(&["-", "--engine", engine, "--sizes", &listed(&SIZES)], csv(reads));
        // `exact` is a plain cache. Its misses in the look are those of the whole, less those that came before.
        let (whole, before) = (report(&reads, "exact"), report(&reads[..look], "exact"));
        for (place, curve) in report(&reads[look..], "kosmo")["curves"].as_array().unwrap().iter().enumerate() {
            let [whole, before] = [&whole, &before].map(|report| column(&report["curves"][place], "miss_ratio"));
            let is_held = |&size: &usize| holds(&points(curve)[size], 2.0 * whole[size] - before[size]);
            *held.entry(curve["policy"].as_str().unwrap().to_owned()).or_default() +=
                (0..SIZES.len()).filter(is_held).count();
        }
    }
    for (policy, least) in [("lru", 100), ("fifo", 95), ("2q", 90), ("s3fifo", 90), ("lfu", 85)] {
        assert!(100 * held[policy] >= least * SIZES.len() * seeds as usize, "{held:?}");
    }
}

#[test]
fn a_quiet_night_and_a_busy_day_are_the_same_reads_at_every_size() {
    let mut random = Rng::with_seed(1);
    let reads: Vec<_> = (0..400_000)
        .map(|step| (skewed(&mut random, if step % 200_000 < 100_000 { 2000 } else { 60_000 }), 1024))
        .collect();
    let sizes = [768 << 10, 1536 << 10, 3 << 20, 6 << 20, 12 << 20];
    let report =
        json(&["-", "--sizes", &listed(&sizes), "--cache-size", "3MiB", "--by", "tenant"], csv(&reads[200_000..]));
    let truths = sizes.map(|size| true_ratio(&reads, 200_000, size));
    for curve in [&report["curves"][0], &report["curves"][5], &report["tenants"][0]["curves"][0]] {
        for (point, truth) in points(curve).iter().zip(truths) {
            assert!(holds(point, truth) && (warm(point)[0] - truth).abs() < 0.02, "{truth} for {point}");
        }
    }
    for (scaled, truth) in report["advice"]["sizes"].as_array().unwrap().iter().zip(&truths[1..]) {
        let [low, high] = ["low", "high"].map(|end| scaled["change"][end].as_f64().unwrap());
        assert!((low..=high).contains(&(truth - truths[2])), "{truth} for {scaled}");
        // The doubt that the two sizes share is left out.
        let width = |point: &Value| warm(point)[2] - warm(point)[1];
        assert!(high - low < width(scaled) + width(&report["advice"]), "{scaled}");
    }
}

#[test]
fn periodic_scans_make_no_sawtooth_and_no_cliff() {
    let mut random = Rng::with_seed(1);
    let read = |step: u64| (if step % 20_000 < 15_000 { skewed(&mut random, 300) } else { 1000 + step }, 100);
    let trace = csv(&(0..60_000).map(read).collect::<Vec<_>>());
    for size in ["100kB", "200kB", "400kB", "600kB"] {
        let report = json(&["-", "--policy", "lru", "--cache-size", size], &trace);
        assert!(!report["advice"]["sentences"].to_string().contains("just short"), "{}", report["advice"]);
        for curve in report["curves"].as_array().unwrap() {
            assert_eq!(curve["cliffs"].as_array().unwrap().len(), 0);
            for [smaller, larger] in points(curve)[2..].array_windows() {
                let ([estimate, _, high], [next_estimate, _, next_high]) = (warm(smaller), warm(larger));
                assert!(next_estimate <= estimate && next_high <= high, "{smaller} {larger}");
                assert!((0.22..0.28).contains(&estimate), "{smaller}");
            }
        }
    }
}

#[test]
fn a_size_that_has_not_filled_has_a_band_that_narrows_as_the_look_grows() {
    let warm_after = |reads: u64| {
        let mut random = Rng::with_seed(3);
        let trace: String = (0..reads).map(|_| format!("{}\n", random.u32(..3000))).collect();
        warm(&json(&["-", "--sizes", "10000"], trace)["curves"][0]["points"][0])
    };
    let ([estimate, low, high], late) = (warm_after(2000), warm_after(100_000));
    assert!(low < 1e-9 && (0.55..high).contains(&estimate), "{estimate} {low} {high}");
    assert_eq!(late, [0.0, 0.0, 0.03]);
}

#[test]
fn a_window_that_begins_after_the_cache_filled_has_no_doubt() {
    let reads: Vec<_> = (0..20_000).map(|step| (step * step % 1009, 1)).collect();
    let report = json(&["-", "--policy", "lru", "--sizes", "256", "--window", "5s"], csv(&reads));
    let point = &report["curves"][0]["points"][0];
    assert_eq!(warm(point), [point["miss_ratio"].as_f64().unwrap(); 3]);
}

#[test]
fn tenants_are_shown_warm_and_with_bands() {
    // A loop of 100 objects, ten times round: a tenth of the reads are in doubt, and a running cache misses none.
    let trace = csv(&(0..1000).map(|step| (step % 100, 10)).collect::<Vec<_>>());
    let row = |flags: &[&str]| {
        let table = stdout(run(flags, &trace));
        table.lines().find(|line| line.starts_with("app")).unwrap().split_whitespace().last().unwrap().to_owned()
    };
    assert_eq!(
        [row(&["report", "-", "--by", "tenant"]), row(&["allocate", "-", "--budget", "2000"])],
        ["0.0-10.0%"; 2]
    );
    let split = json(&["allocate", "-", "--budget", "2000"], &trace);
    assert_eq!((warm(&split["tenants"][0]), &split["tenants"][0]["miss_ratio"]), ([0.0, 0.0, 0.1], &0.1.into()));
}

#[test]
fn the_sample_opens_with_the_least_that_any_size_misses() {
    let report = unwrapped(run(&["report", "assets/sample.csv", "--full"], ""));
    let lines: Vec<_> = report.lines().skip(1).collect();
    assert!(lines[0].starts_with("The least that any size misses is about "), "{report}");
    let middle = lines[1].split(", ").find_map(|part| part.strip_suffix(" within 3")).unwrap();
    assert!(report.contains(&format!("With {middle}, ")) && report.contains("; twice saves "), "{report}");
}
