//! Reaching servers, losing them, and being refused by them.

use std::process::Command;

use super::*;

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
fn shards_are_summed_and_sizes_are_asked_of_the_server() {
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
    let (mut client, _exporter) =
        (server.client(), watch(&[&server.url(), "--metrics", &port.to_string(), "--policy", "lru"]));
    client.await_watcher();
    (0..5000).for_each(|step| _ = client.fetch(&format!("key:{}", step % 500), 1000));
    let metrics = || scrape(port, "text/plain").split_once("\r\n\r\n").unwrap().1.to_owned();
    wait_until(metrics, || {
        metrics().contains("\nmrctop_cliff_size{") && metrics().contains("\nmrctop_server_miss_ratio{server=")
    });

    let (folder, metrics) = (Folder::new(), metrics());
    let file = std::fs::File::open(folder.append("metrics", &metrics)).unwrap();
    stdout(Command::new("promtool").args(["check", "metrics"]).stdin(file).output().unwrap());
    let users = concat!(include_str!("../../../assets/grafana.json"), include_str!("../../../assets/alerts.yml"));
    for name in users.split(|c: char| !c.is_ascii_lowercase() && c != '_').filter(|word| word.starts_with("mrctop_")) {
        assert!(metrics.contains(&format!("# TYPE {name} ")), "{name}");
    }
}

#[test]
#[ignore = "needs redis-server"]
fn watches_over_a_unix_socket() {
    let folder = Folder::new();
    let server = Server::redis(&["--unixsocket", &folder.path("socket")]);
    let mut client = server.client();
    // It answers only once it listens in both places.
    client.ask("PING");
    let watcher = watch(&[&format!("redis+unix://{}", folder.path("socket"))]);
    client.await_watcher();
    (0..20).for_each(|_| _ = client.fetch("key", 10));
    assert_eq!(finish(watcher)["reads"], 20);
}

#[test]
#[ignore = "needs redis-server"]
fn a_rotated_password_is_read_again_and_a_failed_login_is_noted() {
    let (server, folder) = (Server::redis(&["--requirepass", "first-secret"]), Folder::new());
    let (mut client, file) = (server.client(), folder.append("password", "first-secret\n"));
    client.ask("AUTH first-secret");
    let watcher = watch(&[&server.url(), "--password-file", &file]);
    client.await_watcher();
    client.ask("CONFIG SET requirepass second-secret");
    client.ask("CLIENT KILL TYPE normal");
    wait_until(|| "a failed login".to_owned(), || client.ask("ACL LOG").contains("AUTH"));
    std::fs::write(&file, "\u{feff}second-secret\r\n").unwrap();
    client.await_watcher();
    (0..20).for_each(|_| _ = client.fetch("key", 10));
    let report = finish(watcher);
    assert_says(&report, "the login failed: the user name or password is wrong");
    assert!(report["reads"] == 20 && !report.to_string().contains("-secret"));
}
