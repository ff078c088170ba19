//! Real Redis, memcached and nginx servers, which each test starts on loopback.

mod connecting;
mod deployed;
mod loaded;
mod nginx;
mod odd;
mod tls;
mod traced;
mod warm;
mod why;

use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::Value;

use crate::support::server::{Client, Server};
use crate::support::terminal::Terminal;
use crate::support::*;

fn watch(urls: &[&str]) -> Background {
    Background::start(&mut mrctop(&[&["report", "--output", "json"], urls].concat()))
}

/// memcached's logger may sleep for a second before it sends the last events.
fn finish(watcher: Background) -> Value {
    std::thread::sleep(Duration::from_millis(1200));
    watcher.report()
}

fn limited_redis(policy: &str, megabytes: u64) -> Server {
    Server::redis(&["--maxmemory", &format!("{megabytes}mb"), "--maxmemory-policy", policy])
}

/// Keys 1 to `count`, of 1,000 bytes. Each has been idle a second longer than the last.
fn age(client: &mut Client, prefix: &str, count: u64, ttl_ms: u64) {
    client.set("seed", 1000);
    let restore = format!("redis.call('restore', '{prefix}' .. key, {ttl_ms}, dump, 'idletime', 10 + key)");
    let script = format!("local dump = redis.call('dump', 'seed') for key = 1, {count} do {restore} end");
    assert_eq!(client.ask(&format!("EVAL \"{script}\" 0")).trim(), "$-1");
    client.ask("DEL seed");
}

/// Returns once it has had time to take its sample.
fn started(url: &str, flags: &[&str]) -> Background {
    let watcher = watch(&[&[url], flags].concat());
    std::thread::sleep(Duration::from_millis(1200));
    watcher
}

fn band(report: &Value, place: usize) -> [f64; 3] {
    ["low", "miss_ratio", "high"].map(|field| column(&report["curves"][0], field)[place])
}

#[track_caller]
fn assert_says(report: &Value, words: &str) {
    let said = format!("{}{}", report["notes"], report["advice"]["sentences"]);
    assert!(said.contains(words), "{said}");
}

fn figure(report: &Value, field: &str) -> f64 {
    report["server"][field].as_f64().unwrap()
}

#[track_caller]
fn assert_no_advice_to_shrink(report: &Value, reason: &str) {
    assert_says(report, reason);
    assert!(report["advice"]["shrink_to"].is_null(), "{}", report["advice"]);
}

/// Keys below `count`, of which the lower are used the more.
fn skewed(seed: u64, count: f64, reads: usize) -> impl Iterator<Item = u64> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..reads).map(move |_| (count * random.f64().powi(4)) as u64)
}

/// A cache-aside client of memcached, which reads 40 keys at a time and returns its miss ratio.
fn use_items(client: &mut Client, keys: impl Iterator<Item = u64>, read: &str, item: impl Fn(u64) -> [u64; 2]) -> f64 {
    let (keys, mut reads, mut misses): (Vec<_>, _, _) = (keys.collect(), 0, 0);
    for batch in keys.chunks(40) {
        let batch: std::collections::BTreeSet<_> = batch.iter().copied().collect();
        let replies = client.ask_all(&batch.iter().map(|key| format!("{read} k{key}")).collect::<Vec<_>>());
        let store = |(&key, _)| {
            let [size, ttl] = item(key);
            format!("set k{key} 0 {ttl} {size}\r\n{}", "v".repeat(size as usize))
        };
        let stores: Vec<_> = batch.iter().zip(replies).filter(|(_, reply)| reply == "END\r\n").map(store).collect();
        if !stores.is_empty() {
            client.ask_all(&stores);
        }
        (reads, misses) = (reads + batch.len(), misses + stores.len());
        std::thread::sleep(Duration::from_millis(8));
    }
    misses as f64 / reads as f64
}
