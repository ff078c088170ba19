//! The handle that a service records through, and `tinylfu` against the real moka.

use std::io::{BufRead, BufReader};
use std::os::unix::net::UnixListener;
use std::time::Duration;

use mrctop::{Config, Event, Handle, Monitor, Snapshot};
use serde_json::Value;

use crate::support::{Background, Folder, column, free_port, json, mrctop, scrape, wait_until};

fn monitor(change: impl FnOnce(&mut Config)) -> Monitor {
    let mut config = Config::default();
    change(&mut config);
    Monitor::start(config).unwrap()
}

fn skewed(seed: u64, keys: f64, count: usize) -> impl Iterator<Item = u64> {
    let mut random = fastrand::Rng::with_seed(seed);
    std::iter::repeat_with(move || keys.powf(random.f64()) as u64).take(count)
}

fn mixed(key: u64, number: usize) -> Event<'static> {
    match number % 20 {
        0 => Event::delete(key),
        1 | 2 => Event::write(key).size(100 + key % 900),
        3 => Event::read(key),
        _ => Event::read(key).size(100 + key % 900).cost(2.0),
    }
}

#[test]
fn a_handle_gives_the_curves_that_a_recorder_does() {
    fn is_shareable<T: Clone + Send + Sync>() {}
    is_shareable::<Handle>();
    for (rate, within) in [(0.05, 1e-6), (1.0, 0.01)] {
        let start = || monitor(|config| config.sample_rate = rate);
        let (by_handle, by_recorder) = (start(), start());
        let (handle, mut recorder) = (by_handle.handle().unwrap(), by_recorder.recorder("all"));
        for (number, key) in skewed(1, 1e6, 100_000).enumerate() {
            handle.record(mixed(key, number));
            recorder.record(mixed(key, number));
            // So that no backlog lowers the rate.
            if number % 25_000 == 0 {
                by_handle.snapshot().unwrap();
            }
        }
        drop(recorder);
        let [found, wanted] = [by_handle, by_recorder].map(|monitor| monitor.finish().unwrap());
        let counts = |all: &Snapshot| [all.reads, all.writes, all.deletes, all.dropped];
        assert_eq!(counts(&found), counts(&wanted));
        for size in [1 << 20, 1 << 23] {
            let [found, wanted] = [&found, &wanted].map(|all| all.curves[0].at(size).unwrap());
            let ratios = |at: mrctop::Point| [at.miss_ratio, at.byte_miss_ratio, at.cost_ratio];
            let is_near = |(found, wanted): (f64, f64)| (found - wanted).abs() < within;
            assert!(ratios(found).into_iter().zip(ratios(wanted)).all(is_near), "{found:?} {wanted:?}");
        }
    }
}

#[test]
fn under_overload_every_event_is_modelled_or_counted() {
    let monitor = monitor(|config| config.policies = vec!["lfu".parse().unwrap(), "tinylfu".parse().unwrap()]);
    let handle = monitor.handle().unwrap();
    std::thread::scope(|scope| {
        for thread in 0..4 {
            let handle = handle.clone();
            scope.spawn(move || (0..400_000).for_each(|key| handle.record(Event::read(key << 2 | thread))));
        }
    });
    handle.record(Event::read(1).cost(f64::NAN));
    let snapshot = monitor.finish().unwrap();
    assert_eq!((snapshot.reads + snapshot.dropped, snapshot.rejected), (1_600_000, 1));
    assert!(snapshot.curves[0].at(1 << 30).unwrap().high > 0.99, "drops must not look like hits");
}

#[test]
fn a_flooded_handle_lets_go_of_a_monitor_that_is_dropped() {
    let monitor = monitor(|_| {});
    let handle = monitor.handle().unwrap();
    (0..2_000_000).for_each(|key| handle.record(Event::read(key)));
    drop(monitor);
    handle.flush();
    let dropped = handle.dropped();
    handle.record(Event::read(1));
    assert_eq!(handle.dropped(), dropped + 1);
}

