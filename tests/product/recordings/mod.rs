//! Recordings, spans and comparisons, held against the run itself and against plain caches.

mod released;
mod store;

use std::collections::{BTreeMap, HashMap};
use std::sync::LazyLock;

use serde_json::Value;

use crate::support::terminal::Terminal;
use crate::support::*;

/// It is 2026-03-01 00:00 UTC.
const START: u64 = 1_772_323_200;

#[derive(Clone, Copy)]
struct Read {
    /// Milliseconds since the start.
    time: u64,
    family: &'static str,
    key: u64,
    ttl: u64,
}

fn csv(reads: &[Read]) -> String {
    let line = |read: &Read| {
        let Read { time, family, key, ttl } = read;
        format!("{}.{:03},{family}:{key}secret,100,{ttl}\n", START + time / 1000, time % 1000)
    };
    ["time,key,size,ttl\n".to_owned()].into_iter().chain(reads.iter().map(line)).collect()
}

/// Makes four hours of a shop. Its second hour is the busiest. From 02:30 its feeds expire sooner.
static SHOP: LazyLock<Vec<Read>> = LazyLock::new(|| {
    let (mut random, mut time, mut reads) = (fastrand::Rng::with_seed(1), 0, Vec::new());
    while time < 4 * 3_600_000 {
        let (family, keys, ttl) = match random.u8(..3) {
            0 => ("feed", 100.0, if time < 9_000_000 { 1800 } else { 20 }),
            _ => ("item", 30_000.0, 0),
        };
        reads.push(Read { time, family, key: (keys * random.f64().powi(4)) as u64, ttl });
        time += 1 + random.u64(..if time / 3_600_000 == 1 { 200 } else { 400 });
    }
    reads
});

/// Returns how many reads a plain cache had from one second to another, and the share of them that it missed.
fn plain(reads: &[Read], policy: &str, size: u64, (from, to): (u64, u64)) -> (u64, f64) {
    let (mut held, mut order, mut expiries) = (HashMap::new(), BTreeMap::new(), BTreeMap::<_, (&str, u64)>::new());
    let (mut count, mut misses) = (0, 0);
    for (tick, read) in reads.iter().enumerate() {
        while let Some(due) = expiries
            .first_entry()
            .filter(|due: &std::collections::btree_map::OccupiedEntry<(u64, usize), _>| due.key().0 <= read.time)
        {
            let (born, key) = (due.key().1, due.remove());
            if held.get(&key).is_some_and(|&(_, own)| own == born) {
                order.remove(&held.remove(&key).unwrap().0);
            }
        }
        let key = (read.family, read.key);
        let is_hit = held.contains_key(&key);
        if !is_hit {
            while 100 * (held.len() as u64 + 1) > size {
                held.remove(&order.pop_first().unwrap().1);
            }
            expiries.extend((read.ttl > 0).then_some(((read.time + 1000 * read.ttl, tick), key)));
        }
        if !is_hit || policy == "lru" {
            let (place, _) = held.entry(key).or_insert((tick, tick));
            order.remove(&std::mem::replace(place, tick));
            order.insert(tick, key);
        }
        if (1000 * from..1000 * to).contains(&read.time) {
            (count, misses) = (count + 1, misses + u64::from(!is_hit));
        }
    }
    (count, misses as f64 / count as f64)
}

const FLAGS: [&str; 6] = ["--policy", "lru,fifo", "--engine", "kosmo", "--cache-size", "200000"];
const SIZES: [&str; 2] = ["--sizes", "30000,77000,200000,333000,900000,3000000"];

/// Records the shop, and returns the paths of its trace and of its recording.
fn recorded_shop(folder: &Folder) -> (String, String) {
    static BYTES: LazyLock<Vec<u8>> = LazyLock::new(|| {
        let folder = Folder::new();
        let (trace, recording) = (folder.append("shop.csv", csv(&SHOP)), folder.path("shop"));
        stdout(run(&[&["report", &trace, "--record", &recording], &FLAGS[..]].concat(), ""));
        std::fs::read(recording).unwrap()
    });
    (folder.append("shop.csv", csv(&SHOP)), folder.append("shop", &*BYTES))
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value}"))
}

fn each(value: &Value) -> &[Value] {
    value.as_array().unwrap_or_else(|| panic!("{value}"))
}

