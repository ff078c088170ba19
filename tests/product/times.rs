//! Merging by time, wrong times, mixed clocks, idle windows and pacing.

use std::io::Write;
use std::time::Duration;

use serde_json::Value;

use crate::support::live::{Live, connect, hang_up, send};
use crate::support::{Folder, ROOMY, account, assert_notes, json, miss_ratio, wait_until};

const HEADER: &str = "time,op,key,size,ttl\n";

/// Reads, writes and deletes of 300 keys, ten to a second, with TTLs of a minute.
fn rows(count: u64) -> Vec<String> {
    let mut random = fastrand::Rng::with_seed(3);
    let row = |step: u64| {
        let op = ["get", "get", "get", "set", "del"][random.usize(..5)];
        format!("{}.{},{op},{},100,60\n", 1_700_000_000 + step / 10, step % 10, random.u32(..300))
    };
    (0..count).map(row).collect()
}

fn points(report: &Value) -> Vec<&Value> {
    report["curves"].as_array().unwrap().iter().map(|curve| &curve["points"]).collect()
}

#[test]
fn several_timed_sources_give_exactly_the_curves_of_their_merged_trace() {
    let (folder, rows, mut random) = (Folder::new(), rows(60_000), fastrand::Rng::with_seed(4));
    let mut parts = [HEADER; 3].map(str::to_owned);
    rows.iter().for_each(|row| parts[random.usize(..5) % 3].push_str(row));
    let (a, b, whole) =
        (folder.append("a", &parts[0]), folder.append("b", &parts[1]), HEADER.to_owned() + &rows.concat());
    for flags in [&[][..], &["--sample", "100"], &["--window", "10m"]] {
        let (merged, expected) =
            (json(&[&[&a, "-", &b], flags].concat(), &parts[2]), json(&[&["-"], flags].concat(), &whole));
        assert!(points(&merged) == points(&expected) && account(&merged) == [60_000, 0, 0], "{flags:?}");
    }
    let expected = json(&[&["-"], &ROOMY[..]].concat(), &whole);
    let live = Live::start(&[&a, &b, &folder.append("c", &parts[2])]);
    live.expect_reads(expected["reads"].as_u64().unwrap());
    assert_eq!(miss_ratio(&live.report()), miss_ratio(&expected));
}

#[test]
fn one_record_dated_2099_is_counted_and_changes_nothing() {
    let (folder, mut rows) = (Folder::new(), rows(5000));
    let report = |rows: &[String]| json(&[&["-"], &ROOMY[..]].concat(), HEADER.to_owned() + &rows.concat());
    let clean = miss_ratio(&report(&rows));
    rows.insert(1000, "4070908800,del,stray,,\n".to_owned());
    // Nor does it hold its own file back behind another.
    let (first, second) = (
        folder.append("a", HEADER.to_owned() + &rows[..4000].concat()),
        folder.append("b", HEADER.to_owned() + &rows[4000..].concat()),
    );
    for report in [report(&rows), json(&[&[&first[..], &second], &ROOMY[..]].concat(), "")] {
        assert_eq!((miss_ratio(&report), account(&report)), (clean, [5001, 0, 0]));
        assert_eq!(report["sources"][0]["distrusted_times"], 1);
        assert_notes(&report, "not trusted");
    }
}

#[test]
fn a_wrong_time_is_distrusted_in_a_binary_trace_and_in_the_library() {
    let time = |step: u64| if step == 1500 { 4_070_908_800 } else { 1_700_000_000 + step / 100 };
    let record =
        |step| [&time(step).to_le_bytes()[..], &[0], &(step % 9).to_le_bytes(), &[1, 0, 0, 0, 0, 0, 0, 0]].concat();
    assert_eq!(json(&["-"], (0..3000).flat_map(record).collect::<Vec<_>>())["sources"][0]["distrusted_times"], 1);

    let monitor = mrctop::Monitor::start(mrctop::Config::default()).unwrap();
    let mut recorder = monitor.recorder("app");
    let read = |step| mrctop::Event::read(step % 3).time(Duration::from_secs(time(step))).ttl(Duration::from_secs(600));
    (0..3000).for_each(|step| recorder.record(read(step)));
    drop(recorder);
    assert_eq!(monitor.finish().unwrap().curves[0].miss_ratio(100), Some(0.001));
}

#[test]
fn a_client_with_times_neither_freezes_nor_races_the_ttls_of_one_without() {
    let folder = Folder::new();
    let socket = folder.path("socket");
    let live = Live::start(&[&format!("unix:{socket}")]);
    let mut timed = connect(&socket);
    timed.write_all(b"{\"key\":\"t\",\"time\":1000}\n").unwrap();
    live.expect_reads(1);
    send(&socket, "set brief 100 0.2\nset lasting 100 3600\n");
    std::thread::sleep(Duration::from_millis(400));
    send(&socket, "get brief\n");
    (1..=97).for_each(|day| writeln!(timed, "{{\"key\":\"t\",\"time\":{}}}", day * 86_400).unwrap());
    hang_up(timed);
    send(&socket, "get lasting\n");
    let report = live.report();
    assert_eq!((account(&report), miss_ratio(&report)), ([102, 0, 0], 0.02), "only t's first read and brief miss");
    assert_notes(&report, "went by the wall clock");
}

