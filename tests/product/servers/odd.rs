//! Servers whose own counts, samples or state could lead to a wrong answer.

use super::*;
use crate::support::proxy::{Change, proxy};

#[test]
#[ignore = "needs memcached"]
fn a_dump_is_read_with_or_without_its_first_line_and_a_refusal_is_named() {
    let (open, closed) = (Server::memcached(8), Server::memcached_with(&["-m", "8", "-X"]));
    let newer = proxy(&open, Change::Prefix("lru_crawler metadump", "OK\r\n"));
    let is_old = open.client().ask("lru_crawler metadump hash").starts_with("END");
    for (server, url) in
        [(&open, open.url()), (&open, if is_old { newer } else { open.url() }), (&closed, closed.url())]
    {
        let mut client = server.client();
        (0..300).for_each(|key| client.set(&format!("k{key}"), 1500));
        let watcher = started(&url, &[]);
        (0..300).for_each(|key| assert!(!client.fetch(&format!("k{key}"), 1500)));
        let notes = finish(watcher)["notes"].to_string();
        let is_refused = server.port == closed.port;
        assert_eq!(notes.contains("it refused `lru_crawler metadump hash`"), is_refused, "{notes}");
        assert_eq!(notes.contains("with no idle times"), is_refused, "{notes}");
    }
}

