//! What is advised, and above all what is not.

use serde_json::Value;

use crate::support::{Background, Folder, free_port, json, looping, mrctop, run, scrape, stdout, wait_until};

/// Reads of 100 bytes, drawn evenly from so many keys.
fn random_reads(keys: u32, reads: u64) -> String {
    let mut random = fastrand::Rng::with_seed(u64::from(keys));
    (0..reads).map(|_| format!("get key:{} 100\n", random.u32(..keys))).collect()
}

fn advice(trace: &str, flags: &[&str]) -> Value {
    json(&[&["-"], flags].concat(), trace)["advice"].clone()
}

#[track_caller]
fn assert_keeps(advice: &Value, reason: &str) {
    assert!(advice["shrink_to"].is_null() && advice["sentences"].to_string().contains(reason), "{advice}");
}

#[test]
fn a_closed_set_in_a_cache_four_times_too_large_is_told_to_shrink() {
    for keys in [1000, 150_000] {
        let (trace, size) = (random_reads(keys, 20_000 + 14 * u64::from(keys)), 400 * u64::from(keys));
        let advice = advice(&trace, &["--cache-size", &size.to_string(), "--policy", "lru,fifo"]);
        assert!(advice["shrink_to"].as_u64().is_some_and(|to| (size / 4..size / 3).contains(&to)), "{advice}");
    }
}

#[test]
fn a_glimpse_is_no_ground_for_shrinking() {
    assert_keeps(&advice(&random_reads(50, 2000), &["--cache-size", "1MB"]), "Too few reads");
    assert_keeps(&advice(&random_reads(1_000_000, 50_000), &["--cache-size", "50MB"]), "not known yet");
}

#[test]
fn nothing_is_advised_about_sizes_beyond_the_largest_modelled() {
    let trace = looping(5000, 100_000);
    let beyond = advice(&trace, &["--cache-size", "600000", "--max-size", "100000"]);
    assert_keeps(&beyond, "Raise --max-size");
    assert_eq!(beyond["resolved"], false);
    assert_keeps(&advice(&trace, &["--cache-size", "400000", "--max-size", "400000"]), "Raise --max-size");
}

#[test]
fn a_cache_just_under_a_cliff_is_told_of_it_and_not_to_shrink() {
    for keys in [1000, 30_000] {
        let advice = advice(&looping(keys, 20 * keys), &["--cache-size", &(85 * keys).to_string()]);
        assert_keeps(&advice, "Do not shrink");
        assert!(
            advice["next_cliff"]["to"].as_u64().is_some_and(|to| (95 * keys..110 * keys).contains(&to)),
            "{advice}"
        );
    }
}

#[test]
fn a_smaller_size_must_hold_in_the_worst_period_too() {
    // A job loops twice over 900 objects, among others that always miss. That is next to nothing on
    // average, but it comes all at once.
    let usual = |from: u64| {
        (from..from + 250_000)
            .map(|step| format!("get new:{step} 100\nget hot:{} 100\n", step % 50))
            .collect::<String>()
    };
    let trace = usual(0) + &looping(900, 1800) + &usual(250_000);
    let advice = advice(&trace, &["--cache-size", "98304", "--policy", "lru"]);
    assert_keeps(&advice, "more in the worst period");
}

#[test]
fn advice_says_how_long_it_looked_and_what_the_backend_gets() {
    let rows = (0..=60_000).map(|step| format!("{},{},1024\n", step * 2, step % 1000));
    let advice = advice(&("time_ms,key,size\n".to_owned() + &rows.collect::<String>()), &["--cache-size", "800KiB"]);
    assert_eq!((&advice["seconds"], &advice["reads"]), (&120.0.into(), &60_001.into()));
    let load = |field: &str| [0, 1, 2].map(|place| advice["sizes"][place][field].as_f64().unwrap().round());
    assert_eq!(load("backend_reads_per_second"), [500.0, 500.0, 0.0]);
    assert_eq!(load("backend_bytes_per_second"), [512_009.0, 512_009.0, 0.0]);
    assert!(advice["sentences"].to_string().contains("Based on 2m of traffic, 60k reads."));
}

#[test]
fn a_backlog_without_times_is_not_timed_by_how_fast_it_was_read() {
    let (folder, port) = (Folder::new(), free_port());
    let file = folder.append("trace", looping(1000, 200_000));
    let flags = [&*file, "--cache-size", "50kB", "--metrics", &port.to_string(), "--output", "json"];
    let (follower, scrape) = (Background::start(&mut mrctop(&flags)), || scrape(port, "text/plain"));
    wait_until(scrape, || scrape().contains("mrctop_events_total{op=\"read\"} 200000\n"));
    let advice = &follower.report()["advice"];
    assert!(advice["seconds"].is_null() && advice["sizes"][1]["backend_reads_per_second"].is_null(), "{advice}");
    assert_eq!(advice["reads"], 200_000);
}

#[test]
fn a_report_says_when_it_is_still_warming_or_was_cut_short() {
    let table = |reads| stdout(run(&["report", "-", "--full"], looping(1000, reads)));
    assert!(table(5000).contains("Still warming") && !table(500_000).contains("Still warming"));
    assert!(!table(5000).contains("Cut short") && json(&["-"], looping(10, 100))["complete"] == true);

    let folder = Folder::new();
    let slow = [&*folder.append("trace", looping(1000, 500_000)), "--speed", "0.1", "--duration", "0.2"];
    assert!(stdout(run(&slow, "")).contains("Cut short"));
    assert_eq!(json(&slow, "")["complete"], false);

    let socket = folder.path("socket");
    let listener = Background::start(&mut mrctop(&["report", &format!("unix:{socket}"), "--output", "json"]));
    wait_until(|| "the socket".to_owned(), || std::path::Path::new(&socket).exists());
    assert_eq!(listener.report()["complete"], true, "a live source has no end to fall short of");
}
