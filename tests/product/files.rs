//! Rotated, followed, damaged and empty files, and named pipes.

use std::io::Write;

use nix::sys::signal::Signal;

use crate::support::live::Live;
use crate::support::{
    Folder, ROOMY, account, assert_fails, assert_notes, compressed, is_stopped, json, looping, miss_ratio, run, signal,
    wait_until,
};

fn each(op: &str, keys: u64) -> String {
    (0..keys).map(|key| format!("{op} key:{key}{}\n", if op == "del" { "" } else { " 100" })).collect()
}

#[test]
fn rotations_are_read_oldest_first_whatever_the_shells_order() {
    let series = [
        ["app.log", "app.log.1", "app.log.10.gz", "app.log.2.gz"],
        ["app.log", "app.log-20261203", "app.log-20261130.gz", "app.log-20261202.gz"],
    ];
    for names in series {
        let (folder, gzip) = (Folder::new(), |text: String| compressed(&text)[0].clone());
        let texts = [each("get", 100).into(), each("set", 75).into(), gzip(each("set", 100)), gzip(each("del", 100))];
        let paths: Vec<_> = names.iter().zip(texts).map(|(name, text)| folder.append(name, text)).collect();
        let paths: Vec<_> = paths.iter().map(String::as_str).collect();
        let live = Live::start(&paths);
        live.expect_reads(100);
        for report in [json(&[&paths[..], &ROOMY].concat(), ""), live.report()] {
            assert_eq!((miss_ratio(&report), account(&report)), (0.25, [375, 0, 0]));
            assert_notes(&report, &format!("oldest first: {}, {}, {}, app.log", names[2], names[3], names[1]));
        }
    }
}

#[test]
fn dated_rotations_go_by_their_dates_and_are_merged_where_they_overlap() {
    let (folder, mut paths) = (Folder::new(), Vec::new());
    // Numbered upward. Each reads the key that the one before it wrote last, and the one after it first.
    for part in 1..=11 {
        let at = |offset| 1_700_000_000 + 5 * part + offset;
        let rows = format!(
            "{},set,early{part}\n{},get,late{}\n{},set,late{part}\n{},get,early{}\n",
            at(0),
            at(4),
            part - 1,
            at(4),
            at(6),
            part + 1
        );
        paths.push(folder.append(&format!("web.log.{part}"), format!("time,op,key\n{rows}")));
    }
    let report = json(&[&paths.iter().map(String::as_str).collect::<Vec<_>>()[..], &ROOMY].concat(), "");
    let misses = (miss_ratio(&report) * 22.0).round();
    assert_eq!((misses, account(&report)), (2.0, [44, 0, 0]));
}

#[test]
fn a_later_part_keeps_the_header_unless_it_has_its_own() {
    let folder = Folder::new();
    let live = Live::start(&[&folder.append("app.log", "key,size\n1,10\n")]);
    for (reads, text) in (1..).zip(["1,10\n", "size,key\n10,1\n", "10,1\n"]) {
        live.expect_reads(reads);
        std::fs::rename(folder.path("app.log"), folder.path("app.log.1")).unwrap();
        folder.append("app.log", text);
    }
    live.expect_reads(4);
    assert_eq!(live.report()["working_set"], serde_json::json!({"objects": 1, "size": 10}));
}

#[test]
fn a_file_counts_once_under_any_name() {
    let folder = Folder::new();
    let (new, old) = (folder.append("web.log", looping(5, 10)), folder.append("web.log.1", looping(5, 20)));
    let link = folder.path("current");
    std::os::unix::fs::symlink(&new, &link).unwrap();
    assert_eq!(account(&json(&[&new, &link, &new], "")), [10, 0, 0]);
    assert_eq!(account(&json(&[&new, &new, "--by", "source"], "")), [20, 0, 0]);

    let live = Live::start(&[&new, &old, &link]);
    live.expect_reads(30);
    std::fs::rename(&new, &old).unwrap();
    folder.append("web.log", looping(5, 3));
    live.expect_reads(33);
    // As `copytruncate` rotates.
    std::fs::remove_file(&old).and(std::fs::copy(&new, &old)).unwrap();
    std::fs::write(&new, looping(5, 2)).unwrap();
    live.expect_reads(35);
    live.linger();
    assert_eq!(account(&live.report()), [35, 0, 0]);
}

#[test]
fn a_rotation_that_is_being_compressed_counts_once() {
    let (folder, old) = (Folder::new(), looping(5000, 20_000));
    let packed = &compressed(&old)[0];
    for (contents, events) in [(&packed[..], 20_010), (&packed[..200], 20_010), (&compressed("get a\n")[0], 20_011)] {
        std::fs::write(folder.path("app.log.1.gz"), contents).unwrap();
        std::fs::write(folder.path("app.log.1"), &old)
            .and(std::fs::write(folder.path("app.log"), looping(5, 10)))
            .unwrap();
        let paths = ["app.log", "app.log.1", "app.log.1.gz"].map(|name| folder.path(name));
        let report = json(&paths.each_ref().map(String::as_str), "");
        assert_eq!((account(&report), &report["complete"]), ([events, 0, 0], &true.into()));
    }
}

#[test]
fn a_second_writer_that_keeps_the_renamed_file_is_still_read() {
    let folder = Folder::new();
    let path = folder.append("web.log", looping(5, 10));
    let (live, mut second) = (Live::start(&[&path]), std::fs::File::options().append(true).open(&path).unwrap());
    live.expect_reads(10);
    second.write_all(b"get half 12").unwrap();
    std::fs::rename(&path, folder.path("web.log.1")).unwrap();
    folder.append("web.log", looping(5, 10));
    live.expect_reads(20);
    live.linger();
    second.write_all(b"00\nget more 1\n").unwrap();
    live.expect_reads(22);
    let report = live.report();
    assert_eq!((account(&report), &report["working_set"]["size"]), ([22, 0, 0], &1701.into()));
}

