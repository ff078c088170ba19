//! Servers as they are deployed: several at once, beside replicas, and watched for long.

use super::*;

/// A report that also serves metrics, so that a test can see how it is doing.
struct Service {
    watcher: Background,
    port: u16,
}

impl Service {
    fn start(arguments: &[&str]) -> Self {
        let port = free_port();
        Self { watcher: watch(&[arguments, &["--metrics", &port.to_string()]].concat()), port }
    }

    fn metric(&self, series: &str) -> Option<f64> {
        scrape(self.port, "text/plain")
            .lines()
            .find_map(|line| line.strip_prefix(&format!("mrctop_{series} "))?.parse().ok())
    }

    #[track_caller]
    fn expect(&self, series: &str, value: Option<f64>) {
        wait_until(|| format!("{series} to be {value:?}"), || self.metric(series) == value);
    }
}

fn of(metric: &str, server: &Server) -> String {
    format!("server_{metric}{{server=\"{}\"}}", server.url())
}

fn up(server: &Server) -> String {
    format!("source_up{{source=\"{}\"}}", server.url())
}

/// Reads keys of which the lower are used the more, at about 2,000 a second, until `is_done`. It returns the reads.
fn read_until(client: &mut Client, mut is_done: impl FnMut() -> bool) -> u64 {
    let mut reads = 0;
    while !is_done() {
        skewed(reads, 12_000.0, 200).for_each(|key| _ = client.fetch(&format!("k{key}"), 1000));
        reads += 200;
        assert!(reads < 200_000, "gave up reading");
        std::thread::sleep(Duration::from_millis(90));
    }
    reads
}

#[test]
#[ignore = "needs redis-server"]
fn each_server_has_its_own_row_and_only_the_one_that_is_flushed_starts_over() {
    let servers = [limited_redis("allkeys-lru", 4), limited_redis("allkeys-lru", 16)];
    let mut clients = servers.each_ref().map(Server::client);
    age(&mut clients[0], "k", 4000, 0);
    age(&mut clients[1], "k", 1000, 0);
    let service = Service::start(&[&servers[0].url(), &servers[1].url(), &servers[0].url()]);
    clients.iter_mut().for_each(Client::await_watcher);
    (0..1000).for_each(|step| _ = clients[0].fetch(&format!("new{}", step % 500), 1000));
    (0..1000).for_each(|step| _ = clients[1].fetch(&format!("k{}", 1 + step % 10), 1000));
    service.expect(&of("miss_ratio", &servers[1]), Some(0.0));
    clients[1].ask("FLUSHALL");
    service.expect(&of("miss_ratio", &servers[1]), None);
    clients[1].await_watcher();
    (0..1000).for_each(|step| _ = clients[1].fetch(&format!("k{}", step % 100), 1000));
    let report = finish(service.watcher);
    let rows = report["servers"].as_array().unwrap().iter();
    let rows: Vec<_> =
        rows.map(|row| (row["name"].as_str().unwrap().to_owned(), row["miss_ratio"].as_f64().unwrap())).collect();
    assert_eq!(rows, [(servers[0].url(), 0.5), (servers[1].url(), 0.1)]);
    assert_eq!((&report["reads"], figure(&report, "limit")), (&3000.into(), f64::from(20 << 20)));
    assert_says(&report, &format!("127.0.0.1:{} is full, while the other uses", servers[0].port));
}