#[test]
#[ignore = "needs memcached"]
fn a_touch_is_a_read_only_if_it_fetches_the_value() {
    for (read, follow_up) in [("gat 600", None), ("get", Some("touch"))] {
        let server = Server::memcached(8);
        let (mut client, watcher) = (server.client(), started(&server.url(), &[]));
        let real = use_items(&mut client, (0..2000).map(|step| step % 500), read, |_| [1500, 600]);
        if let Some(command) = follow_up {
            (0..2000).for_each(|step| _ = client.ask(&format!("{command} k{} 600", step % 500)));
        }
        assert_eq!((real, figure(&finish(watcher), "miss_ratio")), (0.25, 0.25), "{read}");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn reads_that_the_server_does_not_count_are_not_taken_for_hits() {
    for flags in [&[][..], &["--no-stream"]] {
        // Redis 8.8 counts an HGETEX neither as a hit nor as a miss.
        let server = limited_redis("allkeys-lru", 4);
        let mut client = server.client();
        age(&mut client, "k", 4000, 0);
        let watcher = started(&proxy(&server, Change::Zero(&["keyspace_hits:", "keyspace_misses:"])), flags);
        let misses = skewed(1, 20_000.0, 8000).filter(|key| client.fetch(&format!("k{key}"), 1000)).count();
        let (report, real) = (finish(watcher), misses as f64 / 8000.0);
        assert_no_advice_to_shrink(&report, "leave out 100.0% of the reads");
        assert_eq!(report["server"]["agrees"], false);
        let present = report["advice"]["sizes"].as_array().unwrap().iter().find(|size| size["scale"] == 1.0).unwrap();
        let [low, high] = ["low", "high"].map(|end| present["warm"][end].as_f64().unwrap());
        assert!(real > 0.3 && (low..=high).contains(&real), "{present} for {real}");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn a_large_key_that_the_sample_lacks_forbids_shrinking() {
    let server = limited_redis("allkeys-lru", 24);
    let mut client = server.client();
    let fill = "for key = 1, 60000 do redis.call('set', 'k' .. key, 'v') end \
                for field = 1, 14000 do redis.call('hset', 'all', field, string.rep('v', 1000)) end";
    client.ask(&format!("EVAL \"{fill}\" 0"));
    let watcher = started(&server.url(), &["--no-stream", "--sizes", "8MiB"]);
    for field in 0..3000 {
        client.ask(&format!("HGET all {field}"));
        std::thread::sleep(Duration::from_millis(1));
    }
    let report = finish(watcher);
    // One sample in twenty has the hash, and is then as unsure of the others' share.
    let shrink_to = report["advice"]["shrink_to"].as_f64();
    assert!(shrink_to.is_none_or(|size| size >= figure(&report, "data")), "{}", report["advice"]);
    assert_says(&report, "unexplained");
    assert!(band(&report, 0)[2] > 0.5, "{:?}", band(&report, 0));
}

#[test]
#[ignore = "needs redis-server"]
fn a_node_that_scans_slot_by_slot_is_sampled_at_random() {
    let (folder, bus) = (Folder::new(), free_port().to_string());
    let server = Server::redis(&["--cluster-enabled", "yes", "--cluster-port", &bus, "--dir", &folder.path("")]);
    let mut client = server.client();
    client.ask("CLUSTER ADDSLOTSRANGE 0 16383");
    wait_until(|| "the cluster".to_owned(), || client.ask("CLUSTER INFO").contains("cluster_state:ok"));
    (0..500).for_each(|key| client.set(&format!("{{tag}}{key}"), 100));
    finish(started(&proxy(&server, Change::Replace("redis_version:7.0", "redis_version:7.4")), &["--no-stream"]));
    let sent = client.ask("INFO commandstats");
    assert!(sent.contains("cmdstat_randomkey") && !sent.contains("cmdstat_scan"), "{sent}");
}

#[test]
#[ignore = "needs redis-server"]
fn a_refill_is_not_passed_off_as_a_running_cache() {
    let server = limited_redis("allkeys-lru", 8);
    let watcher = started(&server.url(), &[]);
    let server = server.started();
    let mut client = server.client();
    client.await_watcher();
    // Every key fits, so a running cache would miss none of these reads.
    (0..12_000).for_each(|step| _ = client.fetch(&format!("k{}", step % 4000), 1000));
    let report = finish(watcher);
    ["it restarted", "It has been filling"].into_iter().for_each(|words| assert_says(&report, words));
    let twice = report["advice"]["sizes"].as_array().unwrap().iter().find(|size| size["scale"] == 2.0).unwrap();
    assert!(report["server"]["settled"] == false && twice["warm"]["low"].as_f64().unwrap() < 0.01, "{twice}");
}

#[test]
#[ignore = "needs redis-server"]
fn a_hidden_limit_is_asked_for_and_not_taken_for_none() {
    let server = limited_redis("allkeys-lru", 4);
    let (mut client, url) = (server.client(), proxy(&server, Change::Replace("\nmaxmemory:", "\nsomething:")));
    (0..5000).for_each(|key| client.set(&format!("k{key}"), 1000));
    let watchers = [watch(&[&url]), started(&url, &["--cache-size", "4MiB"])];
    skewed(1, 10_000.0, 4000).for_each(|key| _ = client.fetch(&format!("k{key}"), 1000));
    let [unknown, given] = watchers.map(finish);
    assert_no_advice_to_shrink(&unknown, "Give its maxmemory as --cache-size");
    assert!(unknown["server"]["limit_known"] == false && !unknown.to_string().contains("No limit is set"));
    assert_eq!((&given["server"]["limit_known"], figure(&given, "limit")), (&true.into(), 4_194_304.0));
    assert!((2_500_000.0..3_600_000.0).contains(&figure(&given, "cache_size")), "{}", given["server"]);
}

#[test]
#[ignore = "needs redis-server"]
fn a_frozen_server_is_called_frozen() {
    let server = limited_redis("allkeys-lru", 8);
    let (watcher, terminal) = (watch(&[&server.url()]), Terminal::start(&[&server.url()]));
    terminal.expect("It has had no reads");
    server.client().await_watcher();
    signal(server.id(), Signal::SIGSTOP);
    assert_says(&watcher.report(), "may be frozen");
    assert_fails(run(&["report", &server.url()], ""), 1, "may be frozen");
    terminal.expect("frozen");
}

#[test]
#[ignore = "needs redis-server"]
fn a_sentinel_names_its_primaries() {
    let (primary, folder) = (Server::redis(&[]), Folder::new());
    let settings = format!("dir {}\nsentinel monitor shop 127.0.0.1 {} 1\n", folder.path(""), primary.port);
    let sentinel = Server::sentinel(&folder.append("sentinel.conf", settings));
    let message = assert_fails(run(&["report", &sentinel.url()], ""), 1, "it is a Sentinel");
    assert!(message.contains(&format!("{} (shop)", primary.url())), "{message}");
}
