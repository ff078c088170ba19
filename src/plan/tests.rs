use super::*;
use crate::observed::server::Evictable;

fn plan(purpose: Purpose, sources: SourceKinds, servers: &[ServerState]) -> Plan {
    let servers = servers.to_vec();
    Plan::new(Config::default(), Run { purpose, sources, cores: 3, servers, ..Run::default() }).unwrap()
}

fn policies(plan: &Plan) -> Vec<&str> {
    let mut curves: Vec<_> = plan.groups.iter().flat_map(|group| &group.curves).collect();
    curves.sort_by_key(|curve| curve.index);
    curves.into_iter().map(|curve| curve.policy.name()).collect()
}

const ONE: SourceKinds = SourceKinds {
    count: 1,
    are_finished_files: false,
    are_traces: false,
    has_socket: false,
    has_demo: false,
    has_prompts: false,
};

#[test]
fn only_a_report_on_files_has_more_workers_than_cores_and_a_socket_keeps_a_core() {
    let (files, socket) = (SourceKinds { are_finished_files: true, ..ONE }, SourceKinds { has_socket: true, ..ONE });
    let runs = [
        (Purpose::Report, files),
        (Purpose::Report, ONE),
        (Purpose::Embedded, files),
        (Purpose::Report, socket),
        (Purpose::Compare, files),
    ];
    assert_eq!(runs.map(|(purpose, sources)| plan(purpose, sources, &[]).workers), [9, 3, 3, 2, 1]);
}

#[test]
fn a_server_with_no_stream_needs_no_model_and_a_changed_one_gets_a_new_plan() {
    let lru = ServerState::full_for_tests(1 << 30, Evictable::All);
    let first = plan(Purpose::Report, ONE, std::slice::from_ref(&lru));
    assert_eq!((policies(&first), first.reach), (vec!["redis-lru", "redis-lfu", "lru"], Some(4 << 30)));
    assert_eq!(first.shown_curves, 2);

    let mut changed = ServerState::full_for_tests(1 << 20, Evictable::All);
    changed.eviction.policy = "redis-lfu".parse().unwrap();
    let second = first.for_server(changed).unwrap();
    assert_eq!((&policies(&second)[..2], second.reach), (&["redis-lfu", "redis-lru"][..], Some(4 << 20)));

    let unstreamed = plan(Purpose::Report, ONE, &[ServerState { is_streaming: false, ..lru }]);
    assert!(unstreamed.groups.is_empty() && unstreamed.workers == 0 && unstreamed.periods == Periods::OfFirst);
}

#[test]
fn a_server_beside_another_source_lends_its_policy_but_not_its_rules() {
    let mixed =
        plan(Purpose::Report, SourceKinds { count: 2, ..ONE }, &[ServerState::full_for_tests(1 << 30, Evictable::All)]);
    assert_eq!((policies(&mixed)[0], mixed.watches_servers, mixed.reach), ("redis-lru", false, None));
    assert!(mixed.groups.iter().all(|group| group.kind != SampleKind::Server));
}

#[test]
fn a_policy_that_is_asked_for_is_added_to_a_servers_own() {
    let (config, servers) = (
        Config { policies: vec!["fifo".parse().unwrap()], ..Config::default() },
        vec![ServerState::full_for_tests(1 << 30, Evictable::All)],
    );
    let plan = Plan::new(config, Run { sources: ONE, cores: 2, servers, ..Run::default() }).unwrap();
    assert_eq!(policies(&plan)[..plan.shown_curves], ["redis-lru", "redis-lfu", "fifo"]);
}

#[test]
fn the_sample_is_told_the_smallest_size_that_was_asked_about() {
    let asked = |purpose, config| {
        let run = Run { purpose, sources: ONE, cores: 1, ..Run::default() };
        Plan::new(config, run).unwrap().groups[0].table.asked_size
    };
    let (own, largest) = (Config { cache_size: Some(900), ..Config::default() }, Some(8000));
    assert_eq!(asked(Purpose::Screen, own.clone()), Some(900));
    assert_eq!(asked(Purpose::Report, Config { sizes: Some(vec![5000, 70]), ..own.clone() }), Some(70));
    assert_eq!(asked(Purpose::Report, Config { max_size: largest, ..Config::default() }), Some(1000));
    assert_eq!(asked(Purpose::Screen, Config { max_size: largest, ..Config::default() }), None);
    assert_eq!(asked(Purpose::Compare, own), None);

    let server = plan(Purpose::Screen, ONE, &[ServerState::full_for_tests(1 << 30, Evictable::All)]);
    assert!(server.groups.iter().all(|group| group.table.asked_size == Some(1 << 30)));
}