#[test]
fn a_recordings_report_is_the_runs_own_and_holds_no_key() {
    let folder = Folder::new();
    let (trace, recording) = (folder.append("shop.csv", csv(&SHOP[..40_000]) + "secret,line\n"), folder.path("shop"));
    let own = json(&[&["report", &trace, "--record", &recording, "--by", "prefix"], &FLAGS[..], &SIZES].concat(), "");
    let again = json(&[&["report", &recording], &SIZES[..]].concat(), "");
    for field in ["events", "reads", "rejected", "unit", "working_set", "from"] {
        assert_eq!(own[field], again[field], "{field}");
    }
    assert_eq!((&own["rejected"], &again["advice"]["cache_size"]), (&1.into(), &200_000.into()));
    let curves = |report: &Value| {
        [
            each(&report["curves"]),
            &each(&report["tenants"]).iter().map(|tenant| tenant["curves"][0].clone()).collect::<Vec<_>>(),
        ]
        .concat()
    };
    assert_eq!((curves(&own).len(), curves(&again).len()), (4, 4));
    for (own, again) in curves(&own).iter().zip(&curves(&again)) {
        assert_eq!(own["policy"], again["policy"]);
        for (own, again) in each(&own["points"]).iter().zip(each(&again["points"])) {
            let width = |point: &Value| number(&point["high"]) - number(&point["low"]);
            assert!((number(&own["miss_ratio"]) - number(&again["miss_ratio"])).abs() < 0.002, "{own} {again}");
            assert!(width(again) < 2.0 * width(own) + 0.004, "{own} {again}");
            let warm = number(&again["warm"]["low"]) - 1e-6..=number(&again["warm"]["high"]) + 1e-6;
            assert!(warm.contains(&number(&own["warm"]["miss_ratio"])), "{own} {again}");
        }
    }
    for (pattern, field) in
        ["item:*", "feed:*"].into_iter().flat_map(|pattern| ["read_share", "miss_share"].map(|field| (pattern, field)))
    {
        assert!((number(&family(&own, pattern)[field]) - number(&family(&again, pattern)[field])).abs() < 0.003);
    }
    assert!((number(&own["causes"]["evicted"]) - number(&again["causes"]["evicted"])).abs() < 0.003);
    assert!(memchr::memmem::find(&std::fs::read(recording).unwrap(), b"secret").is_none());
}

#[test]
fn a_span_of_a_recording_or_a_trace_is_that_of_a_plain_cache() {
    let folder = Folder::new();
    let (trace, recording) = recorded_shop(&folder);
    let of_trace = [&[&*trace], &FLAGS[..]].concat();
    for (source, span, seconds) in [
        (&[&*recording][..], &["--from", "01:10", "--to", "2026-03-01T03:40:00+01:00"][..], (4200, 9600)),
        (&[&recording], &["--busiest", "1h"], (3600, 7200)),
        (&of_trace, &["--from", "02:17:31", "--to", "02:49:07"], (8251, 10_147)),
        (&of_trace, &["--from", "2026-03-01T03:00:01Z"], (10_801, 14_400)),
    ] {
        let report = json(&[&["report"], source, span, &SIZES].concat(), "");
        for curve in each(&report["curves"]) {
            for point in each(&curve["points"]) {
                let (reads, truth) =
                    plain(&SHOP, curve["policy"].as_str().unwrap(), point["size"].as_u64().unwrap(), seconds);
                assert_eq!(report["reads"], reads, "{span:?}");
                let (low, high) = (number(&point["low"]), number(&point["high"]));
                assert!(
                    (low - 1e-5..=high + 1e-5).contains(&truth) && high - low < 0.1,
                    "{span:?}: {truth} for {point}"
                );
            }
        }
    }
}

#[test]
fn a_recording_answers_for_another_size_or_policy_and_refuses_what_it_cannot() {
    let folder = Folder::new();
    let (trace, recording) = recorded_shop(&folder);
    let report = json(&["report", &recording, "--policy", "fifo", "--cache-size", "900000", "--from", "+1h"], "");
    let causes: f64 = report["causes"].as_object().unwrap().values().map(number).sum();
    let truth = plain(&SHOP, "fifo", 900_000, (3600, 14_400)).1;
    assert!(report["advice"]["policy"] == "fifo" && (causes - truth).abs() < 0.02, "{causes} for {truth}");
    assert_notes(&report, "recorded for another size or policy");
    assert_eq!(json(&["report", &recording, "--window", "1h"], "")["from"], "2026-03-01T03:00:00Z");

    let timeless = folder.append("keys", looping(10, 100));
    for (arguments, code, cause) in [
        (&["report", &recording, "--policy", "arc"][..], 2, "arc was not recorded; there are curves of fifo, lru"),
        (&["report", &recording, "--ttl", "5m"], 2, "--ttl does not apply to a recording"),
        (&["report", &recording, "--record", &folder.path("copy")], 2, "--record does not apply"),
        (&["report", &recording, &trace], 2, "a recording is read alone"),
        (&["report", &recording, "--from", "2026-03-02"], 1, "the events are of 2026-03-01 00:00 to"),
        (&["report", &timeless, "--from", "-1h"], 2, "these events have no times"),
        (&["report", "redis://127.0.0.1:1", "--busiest", "1h"], 2, "--record FILE keeps one"),
        (&["report", &trace, "--policy", "opt", "--from", "1:00"], 2, "no curves until the end"),
        (&["inspect", &recording], 1, "only the screen, `report` and `diff` open it"),
    ] {
        assert_fails(run(arguments, ""), code, cause);
    }
}

