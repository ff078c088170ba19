//! The traces of LLM servers, against a plain prefix cache.

use serde_json::Value;

use crate::support::live::Live;
use crate::support::*;

/// Makes chats that share a system prompt, and grow by a few blocks at each turn. A block's own hash tells only its
/// content, so the same ones turn up after different prefixes.
fn chats() -> Vec<Vec<u8>> {
    let (mut random, mut open) = (fastrand::Rng::with_seed(7), vec![vec![0, 1]; 150]);
    let mut turn = |_| {
        let chat = &mut open[random.usize(..150).min(random.usize(..150))];
        chat.truncate(if random.u8(..6) == 0 { 2 } else { usize::MAX });
        chat.extend((0..random.usize(1..4)).map(|_| random.u8(..)));
        chat.clone()
    };
    (0..2000).map(&mut turn).collect()
}

/// The requests come a second apart.
fn trace(requests: &[Vec<u8>]) -> String {
    let line = |(second, blocks)| format!("{{\"timestamp\":{},\"hash_ids\":{blocks:?}}}\n", second * 1000);
    requests.iter().enumerate().map(line).collect()
}

/// A request hits on its first blocks as far as they are all there, and then releases its blocks last first.
fn true_miss_ratio(requests: &[Vec<u8>], size: usize, timeout: usize) -> f64 {
    let (mut cache, mut hits) = (Vec::<(&[u8], usize)>::new(), 0);
    for (now, blocks) in requests.iter().enumerate() {
        cache.retain(|&(_, used)| now - used < timeout);
        hits += (1..=blocks.len()).take_while(|&end| cache.iter().any(|&(held, _)| held == &blocks[..end])).count();
        cache.retain(|(held, _)| !blocks.starts_with(held));
        cache.extend((1..=blocks.len()).rev().map(|end| (&blocks[..end], now)));
        cache.drain(..cache.len().saturating_sub(size));
    }
    1.0 - hits as f64 / requests.iter().map(Vec::len).sum::<usize>() as f64
}

fn policies(report: &Value) -> Vec<&str> {
    report["curves"].as_array().unwrap().iter().map(|curve| curve["policy"].as_str().unwrap()).collect()
}

#[test]
fn the_curve_is_lrus_in_blocks_and_matches_a_prefix_cache() {
    let requests = chats();
    let report = json(&["report", "-", "--sizes", "512,1024,2048"], trace(&requests));
    assert_eq!((report["unit"].as_str(), policies(&report)), (Some("blocks"), vec!["lru", "lru"]));
    for (found, size) in column(&report["curves"][0], "miss_ratio").into_iter().zip([512, 1024, 2048]) {
        let truth = true_miss_ratio(&requests, size, usize::MAX);
        assert!((found - truth).abs() < 0.01, "{size}: {found} against {truth}");
    }
}

#[test]
fn an_idle_timeout_and_a_size_in_bytes_model_a_providers_cache() {
    let (requests, flags) = (chats(), ["--idle-timeout", "59500ms", "--object-size", "2MiB", "--sizes", "1TiB"]);
    let report = json(&[&["report", "-"], &flags[..]].concat(), trace(&requests));
    assert_eq!(report["working_set"]["size"].as_u64(), report["working_set"]["objects"].as_u64().map(|n| n << 21));
    assert!((miss_ratio(&report) - true_miss_ratio(&requests, usize::MAX, 60)).abs() < 1e-9);
}

#[test]
fn other_policies_say_that_they_do_not_apply() {
    let report =
        json(&["report", "-", "--policy", "fifo,lru", "--cache-size", "9000", "--target", "90"], trace(&chats()));
    assert_notes(&report, "do not apply to a prefix cache. Under fifo a block");
    assert!(report["advice"]["shrink_to"].is_null() && report["advice"]["target_sizes"][0]["size"].is_null());
}

#[test]
fn a_log_is_followed_from_its_first_line() {
    let folder = Folder::new();
    let live = Live::start(&["report", &folder.append("requests.jsonl", "")]);
    for reads in [3, 6] {
        folder.append("requests.jsonl", trace(&[vec![1, 2, 3]]));
        live.expect_reads(reads);
    }
    assert_eq!(miss_ratio(&live.report()), 0.5);
}
