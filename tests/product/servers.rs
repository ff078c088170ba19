//! Real Redis and memcached servers, which each test starts on loopback.

use std::process::Command;
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::server::{Client, Server};
use crate::support::terminal::Terminal;
use crate::support::{
    Background, Folder, assert_fails, column, free_port, is_stopped, mrctop, outside_data, run, scrape, signal, stdout,
    wait_until,
};

pub fn watch(urls: &[&str]) -> Background {
    Background::start(&mut mrctop(&[&["report", "--output", "json"], urls].concat()))
}

/// memcached's logger may sleep for a second before it sends the last events.
pub fn finish(watcher: Background) -> Value {
    std::thread::sleep(Duration::from_millis(1200));
    watcher.report()
}

fn web_trace() -> Vec<String> {
    stdout(run(&["send", &outside_data("traces/web12.txt.xz"), "-"], "")).lines().map(str::to_owned).collect()
}

/// A cache-aside client. Returns its miss ratio.
fn replay(client: &mut Client, keys: &[String]) -> f64 {
    let size = |key: &str| 1500 + key.bytes().map(usize::from).sum::<usize>() * 37 % 1000;
    keys.iter().filter(|key| client.fetch(key, size(key))).count() as f64 / keys.len() as f64
}

fn miss_ratio_at(curve: &Value, size: f64) -> f64 {
    let (sizes, ratios) = (column(curve, "size"), column(curve, "miss_ratio"));
    let above = sizes.partition_point(|&other| other < size);
    ratios[above] + (ratios[above - 1] - ratios[above]) * (sizes[above] - size) / (sizes[above] - sizes[above - 1])
}

fn assert_predicts(policy: &str, megabytes: u64, start: impl Fn(u64) -> Server) {
    let (keys, server) = (web_trace(), start(megabytes));
    let (mut client, watcher) = (server.client(), watch(&[&server.url()]));
    client.await_watcher();
    let actual = replay(&mut client, &keys);
    let report = finish(watcher);
    let (curve, number) = (&report["curves"][0], |field: &str| report["server"][field].as_f64().unwrap());
    let server_reads = if policy == "memcached" {
        client.stat("cmd_get")
    } else {
        // Its count of hits has ours too.
        keys.len() as u64
    };
    assert_eq!(
        (&report["reads"], &report["dropped"], &curve["policy"]),
        (&server_reads.into(), &0.into(), &policy.into())
    );
    assert!((number("miss_ratio") - actual).abs() < 1e-9);

    let doubled = replay(&mut start(2 * megabytes).client(), &keys);
    let (predicted, predicted_doubled) =
        (number("predicted_miss_ratio"), miss_ratio_at(curve, number("cache_size") + (megabytes << 20) as f64));
    println!(
        "{policy}: {actual:.4} predicted as {predicted:.4}; at twice the size {doubled:.4} as {predicted_doubled:.4}"
    );
    assert!(actual - doubled > 0.04, "the first server must be too small");
    assert!((predicted - actual).abs() < 0.02 && (predicted_doubled - doubled).abs() < 0.02);
}

pub fn limited_redis(policy: &str, megabytes: u64) -> Server {
    Server::redis(&["--maxmemory", &format!("{megabytes}mb"), "--maxmemory-policy", policy])
}

#[test]
#[ignore = "needs redis-server and the real traces"]
fn predicts_redis_under_lru() {
    assert_predicts("redis-lru", 6, |megabytes| limited_redis("allkeys-lru", megabytes));
}

#[test]
#[ignore = "needs redis-server and the real traces"]
fn predicts_redis_under_lfu() {
    assert_predicts("redis-lfu", 6, |megabytes| limited_redis("allkeys-lfu", megabytes));
}

#[test]
#[ignore = "needs memcached and the real traces"]
fn predicts_memcached() {
    assert_predicts("memcached", 8, Server::memcached);
}

#[test]
#[ignore = "needs redis-server and the real traces"]
fn a_warm_cache_is_no_storm_of_first_touches() {
    let (keys, server) = (web_trace(), limited_redis("allkeys-lru", 64));
    let mut client = server.client();
    replay(&mut client, &keys[..15_000]);
    let watcher = watch(&[&server.url()]);
    client.await_watcher();
    // Every key is read again, so it does not matter which of them were sampled.
    assert_eq!(replay(&mut client, &keys[..15_000]), 0.0);
    let server = &finish(watcher)["server"];
    assert!(server["predicted_miss_ratio"].as_f64().unwrap() < 0.02 && server["settled"] == false, "{server}");
}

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
#[ignore = "needs redis-server and memcached"]
fn reconnects_after_a_restart_and_shows_the_gap() {
    for mut server in [Server::redis(&[]), Server::memcached(8)] {
        let watcher = watch(&[&server.url()]);
        for is_restarted in [false, true] {
            server = if is_restarted { server.started() } else { server };
            let mut client = server.client();
            client.await_watcher();
            (0..50).for_each(|step| _ = client.fetch(&format!("key:{}", step % 10), 10));
            std::thread::sleep(Duration::from_millis(1500));
        }
        let report = watcher.report();
        assert_eq!((&report["reads"], &report["writes"]), (&100.into(), &20.into()));
        assert!(report["notes"].to_string().contains("a gap of"));
    }
}