#[test]
fn diff_finds_the_change_and_names_its_family_and_cause() {
    let folder = Folder::new();
    let (trace, recording) = recorded_shop(&folder);
    let halves = SHOP.split_at(SHOP.partition_point(|read| read.time < 9_000_000));
    let [before, after] =
        [("before.csv", halves.0), ("after.csv", halves.1)].map(|(name, reads)| folder.append(name, csv(reads)));
    let truth = [(0, 9000), (9000, 14_400)].map(|seconds| plain(&SHOP, "lru", 200_000, seconds).1);
    for sources in [
        vec![&*recording, "--at", "02:30"],
        vec![&*recording],
        [&[&*trace, "--at", "+150m"], &FLAGS[..]].concat(),
        [&[&*before, &*after], &FLAGS[..]].concat(),
    ] {
        let diff = json(&[&["diff"], &sources[..]].concat(), "");
        assert!((number(&diff["miss_ratio_change"]) - (truth[1] - truth[0])).abs() < 0.02, "{sources:?}");
        assert_eq!(number(&diff["before"]["reads"]) + number(&diff["after"]["reads"]), SHOP.len() as f64);
        assert_eq!(
            (&diff["families"][0]["pattern"], &diff["families"][0]["cause"]),
            (&"feed:*".into(), &"expired".into())
        );
        // The later trace alone is too short to tell what a larger cache would have held.
        if sources.contains(&&*after) {
            assert_eq!(diff["more_memory"]["is_possible"], Value::Null);
            continue;
        }
        let size = diff["more_memory"]["size"].as_u64().unwrap();
        assert!(plain(&SHOP, "lru", size, (9000, 14_400)).1 < truth[0] + 0.2 * (truth[1] - truth[0]));
    }
    let text = stdout(run(&["diff", &recording, "--at", "02:30", "--plot", &folder.path("diff.svg")], ""));
    assert!(text.starts_with("The miss ratio rose from") && text.contains("feed:*"), "{text}");
    assert!(text.lines().all(|line| line.chars().count() <= 80), "{text}");
    assert!(std::fs::read_to_string(folder.path("diff.svg")).unwrap().contains("lru, before"));
    let steady = stdout(run(&["diff", &recording, "--from", "01:00", "--at", "01:30", "--to", "02:00"], ""));
    assert!(steady.starts_with("The miss ratio has not surely moved"), "{steady}");
}

/// A loop of 100 keys runs for two days. If `has_rush`, then in one hour 400 keys are read, and a little faster.
fn days(has_rush: bool) -> String {
    let hour = |hour: u64| {
        let (count, keys) =
            if has_rush && hour == 12 { (12_000, 400) } else { (if hour == 7 { 11_000 } else { 900 }, 100) };
        (0..count).map(move |step| Read {
            time: hour * 3_600_000 + step * 3_600_000 / count,
            family: "row",
            key: step % keys,
            ttl: 0,
        })
    };
    csv(&(0..48).flat_map(hour).collect::<Vec<_>>())
}

#[test]
fn advice_from_a_recording_holds_in_its_busiest_hour_and_names_it() {
    let folder = Folder::new();
    let advice = |name: &str, has_rush: bool| {
        let flags = ["report", "-", "--policy", "lru", "--cache-size", "100000", "--record", &folder.path(name)];
        stdout(run(&flags, days(has_rush)));
        json(&["report", &folder.path(name), "--target", "25"], "")["advice"].clone()
    };
    let (calm, rushed) = (advice("calm", false), advice("rushed", true));
    assert!((10_000.0..13_000.0).contains(&number(&calm["shrink_to"])), "{calm}");
    assert!((40_000.0..50_000.0).contains(&number(&rushed["shrink_to"])), "{rushed}");
    // On average, room for 100 keys would meet the target.
    assert!(
        number(&calm["target_sizes"][0]["size"]) < 11_000.0 && number(&rushed["target_sizes"][0]["size"]) > 39_000.0
    );
    assert_eq!(rushed["busiest_hour"]["from"], "2026-03-01T12:00:00Z");
    assert!(rushed["sentences"].to_string().contains("hour was 2026-03-01 12:00 to 13:00 UTC"), "{rushed}");
}

#[test]
fn the_screen_follows_a_recording_and_turns_to_a_span_of_it() {
    let folder = Folder::new();
    let (trace, recording) = (folder.append("shop.csv", csv(&SHOP[..9000])), folder.path("shop"));
    let record = || stdout(run(&[&["report", &trace, "--record", &recording], &FLAGS[..]].concat(), ""));
    record();
    let mut terminal = Terminal::start(&[&recording]);
    terminal.expect("9k events");
    folder.append("shop.csv", csv(&SHOP[9000..20_000]).split_once('\n').unwrap().1);
    assert!(record().contains("9,000 events are from before"));
    terminal.expect("20k events");
    terminal.press("\t\t\t");
    terminal.expect("begin a span");
    terminal.press("HHH\r\r");
    terminal.expect("leave the span");
    terminal.expect("Choose a longer span");
    terminal.press("\x1b");
    terminal.expect("20k events");
}
