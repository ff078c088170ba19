//! Servers as they are met: full, warm, and following rules of their own.

use super::*;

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
        assert!(
            name == "config|resetstat" || include_str!("../../../docs/production.md").contains(&listed),
            "{listed}"
        );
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
    terminal.expect("· MONITOR ");
}
