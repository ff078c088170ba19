//! Real traces played against real servers. These run one at a time, as those of `loaded` do.

use super::*;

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
