//! What becomes of a recording's file when things go wrong.

use std::os::unix::fs::PermissionsExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use rusqlite::Connection;

use super::*;
use crate::support::live::{Live, send};

fn reads_in(recording: &str) -> u64 {
    json(&["report", recording], "")["reads"].as_u64().unwrap()
}

fn listening(folder: &Folder, name: &str) -> (Live, String, String) {
    let (socket, recording) = (folder.path(&format!("{name}.sock")), folder.path(name));
    (Live::start(&["report", &format!("unix:{socket}"), "--record", &recording]), socket, recording)
}

#[test]
fn a_writer_that_is_killed_loses_at_most_ten_seconds_and_the_next_one_appends() {
    let folder = Folder::new();
    let trial = |seed: u64| {
        let (mut random, (mut live, socket, recording)) =
            (fastrand::Rng::with_seed(seed), listening(&folder, &seed.to_string()));
        // Some clients fall silent, so that no later event can push theirs into the file.
        let (life, talks_for) = (10_500 + random.u64(..4000), [100, u64::MAX][seed as usize % 2]);
        let (start, mut sent) = (Instant::now(), Vec::new());
        while start.elapsed() < Duration::from_millis(life) {
            if sent.is_empty() || start.elapsed() < Duration::from_millis(talks_for) {
                send(&socket, looping(50, 10));
                sent.push(Instant::now());
            }
            std::thread::sleep(Duration::from_millis(random.u64(..100)));
        }
        let old = sent.iter().filter(|time| time.elapsed() > Duration::from_secs(10)).count() as u64;
        live.process.end(Signal::SIGKILL);
        let kept = reads_in(&recording);
        assert!(old > 0 && (10 * old..=10 * sent.len() as u64).contains(&kept), "{kept} of {old} with seed {seed}");

        let (live, socket, _) = listening(&folder, &seed.to_string());
        send(&socket, looping(50, 77));
        live.report();
        assert_eq!(reads_in(&recording), kept + 77);
    };
    std::thread::scope(|scope| (0..6).for_each(|seed| _ = scope.spawn(move || trial(seed))));
}

#[test]
fn a_replay_that_is_killed_at_random_moments_goes_on_and_records_each_read_once() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(1));
    let (trace, recording) = (folder.append("shop.csv", csv(&SHOP)), folder.path("shop"));
    let (arguments, mut kept) = (["report", &trace, "--policy", "lru", "--record", &recording], 0);
    for round in 0..12 {
        let mut writer = Background::start(&mut mrctop(&arguments));
        std::thread::sleep(Duration::from_millis(random.u64(..10 + 30 * round)));
        writer.end(Signal::SIGKILL);
        let now = if std::fs::exists(&recording).unwrap() { reads_in(&recording) } else { 0 };
        assert!(now >= std::mem::replace(&mut kept, now));
    }
    stdout(run(&arguments, ""));
    assert_eq!(reads_in(&recording), SHOP.len() as u64);
}

#[test]
fn readers_neither_block_the_writer_nor_need_to_write_and_a_second_writer_is_refused() {
    let (folder, outside) = (Folder::new(), Folder::new());
    let (live, socket, recording) = listening(&folder, "cache");
    let files = || std::fs::read_dir(folder.path("")).unwrap().count();
    // Root may write anywhere, and so reads as another user, from a copy of the binary that this user can reach.
    let is_root = Command::new("id").arg("-u").output().unwrap().stdout == b"0\n";
    let program = if is_root { outside.path("mrctop") } else { binary() };
    assert!(!is_root || Command::new("cp").args([&binary(), &program]).status().unwrap().success());
    let reads_without_rights = || {
        let set_modes = |modes: [u32; 2]| {
            let entries = std::fs::read_dir(folder.path("")).unwrap().map(|entry| (entry.unwrap().path(), modes[0]));
            for (path, mode) in entries.chain([folder.path(""), outside.path("")].map(|path| (path.into(), modes[1]))) {
                std::fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
            }
        };
        set_modes([0o444, 0o555]);
        let mut command = Command::new(&program);
        if is_root {
            std::os::unix::process::CommandExt::uid(&mut command, 65_534);
        }
        let output = command.args(["report", &recording, "--output", "json"]).output().unwrap();
        set_modes([0o644, 0o755]);
        serde_json::from_str::<Value>(&stdout(output)).unwrap()["reads"].as_u64().unwrap()
    };

    let stuck = Connection::open(&recording).unwrap();
    stuck.execute_batch("BEGIN; SELECT count(*) FROM periods WHERE 0").ok();
    send(&socket, looping(50, 300));
    assert_fails(run(&["report", "demo", "--record", &recording], ""), 1, "another mrctop is recording into it");
    wait_until(|| "the reads".to_owned(), || reads_without_rights() == 300);
    drop(stuck);
    send(&socket, looping(50, 200));
    assert_eq!(live.report()["notes"], Value::Array(Vec::new()));
    assert_eq!((reads_without_rights(), reads_in(&recording), files()), (500, 500, 1));
}