#[test]
#[ignore = "needs redis-server"]
fn half_is_of_the_limit_and_a_backlog_does_not_shrink_with_it() {
    let settings = ["--maxmemory", "16mb", "--maxmemory-policy", "allkeys-lru", "--repl-backlog-size", "4mb"];
    let (primary, folder) =
        (Server::redis(&[&settings[..], &["--repl-diskless-sync-delay", "0"]].concat()), Folder::new());
    let _replica = Server::redis(&["--replicaof", "127.0.0.1", &primary.port.to_string(), "--dir", &folder.path("")]);
    let mut client = primary.client();
    wait_until(|| "the replica".to_owned(), || client.ask("INFO replication").contains("state=online"));
    (0..6000).for_each(|key| client.set(&format!("k{key}"), 1000));
    let watcher = started(&primary.url(), &["--no-stream", "--sizes", "1MiB"]);
    client.fetch("k1", 1000);
    let report = finish(watcher);
    let (half, backlog) = (&report["advice"]["sizes"][0], figure(&report, "backlog"));
    assert_eq!((&half["setting"], &half["limit"]), (&"maxmemory 8mb".into(), &(8 << 20).into()));
    assert!(backlog > 4e6 && (2.5e6..8.4e6 - backlog).contains(&half["size"].as_f64().unwrap()), "{half}");
    assert_eq!(report["curves"][0]["points"][0]["size"], 1 << 20, "programs are still given the room for data");
}

#[test]
#[ignore = "needs redis-server"]
fn a_cluster_is_followed_through_a_failover_from_the_node_that_was_given() {
    let (buses, folders) = ([(); 3].map(|()| free_port().to_string()), [(); 3].map(|()| Folder::new()));
    let [given, other, replica] = [0, 1, 2].map(|index| {
        let cluster = ["--cluster-enabled", "yes", "--cluster-port", &buses[index], "--repl-diskless-sync-delay", "0"];
        Server::redis(&[&cluster[..], &["--dir", &folders[index].path("")]].concat())
    });
    let mut clients = [&given, &other, &replica].map(Server::client);
    clients[0].ask("CLUSTER ADDSLOTSRANGE 0 8191");
    clients[1].ask("CLUSTER ADDSLOTSRANGE 8192 16383");
    clients[1..]
        .iter_mut()
        .for_each(|client| _ = client.ask(&format!("CLUSTER MEET 127.0.0.1 {} {}", given.port, buses[0])));
    let is_whole = |client: &mut Client| {
        client.ask("CLUSTER NODES").matches(" connected").count() == 3
            && client.ask("CLUSTER INFO").contains("state:ok")
    };
    wait_until(|| "the cluster".to_owned(), || clients.iter_mut().all(is_whole));
    let id = clients[0].ask("CLUSTER MYID").lines().nth(1).unwrap().to_owned();
    wait_until(|| "the replica".to_owned(), || clients[2].ask(&format!("CLUSTER REPLICATE {id}")).starts_with("+OK"));

    let service = Service::start(&[&given.url(), "--cluster", "--no-stream"]);
    service.expect(&up(&given), Some(1.0));
    // Its slot is 3300.
    (0..10).for_each(|_| _ = clients[0].fetch("b", 10));
    service.expect(&of("reads_total", &given), Some(10.0));
    let (lost, lost_url) = (up(&given), given.url());
    drop(given);
    clients[2].ask("CLUSTER FAILOVER TAKEOVER");
    service.expect(&up(&replica), Some(1.0));
    service.expect(&lost, None);
    (0..5).for_each(|_| _ = clients[2].fetch("b", 10));
    let report = finish(service.watcher);
    assert_eq!((&report["reads"], report["servers"].as_array().unwrap().len()), (&15.into(), 2));
    assert_says(&report, &format!("{} has become a primary", replica.url()));
    assert_says(&report, &format!("{lost_url} is no longer a primary"));
}

#[test]
#[ignore = "needs redis-server"]
fn a_stream_in_turns_rests_and_its_findings_stay() {
    let server = limited_redis("allkeys-lru", 6);
    let (mut client, mut onlooker) = (server.client(), server.client());
    age(&mut client, "k", 5000, 0);
    let service = Service::start(&[&server.url(), "--stream", "4s/9s"]);
    onlooker.await_watcher();
    read_until(&mut client, || service.metric(&of("streaming", &server)) == Some(0.0));
    assert!(!onlooker.is_watched());
    read_until(&mut client, || service.metric(&of("miss_ratio", &server)).is_some());
    let of_lfu = "scaled_miss_ratio{engine=\"minisim\",policy=\"redis-lfu\",scale=\"1\"}";
    assert!(service.metric(of_lfu).is_some(), "only the stream tells of another policy");
    read_until(&mut client, || onlooker.is_watched());
    let report = service.watcher.report();
    assert_says(&report, "from the stream's last turn");
    assert!(!report["notes"].to_string().contains("gap"), "{}", report["notes"]);
}

