//! Servers as they are met: full, warm, and following rules of their own.

use std::time::Duration;

use serde_json::Value;

use crate::servers::{finish, limited_redis, watch};
use crate::support::server::{Client, Server};
use crate::support::terminal::Terminal;
use crate::support::{Background, assert_fails, column, free_port, run, wait_until};

/// Keys 1 to `count`, of 1,000 bytes. Each has been idle a second longer than the last.
pub fn age(client: &mut Client, prefix: &str, count: u64, ttl_ms: u64) {
    client.set("seed", 1000);
    let restore = format!("redis.call('restore', '{prefix}' .. key, {ttl_ms}, dump, 'idletime', 10 + key)");
    let script = format!("local dump = redis.call('dump', 'seed') for key = 1, {count} do {restore} end");
    assert_eq!(client.ask(&format!("EVAL \"{script}\" 0")).trim(), "$-1");
    client.ask("DEL seed");
}

/// Returns once it has had time to take its sample.
pub fn started(url: &str, flags: &[&str]) -> Background {
    let watcher = watch(&[&[url], flags].concat());
    std::thread::sleep(Duration::from_millis(1200));
    watcher
}

pub fn band(report: &Value, place: usize) -> [f64; 3] {
    ["low", "miss_ratio", "high"].map(|field| column(&report["curves"][0], field)[place])
}

#[track_caller]
pub fn assert_says(report: &Value, words: &str) {
    let said = format!("{}{}", report["notes"], report["advice"]["sentences"]);
    assert!(said.contains(words), "{said}");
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
#[ignore = "needs redis-server and memcached"]
fn watching_changes_no_idle_time_no_setting_and_no_data() {
    let server =
        Server::redis(&["--enable-debug-command", "local", "--maxmemory", "8mb", "--maxmemory-policy", "volatile-lru"]);
    let mut client = server.client();
    age(&mut client, "kept", 300, 0);
    age(&mut client, "cached", 300, 3_600_000);
    let state = |client: &mut Client| {
        let keys = (1..=300).flat_map(|key| [format!("kept{key}"), format!("cached{key}")]);
        let last_use = |key| {
            client
                .ask(&format!("DEBUG OBJECT {key}"))
                .split(' ')
                .find(|word| word.starts_with("lru:"))
                .unwrap()
                .to_owned()
        };
        (keys.map(last_use).collect::<Vec<_>>(), client.ask("DEBUG DIGEST"), client.ask("CONFIG GET *"))
    };
    let before = state(&mut client);
    client.ask("CONFIG RESETSTAT");
    for watcher in [&[][..], &["--no-stream"]].map(|flags| started(&server.url(), flags)) {
        finish(watcher);
    }
    let sent = client.ask("INFO commandstats");
    assert!(sent.contains("cmdstat_object|idletime") && sent.contains("cmdstat_pttl"), "{sent}");
    for name in sent.lines().filter_map(|line| line.strip_prefix("cmdstat_")?.split(':').next()) {
        let listed = format!("`{}`", name.to_uppercase().replace('|', " "));
        assert!(name == "config|resetstat" || include_str!("../../docs/servers.md").contains(&listed), "{listed}");
    }
    assert!(before == state(&mut client));

    let server = Server::memcached(8);
    let mut client = server.client();
    (0..300).for_each(|key| client.set(&format!("k{key}"), 1500));
    let before = (client.ask("lru_crawler metadump hash"), client.ask("stats settings"));
    finish(started(&server.url(), &[]));
    assert_eq!(before, (client.ask("lru_crawler metadump hash"), client.ask("stats settings")));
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
#[ignore = "needs redis-server"]
fn a_new_limit_or_a_flush_starts_the_curves_over() {
    for (command, note) in [("CONFIG SET maxmemory 6mb", "from 8 MiB to 6 MiB"), ("FLUSHALL", "it was flushed")] {
        let server = limited_redis("allkeys-lru", 8);
        let (mut client, watcher) = (server.client(), started(&server.url(), &[]));
        (0..1000).for_each(|key| _ = client.fetch(&format!("k{key}"), 100));
        std::thread::sleep(Duration::from_millis(500));
        client.ask(command);
        std::thread::sleep(Duration::from_millis(1200));
        (0..1000).for_each(|step| _ = client.fetch(&format!("new{}", step % 100), 100));
        let report = finish(watcher);
        assert_says(&report, note);
        assert_eq!((&report["reads"], &report["server"]["miss_ratio"]), (&2000.into(), &0.1.into()));
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_cluster_is_found_from_one_node_and_a_part_says_what_it_is() {
    let buses = [free_port(), free_port()].map(|port| port.to_string());
    let folders = [(); 2].map(|()| crate::support::Folder::new());
    let node = |place: usize| {
        Server::redis(&["--cluster-enabled", "yes", "--cluster-port", &buses[place], "--dir", &folders[place].path("")])
    };
    let nodes = [node(0), node(1)];
    let mut clients = nodes.each_ref().map(Server::client);
    clients[0].ask("CLUSTER ADDSLOTSRANGE 0 8191");
    clients[1].ask("CLUSTER ADDSLOTSRANGE 8192 16383");
    clients[1].ask(&format!("CLUSTER MEET 127.0.0.1 {} {}", nodes[0].port, buses[0]));
    wait_until(
        || "the cluster".to_owned(),
        || clients.iter_mut().all(|client| client.ask("CLUSTER INFO").contains("cluster_state:ok")),
    );
    let (one, all) = (watch(&[&nodes[0].url()]), started(&nodes[0].url(), &["--cluster"]));
    // Their slots are 3300 and 15495.
    clients.iter_mut().zip(["b", "a"]).for_each(|(client, key)| _ = client.fetch(key, 10));
    let (all, one) = (finish(all), one.report());
    assert_eq!((&all["reads"], all["sources"].as_array().unwrap().len(), &one["reads"]), (&2.into(), 2, &1.into()));
    assert_says(&one, "one node of a cluster");
    assert!(!all["notes"].to_string().contains("one node"));

    let replica = Server::redis(&["--maxmemory", "8mb", "--replicaof", "127.0.0.1", &free_port().to_string()]);
    assert_fails(run(&["report", &replica.url(), "--cluster"], ""), 1, "cluster support disabled");
    let watcher = started(&replica.url(), &[]);
    replica.client().ask("GET a");
    let report = finish(watcher);
    ["it is a replica", "Watch its primary"].into_iter().for_each(|words| assert_says(&report, words));
}

#[test]
#[ignore = "needs redis-server"]
fn the_screen_waits_for_reads_learns_commands_and_shows_the_streams_cost() {
    let server = limited_redis("allkeys-lru", 8);
    let (mut client, terminal) = (server.client(), Terminal::start(&[&server.url()]));
    client.await_watcher();
    client.ask("XADD log * a b");
    terminal.expect("Waiting for the first read");
    terminal.expect("It has had no reads since");
    // Only the server knows that this reads its first argument.
    for _ in 0..5 {
        client.ask("XPENDING log group");
        std::thread::sleep(Duration::from_millis(200));
    }
    terminal.expect("MONITOR costs it");
}
