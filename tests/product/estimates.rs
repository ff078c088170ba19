//! The default sample against `exact`, on traffic that is large enough to be sampled.

use std::fmt::Write;

use serde_json::Value;

use crate::support::{Folder, column, json};

/// Seeded traffic, as CSV.
struct Traffic {
    random: fastrand::Rng,
    keys: u64,
    events: u64,
    text: String,
}

impl Traffic {
    fn over(keys: u64) -> Self {
        Self { random: fastrand::Rng::with_seed(11), keys, events: 0, text: "time_ms,op,key,size,ttl\n".to_owned() }
    }

    fn skewed_key(&mut self) -> u64 {
        (self.random.f64().powi(4) * self.keys as f64) as u64
    }

    /// A size or a TTL of 0 is none.
    fn add(&mut self, op: &str, key: u64, size: u64, ttl: u64) {
        self.events += 1;
        writeln!(self.text, "{},{op},{key},{size},{ttl}", self.events).unwrap();
    }
}

/// From 64 bytes to 2 MiB. One object in a hundred holds half of the bytes.
fn size_of(key: u64, version: u64) -> u64 {
    let draw = fastrand::Rng::with_seed(key.wrapping_mul(0x9e37_79b9_7f4a_7c15) ^ version).f64();
    ((64.0 / draw.powf(0.9)) as u64).min(2 << 20)
}

/// Reads with no size, each first one followed by the write that fills it.
fn sizes_on_writes(keys: u64) -> Traffic {
    let (mut traffic, mut seen) = (Traffic::over(keys), vec![false; keys as usize]);
    for _ in 0..2 * keys {
        let key = traffic.skewed_key();
        traffic.add("get", key, 0, 0);
        if !std::mem::replace(&mut seen[key as usize], true) {
            traffic.add("set", key, size_of(key, 0), 0);
        }
    }
    traffic
}

/// As in Twitter's traces: a hit gives its size, and a miss gives 0.
fn misses_of_size_0(keys: u64) -> Traffic {
    let (mut traffic, mut last_use) = (Traffic::over(keys), vec![0; keys as usize]);
    for step in keys..3 * keys {
        let key = traffic.skewed_key();
        let is_hit = step - std::mem::replace(&mut last_use[key as usize], step) < keys / 4;
        traffic.add("get", key, if is_hit { size_of(key, 0) } else { 0 }, 0);
        if !is_hit {
            traffic.add("set", key, size_of(key, 0), 0);
        }
    }
    traffic
}

/// Every fifth event finds its object at a wholly new size, on a read or a write.
fn changing_sizes(keys: u64) -> Traffic {
    let (mut traffic, mut versions) = (Traffic::over(keys), vec![0; keys as usize]);
    for _ in 0..5 * keys / 2 {
        let (key, kind) = (traffic.skewed_key(), traffic.random.u8(..10));
        versions[key as usize] += u64::from(kind < 2);
        traffic.add(if kind == 0 { "set" } else { "get" }, key, size_of(key, versions[key as usize]), 0);
    }
    traffic
}

/// Deletes carry no size, and half of the objects expire.
fn deletes_and_ttls(keys: u64) -> Traffic {
    let mut traffic = Traffic::over(keys);
    for _ in 0..5 * keys / 2 {
        let key = traffic.skewed_key();
        let ttl = key % 2 * keys / 4000;
        match traffic.random.u8(..10) {
            0 => traffic.add("del", key, 0, 0),
            1 => traffic.add("set", key, size_of(key, 0), ttl),
            _ => traffic.add("get", key, size_of(key, 0), ttl),
        }
    }
    traffic
}

