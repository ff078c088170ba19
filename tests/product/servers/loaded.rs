//! Tests that load a server. They run one at a time: on a starved machine mrctop rightly lets go of the server, and the
//! counts would then differ.

use super::*;

#[test]
#[ignore = "needs redis-server"]
fn a_loaded_redis_evicts_nothing_while_we_are_paused_blocked_or_suspended() {
    let server = limited_redis("allkeys-lru", 24);
    let (mut client, mut terminal) = (server.client(), Terminal::start(&[&server.url()]));
    client.await_watcher();
    // 10 MB of data, rewritten until an unread stream would be twice the server's memory.
    let mut load = |what: &str| {
        (0..12_000).for_each(|step| client.set(&format!("key:{}", step % 2500), 4000));
        assert_eq!(client.stat("evicted_keys"), 0, "while {what}");
        client.is_watched()
    };
    terminal.press(" ");
    terminal.expect("paused");
    assert!(load("paused"));
    terminal.set_blocked(true);
    terminal.press(" ");
    assert!(load("blocked"));
    signal(terminal.id(), Signal::SIGTSTP);
    wait_until(|| "the stop".to_owned(), || is_stopped(terminal.id()));
    assert!(!load("suspended"));
    terminal.set_blocked(false);
    signal(terminal.id(), Signal::SIGCONT);
    terminal.expect("24k events");
    client.await_watcher();
}

#[test]
#[ignore = "needs redis-server"]
fn idle_times_place_the_hits_with_the_stream_without_it_and_where_it_is_denied() {
    for (settings, flag) in [(&[][..], &[][..]), (&[], &["--no-stream"]), (&["--rename-command", "MONITOR", ""], &[])] {
        let server = Server::redis(&[&["--maxmemory", "8mb", "--maxmemory-policy", "allkeys-lru"], settings].concat());
        let mut client = server.client();
        age(&mut client, "k", 6000, 0);
        let watcher = started(&server.url(), &[&["--sizes", "2MB,4MB,6.9MB"], flag].concat());
        // A tenth of the reads are at a depth of about 3 MB, a tenth at 5 MB, and a tenth find nothing.
        for step in 0..4000 {
            let key =
                [2200 + step / 10, 4500 + step / 10, 9000 + step].get(step % 10).copied().unwrap_or(1 + step % 70);
            client.ask(&format!("GET k{key}"));
            // The reads within one poll of 100 ms may have come in any order. If that is all of them, the band is wide.
            if step % 200 == 199 {
                std::thread::sleep(Duration::from_millis(25));
            }
        }
        let (report, has_stream) = (finish(watcher), settings.is_empty() && flag.is_empty());
        for (place, truth) in [0.3, 0.2, 0.1].into_iter().enumerate() {
            let [low, ratio, high] = band(&report, place);
            assert!(
                low - 1e-9 <= truth && truth <= high + 1e-9 && high - low < 0.1,
                "{low} {ratio} {high} for {truth}"
            );
        }
        let server = &report["server"];
        assert_eq!((&report["reads"], &server["miss_ratio"]), (&4000.into(), &0.1.into()));
        assert_eq!((&server["stream"], &server["agrees"]), (&has_stream.into(), &true.into()));
        assert_eq!(report["notes"].to_string().contains("MONITOR is disabled"), !settings.is_empty());
    }
}

#[test]
#[ignore = "needs redis-server"]
fn advice_leaves_room_for_what_cannot_be_evicted() {
    for policy in ["volatile-lru", "noeviction"] {
        let server = limited_redis(policy, 12);
        let mut client = server.client();
        age(&mut client, "kept", 4000, 0);
        age(&mut client, "cached", 4000, 3_600_000);
        let watcher = watch(&[&server.url(), "--sizes", "3MB"]);
        client.await_watcher();
        // A slow host samples as few as 500 keys, and then it takes 90,000 reads to show that shrinking costs nothing.
        for step in 0..5000 {
            let keys: String = (0..20).map(|place| format!(" cached{}", 1 + (20 * step + place) % 200)).collect();
            assert!(!client.ask(&format!("MGET{keys}")).contains("$-1"));
        }
        let report = finish(watcher);
        let (floor, advice) = (report["server"]["floor"].as_u64().unwrap(), &report["advice"]);
        assert_eq!((&report["curves"][0]["points"][0]["resolved"], band(&report, 0)[2]), (&false.into(), 1.0));
        if policy == "noeviction" {
            assert!(floor > 8_800_000 && advice["shrink_to"].is_null(), "{advice}");
            continue;
        }
        assert!((4_300_000..4_800_000).contains(&floor), "{floor}");
        assert!((floor..7_000_000).contains(&advice["shrink_to"].as_u64().unwrap()), "{advice}");
        assert_eq!(client.ask(&format!("CONFIG SET {}", advice["setting"].as_str().unwrap())).trim(), "+OK");
        wait_until(|| "the evictions".to_owned(), || client.stat("evicted_keys") > 2000);
        client.set("another", 1);
        assert!((0..16_000).filter(|step| client.fetch(&format!("cached{}", 1 + step % 200), 1000)).count() < 160);
    }
}

