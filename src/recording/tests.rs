//! The store, with periods that are made up.

use std::path::Path;

use super::archive::{Arrival, Loss};
use super::disk::Disk;
use super::index::ALL_TIME;
use super::*;
use crate::curve::Curve;
use crate::event::{Micros, SECOND};
use crate::monitor::{Entry, LENGTHS};
use crate::observed::RealCache;
use crate::observed::server::{Evictable, Mismatch, Server, ServerState};
use crate::snapshot::{DisruptionKind, EventCounts, Period};
use crate::{Snapshot, Unit};

const MINUTE: Micros = 60 * SECOND;
const HOUR: Micros = 60 * MINUTE;

/// It is 2026-03-01 00:00 UTC.
const START: Micros = 1_772_323_200 * SECOND;

/// The traffic has 100 reads a second, and a cache of 1,000 bytes misses a tenth of them.
fn period(from: Micros, to: Micros) -> Period {
    let (mut curve, reads) = (Curve::through("lru", &[(100, 0.5), (1000, 0.1)]), (100 * (to - from) / SECOND) as u64);
    curve.traffic = curve.traffic * (reads as f64 / curve.traffic.reads);
    Period {
        times: Some((START + from, START + to)),
        duration: Some(crate::event::length(from, to)),
        counts: EventCounts { reads, ..EventCounts::default() },
        unit: Unit::Bytes,
        cache_size: Some(1000),
        curves: vec![curve],
        ..Period::default()
    }
}

fn entry(level: usize, watch: Micros, period: Period) -> Entry {
    Entry { cache: String::new(), source: "app".to_owned(), format: None, level, watch, period }
}

/// Lists the periods of a watch that ends without warning, from the level `shortest` up.
fn watch(from: Micros, to: Micros, shortest: usize) -> Vec<Arrival> {
    let ends = (from / LENGTHS[shortest] + 1..=to / LENGTHS[shortest]).map(|step| step * LENGTHS[shortest]);
    let ending = |end: Micros| {
        (shortest..LENGTHS.len()).filter(move |&level| end % LENGTHS[level] == 0).map(move |level| (level, end))
    };
    let arrival = |(level, end): (usize, Micros)| Arrival {
        entry: entry(level, from, period((end - LENGTHS[level]).max(from), end)),
        after: None,
    };
    ends.flat_map(ending).map(arrival).collect()
}

fn store(path: &Path, limit: u64, arrivals: &[Arrival]) {
    let mut disk = Disk::open(path, limit, false).unwrap().0;
    arrivals.chunks(64).for_each(|some| disk.store(some).unwrap());
}

fn read(path: &Path, span: Times) -> Snapshot {
    Reader::open(path, Asked::default()).unwrap().snapshot(span, None).unwrap()
}

fn count(path: &Path, query: &str) -> i64 {
    file::read(path, |connection| Ok(connection.query_row(query, [], |row| row.get(0))?)).unwrap()
}

#[test]
fn old_periods_are_merged_and_no_read_is_lost_even_after_crashes() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), fastrand::Rng::with_seed(1));
    let (path, mut time, mut reads, mut watches) = (folder.path().join("a"), 0, 0, 0);
    while time < 30 * HOUR {
        let length = 5 * SECOND * if random.bool() { random.i64(1..30) } else { random.i64(1..2000) };
        store(&path, DEFAULT_LIMIT, &watch(time, time + length, 0));
        (time, reads, watches) = (time + length + 15 * SECOND, reads + 100 * length / SECOND, watches + 1);
    }
    let whole = read(&path, ALL_TIME);
    assert_eq!((whole.reads as i64, count(&path, "SELECT sum(reads) FROM history")), (reads, reads));
    assert!((whole.curves[0].miss_ratio(1000).unwrap() - 0.1).abs() < 1e-6);
    assert!((whole.reads_per_second.unwrap() - 100.0).abs() < 0.01);
    assert_eq!(whole.disruptions.len(), watches - 1);
    let of_level = |level: usize| count(&path, &format!("SELECT count(*) FROM periods WHERE level = {level}"));
    assert!((300..390).contains(&of_level(0)) && (1400..1500).contains(&of_level(1)), "{:?}", [0, 1].map(of_level));
    assert_eq!(count(&path, "SELECT count(*) FROM curves"), count(&path, "SELECT count(*) FROM periods"));
}

#[test]
fn a_span_is_exact_to_the_shortest_periods_that_are_left_and_says_so_if_it_is_not() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a");
    store(&path, DEFAULT_LIMIT, &watch(0, 3 * HOUR, 0));
    for (from, to) in [(7 * MINUTE, 133 * MINUTE), (HOUR, 2 * HOUR), (170 * MINUTE + 5 * SECOND, 171 * MINUTE)] {
        let span = read(&path, (START + from, START + to));
        assert_eq!((span.reads as i64, span.clock), (100 * (to - from) / SECOND, Some((START + from, START + to))));
        assert_eq!(span.notes, [""; 0]);
    }
    let rounded = read(&path, (START + 20 * SECOND, START + 140 * SECOND));
    assert_eq!(rounded.clock, Some((START, START + 2 * MINUTE)));
    assert!(rounded.notes[0].contains("a period of 1m lies across an end"), "{:?}", rounded.notes);
    assert_eq!(read(&path, (START + SECOND, START + 2 * SECOND)).reads, 6000);
}