#[test]
fn threads_and_recorders_that_come_and_go_leave_nothing_behind() {
    let monitor = monitor(|_| {});
    for task in 0..2000 {
        std::thread::scope(|scope| _ = scope.spawn(|| monitor.handle().unwrap().record(Event::read(task % 10))));
        monitor.recorder(&format!("task {task}")).record(Event::read(task % 10));
    }
    let snapshot = monitor.finish().unwrap();
    let report: Value = serde_json::from_str(&snapshot.to_json()).unwrap();
    assert_eq!((snapshot.reads, snapshot.working_set.objects), (4000, 10));
    assert_eq!(report["sources"].as_array().unwrap().len(), 258, "the handle, 256 names, and the others");
}

#[test]
fn a_handle_goes_by_the_wall_clock_and_keeps_tenants_apart() {
    let monitor = monitor(|config| config.by = Some(mrctop::GroupBy::Tenant));
    let handle = monitor.handle().unwrap();
    handle.record(Event::write("k").tenant("brief").ttl(Duration::from_millis(1)));
    handle.record(Event::write("k").tenant("lasting"));
    handle.flush();
    std::thread::sleep(Duration::from_millis(5));
    ["brief", "lasting"].into_iter().for_each(|tenant| handle.record(Event::read("k").tenant(tenant)));
    let tenants = monitor.finish().unwrap().tenants;
    let ratios: Vec<_> = tenants.iter().map(|tenant| (&*tenant.name, tenant.curve.miss_ratio(10).unwrap())).collect();
    assert_eq!(ratios, [("brief", 1.0), ("lasting", 0.0)]);
}

#[test]
fn the_library_gives_the_advice_and_the_reports() {
    let monitor = monitor(|config| (config.cache_size, config.target) = (Some(5000), Some(0.01)));
    let handle = monitor.handle().unwrap();
    (0..100_000).for_each(|number| handle.record(Event::read(number % 1000)));
    let snapshot = monitor.snapshot().unwrap();
    let advice = snapshot.advice().unwrap();
    assert!((1000..1300).contains(&advice.shrink_to.unwrap()), "{advice:?}");
    assert!((1000..1100).contains(&advice.size_for_target().unwrap()) && advice.better_policy().is_none());

    let report: Value = serde_json::from_str(&snapshot.to_json()).unwrap();
    assert_eq!(report["advice"]["shrink_to"].as_u64(), advice.shrink_to);
    assert_eq!(snapshot.to_text().replace("\n  ", " ").lines().nth(1), Some(&*advice.sentences[0]));
    let (open, plain) = (snapshot.to_open_metrics(), snapshot.to_prometheus());
    assert!(open.ends_with("# EOF\n") && open.contains("mrctop_events_total{op=\"read\"} 100000\n"));
    assert!(plain.contains("mrctop_cache_size 5000\n") && !plain.contains("# EOF"));
}

#[test]
fn a_handle_outlasts_its_monitors_absence_and_restart() {
    let folder = Folder::new();
    let (socket, port) = (folder.path("socket"), free_port());
    let handle = Handle::to_socket(&socket).unwrap();
    handle.record(Event::read("nobody is there"));
    assert_eq!(handle.dropped(), 1);
    let long = ["x".repeat(300) + "a", "x".repeat(300) + "b"];
    for _ in 0..2 {
        let flags = ["report", &format!("unix:{socket}"), "--output", "json", "--metrics", &port.to_string()];
        let listener = Background::start(&mut mrctop(&flags));
        let shows = |line: &str| scrape(port, "*/*").contains(line);
        let is_connected = || {
            handle.record(Event::delete("probe"));
            shows("mrctop_events_total") && !shows("{op=\"delete\"} 0\n")
        };
        wait_until(|| "the handle to connect".to_owned(), is_connected);
        for key in ["a b\n", "a%20b%0A", "", "7", &long[0], &long[1]].repeat(2) {
            handle.record(Event::read(key).size(10).cost(0.5));
        }
        handle.record(Event::read(7).size(10));
        handle.record(Event::write("7").size(10).tenant("t 1").ttl(Duration::from_secs(600)));
        wait_until(|| "the events".to_owned(), || shows("{op=\"write\"} 1\n"));
        let report = listener.report();
        assert_eq!([&report["reads"], &report["rejected"], &report["working_set"]["objects"]], [13, 0, 8]);
    }
    assert!(Handle::to_socket("x".repeat(200)).is_err());
}