#[test]
#[ignore = "needs redis-server"]
fn absent_keys_emptied_lists_and_exists_follow_the_servers_rules() {
    let servers = [3, 5].map(|megabytes| limited_redis("allkeys-lru", megabytes));
    let (mut clients, mut random) = (servers.each_ref().map(Server::client), fastrand::Rng::with_seed(1));
    let smaller = (3 << 20) - clients[0].stat("used_memory_startup");
    let watcher = started(&servers[1].url(), &["--sizes", &format!("{smaller}B")]);
    let mut misses = [0.0; 2];
    for step in 0..8000 {
        let (key, absent) = (format!("k{}", random.u32(..1600)), random.u32(..5000));
        for (client, misses) in clients.iter_mut().zip(&mut misses) {
            if client.ask(&format!("EXISTS {key}")).trim() == ":1" {
                client.ask(&format!("GET {key}"));
            } else {
                client.set(&key, 2000);
                *misses += 1.0;
            }
            for command in [
                format!("GET absent{absent}"),
                format!("LPUSH q{step} {:900}", "j".repeat(900)),
                format!("RPOP q{step}"),
            ] {
                client.ask(&command);
            }
        }
    }
    let (report, [at_smaller, at_own]) = (finish(watcher), misses.map(|misses| (misses + 8000.0) / 16_000.0));
    let number = |field: &str| report["server"][field].as_f64().unwrap();
    assert!(at_smaller - at_own > 0.1, "the smaller server must be too small");
    assert!(
        (number("miss_ratio") - at_own).abs() < 0.002 && (number("predicted_miss_ratio") - at_own).abs() < 0.01,
        "{}",
        report["server"]
    );
    assert!((band(&report, 0)[1] - at_smaller).abs() < 0.03, "{:?} for {at_smaller}", band(&report, 0));
}

#[test]
#[ignore = "needs memcached"]
fn predicts_memcached_with_short_ttls() {
    let server = Server::memcached(16);
    let mut client = server.client();
    let mut load = |seed, reads| use_items(&mut client, skewed(seed, 3000.0, reads), "get", |_| [1500, 2]);
    load(1, 4000);
    let watcher = watch(&[&server.url()]);
    load(2, 24_000);
    let report = finish(watcher);
    let (measured, predicted) = (figure(&report, "miss_ratio"), figure(&report, "predicted_miss_ratio"));
    assert!(measured > 0.1 && (predicted - measured).abs() < 0.015, "{}", report["server"]);
}

#[test]
#[ignore = "needs memcached"]
fn predicts_memcached_with_four_item_sizes() {
    let servers = ["8", "16"].map(|megabytes| Server::memcached_with(&["-m", megabytes]));
    let load = |seed, reads| {
        let item = |key: u64| [[200, 900, 2500, 9000][key as usize % 4], 0];
        std::thread::scope(|scope| {
            let clients = servers.each_ref().map(Server::client);
            clients
                .map(|mut client| {
                    scope.spawn(move || use_items(&mut client, skewed(seed, 30_000.0, reads), "get", item))
                })
                .map(|load| load.join().unwrap())
        })
    };
    load(1, 30_000);
    let watcher = started(&servers[1].url(), &["--sizes", "8MiB"]);
    let [at_half, at_own] = load(2, 25_000);
    let [low, ratio, high] = band(&finish(watcher), 0);
    assert!(at_half - at_own > 0.05, "the smaller server must be too small");
    assert!((ratio - at_half).abs() < 0.03 && high - low < 0.08, "{low} {ratio} {high} for {at_half}");
}

/// Reads keys 1 to 200 of those that `age` made, 20 at a time, with a pause after every 1,000.
fn read_hot_keys(client: &mut Client, reads: usize, pause: Duration) {
    for step in 0..reads / 20 {
        let keys: String = (0..20).map(|place| format!(" k{}", 1 + (20 * step + place) % 200)).collect();
        assert!(!client.ask(&format!("MGET{keys}")).contains("$-1"));
        if step % 50 == 49 {
            std::thread::sleep(pause);
        }
    }
}

#[test]
#[ignore = "needs redis-server"]
fn advice_leaves_a_server_alone_after_a_quiet_look_and_not_after_a_busy_one() {
    for past_reads in [0, 1_000_000] {
        let server = limited_redis("allkeys-lru", 64);
        let mut client = server.client();
        age(&mut client, "k", 2000, 0);
        client.ask(&format!("EVAL \"for step = 1, {past_reads} do redis.call('get', 'k1') end\" 0"));
        let watcher = started(&server.url(), &[]);
        read_hot_keys(&mut client, 30_000, Duration::from_millis(60));
        let report = finish(watcher);
        if past_reads > 0 {
            assert_no_advice_to_shrink(&report, "Do not shrink it by this look");
        } else {
            assert!(report["advice"]["shrink_to"].as_u64().is_some_and(|size| size < 8 << 20), "{}", report["advice"]);
        }
    }
}

#[test]
#[ignore = "needs redis-server and memcached"]
fn keys_that_expire_together_are_no_flush() {
    let (redis, memcached) = (Server::redis(&[]), Server::memcached(16));
    let watchers = [&redis, &memcached].map(|server| started(&server.url(), &[]));
    let (mut to_redis, mut to_memcached) = (redis.client(), memcached.client());
    use_items(&mut to_memcached, 0..400, "get", |_| [100, 3]);
    to_redis
        .ask_all(&(0..400).flat_map(|key| [format!("GET k{key}"), format!("SET k{key} v EX 3")]).collect::<Vec<_>>());
    std::thread::sleep(Duration::from_millis(4200));
    // A read makes a server remove a key that has expired, if it has not yet done so.
    to_redis.ask_all(&(0..400).map(|key| format!("GET k{key}")).collect::<Vec<_>>());
    to_memcached.ask_all(&(0..400).map(|key| format!("get k{key}")).collect::<Vec<_>>());
    for report in watchers.map(finish) {
        assert!(!report["notes"].to_string().contains("flushed"), "{}", report["notes"]);
        assert!(report["causes"]["expired"].as_f64().unwrap() > 0.4, "{}", report["causes"]);
    }
}
