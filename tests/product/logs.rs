//! Logs that record their hits, idle timeouts, and `inspect`.

use std::collections::HashMap;

use serde_json::Value;

use crate::support::{Folder, assert_fails, assert_notes, column, json, looping, miss_ratio, run, stdout, unwrapped};

const SIZE: u64 = 1000;

/// An LRU cache of equal objects, with an idle timeout.
struct Proxy {
    room: usize,
    timeout: u64,
    /// By key: the number and the second of its last read.
    held: HashMap<u64, (u64, u64)>,
    order: std::collections::BTreeMap<u64, u64>,
}

impl Proxy {
    fn new(room: usize, timeout: u64) -> Self {
        Self { room, timeout, held: HashMap::new(), order: Default::default() }
    }

    fn read(&mut self, key: u64, number: u64, second: u64) -> bool {
        let last = self.held.insert(key, (number, second));
        last.and_then(|last| self.order.remove(&last.0));
        self.order.insert(number, key);
        if self.held.len() > self.room {
            self.held.remove(&self.order.pop_first().unwrap().1);
        }
        last.is_some_and(|last| second - last.1 < self.timeout)
    }

    /// Its log of these reads, at `rate` a second, and its miss ratio in that log. Earlier ones only warm it.
    fn log(mut self, keys: f64, reads: std::ops::Range<u64>, rate: u64) -> (String, f64) {
        let (mut random, mut log, mut misses) = (fastrand::Rng::with_seed(5), String::new(), 0);
        for number in 0..reads.end {
            let (key, second) = (keys.powf(random.f64()) as u64, number / rate);
            let is_hit = self.read(key, number, second);
            if reads.contains(&number) {
                log += &line(second, &key.to_string(), if is_hit { "HIT" } else { "MISS" });
                misses += u64::from(!is_hit);
            }
        }
        (log, misses as f64 / (reads.end - reads.start) as f64)
    }
}

fn line(second: u64, key: &str, verdict: &str) -> String {
    let time = format!("{:02}:{:02}:{:02}", second / 3600, second / 60 % 60, second % 60);
    format!("192.0.2.1 - - [13/Mar/2025:{time} +0000] \"GET /{key} HTTP/1.1\" 200 {SIZE} \"-\" \"curl\" {verdict}\n")
}

fn report(log: &str, flags: &str) -> Value {
    json(&["report", "-"].into_iter().chain(flags.split_whitespace()).collect::<Vec<_>>(), log)
}

#[track_caller]
fn assert_near(value: &Value, wanted: f64, within: f64) {
    assert!(value.as_f64().is_some_and(|value| (value - wanted).abs() <= within), "{value} is not {wanted}");
}

#[test]
fn the_model_meets_the_log_of_a_cache_that_was_already_warm() {
    let (log, logged) = Proxy::new(4000, u64::MAX).log(50_000.0, 30_000..50_000, 100);
    let found = report(&log, "--cache-size 4000000 --policy lru --sizes 4000000");
    assert_near(&found["server"]["miss_ratio"], logged, 1e-9);
    assert_near(&found["server"]["predicted_miss_ratio"], logged, 0.005);
    assert!(found["server"]["agrees"] == true && miss_ratio(&found) > logged + 0.03, "from empty it misses more");

    let text = unwrapped(run(&["report", "-"], &log));
    assert!(text.contains("of reads missed, as the model does at about 3."), "{text}");
    assert!(report(&log, "")["server"]["predicted_miss_ratio"].is_null());
    assert!(report(&looping(5, 50), "")["server"].is_null());
}

#[test]
fn a_log_that_disagrees_widens_the_bands_and_stops_the_advice() {
    let (log, logged) = Proxy::new(300, u64::MAX).log(5000.0, 0..40_000, 100);
    let found = report(&log, "--cache-size 20MB --target 20 --policy lru --sizes 20MB");
    assert_eq!(found["server"]["agrees"], false);
    assert!(found["curves"][0]["points"][0]["warm"]["high"].as_f64().unwrap() >= logged - 1e-9);
    let advice = &found["advice"];
    assert!(advice["sentences"][0].as_str().unwrap().starts_with("The model and the log disagree"));
    assert!(advice["shrink_to"].is_null() && advice["target_sizes"][0]["size"].is_null());
    assert_notes(&found, "--idle-timeout");

    let expired = report(&log.replace("MISS", "EXPIRED"), "--cache-size 20MB");
    assert_notes(&expired, "found an expired copy");
}