#[test]
#[ignore = "needs redis-server"]
fn our_lookups_are_counted_and_few_and_a_report_with_no_stream_ends_by_itself() {
    let server = limited_redis("allkeys-lru", 6);
    let (mut client, mut onlooker) = (server.client(), server.client());
    age(&mut client, "k", 5000, 3_600_000);
    let (url, service) = (server.url(), Service::start(&[&server.url(), "--no-stream"]));
    let report = std::thread::spawn(move || json(&["report", &url, "--no-stream"], ""));
    let mut lookups = || onlooker.stat("keyspace_hits") + onlooker.stat("keyspace_misses");
    let first_reads = read_until(&mut client, || report.is_finished());
    let report = report.join().unwrap();
    assert!(
        report["advice"]["seconds"].as_f64().unwrap() >= 9.0 && !report["notes"].to_string().contains("not settled")
    );

    let (before, mut batches) = (lookups(), 0..300);
    let reads = read_until(&mut client, || batches.next().is_none());
    let added = lookups() - before - reads;
    assert!(added > 0 && added < reads / 20, "{added} beside {reads} reads");
    let owned_up_to = figure(&finish(service.watcher), "added_lookups") + figure(&report, "added_lookups");
    // Each mrctop sends two before its watch begins, and setting the server up takes one.
    assert_eq!(owned_up_to as u64 + 5, lookups() - first_reads - reads);
}

#[test]
#[ignore = "needs redis-server"]
fn a_recording_of_two_servers_has_each_ones_reads_and_marks_a_resize() {
    let (servers, folder) = ([limited_redis("allkeys-lru", 4), limited_redis("allkeys-lru", 16)], Folder::new());
    let (mut clients, recording) = (servers.each_ref().map(Server::client), folder.path("shards"));
    let service = Service::start(&[&servers[0].url(), &servers[1].url(), "--record", &recording]);
    clients.iter_mut().for_each(Client::await_watcher);
    (0..1000).for_each(|step| _ = clients[0].fetch(&format!("old:{}", step % 100), 100));
    (0..1000).for_each(|step| _ = clients[1].fetch(&format!("old:{}", step % 500), 100));
    service.expect(&of("miss_ratio", &servers[0]), Some(0.1));
    clients[0].ask("CONFIG SET maxmemory 8mb");
    service.expect(&of("miss_ratio", &servers[0]), None);
    clients[0].await_watcher();
    (0..1000).for_each(|step| _ = clients[0].fetch(&format!("new:{}", step % 700), 100));
    let own = finish(service.watcher);

    let again = json(&["report", &recording], "");
    assert_eq!((&again["reads"], figure(&again, "limit")), (&3000.into(), f64::from(24 << 20)));
    let index = again["servers"].as_array().unwrap().iter().position(|row| row["name"] == servers[0].url()).unwrap();
    let ratios = [index, 1 - index].map(|index| again["servers"][index]["miss_ratio"].as_f64().unwrap());
    assert!((ratios[0] - 0.4).abs() < 0.001 && (ratios[1] - 0.5).abs() < 0.001, "{ratios:?}");
    assert_says(&again, "the limit went from 4 MiB to 8 MiB");
    assert_eq!(again["disruptions"][0]["kind"], "resize");
    let since = json(&["report", &recording, "--from", again["disruptions"][0]["to"].as_str().unwrap()], "");
    assert_eq!(since["servers"][index]["miss_ratio"], own["servers"][0]["miss_ratio"]);
}