/// Holds the default engines against the truth, at sizes from 1/500 of the data to half. Errors are
/// averaged over the seeds, which leaves the rules' bias and less of the luck of the sample.
#[track_caller]
fn assert_near_exact(traffic: &Traffic, worst: f64, seeds: u8) {
    let folder = Folder::new();
    let trace = folder.append("trace.csv", &traffic.text);
    let data = json(&[&trace, "--engine", "aet", "--sample", "off"], "")["working_set"]["size"].as_u64().unwrap();
    let sizes = [500, 100, 30, 8, 2].map(|share| (data / share).to_string()).join(",");
    let report = |flag, value: &str| json(&[&trace, "--policy", "lru,fifo,s3fifo", "--sizes", &sizes, flag, value], "");
    let (exact, mut errors) = (report("--engine", "exact"), [0.0; 15]);
    for seed in 0..seeds {
        for (sum, error) in errors.iter_mut().zip(kosmo_errors(&report("--seed", &seed.to_string()), &exact)) {
            *sum += error / f64::from(seeds);
        }
    }
    let mean = errors.iter().map(|error| error.abs()).sum::<f64>() / errors.len() as f64;
    assert!(mean < worst / 4.0 && errors.iter().all(|error| error.abs() < worst), "{errors:?}");
}

/// Also checks the working set, and every engine's bands.
#[track_caller]
fn kosmo_errors(sampled: &Value, exact: &Value) -> Vec<f64> {
    assert!(sampled["sample_rate"].as_f64().unwrap() < 0.05);
    assert!(sampled["tracked_objects"].as_u64().unwrap() < exact["working_set"]["objects"].as_u64().unwrap());
    for (field, within) in [("objects", 0.02), ("size", 0.05)] {
        let ratio = sampled["working_set"][field].as_f64().unwrap() / exact["working_set"][field].as_f64().unwrap();
        assert!((ratio - 1.0).abs() < within, "the working set's {field} is {ratio} of the truth");
    }
    let (mut errors, mut held) = (Vec::new(), 0);
    for curve in sampled["curves"].as_array().unwrap() {
        let truth =
            exact["curves"].as_array().unwrap().iter().find(|other| other["policy"] == curve["policy"]).unwrap();
        let [ratios, lows, highs] = ["miss_ratio", "low", "high"].map(|field| column(curve, field));
        for (place, truth) in column(truth, "miss_ratio").into_iter().enumerate() {
            held += usize::from((lows[place]..=highs[place]).contains(&truth));
            // RAR-CM departs from the event rules, and only its band must allow for that.
            errors.extend((curve["engine"] == "kosmo").then_some(ratios[place] - truth));
            print!(" {:+.2}({:.2})", 100.0 * (ratios[place] - truth), 50.0 * (highs[place] - lows[place]));
        }
        println!(" {} {}", curve["engine"], curve["policy"]);
    }
    assert!(held >= 17, "{held} bands of 20 held the truth");
    assert_eq!(errors.len(), 15);
    errors
}

/// More than the table holds.
const KEYS: u64 = 300_000;

/// The most error at any size. An object that grows into the sample has no history there, which
/// S3-FIFO feels; its band must allow for that.
const WORST: f64 = 0.025;
const WITH_NO_HISTORY: f64 = 0.04;

#[test]
#[ignore = "slow: .ci/run runs it"]
fn sizes_may_come_only_on_writes() {
    assert_near_exact(&sizes_on_writes(KEYS), WORST, 1);
}

#[test]
#[ignore = "slow: .ci/run runs it"]
fn a_miss_may_have_size_0() {
    assert_near_exact(&misses_of_size_0(KEYS), WORST, 1);
}

#[test]
#[ignore = "slow: .ci/run runs it"]
fn objects_may_grow_into_the_sample_and_shrink_out_of_it() {
    assert_near_exact(&changing_sizes(KEYS), WITH_NO_HISTORY, 1);
}

/// A million reads of a few keys, after very many keys have come and gone.
fn after_a_flood() -> Traffic {
    let mut traffic = Traffic::over(2000);
    (0..250_000).for_each(|key| traffic.add("set", 10_000 + key, 100, 300));
    for _ in 0..1_000_000 {
        let key = traffic.skewed_key();
        traffic.add("get", key, 100, 0);
    }
    traffic
}

/// Each access finds its object at a new size, from a wide spread.
fn new_size_each_time(keys: u64) -> Traffic {
    let mut traffic = Traffic::over(keys);
    for step in 0..10 * keys {
        let key = traffic.skewed_key();
        traffic.add("get", key, size_of(key, step), 0);
    }
    traffic
}

