//! Signals, the CPU budget, secrets, and the files that we write.

use std::process::{Command, Stdio};

use nix::sys::signal::Signal;

use crate::support::live::{Live, connect, send};
use crate::support::{Background, Folder, assert_fails, binary, looping, mrctop, run, signal};

#[test]
fn a_replay_that_rests_for_its_cpu_budget_still_answers_and_stops() {
    // At this budget the whole demo would take many minutes, and each rest lasts longer than a scrape may.
    let live = Live::start(&["demo", "--speed", "max", "--cpu", "0.1"]);
    for _ in 0..20 {
        assert!(live.metrics().contains("mrctop_events_total"));
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
    assert!(live.report()["events"].as_u64() < Some(100_000), "it rested");
}

#[test]
fn under_nohup_a_hang_up_does_not_end_the_run() {
    let folder = Folder::new();
    let socket = folder.path("socket");
    let mut nohup = Command::new("nohup");
    nohup.args([&binary(), "report", &format!("unix:{socket}"), "--output", "json"]);
    let process = Background::start(nohup.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()));
    drop(connect(&socket));
    signal(process.id(), Signal::SIGHUP);
    std::thread::sleep(std::time::Duration::from_millis(500));
    send(&socket, looping(5, 10));
    assert_eq!(process.report()["reads"], 10);
}

#[test]
fn no_mistyped_url_shows_its_password() {
    let urls = [
        "rediss:/u:hunter2@host",
        "redis:u:hunter2@host",
        "redis//:hunter2@host",
        "rdis:/u:hunter2@host",
        "u:hunter2@host:6379",
        ":hunter2@redis://host",
        "redis:/host?password=hunter2",
        "redis://u:hunter2:6379",
        "redis://u:hunter2/0",
        "--policy=redis://:hunter2@host",
        "--sizes=redis:/:hunter2@host",
    ];
    for url in urls {
        for command in [&["report", "demo", url][..], &["send", url, "-"], &["man", url]] {
            let output = run(command, "");
            let said = String::from_utf8_lossy(&output.stderr);
            assert!(!output.status.success() && !said.contains("hunter2"), "{url}: {said}");
        }
    }
    assert_fails(run(&["report", urls[0]], ""), 2, "redis://");
}

#[test]
fn a_plots_path_is_checked_before_anything_is_read() {
    let folder = Folder::new();
    // A socket has no end, so only a check at the start can end these.
    let (socket, trace) = (format!("unix:{}", folder.path("socket")), folder.append("trace.svg", looping(5, 10)));
    std::fs::hard_link(&trace, folder.path("link.png")).and(std::fs::create_dir(folder.path("folder.svg"))).unwrap();
    for command in ["report", "compare"] {
        for name in ["missing/plot.svg", "folder.svg"] {
            assert_fails(run(&[command, &socket, "--plot", &folder.path(name)], ""), 1, "cannot write");
        }
        assert_fails(run(&[command, &socket, &trace, "--plot", &folder.path("link.png")], ""), 2, "is an input");
    }
    let redirected = mrctop(&["report", "-", "--plot", &trace]).stdin(std::fs::File::open(&trace).unwrap()).output();
    assert_fails(redirected.unwrap(), 2, "is an input");
    assert_fails(run(&["accurate", "-p", &trace, "-w", "9", "-e", "lru", "-o", &trace], ""), 2, "is an input");
    assert_fails(run(&["mrc", "-p", &trace, "-w", "9", "-k", "lru", "-o", &trace], ""), 2, "is an input");
    assert_eq!(std::fs::read_to_string(&trace).unwrap(), looping(5, 10));

    assert_fails(run(&["report", &folder.path("absent"), "--plot", &folder.path("new.svg")], ""), 1, "no such file");
    assert!(!std::fs::exists(folder.path("new.svg")).unwrap());
}
