//! The prediction from a real caching proxy's log, against what that proxy missed.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use crate::support::{Background, Folder, free_port, json, wait_until};

const OBJECTS: u64 = 4000;
const READS: u32 = 10_000;
const READS_PER_SECOND: u32 = 400;

/// These come first and are not logged. nginx's manager sleeps for 10 s when it finds its caches empty.
const WARMING_READS: u32 = 12 * READS_PER_SECOND;

/// Three caches in front of an origin that answers `/KEY/N` with N thousand bytes. By default the manager deletes
/// too few files at a time for this rate. `user` lets the workers into the folder, and only root's nginx heeds it.
fn configuration(folder: &str, ports: [u16; 2]) -> String {
    let [proxy, origin] = ports;
    let cache = |name: &str, limit: &str| {
        format!("proxy_cache_path {folder}{name} keys_zone={name}:4m {limit} use_temp_path=off manager_files=10000;")
    };
    let location = |name: &str, valid: &str| {
        format!(
            "location /{name}/ {{ proxy_pass http://origin/; proxy_cache {name}; proxy_cache_valid 200 {valid}; access_log {folder}{name}.log hits if=$http_x_log; }}"
        )
    };
    let temporary =
        ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(|kind| format!("{kind}_temp_path {folder}tmp;"));
    format!(
        r#"user root; daemon off; pid {folder}pid; error_log {folder}errors; events {{}}
        http {{
            log_format hits '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
                            '"$http_referer" "$http_user_agent" $upstream_cache_status';
            access_log off; keepalive_requests 1000000; {} {} {} {}
            add_header X-Cache $upstream_cache_status; proxy_http_version 1.1; proxy_set_header Connection "";
            upstream origin {{ server 127.0.0.1:{origin}; keepalive 4; }}
            server {{ listen 127.0.0.1:{proxy}; {} {} {} }}
            server {{ listen 127.0.0.1:{origin}; location ~ /(\d+)$ {{ alias {folder}body-$1; }} }}
        }}"#,
        temporary.concat(),
        cache("sized", "max_size=16m inactive=1h"),
        cache("idle", "inactive=6s"),
        cache("stale", "inactive=1h"),
        location("sized", "1h"),
        location("idle", "1h"),
        location("stale", "4s"),
    )
}

/// Stops nginx's workers too, which killing it would not.
struct Nginx(Background);

impl Drop for Nginx {
    fn drop(&mut self) {
        self.0.end(nix::sys::signal::Signal::SIGTERM);
    }
}

/// Returns whether the proxy had the object, by a count that owes nothing to its log.
fn get(connection: &mut BufReader<TcpStream>, path: &str, is_logged: bool) -> bool {
    let request = format!("GET {path} HTTP/1.1\r\nHost: a\r\nX-Log: {}\r\n\r\n", u8::from(is_logged));
    connection.get_mut().write_all(request.as_bytes()).unwrap();
    let head: Vec<_> = connection.by_ref().lines().map(Result::unwrap).take_while(|line| !line.is_empty()).collect();
    assert!(head[0].contains(" 200 "), "{head:?}");
    let length = head.iter().find_map(|line| line.strip_prefix("Content-Length: ")).unwrap().parse().unwrap();
    connection.read_exact(&mut vec![0; length]).unwrap();
    head.iter().any(|line| line == "X-Cache: HIT")
}

#[test]
#[ignore = "needs nginx"]
fn the_model_meets_its_misses_under_max_size_inactive_and_a_ttl() {
    let (folder, ports) = (Folder::new(), [free_port(), free_port()]);
    (1..=40).for_each(|size| _ = folder.append(&format!("body-{size}"), "x".repeat(1000 * size)));
    let settings = folder.append("nginx.conf", configuration(&folder.path(""), ports));
    let mut command = Command::new("nginx");
    let _nginx = Nginx(Background::start(command.args(["-c", &settings, "-e", "stderr"]).stdin(Stdio::null())));
    wait_until(|| "nginx".to_owned(), || TcpStream::connect(("127.0.0.1", ports[0])).is_ok());

    let mut connection = BufReader::new(TcpStream::connect(("127.0.0.1", ports[0])).unwrap());
    let (mut random, mut hits, start) = (fastrand::Rng::with_seed(1), [0; 3], Instant::now());
    for number in 0..WARMING_READS + READS {
        std::thread::sleep((Duration::from_secs(1) * number / READS_PER_SECOND).saturating_sub(start.elapsed()));
        let key = (OBJECTS as f64).powf(random.f64()) as u64;
        let is_logged = number >= WARMING_READS;
        for (hits, cache) in hits.iter_mut().zip(["sized", "idle", "stale"]) {
            *hits += u32::from(
                get(&mut connection, &format!("/{cache}/{key}/{}", 1 + key * 7 % 40), is_logged) && is_logged,
            );
        }
    }

    let sized = ["--cache-size", "16MiB", "--overhead", "600", "--round-to", "4KiB"];
    // nginx counts in whole seconds, and serves a copy to the end of the last one.
    let cases = [
        ("sized.log", &sized[..]),
        ("idle.log", &["--idle-timeout", "6s"]),
        ("stale.log", &["--cache-size", "1GiB", "--ttl", "5s"]),
    ];
    for ((log, flags), hits) in cases.into_iter().zip(hits) {
        let report = |flags: &[&str]| json(&[&["report", &folder.path(log)], flags].concat(), "");
        wait_until(|| "the last line".to_owned(), || report(&[])["reads"] == READS);
        let (found, real) = (report(flags), 1.0 - f64::from(hits) / f64::from(READS));
        let [logged, predicted] =
            ["miss_ratio", "predicted_miss_ratio"].map(|name| found["server"][name].as_f64().unwrap());
        let unlimited = report(&["--cache-size", "1GiB"])["server"].clone();
        println!(
            "{log}: nginx missed {real:.4}; predicted {predicted:.4}; with no limit {}",
            unlimited["predicted_miss_ratio"]
        );
        assert!((logged - real).abs() < 1e-9 && (predicted - real).abs() <= 0.03, "{}", found["server"]);
        assert!(found["server"]["agrees"] == true && unlimited["agrees"] == false, "the limit must matter");
    }
}