#[test]
fn reads_that_are_passed_on_miss_at_any_size_and_take_no_room() {
    let pair = |number: u64| {
        let verdict = if number < 10 { "MISS" } else { "HIT" };
        line(number, &(number % 10).to_string(), verdict) + &line(number, &format!("me/{}", number % 3), "BYPASS")
    };
    let log: String = (0..500).map(pair).collect();
    for engine in ["kosmo", "rar-cm", "exact"] {
        let found = report(&log, &format!("--policy lru --engine {engine} --sizes 5000,11000 --cache-size 11000"));
        assert_eq!((&found["reads"], &found["working_set"]["objects"]), (&1000.into(), &10.into()));
        assert_eq!(column(&found["curves"][0], "miss_ratio"), [1.0, 0.51], "{engine}");
        assert_near(&found["server"]["predicted_miss_ratio"], 0.51, 1e-9);
    }
    assert_eq!(miss_ratio(&report(&line(0, "a", "BYPASS"), "--columns hit=10 --sizes 5")), 1.0);
}

#[test]
fn an_idle_timeout_is_modelled_at_every_size() {
    let (keys, reads, rate, rooms) = (300_000.0, 0..120_000, 1000, [500, 3000, 100_000]);
    let truth = rooms.map(|room| Proxy::new(room, 20).log(keys, reads.clone(), rate));
    for (engine, within) in [("exact", 1e-9), ("kosmo", 0.005), ("rar-cm", 0.005), ("kosmo --sample 4096", 0.03)] {
        let flags = format!("--idle-timeout 20s --policy lru --sizes 500000,3000000,100000000 --engine {engine}");
        let found = report(&truth[2].0, &flags);
        for (ratio, truth) in column(&found["curves"][0], "miss_ratio").into_iter().zip(&truth) {
            assert!((ratio - truth.1).abs() <= within, "{engine}: {ratio} is not {}", truth.1);
        }
        assert_eq!(found["server"]["agrees"], true, "{engine}");
    }
}

#[test]
fn the_advice_says_whether_the_timeout_or_the_size_causes_the_misses() {
    let blames_timeout = |room: usize, timeout: u64| {
        let (log, logged) = Proxy::new(room, timeout).log(3000.0, 0..40_000, 100);
        let size = room as u64 * SIZE;
        let found = report(&log, &format!("--idle-timeout {timeout}s --cache-size {size} --sizes {size}"));
        assert_near(&found["advice"]["warm"]["miss_ratio"], logged, 0.02);
        found["advice"]["sentences"].to_string().contains("The idle timeout, not the size")
    };
    assert_eq!([blames_timeout(10_000, 6), blames_timeout(100, 60)], [true, false]);
    assert_notes(&report(&looping(5, 50), "--idle-timeout 1s"), "no times, so --idle-timeout");
    assert_fails(run(&["report", "redis://127.0.0.1:1", "--idle-timeout", "1s"], ""), 2, "are for logs");
}

#[test]
fn objects_take_the_room_that_the_cache_gives_them() {
    let found = report("get a 100\nget b 4000\nget b\n", "--overhead 500 --round-to 4KiB");
    assert_eq!(found["working_set"]["size"], 4096 + 8192);
}

#[test]
fn keys_that_are_nearly_all_new_get_a_warning() {
    assert_notes(&report(&looping(1000, 1000), ""), "nearly every key is new");
    assert_eq!(report(&looping(900, 1000), "")["notes"], Value::Array(Vec::new()));
}

#[test]
fn inspect_shows_the_roles_the_first_events_and_why_lines_were_left_out() {
    let (good, folder) = (line(1, "a", "HIT"), Folder::new());
    let log = [good.repeat(3), good.replace("GET", "POST").repeat(2), "\x1b[2Jjunk\n".to_owned()].concat();
    let text = stdout(run(&["inspect", &folder.append("log", &log)], ""));
    let words = text.split_whitespace().collect::<Vec<_>>().join(" ");
    let expected = [
        "log: combined",
        "5 key, op GET /a HTTP/1.1 6 status 200 7 size 1000",
        "10 hit HIT",
        "2025-03-13 00:00:01 UTC read hit 1000 /a",
        "2 skipped: caches pass this method on line 4:",
        "1 rejected: it has no HTTP request line 6: \\u{1b}[2Jjunk",
    ];
    assert!(expected.iter().all(|part| words.contains(part)), "{text}");

    let found = json(&["inspect", "-"], &log);
    assert_eq!(["accepted", "skipped", "rejected", "objects"].map(|field| found[field].clone()), [3, 2, 1, 1]);
    assert_eq!(json(&["inspect", "demo"], "")["complete"], false);
    assert_fails(run(&["inspect", "-"], "Dear reader, this is no trace.\n"), 1, "--columns");
    assert_fails(run(&["inspect", "-"], ""), 1, "it is empty");
    assert!(!stdout(run(&["inspect", "-"], "1.000000 [0 lua] \"SET\" \"k\" \"secret\"\n")).contains("secret"));
}
