//! The public API.

use std::time::Duration;

use mrctop::{Config, Event, GroupBy, Monitor, Point, Sample, Snapshot};

fn replay(threads: usize, flush_every: u64, sample: Sample) -> Snapshot {
    let mut config = Config::default();
    config.policies = ["lru", "lfu", "fifo", "2q", "s3fifo", "mru"].map(|name| name.parse().unwrap()).into();
    (config.threads, config.sample) = (Some(threads), sample);
    let monitor = Monitor::start(config).unwrap();
    let (mut recorder, mut random) = (monitor.recorder("test"), fastrand::Rng::with_seed(4));
    for step in 0..150_000 {
        let key = random.u64(..700) * random.u64(..700);
        let event = match random.u8(..20) {
            0 => Event::delete(key),
            1 => Event::write(key).size(random.u64(1..2000)).ttl(Duration::from_secs(20)),
            _ => Event::read(key).size(100 + key % 900),
        };
        recorder.record(event.time(Duration::from_millis(step)));
        if step % flush_every == 0 {
            recorder.flush();
        }
        if step % (1000 * flush_every) == 0 {
            monitor.snapshot().unwrap();
        }
    }
    drop(recorder);
    monitor.finish().unwrap()
}

fn points(snapshot: &Snapshot) -> Vec<&[Point]> {
    snapshot.curves.iter().map(|curve| curve.points()).collect()
}

#[test]
fn a_replay_gives_the_same_numbers_at_any_batch_size_and_thread_count() {
    for sample in [Sample::Auto, Sample::Objects(1000)] {
        let first = replay(1, 1 << 40, sample);
        assert!(first.sample_rate < 0.25);
        assert!(points(&first) == points(&replay(4, 7, sample)));
    }
}

#[test]
fn so_does_one_whose_tenants_gain_and_lose_their_rows() {
    let replay = |flush_every: u64| {
        let mut config = Config::default();
        (config.by, config.policies) = (Some(GroupBy::Tenant), vec!["lru".parse().unwrap()]);
        let monitor = Monitor::start(config).unwrap();
        let (mut recorder, mut random) = (monitor.recorder("test"), fastrand::Rng::with_seed(6));
        for step in 0..12_000 {
            let tenant = if step < 1000 || random.u8(..4) == 0 { random.u64(..200) } else { 200 + step / 500 };
            recorder.record(Event::read(random.u64(..20)).tenant(&tenant.to_string()));
            if step % flush_every == 0 {
                recorder.flush();
            }
        }
        drop(recorder);
        let tenants = monitor.finish().unwrap().tenants.into_iter();
        tenants.map(|tenant| (tenant.name, tenant.reads, tenant.curve.points().to_vec())).collect::<Vec<_>>()
    };
    let tenants = replay(1 << 40);
    assert!(tenants == replay(1));
    assert_eq!(tenants.iter().map(|tenant| tenant.1).sum::<u64>(), 12_000);
    assert!((202..224).all(|late| tenants.iter().any(|tenant| tenant.0 == late.to_string())));
}

#[test]
#[ignore = "slow: .ci/run runs it"]
fn so_does_one_whose_reader_filters_by_size_and_by_tenant() {
    let replay = |threads: usize, flush_every: u64| {
        let mut config = Config::default();
        (config.threads, config.by) = (Some(threads), Some(GroupBy::Tenant));
        config.policies = ["lru", "s3fifo"].map(|name| name.parse().unwrap()).into();
        let monitor = Monitor::start(config).unwrap();
        let (mut recorder, mut random) = (monitor.recorder("test"), fastrand::Rng::with_seed(5));
        for step in 0..700_000 {
            let key = random.u64(..2000) * random.u64(..2000);
            let event =
                if random.bool() { Event::read(key) } else { Event::write(key).size((100.0 / random.f64()) as u64) };
            recorder.record(event.tenant(["a", "b"][key as usize % 2]));
            if step % flush_every == 0 {
                recorder.flush();
            }
        }
        drop(recorder);
        monitor.finish().unwrap()
    };
    let (first, second) = (replay(1, 1 << 40), replay(3, 61));
    assert!(points(&first) == points(&second));
    assert!((0..2).all(|place| first.tenants[place].curve.points() == second.tenants[place].curve.points()));
    assert_eq!(first.tenants.iter().map(|tenant| tenant.reads).sum::<u64>(), first.reads);
}

#[test]
#[ignore = "slow: .ci/run runs it"]
fn sampled_curves_stay_near_unsampled_ones_under_writes_deletes_and_ttls() {
    let (sampled, whole) = (replay(2, 1 << 40, Sample::Auto), replay(2, 1 << 40, Sample::Off));
    for (sampled, truth) in sampled.curves.iter().zip(&whole.curves) {
        for size in (1..=20).map(|step| whole.working_set.size * step / 20) {
            let error = sampled.miss_ratio(size).unwrap() - truth.miss_ratio(size).unwrap();
            assert!(error.abs() < 0.02, "{} is off by {error} at {size}", truth.policy());
        }
    }
}

#[test]
fn an_event_out_of_range_is_rejected_and_counted() {
    let monitor = Monitor::start(Config::default()).unwrap();
    let mut recorder = monitor.recorder("test");
    for event in [Event::read("a").size(u64::MAX), Event::read("a").cost(f64::NAN), Event::read("a").size(1 << 40)] {
        recorder.record(event);
    }
    drop(recorder);
    let snapshot = monitor.finish().unwrap();
    assert_eq!((snapshot.reads, snapshot.rejected, snapshot.working_set.size), (1, 2, 1 << 40));
}

mod long {
    use super::*;

    #[test]
    #[ignore = "takes a minute in a release build"]
    fn nothing_wraps_past_2_to_the_32_events() {
        const EVENTS: u64 = (1 << 32) + (1 << 28);
        let mut config = Config::default();
        (config.sample, config.sample_rate) = (Sample::Off, 1.0 / 1024.0);
        let monitor = Monitor::start(config).unwrap();
        let mut recorder = monitor.recorder("test");
        (0..EVENTS).for_each(|step| recorder.record(Event::read(step % (1 << 20)).size(8)));
        drop(recorder);
        let snapshot = monitor.finish().unwrap();
        assert_eq!(snapshot.reads, EVENTS);
        for curve in snapshot.curves.iter().filter(|curve| ["lru", "fifo"].contains(&curve.policy().name())) {
            assert!(curve.miss_ratio(6 << 20) > Some(0.9) && curve.miss_ratio(10 << 20).unwrap() < 0.001);
        }
    }
}
