//! Compressed, cut-off, missing and hostile input.

use std::io::Write;

use crate::support::{Background, Folder, assert_fails, compressed, json, looping, mrctop, run, stdout, wait_until};

#[test]
fn every_member_of_a_compressed_stream_is_read_from_a_file_stdin_or_the_socket() {
    for member in compressed(&looping(700, 3000)) {
        let (folder, twice) = (Folder::new(), member.repeat(2));
        assert_eq!(json(&["report", "-"], &twice)["reads"], 6000);
        assert_eq!(json(&["report", &folder.append("trace.txt", &twice)], "")["reads"], 6000);

        let socket = folder.path("socket");
        let listener = Background::start(&mut mrctop(&["report", &format!("unix:{socket}"), "--output", "json"]));
        wait_until(|| socket.clone(), || std::fs::exists(&socket).unwrap());
        let mut client = std::os::unix::net::UnixStream::connect(&socket).unwrap();
        client.write_all(&twice).and(client.shutdown(std::net::Shutdown::Write)).unwrap();
        std::io::Read::read_to_end(&mut client, &mut Vec::new()).unwrap();
        assert_eq!(listener.report()["reads"], 6000);
    }
}

#[test]
fn a_cut_off_stream_keeps_what_came_before_and_warns() {
    for member in compressed(&looping(700, 3000)) {
        let report = json(&["report", "-"], [&member[..], &member[..member.len() / 2]].concat());
        assert!((3000..6000).contains(&report["reads"].as_u64().unwrap()));
        assert!(report["notes"].to_string().contains("cut off"), "{}", report["notes"]);
    }
}

#[test]
fn what_is_no_trace_gets_a_message_that_names_the_cause() {
    let folder = Folder::new();
    let cases = [
        (folder.path("missing"), "no such file"),
        (folder.path(""), "it is a directory"),
        (folder.append("empty", ""), "it is empty"),
        (folder.append("picture", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"), "a PNG picture"),
        (folder.append("prose", "Dear reader, this is no trace.\nIt is a letter, and a short one.\n"), "--columns"),
        (format!("unix:{}", folder.append("precious", "data")), "not a socket"),
    ];
    for (source, cause) in cases {
        assert_fails(run(&["report", &source], ""), 1, cause);
    }
    assert_eq!(std::fs::read(folder.path("precious")).unwrap(), b"data");
    assert_fails(run(&["report", "-", "--format", "lines"], "a\nb\nget c\n"), 1, "2 of 3 records are not valid lines");
}

#[test]
fn a_live_socket_is_never_replaced() {
    let folder = Folder::new();
    let _listener = std::os::unix::net::UnixListener::bind(folder.path("socket")).unwrap();
    assert_fails(run(&["report", &format!("unix:{}", folder.path("socket"))], ""), 1, "listening");
    assert!(std::os::unix::net::UnixStream::connect(folder.path("socket")).is_ok());
}

#[test]
fn names_stay_text_in_tables_csv_and_plots() {
    let folder = Folder::new();
    let trace = folder.append("<b>&\x1b[2J", "{\"key\":1,\"tenant\":\"=cmd(\\u001b[31m)\"}\n");
    let table = stdout(run(&["report", &trace, "--by", "tenant", "--plot", &folder.path("plot.svg")], ""));
    assert!(table.contains("=cmd(\\u{1b}[31m)") && !table.contains('\x1b'));
    assert!(stdout(run(&["report", &trace, "--by", "tenant", "--output", "csv"], "")).contains(",'=cmd("));
    let plot = std::fs::read_to_string(folder.path("plot.svg")).unwrap();
    assert!(plot.contains("&lt;b&gt;&amp;") && !plot.contains('\x1b'));
}

#[test]
fn files_give_the_same_figures_in_blocks_on_any_number_of_threads_as_line_by_line() {
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(3));
    let mut row = |number: u64| {
        let time = 1_700_000_000 + number / 100 + number / 30_000 * 3600 - random.u64(..3);
        let (key, op) = (
            random.u64(..300) * random.u64(..300),
            ["get", "get", "get", "set", "del", "?"][random.usize(..5) + usize::from(number.is_multiple_of(9000))],
        );
        format!("{time},{op},p{}:{key},{},{},t{}\n", key % 3, 100 + key % 900, key % 2 * 200, key % 5 / 2)
    };
    let [first, second] = &[("first.csv", 90_000), ("second.csv", 70_000)].map(|(name, rows)| {
        let trace = "time,op,key,size,ttl,tenant\n".to_owned() + &(1..rows).map(&mut row).collect::<String>();
        folder.append(name, trace.as_bytes())
    });
    let cases: [&[&str]; 6] = [
        &[first],
        &[first, "--by", "prefix"],
        &[first, "--window", "5m"],
        &[first, "--by", "tenant", "--window", "5m"],
        &[first, second, "--by", "prefix"],
        &[first, second, "--by", "source"],
    ];
    let [whole, by_prefix, windowed, by_tenant, ..] = cases.map(|case| {
        // At a set pace, lines are read one by one. Merged files are not: `source/merge.rs` has their test.
        let [by_line, on_one, on_four] = [["--speed", "1e9"], ["--threads", "1"], ["--threads", "4"]].map(|flags| {
            let output = run(&[&["report", "--policy", "lru,fifo", "--output", "csv"][..], case, &flags].concat(), "");
            (String::from_utf8_lossy(&output.stderr).into_owned(), stdout(output))
        });
        assert!(by_line == on_one && on_one == on_four && on_one.1.lines().count() > 200, "{case:?}");
        on_one
    });
    for (plain, with_tenants) in [(whole, by_prefix), (windowed, by_tenant)] {
        assert_eq!(with_tenants.0, plain.0);
        // The whole stream's rows come first.
        assert!(with_tenants.1.starts_with(&plain.1));
    }
}
