//! Signals, the limits of the host, the CPU budget, secrets, and the files that we write.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Output, Stdio};

use nix::sys::signal::Signal;

use crate::support::live::{Live, connect, send};
use crate::support::{
    Background, Folder, assert_fails, binary, free_port, looping, mrctop, run, scrape, signal, stdout, wait_until,
};

#[test]
fn a_replay_that_rests_for_its_cpu_budget_still_answers_and_stops() {
    // At this budget the whole demo would take many minutes, and each rest lasts longer than a scrape may.
    let live = Live::start(&["demo", "--speed", "max", "--cpu", "0.1"]);
    for _ in 0..20 {
        assert!(live.metrics().contains("mrctop_events_total"));
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
    assert!(live.report()["events"].as_u64().unwrap() < 100_000, "it rested");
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

/// Runs mrctop under the limit that these flags of `ulimit` set.
fn run_limited(limit: &str, arguments: &[&str]) -> Output {
    let script = format!("ulimit {limit} && exec \"$0\" \"$@\"");
    Command::new("sh").args(["-c", &script, &binary()]).args(arguments).output().unwrap()
}

#[test]
fn a_plot_that_fails_leaves_the_old_file_and_one_that_works_keeps_its_link_and_mode() {
    let folder = Folder::new();
    let (old, link) = (folder.append("old.svg", "the old plot"), folder.path("link.svg"));
    std::os::unix::fs::symlink("old.svg", &link).unwrap();
    std::fs::set_permissions(&old, PermissionsExt::from_mode(0o640)).unwrap();
    for path in [&old, &link, &folder.path("new.png")] {
        assert_fails(run_limited("-f 1", &["report", "assets/sample.csv", "--plot", path]), 1, "cannot write");
    }
    assert_eq!(std::fs::read_to_string(&old).unwrap(), "the old plot");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);

    stdout(run(&["report", "assets/sample.csv", "--plot", &link], ""));
    assert!(std::fs::read_to_string(&old).unwrap().ends_with("</svg>\n") && std::fs::read_link(&link).is_ok());
    assert_eq!(std::fs::metadata(&old).unwrap().permissions().mode() & 0o777, 0o640);
}

#[test]
fn a_pdf_has_a_name_outside_latin_1_as_text_or_spelled_out() {
    let folder = Folder::new();
    let plot = folder.path("plot.pdf");
    let pdf_of = |name: &str| {
        stdout(run(&["report", &folder.append(name, looping(5, 10)), "--plot", &plot], ""));
        String::from_utf8_lossy(&std::fs::read(&plot).unwrap()).into_owned()
    };
    let (cyrillic, chinese) = (pdf_of("Жук"), pdf_of("缓存"));
    assert!(cyrillic.contains("/ActualText") && cyrillic.contains("04160443043A>") && !cyrillic.contains('?'));
    assert!(chinese.contains(r"\\u{7f13}\\u{5b58}") && !chinese.contains('?'));
}

#[test]
#[cfg(target_os = "linux")]
fn a_model_with_no_bound_is_refused_before_memory_runs_out() {
    let folder = Folder::new();
    // Each line reads a million new blocks.
    let requests: String = (0..200).map(|line| format!("{} 1000000 0 {line}\n", line * 1_000_000)).collect();
    let trace = folder.append("trace.lis", requests);
    for flags in [["--engine", "exact"], ["--sample", "off"]] {
        let output = run_limited("-v 400000", &[&["report", &trace, "--threads", "2"][..], &flags].concat());
        assert_fails(output, 1, "more than the 391 MiB of memory that it may use");
    }
    stdout(run_limited("-v 400000", &["report", "assets/sample.csv", "--threads", "2", "--engine", "exact"]));
}

#[test]
fn more_files_than_the_soft_limit_on_descriptors_are_read() {
    let folder = Folder::new();
    let files: Vec<_> = (0..100).map(|number| folder.append(&format!("trace-{number}"), looping(5, 20_000))).collect();
    let arguments: Vec<_> =
        ["report", "--full", "--policy", "lru"].into_iter().chain(files.iter().map(String::as_str)).collect();
    assert!(stdout(run_limited("-S -n 32", &arguments)).contains("2,000,000 reads"));
}

#[test]
fn one_sigterm_ends_a_full_simulation_and_one_ctrl_c_is_answered() {
    let sizes = (1..=5000).map(|step| (step * 100).to_string()).collect::<Vec<_>>().join(",");
    let cases = [(Signal::SIGTERM, "for 2s more at most\n"), (Signal::SIGINT, "Ctrl-C gives up\n")];
    for (how, notice) in cases {
        let mut child = mrctop(&["compare", "-", "--sizes", &sizes, "--threads", "1"]).spawn().unwrap();
        // This is more than a pipe holds, so mrctop is reading by the time that it is written. The pipe stays open.
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(looping(5000, 500_000).as_bytes()).unwrap();
        signal(child.id(), how);
        let mut said = vec![0; "mrctop: simulating what was read, ".len() + notice.len()];
        child.stderr.as_mut().unwrap().read_exact(&mut said).unwrap();
        assert!(said.ends_with(notice.as_bytes()), "{}", String::from_utf8_lossy(&said));
        if how == Signal::SIGINT {
            signal(child.id(), how);
        }
        assert_fails(child.wait_with_output().unwrap(), 1, "interrupted before the curves were ready");
    }
}

#[test]
fn silent_clients_do_not_hold_up_a_scrape() {
    let port = free_port();
    let _exporter = Background::start(&mut mrctop(&["report", "assets/sample.csv", "--metrics", &port.to_string()]));
    let is_served = || scrape(port, "text/plain").ends_with("# EOF\n");
    wait_until(|| "the exporter".to_owned(), is_served);
    let silent: Vec<_> = (0..200).map(|_| TcpStream::connect(("127.0.0.1", port)).unwrap()).collect();
    assert!(is_served());
    // A scrape that had to wait for a place would have come only after these had timed out.
    for (client, is_open) in [(&silent[0], false), (&silent[100], true)] {
        client.set_nonblocking(true).unwrap();
        assert_eq!(client.peek(&mut [0]).is_err(), is_open);
    }
}

#[test]
fn no_two_series_have_the_same_labels() {
    let names = [r"a\\n", r"a\n", "(none)", "", "(others)", r"\\(none)", r"b\u061c", r"b\\u{61c}"];
    let lines: String = names.iter().map(|name| format!("{{\"key\":\"k\",\"tenant\":\"{name}\"}}\n")).collect();
    let folder = Folder::new();
    let trace = folder.append("trace.jsonl", lines);
    let live = Live::start(&[&trace, &trace, "--by", "tenant"]);
    wait_until(|| live.metrics(), || live.metrics().matches("\nmrctop_tenant_reads_total{").count() == names.len());
    let metrics = live.metrics();
    let mut series: Vec<_> = metrics
        .lines()
        .filter(|line| line.starts_with("mrctop_"))
        .map(|line| line.rsplit_once(' ').unwrap().0)
        .collect();
    series.sort_unstable();
    assert!(series.array_windows().all(|[one, next]| one != next) && metrics.is_ascii(), "{metrics}");
}