/// Each access finds its object a third larger, up to 1 MB.
fn steady_growth(keys: u64) -> Traffic {
    let (mut traffic, mut sizes) = (Traffic::over(keys), vec![200; keys as usize]);
    for _ in 0..10 * keys {
        let key = traffic.skewed_key();
        sizes[key as usize] = (sizes[key as usize] * 4 / 3).min(1_000_000);
        traffic.add("get", key, sizes[key as usize], 0);
    }
    traffic
}

/// One read in 200 is a download of 300 MB.
fn with_downloads(keys: u64) -> Traffic {
    let mut traffic = Traffic::over(keys);
    for step in 0..8 * keys {
        let key = traffic.skewed_key();
        match step % 200 {
            0 => traffic.add("get", keys + step % 10_000, 300_000_000, 0),
            _ => traffic.add("get", key, 4096, 0),
        }
    }
    traffic
}

/// Holds every default curve's band against the truth, and gives that with the report.
#[track_caller]
fn assert_bands_hold(traffic: &Traffic, flags: &[&str]) -> [Value; 2] {
    let [sampled, exact] =
        [&[][..], &["--engine", "exact"]].map(|more| json(&[&["-"], flags, more].concat(), &traffic.text));
    for curve in sampled["curves"].as_array().unwrap() {
        let truth = exact["curves"].as_array().unwrap().iter().find(|other| other["policy"] == curve["policy"]);
        let [lows, highs] = ["low", "high"].map(|field| column(curve, field));
        for (place, truth) in column(truth.unwrap(), "miss_ratio").into_iter().enumerate() {
            let (name, point) = (format!("{} {}", curve["engine"], curve["policy"]), &curve["points"][place]);
            assert!((lows[place]..=highs[place]).contains(&truth), "{name} truly misses {truth}: {point}");
        }
    }
    [sampled, exact]
}

#[test]
fn bands_hold_and_no_false_gain_is_claimed_when_sizes_change() {
    let cases =
        [(new_size_each_time(40_000), "1MB,4MB,12MB", "4MB"), (steady_growth(40_000), "50MB,200MB,600MB", "200MB")];
    for (traffic, sizes, present) in cases {
        let [sampled, exact] = assert_bands_hold(&traffic, &["--sizes", sizes, "--cache-size", present]);
        assert!(sampled["sample_rate"].as_f64().unwrap() < 0.2);
        let better = &sampled["advice"]["better_policy"];
        for other in exact["curves"].as_array().unwrap().iter().filter(|other| other["policy"] == better["policy"]) {
            let change = column(other, "miss_ratio")[1] - column(&exact["curves"][0], "miss_ratio")[1];
            assert!(change <= better["change"]["high"].as_f64().unwrap(), "{change}: {better}");
        }
    }
}

#[test]
fn objects_too_large_for_the_cache_leave_kosmo_sharp_and_rar_cm_within_its_band() {
    let [sampled, _] =
        assert_bands_hold(&with_downloads(40_000), &["--sizes", "1MiB,16MiB,64MiB", "--policy", "lru,fifo"]);
    let point = &sampled["curves"][0]["points"][2];
    assert!(
        point["resolved"] == true && point["high"].as_f64().unwrap() - point["low"].as_f64().unwrap() < 0.05,
        "{point}"
    );
}

#[test]
fn allocate_follows_the_event_rules_for_objects_larger_than_the_budget() {
    let mut flatter = Traffic::over(40_000);
    for _ in 0..100_000 {
        let key = flatter.random.u64(..40_000);
        flatter.add("get", key, 4096, 0);
    }
    let folder = Folder::new();
    let traces =
        [folder.append("downloads.csv", with_downloads(40_000).text), folder.append("flatter.csv", flatter.text)];
    let split = json(&["allocate", &traces[0], &traces[1], "--budget", "64MiB"], "");
    let true_misses = |tenant: usize, size: u64| {
        let flags = [&*traces[tenant], "--engine", "exact", "--policy", "lru", "--sizes", &size.max(1).to_string()];
        let report = json(&flags, "");
        column(&report["curves"][0], "miss_ratio")[0] * report["reads"].as_f64().unwrap()
    };
    let advised: f64 =
        (0..2).map(|tenant| true_misses(tenant, split["tenants"][tenant]["size"].as_u64().unwrap())).sum();
    let saving = 1.0 - advised / (true_misses(0, 32 << 20) + true_misses(1, 32 << 20));
    let [low, high] = ["low", "high"].map(|end| split["saving_band"]["even"][end].as_f64().unwrap());
    assert!(saving > 0.02 && (low..=high).contains(&saving) && high - low < 0.1, "{saving}: {split}");
}

