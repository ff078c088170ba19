//! Several servers, each with a monitor of its own that is told of 20 seconds with no stream.

use std::time::Duration;

use super::frames::assert_frames;
use super::{screen, showing};
use crate::analysis::sum_of_servers;
use crate::observed::server::{Activity, Evictable, IdleHit, IdleHits, Observation, ServerState};
use crate::plan::{Plan, Run, SourceKinds};
use crate::snapshot::Process;
use crate::status::SourceState;
use crate::ui::action::Action;
use crate::{Config, Monitor, Snapshot};

const ROOM: u64 = 63 << 20;

/// A server that uses this share of its room. If it is full, a fifth of its reads hit keys spread over all of that.
pub fn shard(name: &str, room: u64, used: f64, rate: f64, miss_ratio: f64) -> Snapshot {
    let (data, is_full, reads) = ((room as f64 * used) as u64, used == 1.0, 20.0 * rate);
    let mut state = ServerState { data, had_filled: is_full, ..ServerState::full_for_tests(room, Evictable::All) };
    (state.is_streaming, state.usual_rate, state.eviction.setting) = (false, rate, Some("allkeys-lru".to_owned()));
    let run = Run {
        sources: SourceKinds { count: 1, ..SourceKinds::default() },
        cores: 1,
        servers: vec![state.clone()],
        ..Run::default()
    };
    let monitor = Monitor::run(Plan::new(Config::default(), run).unwrap().into()).unwrap();
    monitor.add_source(name).set_state(SourceState::Live);
    let hit = |step| {
        let depth = data as f64 * f64::from(step) / 2000.0;
        IdleHit { depth: (depth, depth), bounds: (depth, depth), was_found: true, class: None }
    };
    let (hits, misses) = ((0..2000).map(hit).collect(), reads * miss_ratio);
    let idle = IdleHits {
        reads,
        hits,
        weight: (reads / 10_000.0).max(1.0),
        resolved_from: data as f64 / 8.0,
        reliance: 1.0,
        stands_for: 1.0,
    };
    let activity =
        Activity { seconds: 20.0, reads, misses, evictions: if is_full { misses } else { 0.0 }, ..Activity::default() };
    monitor.observer()(Observation { generation: 0, state, activity, idle, drawn: Vec::new() });
    let process = Process { elapsed: Duration::from_secs(20), ..Process::default() };
    Snapshot { process, ..monitor.snapshot().unwrap() }
}

fn node(number: u8, used: f64, rate: f64, miss_ratio: f64) -> Snapshot {
    shard(&format!("redis://node{number}.cache.example:6379"), ROOM, used, rate, miss_ratio)
}

fn with_hot_shard() -> Snapshot {
    sum_of_servers(vec![node(1, 0.2, 500.0, 0.01), node(2, 1.0, 3000.0, 0.2), node(3, 0.25, 500.0, 0.03)])
}

const TO_SERVERS: Action = Action::View(1);

#[test]
fn the_whole_its_servers_and_one_that_is_opened() {
    assert_frames("fleet", &showing(with_hot_shard(), &[]));
    assert_frames("servers", &showing(with_hot_shard(), &[TO_SERVERS, Action::Choose(1)]));
    assert_frames("opened_server", &showing(with_hot_shard(), &[TO_SERVERS, Action::Choose(1), Action::Select]));
}

#[test]
fn an_open_server_stays_open_until_escape_or_until_it_is_gone() {
    let mut state = showing(with_hot_shard(), &[TO_SERVERS, Action::Choose(-1), Action::Select, Action::Move(1)]);
    state.update(with_hot_shard());
    state.act(Action::Reset);
    assert!(screen(&state).contains("redis://node3") && screen(&state).contains("now 64 MiB"));
    state.act(Action::Reset);
    assert!(screen(&state).contains("▸node3:6379"));
    state.act(Action::Select);
    state.update(sum_of_servers(vec![node(1, 0.2, 500.0, 0.01), node(4, 0.2, 500.0, 0.01)]));
    assert!(screen(&state).contains("2 servers together"));
}

#[test]
fn the_whole_is_told_to_shrink_only_as_far_as_its_fullest_server_can() {
    let hot = with_hot_shard();
    let (advice, half) = (hot.advice().unwrap(), hot.curves[0].miss_ratio(96 << 20).unwrap());
    // The hot shard has three quarters of the reads, and half its limit turns a tenth of those into misses.
    assert!(advice.shrink_to.is_none() && (half - (0.155 + 0.075)).abs() < 0.003, "{half}");
    assert!(advice.sentences.join(" ").contains("node2:6379 is full, while the others use at most 26%"));

    let roomy = sum_of_servers(vec![node(1, 0.2, 500.0, 0.01), node(2, 0.4, 500.0, 0.01)]);
    let (advice, fullest) = (roomy.advice().unwrap(), roomy.standings[1].shrink_to().unwrap());
    assert_eq!(
        (advice.shrink_to, advice.setting.unwrap()),
        (Some(2 * fullest), format!("maxmemory {}mb", fullest >> 20))
    );
    assert!(fullest as f64 > 0.4 * ROOM as f64 + f64::from(1 << 20));

    let unlike = sum_of_servers(vec![node(1, 0.4, 500.0, 0.01), shard("redis://big", 4 * ROOM, 0.1, 500.0, 0.01)]);
    let advice = unlike.advice().unwrap();
    let share = (100.0 * unlike.standings[0].shrink_to().unwrap() as f64 / f64::from(64 << 20)).ceil();
    assert!(advice.setting.is_none() && advice.sentences[1].contains(&format!("({share}% of each one's limit)")));
}

#[test]
fn a_server_that_is_lost_or_unread_leaves_the_whole_without_advice() {
    let mut lost = node(2, 0.2, 500.0, 0.01);
    lost.standings[0].is_up = false;
    for (other, reason) in [(lost, "is not answering"), (node(2, 0.2, 0.0, 0.0), "has had too few reads")] {
        let advice = sum_of_servers(vec![node(1, 0.2, 500.0, 0.01), other]).advice().unwrap();
        assert!(advice.shrink_to.is_none() && advice.sentences.join(" ").contains(reason), "{advice:?}");
    }
}