#[test]
fn a_monitor_that_stops_reading_is_told_what_it_lost() {
    let folder = Folder::new();
    let listener = UnixListener::bind(folder.path("socket")).unwrap();
    let handle = Handle::to_socket(folder.path("socket")).unwrap();
    (0..400_000).for_each(|key| handle.record(Event::read(key)));
    assert!(handle.dropped() > 0);
    let (mut sent, mut lost) = (0, 0);
    for line in BufReader::new(listener.accept().unwrap().0).lines().map(Result::unwrap) {
        match line.strip_prefix("lost ") {
            Some(count) => lost += count.parse::<u64>().unwrap(),
            None => sent += u64::from(line.starts_with("get #") && line.ends_with(" 0")),
        }
        if sent + lost >= 400_000 {
            break;
        }
    }
    assert_eq!((sent + lost, lost), (400_000, handle.dropped()));
}

#[test]
#[ignore = "slow: .ci/run runs it"]
fn thinning_the_sample_does_not_bias_the_sketches() {
    let trace: String = skewed(3, 100_000.0, 300_000).map(|key| format!("{key}\n")).collect();
    let flags = ["report", "-", "--policy", "tinylfu,w-tinylfu", "--sizes", "5120,10240", "--engine"];
    let [exact, sampled] = ["exact", "minisim"].map(|engine| json(&[&flags[..], &[engine]].concat(), &trace));
    for place in 0..2 {
        let [exact, sampled] = [&exact, &sampled].map(|report| column(&report["curves"][place], "miss_ratio"));
        assert!(exact.iter().zip(&sampled).all(|(one, other)| (one - other).abs() < 0.012), "{exact:?} {sampled:?}");
    }
}

/// Popular keys that drift, with a scan among them, so that both the filter and its ageing matter.
fn drifting() -> impl Iterator<Item = u64> {
    (0..)
        .zip(skewed(2, 5000.0, 60_000))
        .map(|(step, key)| if step % 4 == 0 { 1 << 32 | step } else { key + step / 6000 * 300 })
}

#[test]
#[ignore = "slow: .ci/run runs it"]
fn tinylfu_misses_what_moka_does() {
    for (is_weighted, capacity) in [(false, 256), (false, 1024), (true, 1 << 17), (true, 1 << 18)] {
        let size = |key: u64| if is_weighted { 50 + key * 7919 % 900 } else { 0 };
        let builder = moka::sync::Cache::builder().max_capacity(capacity);
        let builder = if is_weighted { builder.weigher(|_, &size: &u64| size as u32) } else { builder };
        let cache = builder.build_with_hasher(std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::default());
        let (mut trace, mut misses) = (String::new(), 0);
        for key in drifting() {
            trace += &format!("get {key} {}\n", size(key));
            if cache.get(&key).is_none() {
                cache.insert(key, size(key));
                cache.run_pending_tasks();
                misses += 1;
            }
        }
        let flags = ["report", "-", "--policy", "tinylfu,lru", "--engine", "exact", "--sizes", &capacity.to_string()];
        let (real, report) = (f64::from(misses) / 60_000.0, json(&flags, trace));
        let [tinylfu, lru] = [0, 1].map(|place| column(&report["curves"][place], "miss_ratio")[0]);
        assert!((tinylfu - real).abs() < 0.01 && (lru - real).abs() > 0.015, "{capacity}: {real} {tinylfu} {lru}");
    }
}