#[test]
#[ignore = "needs redis-server"]
fn shards_make_one_curve_and_sizes_are_asked_of_the_server() {
    let servers = [Server::redis(&[]), Server::redis(&[])];
    let mut clients = servers.each_ref().map(Server::client);
    clients.iter_mut().zip(["a", "b"]).for_each(|(client, key)| client.set(key, 30_000));
    clients[0].set("unread", 1);
    let watcher = watch(&[&servers[0].url(), &servers[1].url()]);
    for (client, key) in clients.iter_mut().zip(["a", "b"]) {
        client.await_watcher();
        client.fetch(key, 0);
    }
    let report = finish(watcher);
    assert_eq!((&report["events"], &report["working_set"]["objects"]), (&2.into(), &2.into()));
    assert!((60_000..70_000).contains(&report["working_set"]["size"].as_u64().unwrap()));
}

#[test]
#[ignore = "needs redis-server"]
fn refusals_name_the_cure_and_never_the_password() {
    let server = Server::redis(&["--requirepass", "right-secret", "--user", "meek", "on", ">meek-secret", "+monitor"]);
    let url = |credentials: &str| server.url().replace("://", &format!("://{credentials}"));
    let renamed = Server::redis(&["--rename-command", "INFO", ""]);
    let cases = [
        (url(""), "REDISCLI_AUTH"),
        (url(":wrong-secret@"), "password is wrong"),
        (url("meek:meek-secret@"), "ACL SETUSER meek +info"),
        (renamed.url(), "INFO is disabled or renamed"),
        (format!("redis://:a-secret@127.0.0.1:{}", free_port()), "check that the server is running"),
    ];
    for (url, cure) in cases {
        assert!(!assert_fails(run(&["report", &url], ""), 1, cure).contains("-secret"));
    }
    let by_url = stdout(run(&["report", &url(":right-secret@"), "--duration", "0.3"], ""));
    assert!(by_url.contains("0 events") && !by_url.contains("secret"));
    stdout(mrctop(&["report", &url(""), "--duration", "0.3"]).env("REDISCLI_AUTH", "right-secret").output().unwrap());
    let folder = Folder::new();
    let file = folder.append("password", "right-secret\r\n");
    stdout(run(&["report", &url("default@"), "--duration", "0.3", "--password-file", &file], ""));
    assert_fails(run(&["report", &url(""), "--password-file", &folder.append("empty", "\n")], ""), 1, "is no password");
}

#[test]
#[ignore = "needs redis-server and promtool"]
fn the_metrics_pass_promtool_and_hold_all_that_the_dashboard_and_alerts_use() {
    let (server, port) = (limited_redis("allkeys-lru", 4), free_port());
    let (mut client, _exporter) = (server.client(), watch(&[&server.url(), "--metrics", &port.to_string()]));
    client.await_watcher();
    (0..5000).for_each(|step| _ = client.fetch(&format!("key:{}", step % 500), 1000));
    let metrics = || scrape(port, "text/plain").split_once("\r\n\r\n").unwrap().1.to_owned();
    wait_until(metrics, || {
        metrics().contains("\nmrctop_cliff_size{") && metrics().contains("\nmrctop_server_miss_ratio ")
    });

    let (folder, metrics) = (Folder::new(), metrics());
    let file = std::fs::File::open(folder.append("metrics", &metrics)).unwrap();
    stdout(Command::new("promtool").args(["check", "metrics"]).stdin(file).output().unwrap());
    let users = concat!(include_str!("../../assets/grafana.json"), include_str!("../../assets/alerts.yml"));
    for name in users.split(|c: char| !c.is_ascii_lowercase() && c != '_').filter(|word| word.starts_with("mrctop_")) {
        assert!(metrics.contains(&format!("# TYPE {name} ")), "{name}");
    }
}

#[test]
#[ignore = "needs redis-server and openssl"]
fn watches_over_tls_and_a_unix_socket() {
    let (folder, port) = (Folder::new(), free_port().to_string());
    let [key, certificate, socket] = ["key.pem", "certificate.pem", "socket"].map(|name| folder.path(name));
    let request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE";
    stdout(
        Command::new("openssl")
            .args(request.split(' '))
            .args(["-keyout", &key, "-out", &certificate])
            .output()
            .unwrap(),
    );
    let server = Server::redis(&[
        "--tls-port",
        &port,
        "--tls-cert-file",
        &certificate,
        "--tls-key-file",
        &key,
        "--tls-ca-cert-file",
        &certificate,
        "--unixsocket",
        &socket,
    ]);
    let (secure, local, mut client) =
        (format!("rediss://127.0.0.1:{port}"), format!("redis+unix://{socket}"), server.client());
    // It answers only once it listens in all three places.
    client.ask("PING");
    assert_fails(run(&["report", &secure], ""), 1, "--tls-ca");
    assert_fails(run(&["report", &secure, "--tls-ca", &certificate], ""), 1, "--tls-cert");
    let with_identity = [&*secure, "--tls-ca", &certificate, "--tls-cert", &certificate, "--tls-key", &key];
    for arguments in [&with_identity[..], &[&local]] {
        wait_until(|| "the last watcher to go".to_owned(), || !client.is_watched());
        let watcher = watch(arguments);
        client.await_watcher();
        (0..20).for_each(|_| _ = client.fetch("key", 10));
        assert_eq!(finish(watcher)["reads"], 20);
    }
}