#[test]
fn a_window_empties_when_its_source_is_idle_and_fills_again() {
    let folder = Folder::new();
    let (socket, timed) = (folder.path("socket"), |time| format!("{{\"key\":1,\"time\":{time}}}\n").repeat(4));
    let [by_socket, by_file] =
        [format!("unix:{socket}"), folder.append("trace", "")].map(|source| Live::start(&[&source, "--window", "2s"]));
    send(&socket, "get a\n".repeat(4));
    folder.append("trace", timed(100));
    for live in [&by_socket, &by_file] {
        live.expect_reads(4);
        wait_until(|| live.metrics(), || !live.metrics().contains("\nmrctop_miss_ratio{"));
    }
    folder.append("trace", timed(100));
    by_file.expect("mrctop_miss_ratio{engine=\"kosmo\",policy=\"lru\",size=\"100000000\"} 0\n");
    let report = by_socket.report();
    assert!(report["curves"][0]["points"][0]["miss_ratio"].is_null());
    assert_notes(&report, "there were no reads in the last 2s");
    assert_eq!(report["curves_since_start"][0]["points"][0]["miss_ratio"], 0.25);
}

#[test]
fn a_short_trace_is_paced_and_what_was_not_due_is_not_played() {
    let folder = Folder::new();
    let trace =
        |from| (0..30).fold("time,key\n".to_owned(), |text, step| text + &format!("{},{step}\n", from + step * 600));
    let (early, late) = (folder.append("early", trace(0)), folder.append("late", trace(300)));
    for (sources, input) in [(&[&early[..]][..], String::new()), (&["-"], trace(0)), (&[&late, &early], String::new())]
    {
        let report = json(&[sources, &["--speed", "1", "--duration", "1s"]].concat(), input);
        assert_eq!((account(&report), &report["complete"]), ([1, 0, 30 * sources.len() as u64 - 1], &false.into()));
    }
}

#[test]
fn sources_that_are_tenants_keep_their_order_whatever_their_times() {
    let folder = Folder::new();
    let paths = [("late", "time,key\n9,a\n"), ("early", "time,key\n1,a\n"), ("untimed", "get a\n")]
        .map(|(name, text)| folder.append(name, text));
    let report = json(&[&paths[0], &paths[1], &paths[2], "--by", "source"], "");
    assert_eq!([0, 1, 2].map(|place| report["tenants"][place]["name"].as_str().unwrap().to_owned()), paths);
}

#[test]
fn a_window_on_a_sparse_trace_holds_just_its_last_slices() {
    let (folder, mut random, start) = (Folder::new(), fastrand::Rng::with_seed(3), 1_772_323_200);
    let mut time = start;
    // The events are seconds apart, but for some dense stretches, and run to several of the blocks that are gathered.
    let mut next = |step: u32| {
        time += if step % 9000 < 2000 { u64::from(step.is_multiple_of(500)) } else { random.u64(..9) };
        (time, random.u64(..20_000))
    };
    let events: Vec<_> = (0..40_000).map(&mut next).collect();
    for length in [16_384, 16_390, 18_100, 40_000] {
        let events = &events[..length];
        // A window of five minutes moves in slices of 15 seconds.
        let from = (events[length - 1].0 / 15 - 19) * 15;
        let mut seen = std::collections::HashSet::new();
        let misses: Vec<_> = events.iter().map(|&(time, key)| (time, seen.insert(key))).collect();
        let recent: Vec<_> = misses.iter().filter(|event| event.0 >= from).collect();
        let expected = recent.iter().filter(|event| event.1).count() as f64 / recent.len() as f64;

        // The trace is dealt into two files, which are merged again.
        let file = |part: u64| {
            let own = events.iter().filter(|event| event.0 % 2 == part);
            let rows: String = own.map(|(time, key)| format!("{time},k:{key}\n")).collect();
            folder.append(&format!("{length}-{}.csv", ["even", "odd"][part as usize]), "time,key\n".to_owned() + &rows)
        };
        let report = json(&[&["report", &file(0), &file(1), "--window", "5m"], &ROOMY[..]].concat(), "");
        let causes = report["causes"]["first_touch"].as_f64().unwrap();
        assert!(
            (miss_ratio(&report) - expected).abs() < 1e-9 && (causes - expected).abs() < 1e-6,
            "{length}: {report}"
        );
    }
}
