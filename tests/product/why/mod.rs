//! Why reads miss, whose they are, and what another TTL would do.

mod plain;

use mrctop::{Config, Event, Monitor};
use serde_json::Value;

use crate::support::*;

fn figure(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

/// Makes a trace with a read or a write each 10 ms. `row` gives the op, the key, the size and the TTL.
fn trace(count: u64, mut row: impl FnMut(u64) -> String) -> String {
    let rows = (0..count).map(|step| format!("{},{}\n", 1_700_000_000_000 + 10 * step, row(step)));
    "time_ms,op,key,size,ttl\n".to_owned() + &rows.collect::<String>()
}

/// The log of a proxy that keeps pages for 30 s and images for ever. Each of 20 pages is read every 2 s.
fn proxy_log() -> String {
    let line = |step: u64| {
        let (second, number) = (step / 20, step / 2 % 20);
        let (path, is_due) = match step % 2 {
            0 => (format!("/api/page?id={number}"), second % 30 < 2),
            _ => (format!("/img/{number}.png"), false),
        };
        let verdict = if second < 2 {
            "MISS"
        } else if is_due {
            "EXPIRED"
        } else {
            "HIT"
        };
        let time = format!("01/Jan/2026:00:{:02}:{:02} +0000", second / 60, second % 60);
        format!("10.0.0.1 - - [{time}] \"GET {path} HTTP/1.1\" 200 1000 \"-\" \"curl\" {verdict}\n")
    };
    (0..24_000).map(line).collect()
}

#[test]
fn a_proxys_ttls_come_from_the_flag_and_the_report_asks_for_them() {
    let (log, sized) = (proxy_log(), ["report", "-", "--cache-size", "1MiB"]);
    let without = stdout(run(&sized, &log));
    assert!(without.contains("3.2% of reads had expired. Give --ttl"), "{without}");
    assert!(!without.contains(" lever "), "{without}");

    let flags = ["--ttl", "/api/page?id=*=30s", "--ttl", "*.png=none", "--ttl", "/css/*=1h"];
    let report = json(&[&sized[..], &flags].concat(), &log);
    assert!((figure(&report["causes"]["expired"]) - 780.0 / 24_000.0).abs() < 1e-9, "{}", report["causes"]);
    assert!((figure(&report["server"]["predicted_miss_ratio"]) - figure(&report["server"]["miss_ratio"])).abs() < 1e-9);
    assert_eq!(
        (&family(&report, "/api/page?id=*")["ttl"], &family(&report, "/img/*.png")["ttl"]),
        (&30.0.into(), &Value::Null)
    );
    assert_eq!(
        (&report["advice"]["lever"]["kind"], &report["advice"]["lever"]["name"]),
        (&"ttl".into(), &"/api/page?id=*".into())
    );
    assert_eq!(report["notes"].to_string().matches("has changed nothing").count(), 1);
    assert_notes(&report, "the --ttl for /css/* has changed nothing");
}

#[test]
fn a_scaled_ttl_does_what_the_report_foretold() {
    let mut random = fastrand::Rng::with_seed(1);
    let rows = trace(20_000, |step| format!("get,{}:{},100,5", ["feed", "cart"][step as usize % 2], random.u32(..200)));
    let flags = ["report", "-", "--cache-size", "20000", "--sizes", "20000", "--policy", "lru"];
    let (before, after) = (json(&flags, &rows), json(&[&flags[..], &["--ttl", "feed:*=x2"]].concat(), &rows));
    let foretold = figure(&family(&before, "feed:*")["ttl_changes"][1]["miss_ratio_change"]);
    let missed = |report: &Value| report["causes"].as_object().unwrap().values().map(figure).sum::<f64>();
    assert!(foretold < -0.003 && (missed(&after) - missed(&before) - foretold).abs() < 1e-9, "{foretold}");
    assert_eq!([&family(&after, "feed:*")["ttl"], &family(&after, "cart:*")["ttl"]], [10.0, 5.0]);

    for bad in ["soon", "a=", "=5m", "a=x0", "a=-1s"] {
        assert_fails(run(&["report", "-", &format!("--ttl={bad}")], ""), 2, "expected a TTL such as");
    }
    assert_fails(run(&["report", "-", "--ttl", "1m", "--ttl", "2m"], ""), 2, "only one --ttl");
    assert_notes(&json(&["report", "-", "--ttl", "1m"], "a\nb\n"), "no times, so --ttl expires nothing");
}

#[test]
fn a_write_that_fills_a_miss_does_not_refresh_a_cache_that_had_none() {
    // Ten keys are each read five times a second, and are stored again whenever their 10 s are up.
    let rows = trace(40_000, |step| match (step % 2, step % 1000 < 20) {
        (0, _) => format!("get,feed:{},100,", step / 2 % 10),
        (_, true) => format!("set,feed:{},100,9.9", step / 2 % 10),
        (_, false) => "del,other,,".to_owned(),
    });
    let report = json(&["report", "-"], &rows);
    let twice = figure(&family(&report, "feed:*")["ttl_changes"][1]["miss_ratio_change"]);
    assert!((figure(&report["causes"]["expired"]) - 0.0195).abs() < 0.001 && (twice + 0.01).abs() < 0.001, "{twice}");
}

#[test]
fn a_ttl_that_is_longer_than_the_look_has_no_figure_yet() {
    let rows = trace(12_000, |step| format!("get,page:{},100,3600", if step % 20 == 0 { step } else { step % 500 }));
    let report = json(&["report", "-", "--cache-size", "1MiB"], &rows);
    let twice = &family(&report, "page:*")["ttl_changes"][1];
    assert!(
        twice["settled"] == false && figure(&twice["low"]) <= -0.04 && report["advice"]["lever"].is_null(),
        "{twice}"
    );
    let text = stdout(run(&["report", "-", "--full"], &rows));
    assert!(
        text.contains("not known yet") && text.contains("may have expired or been evicted before this look"),
        "{text}"
    );
}

#[test]
fn a_family_that_is_never_read_is_named_and_so_is_what_it_costs() {
    let mut random = fastrand::Rng::with_seed(1);
    let rows = trace(40_000, |step| match step % 10 {
        0 => format!("set,export:{step},1000,"),
        _ => format!("get,item:{},100,", random.u32(..1000)),
    });
    let text = unwrapped(run(&["report", "-", "--cache-size", "150000", "--policy", "lru"], &rows));
    assert!(
        text.contains("lever is export:*, which holds 6") && text.contains("is never read: not caching it saves"),
        "{text}"
    );
    let roomy = stdout(run(&["report", "-", "--cache-size", "1GiB", "--policy", "lru", "--full"], &rows));
    assert!(roomy.contains("had no reads in this look") && !roomy.contains("not caching it"), "{roomy}");
}

#[test]
fn timeouts_and_passes_are_causes_of_their_own() {
    let line = |step: u64| match step % 4 {
        0 => format!("{step},/login/{step},100,BYPASS\n"),
        _ => format!("{step},/page/{},100,MISS\n", step % 40),
    };
    let log = "time,url,size,cache_status\n".to_owned() + &(0..4000).map(line).collect::<String>();
    let report = json(&["report", "-", "--idle-timeout", "30s"], log);
    assert_eq!(
        ["bypassed", "idle", "first_touch"].map(|cause| (4000.0 * figure(&report["causes"][cause])).round()),
        [1000.0, 2970.0, 30.0]
    );
    assert_eq!(family(&report, "/login/*")["causes"]["bypassed"], 0.25);
}

#[test]
fn keys_with_no_structure_make_one_family_and_no_table() {
    let rows = looping(50, 1000);
    let report = json(&["report", "-"], rows.replace(char::is_alphabetic, ""));
    assert!(report["families"].as_array().unwrap().len() == 1 && family(&report, "*")["read_share"] == 1.0);
    assert!(!stdout(run(&["report", "-"], rows.replace(char::is_alphabetic, ""))).contains("Each family"));
}

#[test]
fn patterns_stay_text_and_the_series_are_bounded() {
    let monitor = Monitor::start(Config::default()).unwrap();
    let mut recorder = monitor.recorder("app");
    for step in 0..30_000_u64 {
        let prefix = [step % 60 % 26, step % 60 / 26].map(|letter| char::from(b'g' + letter as u8 % 20));
        let odd = ["a\"b\\c{d}", "<b>\x1b[2J", "=cmd()\n"][step as usize % 3];
        let key = if step % 2 == 0 { format!("{odd}:{step}") } else { format!("{}:{step}", String::from_iter(prefix)) };
        recorder.record(Event::read(&key).size(10));
        recorder.record(Event::read(&format!("{}x:{step}", String::from_iter(prefix))).size(10));
    }
    drop(recorder);
    let snapshot = monitor.finish().unwrap();
    let (metrics, families) = (snapshot.to_open_metrics(), &snapshot.why.families);
    assert_eq!((families.len(), &*families[31].pattern), (32, "*"));
    assert!((families.iter().map(|family| family.read_share.unwrap()).sum::<f64>() - 1.0).abs() < 1e-9);
    assert!(metrics.contains(r#"mrctop_family_read_ratio{family="a\"b\\c{d}:*"} "#), "{metrics}");
    assert!(metrics.lines().all(|line| line.starts_with("# ") || line.starts_with("mrctop_")));
    assert!(!(snapshot.to_text() + &metrics).contains('\x1b'));
}

#[test]
fn a_handle_tells_the_share_of_a_few_hot_keys_that_its_sample_lacks() {
    let mut config = Config::default();
    (config.sample, config.sample_rate) = (mrctop::Sample::Off, 0.02);
    let monitor = Monitor::start(config).unwrap();
    let handle = monitor.handle().unwrap();
    for step in 0..400_000 {
        handle.record(Event::read(&if step % 4 == 0 { format!("flag:{}", step % 32) } else { format!("item:{step}") }));
    }
    let why = monitor.snapshot().unwrap().why;
    let flags = why.families.iter().find(|family| family.pattern == "flag:*").unwrap();
    assert!((flags.read_share.unwrap() - 0.25).abs() < 0.03, "{flags:?}");
    assert!(flags.miss_share.unwrap().high > 0.2, "nothing is known of their misses: {flags:?}");
}

#[test]
fn each_family_or_folder_can_have_a_curve() {
    let rows = trace(9000, |step| match step % 3 {
        0 => format!("get,/img/{}.png,100,", step % 30),
        _ => format!("get,/api/items/{},100,", step % 300),
    });
    for (by, names) in [("family", ["/img/*.png", "/api/items/*"]), ("prefix:/", ["/img", "/api"])] {
        for (window, share) in [("1h", 1.0), ("30s", 0.0)] {
            let report =
                json(&["report", "-", "--by", by, "--sizes", "1000", "--policy", "lru", "--window", window], &rows);
            let tenants = report["tenants"].as_array().unwrap().iter();
            let found: Vec<_> = tenants
                .map(|each| (each["name"].as_str().unwrap(), figure(&each["reads"]), miss_ratio(each)))
                .collect();
            assert_eq!(found, [(names[0], 3000.0, share * 10.0 / 3000.0), (names[1], 6000.0, 1.0)]);
        }
    }
}