#[test]
fn at_the_limit_the_oldest_go_and_the_rest_is_whole() {
    let folder = tempfile::tempdir().unwrap();
    let (path, end) = (folder.path().join("a"), 600 * HOUR + 25 * MINUTE);
    store(
        &path,
        LEAST_LIMIT,
        &[watch(0, 598 * HOUR, 2), watch(598 * HOUR, end, 0)].into_iter().flatten().collect::<Vec<_>>(),
    );
    let whole = read(&path, ALL_TIME);
    let (from, to) = whole.clock.unwrap();
    assert!(path.metadata().unwrap().len() <= LEAST_LIMIT);
    assert!(to == START + end && (START + HOUR..to - 24 * HOUR).contains(&from), "{:?}", whole.clock);
    assert_eq!([whole.reads as i64, count(&path, "SELECT sum(reads) FROM history")], [100 * (to - from) / SECOND; 2]);
    assert_eq!(read(&path, (to - 10 * SECOND, to)).reads, 1000);
}

#[test]
fn lost_periods_leave_a_marked_gap_that_no_longer_period_hides() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut arrivals) = (folder.path().join("a"), watch(0, 2 * HOUR, 1));
    let lost: Vec<_> = arrivals.drain(24..27).collect();
    arrivals[24].after = Some(Loss::of(&lost[2].entry, "the disk was too slow"));
    store(&path, DEFAULT_LIMIT, &arrivals);
    let whole = read(&path, ALL_TIME);
    assert_eq!(whole.reads, 6000 * 117);
    assert_eq!(whole.notes, ["from 2026-03-01 00:22:00 UTC, 3m went unseen (the disk was too slow)"]);
}

#[test]
fn a_disk_that_hangs_holds_up_no_monitor_and_its_gap_is_marked() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a");
    let writer = Writer::open(&path, DEFAULT_LIMIT, false, |_| {}).unwrap();
    // No write ends while another connection holds the lock.
    let (store, blocker) = (writer.store(), rusqlite::Connection::open(&path).unwrap());
    let mut entries = watch(0, 20 * HOUR, 1).into_iter().map(|arrival| arrival.entry);
    blocker.execute_batch("BEGIN IMMEDIATE").unwrap();
    entries.by_ref().take(1000).for_each(|entry| store.keep(entry));
    while store.trouble().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    assert!(store.trouble().unwrap().starts_with("the recording is behind"));
    blocker.execute_batch("COMMIT").unwrap();
    for entry in entries {
        std::thread::sleep(std::time::Duration::from_millis(2));
        store.keep(entry);
    }
    drop(store);
    assert!(writer.close().unwrap().contains("the disk was too slow"));
    drop(blocker);
    let whole = read(&path, ALL_TIME);
    assert!(whole.disruptions.iter().any(|each| each.kind == DisruptionKind::Gap && each.text.contains("too slow")));
    assert_eq!(whole.reads as f64, 100.0 * whole.duration.unwrap().as_secs_f64());
}

#[test]
fn a_servers_facts_come_back_and_its_restart_and_resize_are_marked() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a");
    let on_server = |from: Micros, room: u64, uptime: u64| {
        let mut state = ServerState::full_for_tests(room, Evictable::Volatile);
        (state.facts.uptime, state.floor.bytes) = (uptime, 77);
        let server = Server { miss_ratio: Some(0.25), refill: 0.01, ..Server::new(state, Some(Mismatch::Counts(0.1))) };
        let period = Period { real: RealCache::Server(server.into()), cache_size: None, ..period(from, from + MINUTE) };
        Arrival { entry: Entry { cache: "redis://a".to_owned(), ..entry(1, from, period) }, after: None }
    };
    let arrivals = [on_server(0, 1 << 20, 500), on_server(MINUTE, 3 << 20, 560), on_server(3 * MINUTE, 3 << 20, 61)];
    store(&path, DEFAULT_LIMIT, &arrivals);
    let last = read(&path, (START + 3 * MINUTE, Micros::MAX));
    assert_eq!(format!("{:?}", last.real), format!("{:?}", arrivals[2].entry.period.real));
    let texts: Vec<_> = read(&path, ALL_TIME).disruptions.into_iter().map(|each| each.text).collect();
    assert_eq!(texts, ["the limit went from 2 MiB to 4 MiB", "1m went unseen", "the server restarted"]);
}
