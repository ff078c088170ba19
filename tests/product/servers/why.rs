//! The causes and the families of a real server, against what its client saw.

use std::time::Instant;

use super::*;

/// Reads items that stay, feeds that expire, carts that are deleted and keys that are never stored. It also counts up
/// totals, which it reads first. Returns each kind's share of the reads that missed.
fn serve(client: &mut Client, is_redis: bool) -> [f64; 5] {
    let (mut random, start, mut reads, mut misses) = (fastrand::Rng::with_seed(1), Instant::now(), 0.0, [0.0; 5]);
    while start.elapsed() < Duration::from_secs(12) {
        let kind = random.usize(..5);
        let key = format!("{}:{}", ["item", "feed", "cart", "ghost", "total"][kind], random.u32(..100));
        let has_missed = matches!(client.ask(&format!("get {key}")).trim(), "$-1" | "END");
        (reads, misses[kind]) = (reads + 1.0, misses[kind] + f64::from(has_missed));
        match kind {
            1 if has_missed && is_redis => _ = client.ask(&format!("SET {key} v EX 2")),
            1 if has_missed => _ = client.ask(&format!("set {key} 0 2 1\r\nv")),
            2 if !has_missed && random.u8(..4) == 0 => {
                _ = client.ask(&format!("{} {key}", if is_redis { "DEL" } else { "delete" }))
            }
            0 | 2 if has_missed => client.set(&key, 100),
            4 => client.set(&key, 10),
            _ => {}
        }
        std::thread::sleep(Duration::from_micros(500));
    }
    misses.map(|count| count / reads)
}

#[test]
#[ignore = "needs redis-server and memcached"]
fn a_servers_misses_go_to_their_families_and_their_causes() {
    for (server, is_redis) in [(limited_redis("allkeys-lru", 16), true), (Server::memcached(16), false)] {
        let mut client = server.client();
        (0..1000).for_each(|key| client.set(&format!("export:{key}"), 2800));
        (0..100)
            .for_each(|key| ["item", "total"].into_iter().for_each(|kind| client.set(&format!("{kind}:{key}"), 1000)));
        let (streamed, unstreamed) =
            (started(&server.url(), &["--by", "prefix"]), started(&server.url(), &["--no-stream", "--duration", "1m"]));
        let real = serve(&mut client, is_redis);
        let (streamed, unstreamed) = (finish(streamed), unstreamed.report());

        let causes = [
            ("item:*", "evicted"),
            ("feed:*", "expired"),
            ("cart:*", "deleted"),
            ("ghost:*", "absent"),
            ("total:*", "evicted"),
        ];
        for ((pattern, cause), real) in causes.into_iter().zip(real) {
            let found = family(&streamed, pattern);
            // Before 1.6.20, memcached's stream shows no deletes.
            let cause = if cause == "deleted" && streamed["deletes"] == 0 { "unexplained" } else { cause };
            let [missed, for_cause] =
                [&found["miss_share"], &found["causes"][cause]].map(|share| share.as_f64().unwrap());
            assert!((missed - real).abs() < 0.015 && for_cause > real - 0.03, "{real}: {found}");
        }
        assert!(
            streamed["causes"]["evicted"] == 0.0 && family(&streamed, "feed:*")["ttl"] == 2.0,
            "{}",
            streamed["causes"]
        );
        let twice = family(&streamed, "feed:*")["ttl_changes"][1]["miss_ratio_change"].as_f64().unwrap();
        assert!((0.2..0.6).contains(&(-twice / real[1])), "{twice} of {}", real[1]);

        let tenants = streamed["tenants"].as_array().unwrap().iter();
        assert!(
            tenants.map(|tenant| tenant["working_set"]["size"].as_f64().unwrap()).sum::<f64>()
                < 0.2 * figure(&streamed, "data")
        );
        for report in [&streamed, &unstreamed] {
            let share = family(report, "export:*")["memory"].as_f64().unwrap() / figure(report, "data");
            assert!((0.8..1.0).contains(&share), "{}", report["families"]);
        }
        let export = family(&unstreamed, "export:*");
        assert!(
            unstreamed["causes"].is_null() && export["read_share"].is_null() && export["idle_share"].is_number(),
            "{export}"
        );
    }
}

#[test]
#[ignore = "needs redis-server"]
fn the_prefixes_of_a_server_that_evicts_hold_what_it_does() {
    let server = limited_redis("allkeys-lru", 4);
    let (mut client, watcher) = (server.client(), started(&server.url(), &["--by", "prefix"]));
    for key in 0..12_000 {
        client.fetch(&format!("{}:{key}", ["a", "b"][key % 2]), 1000);
        std::thread::sleep(Duration::from_micros(200));
    }
    let report = finish(watcher);
    let held: f64 =
        report["tenants"].as_array().unwrap().iter().map(|each| each["working_set"]["size"].as_f64().unwrap()).sum();
    assert!((0.8..1.01).contains(&(held / figure(&report, "data"))), "{held} of {}", report["server"]["data"]);
}