#[test]
fn a_line_that_a_truncation_or_the_stop_cuts_is_rejected_but_a_missing_newline_is_fine() {
    let folder = Folder::new();
    let (busy, finished) =
        (folder.append("busy", "get a 1\nset half 12"), folder.append("finished", "get a 1\nget a 1"));
    let live = Live::start(&[&busy, &finished]);
    live.expect_reads(2);
    // The writer keeps its place, so zeros come before its next line.
    let mut writer = std::fs::File::create(&busy).unwrap();
    std::io::Seek::seek(&mut writer, std::io::SeekFrom::Start(100_000))
        .and(writer.write_all(b"get a 1\nset other 34"))
        .unwrap();
    live.expect_reads(3);
    let report = live.report();
    assert_eq!((account(&report), &report["writes"]), ([4, 2, 0], &0.into()));
}

#[test]
fn a_followed_compressed_file_is_read_once_whatever_follows_its_end() {
    let folder = Folder::new();
    let members = compressed(&looping(10, 500));
    let paths = [0, 1, 2, 3].map(|kind| folder.append(&format!("trace{kind}"), &members[kind]));
    let live = Live::start(&paths.each_ref().map(String::as_str));
    live.expect_reads(2000);
    (0..4).for_each(|kind| {
        _ = folder.append(&format!("trace{kind}"), [&members[kind][..], &b"junk".repeat(20)].concat())
    });
    live.expect_reads(4000);
    live.linger();
    std::fs::write(&paths[0], &compressed(&looping(10, 7))[0]).unwrap();
    live.expect_reads(4007);
    let report = live.report();
    assert_eq!(account(&report), [4007, 0, 0]);
    assert_notes(&report, "the stream is damaged");
}

#[test]
fn a_burst_of_junk_does_not_end_a_followed_file() {
    let folder = Folder::new();
    let live = Live::start(&[&folder.append("trace", looping(5, 30))]);
    live.expect_reads(30);
    folder.append("trace", "this is no event\n".repeat(20_000));
    live.expect("mrctop_rejected_records_total 20000\n");
    std::fs::write(folder.path("trace"), "nor is this, at the new start\n".repeat(100)).unwrap();
    live.expect("mrctop_rejected_records_total 20100\n");
    folder.append("trace", looping(5, 20));
    live.expect_reads(50);
    let report = live.report();
    assert_eq!((account(&report), miss_ratio(&report)), ([50, 20_100, 0], 0.1));
    assert_notes(&report, "most of its records were rejected");
}

#[test]
fn a_named_pipe_is_followed_from_writer_to_writer() {
    let folder = Folder::new();
    let pipe = folder.path("pipe");
    nix::unistd::mkfifo(pipe.as_str(), nix::sys::stat::Mode::S_IRWXU).unwrap();
    let live = Live::start(&[&pipe]);
    let writers =
        [(looping(5, 10) + "set half 12").into(), compressed(&looping(5, 10))[0].clone(), looping(5, 10).into()];
    for (count, bytes) in (1..).zip::<[Vec<u8>; 3]>(writers) {
        std::fs::write(&pipe, bytes).unwrap();
        live.expect_reads(10 * count);
        live.linger();
    }
    assert_eq!(account(&live.report()), [30, 1, 0]);
}

#[test]
fn an_empty_file_fails_a_report_only_if_all_are_empty() {
    let folder = Folder::new();
    let (empty, header) = (folder.append("empty", ""), folder.append("header", "key,size\n"));
    let (full, packed) = (folder.append("full", looping(5, 10)), folder.append("packed", &compressed("")[0]));
    let report = json(&[&empty, &full, &header, &packed, "-"], "");
    assert_eq!((account(&report), &report["complete"]), ([10, 0, 0], &true.into()));
    assert_notes(&report, "empty: it is empty");
    assert_fails(run(&["report", &header, &empty], ""), 1, "it is empty but for headers");
}

/// Replaces a followed log twice while mrctop is stopped, and gives the report. The file in between has 20 reads.
fn after_two_rotations(keeps_rotations: bool, reads: u64) -> serde_json::Value {
    let folder = Folder::new();
    let live = Live::start(&[&folder.append("app.log", looping(5, 10))]);
    live.expect_reads(10);
    signal(live.process.id(), Signal::SIGSTOP);
    wait_until(|| "it to stop".to_owned(), || is_stopped(live.process.id()));
    for (old_name, lines) in [("app.log.2", 20), ("app.log.1", 40)] {
        std::fs::rename(folder.path("app.log"), folder.path(old_name)).unwrap();
        if !keeps_rotations {
            std::fs::remove_file(folder.path(old_name)).unwrap();
        }
        folder.append("app.log", looping(5, lines));
    }
    signal(live.process.id(), Signal::SIGCONT);
    live.expect_reads(reads);
    live.linger();
    live.report()
}

#[test]
fn a_file_that_had_the_name_only_between_two_looks_is_read() {
    let report = after_two_rotations(true, 70);
    assert!(report["reads"] == 70 && !report["notes"].to_string().contains("warning"), "{}", report["notes"]);
}

#[test]
#[cfg(target_os = "linux")]
fn a_file_that_was_gone_before_the_next_look_is_warned_of() {
    assert_notes(&after_two_rotations(false, 50), "warning: it was replaced more than once between two looks");
}
