//! Clients that hang up, chatter, hoard, or run as another user.

use std::io::Write;
use std::os::unix::fs::PermissionsExt;

use crate::support::live::{Live, connect, hang_up, send};
use crate::support::{Folder, account, assert_fails, assert_notes, compressed, looping, run};

fn listen(flags: &[&str]) -> (Folder, String, Live) {
    let folder = Folder::new();
    let socket = folder.path("socket");
    let live = Live::start(&[&[&format!("unix:{socket}")[..]], flags].concat());
    (folder, socket, live)
}

#[test]
fn a_line_that_a_disconnect_cuts_is_rejected_unless_it_is_surely_whole() {
    let (_folder, socket, live) = listen(&[]);
    for bytes in ["get a 1\nset half 12", "set half 12", "1.000000 [0 lua] \"MGET\" \"a\"", "{\"key\":\"a\"}"] {
        send(&socket, bytes);
    }
    send(&socket, &compressed("get a 1")[0]);
    let report = live.report();
    assert_eq!((account(&report), &report["writes"]), ([3, 3, 0], &0.into()));
    assert_notes(&report, "cut off");
}

#[test]
fn a_banner_does_not_decide_the_format_and_a_lone_key_still_arrives() {
    let (_folder, socket, live) = listen(&[]);
    let (mut chatty, mut terse) = (connect(&socket), connect(&socket));
    chatty.write_all(b"Starting the exporter, version 2\n").and(terse.write_all(b"key:0\n")).unwrap();
    live.expect_reads(1);
    chatty.write_all(looping(10, 99).as_bytes()).unwrap();
    hang_up(chatty);
    let report = live.report();
    assert_eq!((account(&report), &report["working_set"]["objects"]), ([100, 1, 0], &10.into()));
    assert!(!report["notes"].to_string().contains("waiting"));
}

#[test]
fn unfinished_lines_are_bounded_together_and_ordinary_clients_go_on() {
    let (_folder, socket, live) = listen(&[]);
    let hoard = |_| {
        let mut client = connect(&socket);
        client.write_all(format!("get a 1\nget {}", "x".repeat(1_000_000)).as_bytes()).unwrap();
        client
    };
    let hoarders: Vec<_> = (0..40).map(hoard).collect();
    send(&socket, looping(10, 30_000));
    for mut client in hoarders {
        client.write_all(b" 1\nget a 1\n").unwrap();
        hang_up(client);
    }
    let report = live.report();
    let [events, rejected, _] = account(&report);
    assert!(events + rejected == 30_120 && (30..40).contains(&rejected), "{events} and {rejected}");
    assert_notes(&report, "limit of 8 MiB");
}

#[test]
fn compressed_clients_past_the_limit_wait_and_lose_nothing() {
    let (_folder, socket, live) = listen(&[]);
    let mut clients: Vec<_> = (0..40).map(|_| connect(&socket)).collect();
    let member = &compressed(&looping(10, 100))[0];
    (0..2).for_each(|_| clients.iter_mut().for_each(|client| client.write_all(member).unwrap()));
    live.linger();
    drop(clients);
    live.expect_reads(8000);
    assert_notes(&live.report(), "had to wait");
}

#[test]
fn the_sockets_mode_can_let_others_in() {
    let (_folder, socket, _live) = listen(&["--socket-mode", "0660"]);
    drop(connect(&socket));
    assert_eq!(std::fs::metadata(&socket).unwrap().permissions().mode() & 0o7777, 0o660);
    assert_fails(run(&["report", "unix:unused", "--socket-mode", "668"], ""), 2, "octal");
    assert_fails(run(&["report", "demo", "--socket-mode", "660"], ""), 2, "needs a socket");
}