#[test]
fn a_full_disk_stops_no_monitoring_and_is_told() {
    let folder = Folder::new();
    let (trace, recording) = (folder.append("shop.csv", csv(&SHOP)), folder.path("shop"));
    // At first there is no room even for the empty tables.
    for blocks in ["8", "400"] {
        let limited = ["-c", "ulimit -f $0; exec \"$@\"", blocks, &binary(), "report", &trace, "--record", &recording];
        let output = Command::new("sh").args(limited).args(["--output", "json"]).stdin(Stdio::null()).output().unwrap();
        let told = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(told.contains("nothing is being recorded") && told.contains("the recording has a gap"), "{told}");
        assert_eq!(serde_json::from_str::<Value>(&stdout(output)).unwrap()["reads"], SHOP.len());
    }
    assert!(reads_in(&recording) < SHOP.len() as u64 / 2);

    let later = Read { time: 5 * 3_600_000, ..SHOP[0] };
    for (name, reads) in [("first.csv", &SHOP[..100]), ("later.csv", &[later])] {
        stdout(run(&["report", &folder.append(name, csv(reads)), "--record", &recording], ""));
    }
    assert_eq!(each(&json(&["report", &recording], "")["disruptions"]).last().unwrap()["kind"], "gap");
}

#[test]
fn the_file_stays_within_its_limit() {
    let folder = Folder::new();
    let recording = folder.path("days");
    stdout(run(&["report", "-", "--record", &recording, "--record-limit", "256KiB"], days(false)));
    let report = json(&["report", &recording], "");
    assert!(std::fs::metadata(&recording).unwrap().len() <= 256 << 10);
    assert!(report["from"].as_str() > Some("2026-03-01T01") && report["to"].as_str() > Some("2026-03-02T23:59"));
    assert_fails(run(&["report", "demo", "--record", &recording, "--record-limit", "1KiB"], ""), 2, "at least 256 KiB");
}

#[test]
fn a_file_that_is_foreign_damaged_or_newer_gets_an_error_and_is_left_as_it_is() {
    let folder = Folder::new();
    let (trace, recording) = recorded_shop(&folder);
    let sound = std::fs::read(&recording).unwrap();
    let changed = |name: &str, sql: &str| {
        Connection::open(folder.append(name, &sound)).unwrap().execute_batch(sql).unwrap();
        folder.path(name)
    };
    let mut overwritten = sound.clone();
    overwritten[sound.len() / 2..][..16_384].fill(0xa5);
    Connection::open(folder.path("other.db")).unwrap().execute_batch("CREATE TABLE periods (x)").unwrap();
    for (path, as_source, as_target) in [
        (folder.append("notes", "get a 1\n"), None, "it is not a recording"),
        (folder.path("other.db"), Some("an SQLite database"), "it is not a recording"),
        (folder.append("cut", &sound[..sound.len() / 2]), Some("is damaged"), "is damaged"),
        (folder.append("overwritten", overwritten), Some("is damaged"), "is damaged"),
        (changed("newer", "PRAGMA user_version = 2"), Some("a newer mrctop"), "a newer mrctop"),
        (changed("dropped", "DROP TABLE points"), Some("is damaged"), "is damaged"),
    ] {
        let before = std::fs::read(&path).unwrap();
        as_source.map(|cause| assert_fails(run(&["report", &path], ""), 1, cause));
        assert_fails(run(&["report", &trace, "--record", &path], ""), 1, as_target);
        assert!(std::fs::read(&path).unwrap() == before && !std::fs::exists(path + "-wal").unwrap());
    }
    assert_fails(run(&["report", &trace, "--record", &trace], ""), 2, "is an input");
    assert_fails(run(&["report", &changed("garbled", "UPDATE periods SET details = '{'")], ""), 1, "is damaged");
    let named = changed(
        "named",
        "UPDATE families SET pattern = char(27) || '[2J' || pattern; UPDATE caches SET source = char(27)",
    );
    assert!(!stdout(run(&["report", &named], "")).contains('\x1b'));
}

#[test]
fn no_value_in_any_column_makes_a_reader_panic() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(1));
    for round in 0..60 {
        let path = folder.append(&round.to_string(), released::FILES[round % released::FILES.len()].1);
        let connection = Connection::open(&path).unwrap();
        connection.execute_batch("PRAGMA synchronous = OFF; PRAGMA foreign_keys = OFF").unwrap();
        let columns = "SELECT t.name, c.name FROM sqlite_schema t, pragma_table_info(t.name) c WHERE t.type = 'table'";
        let columns: Vec<(String, String)> = connection
            .prepare(columns)
            .unwrap()
            .query_map([], |row| row.try_into())
            .unwrap()
            .map(Result::unwrap)
            .collect();
        let mut changes = Vec::new();
        for _ in 0..4 {
            let (table, column) = &columns[random.usize(..columns.len())];
            let value =
                ["0", "-1", "9223372036854775807", "-9223372036854775807", "1e308", "NULL", "''"][random.usize(..7)];
            changes.push(format!("UPDATE OR IGNORE {table} SET {column} = {value}"));
            _ = connection.execute_batch(&changes[changes.len() - 1]);
        }
        drop(connection);
        let output = run(&[["report", "diff"][round / 2 % 2], &path], "");
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(matches!(output.status.code(), Some(0 | 1)) && !message.contains("panic"), "{changes:?}: {message}");
    }
}