#[test]
fn an_engine_that_does_not_know_its_error_says_so() {
    let trace: String = (0..30_000).map(|step| format!("{}\n", step * step % 7919)).collect();
    let report = json(&["compare", "-", "--policy", "lru,lfu", "--engine", "aet,kosmo", "--sample", "1000"], trace);
    let curves = report["curves"].as_array().unwrap();
    assert_eq!(
        curves.iter().map(|curve| curve["has_band"] == true).collect::<Vec<_>>(),
        [false, true, false, true, true]
    );
    assert!(
        column(&curves[0], "low").iter().all(|&low| low == 0.0)
            && column(&curves[0], "high").iter().all(|&high| high == 1.0)
    );
    assert!(report["notes"].to_string().contains("lru under aet has no error band"));
    let rows = &report["comparison"];
    assert!(rows[0]["bands_held"].is_null() && rows[1]["bands_held"].as_f64() >= Some(0.9), "{rows}");
    assert_eq!((&rows[3]["bands_held"], &rows[3]["band_width"]), (&1.0.into(), &0.0.into()));
}

mod long {
    use super::*;

    #[test]
    #[ignore = "slow: one of the long checks"]
    fn deletes_and_ttls_reach_objects_that_are_sampled_for_their_size() {
        assert_near_exact(&deletes_and_ttls(KEYS), WORST, 1);
    }

    #[test]
    #[ignore = "takes two minutes in a release build"]
    fn the_event_rules_hold_when_old_keys_are_thinned_harder_than_new() {
        for traffic in [sizes_on_writes, misses_of_size_0, deletes_and_ttls] {
            assert_near_exact(&traffic(3_000_000), WORST, 4);
        }
        assert_near_exact(&changing_sizes(3_000_000), WITH_NO_HISTORY, 4);
    }

    #[test]
    #[ignore = "slow: one of the long checks"]
    fn the_rate_recovers_when_most_keys_are_dead() {
        let traffic = after_a_flood();
        let flags = ["-", "--sizes", "20000,100000", "--window", "200s", "--policy", "lru,fifo"];
        let (report, exact) =
            (json(&flags, &traffic.text), json(&[&flags[..], &["--engine", "exact"]].concat(), &traffic.text));
        assert_eq!(report["sample_rate"], 1.0);
        assert!((247_000..257_000).contains(&report["working_set"]["objects"].as_u64().unwrap()));
        for place in 0..2 {
            for (ratio, truth) in column(&report["curves"][place], "miss_ratio")
                .into_iter()
                .zip(column(&exact["curves"][place], "miss_ratio"))
            {
                assert!((ratio - truth).abs() < 0.003, "{ratio} for {truth}");
            }
        }
        let on_one_thread = json(&[&flags[..], &["--threads", "1"]].concat(), &traffic.text);
        assert_eq!(on_one_thread["curves"][1]["points"], report["curves"][1]["points"]);
    }

    #[test]
    #[ignore = "slow: one of the long checks"]
    fn the_working_set_is_all_that_was_seen_whatever_the_largest_size() {
        let trace: String = (0..400_000).map(|step| format!("get {} 100\n", step / 2)).collect();
        for sample in ["auto", "2048"] {
            let report = json(&["-", "--max-size", "50000", "--sample", sample, "--sizes", "40000,60000"], &trace);
            assert!(
                (192_000..208_000).contains(&report["working_set"]["objects"].as_u64().unwrap()),
                "{}",
                report["working_set"]
            );
            let [inside, beyond] = [0, 1].map(|place| &report["curves"][0]["points"][place]);
            assert_eq!(
                (&inside["resolved"], &beyond["resolved"], &beyond["low"]),
                (&true.into(), &false.into(), &0.0.into())
            );
        }
    }
}
