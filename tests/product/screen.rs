//! The screen, in a pseudo-terminal.

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::process::Command;

use nix::sys::signal::Signal;

use crate::support::terminal::Terminal;
use crate::support::{Folder, binary, is_stopped, looping, run, signal, stdout, wait_until};

#[test]
fn follows_a_file_and_a_socket_and_leaves_a_summary() {
    let folder = Folder::new();
    let (file, socket) = (folder.append("trace", ""), folder.path("socket"));
    // A stale socket. It never listens, or another test's child could keep it alive for a moment.
    tokio::net::UnixSocket::new_stream().unwrap().bind(&socket).unwrap();
    let mut terminal = Terminal::start(&[&file, &format!("unix:{socket}")]);
    terminal.expect("Waiting for events");
    terminal.expect("echo 'get user:1 512' >>");
    terminal.expect("mrctop send demo unix:");
    assert_eq!(std::fs::metadata(&socket).unwrap().permissions().mode() & 0o777, 0o600);

    folder.append("trace", looping(50, 500) + "get half");
    terminal.expect("500 events");
    folder.append("trace", "-written 100\nnonsense\n");
    terminal.expect("501 events");
    let mut clients = [(); 2].map(|()| UnixStream::connect(&socket).unwrap());
    clients[0].write_all(looping(50, 100).as_bytes()).unwrap();
    clients[1].write_all(b"{\"key\":\"json\"}\n").unwrap();
    for text in ["602 events", "1 rejected", "s3fifo", "rar-cm", "model records/peak", "Too little seen"] {
        terminal.expect(text);
    }

    terminal.press("q");
    assert_eq!(terminal.exit_code(), 0);
    terminal.expect_restored();
    terminal.expect("the first is line 502");
    assert!(!std::fs::exists(&socket).unwrap());
}

#[test]
fn follows_a_file_through_rotation_and_truncation() {
    let folder = Folder::new();
    let file = folder.append("trace", looping(10, 400));
    let terminal = Terminal::start(&[&file, "--from-end"]);
    terminal.expect("leave out --from-end");
    folder.append("trace", looping(10, 100));
    terminal.expect("100 events");
    std::fs::rename(&file, folder.path("old")).unwrap();
    folder.append("old", looping(10, 20));
    folder.append("trace", looping(10, 200));
    terminal.expect("320 events");
    std::fs::write(&file, looping(10, 7)).unwrap();
    terminal.expect("327 events");
    std::fs::remove_file(&file).unwrap();
    terminal.expect("Source lost: the file is gone");
}

#[test]
fn keys_work_while_events_come_from_stdin() {
    let folder = Folder::new();
    let file = folder.append("trace", looping(50, 5000));
    let script = format!("cd {}; cat {file} | \"$0\" \"$@\"", folder.path(""));
    let mut terminal = Terminal::start_shell(&script, &["-", "--mouse"]);
    terminal.expect("all 5k events read");
    let steps = [
        ("hhhh]", "With 4.88 KiB"),
        ("m", "Hit ratio"),
        ("b", "by bytes"),
        ("2", "•2 lfu"),
        ("s", "saved mrctop-1.json"),
        ("?", "next cliff, or next mark"),
        ("?d", "minus that of lru"),
        ("\x1b[Z\x1b[Z\x1b[Z\x1b[Z", "process memory"),
    ];
    for (keys, text) in steps {
        terminal.press(keys);
        terminal.expect(text);
    }
    terminal.press("\t\t");
    terminal.expect("if 4.88 KiB");
    terminal.press("\x1b[<0;8;10M");
    wait_until(|| terminal.text(), || terminal.text().contains(" B, ") && !terminal.text().contains("if 4.88 KiB"));
    terminal.press("\x03");
    assert_eq!(terminal.exit_code(), 0);
    assert!(std::fs::read_to_string(folder.path("mrctop-1.json")).unwrap().contains("\"reads\":5000"));
}

#[test]
fn what_a_piped_program_writes_over_the_screen_is_painted_away() {
    for source in ["-", "/dev/fd/3"] {
        let folder = Folder::new();
        let (file, cue) = (folder.append("trace", looping(50, 5000)), folder.path("cue"));
        let warning = "printf '\\033[3Hssh: a warning' >&2";
        let writer = format!("{{ cat {file}; until [ -e {cue} ]; do sleep 0.1; done; {warning}; }}");
        let terminal = Terminal::start_shell(&format!("{writer} | \"$0\" \"$@\" 3<&0"), &[source]);
        terminal.expect("records/peak");
        folder.append("cue", "");
        terminal.expect("ssh: a warning");
        let is_clean = || !terminal.text().contains("warning") && terminal.text().contains("records/peak");
        wait_until(|| terminal.text(), is_clean);
    }
}

#[test]
fn a_replay_can_be_paused_hurried_and_quit() {
    let mut terminal = Terminal::start(&["demo"]);
    terminal.expect("replay at 1x");
    terminal.expect("Tenants");
    for (keys, text) in [(">>", "replay at 5x"), (" ", "paused"), (" <", "replay at 2x"), ("\x1b[Z\x1b[Z", "reports")] {
        terminal.press(keys);
        terminal.expect(text);
    }
    terminal.press("q");
    assert_eq!(terminal.exit_code(), 0);
}

#[test]
fn survives_any_size_a_suspension_and_a_signal() {
    let mut terminal = Terminal::start(&["demo"]);
    terminal.expect("records/peak");
    for (width, height) in [(1, 1), (7, 3), (46, 19)] {
        terminal.resize(width, height);
        std::thread::sleep(std::time::Duration::from_millis(150));
    }
    wait_until(|| terminal.text(), || terminal.text().contains("1 lru") && !terminal.text().contains("records/peak"));
    terminal.resize(80, 24);
    terminal.expect("records/peak");

    terminal.press("\x1a");
    wait_until(|| "the stop".to_owned(), || is_stopped(terminal.id()));
    terminal.expect_restored();
    signal(terminal.id(), Signal::SIGCONT);
    terminal.expect("records/peak");

    signal(terminal.id(), Signal::SIGTERM);
    assert_eq!(terminal.exit_code(), 0);
    terminal.expect_restored();
}

#[test]
fn neither_a_pause_nor_a_blocked_terminal_stalls_reading() {
    let folder = Folder::new();
    let (file, socket) = (folder.append("trace", looping(1000, 200_000)), format!("unix:{}", folder.path("socket")));
    let mut terminal = Terminal::start(&[&socket]);
    terminal.expect("Waiting for events");
    terminal.press(" ");
    terminal.expect("paused, still reading");
    // Far more than a socket's buffer holds.
    stdout(run(&["send", &file, &socket], ""));
    terminal.set_blocked(true);
    terminal.press(" ");
    stdout(run(&["send", &file, &socket], ""));
    terminal.set_blocked(false);
    terminal.expect("400k events");
}

#[test]
fn exits_when_the_terminal_goes_away_without_a_signal() {
    let folder = Folder::new();
    let socket = folder.path("socket");
    let pair = nix::pty::openpty(None, None).unwrap();
    nix::fcntl::fcntl(&pair.master, nix::fcntl::FcntlArg::F_SETFD(nix::fcntl::FdFlag::FD_CLOEXEC)).unwrap();
    let device = || pair.slave.try_clone().unwrap();
    let mut child = Command::new(binary())
        .arg(format!("unix:{socket}"))
        .stdin(device())
        .stdout(device())
        .stderr(device())
        .spawn()
        .unwrap();
    std::io::Read::read_exact(&mut std::fs::File::from(pair.master), &mut [0; 100]).unwrap();
    wait_until(|| "the exit".to_owned(), || child.try_wait().unwrap().is_some());
    child.wait().unwrap();
    assert!(!std::fs::exists(&socket).unwrap());
}

#[test]
fn a_failure_is_shown_and_fails_the_run() {
    let folder = Folder::new();
    let mut terminal = Terminal::start(&[&folder.append("trace", ""), "--format", "lines"]);
    terminal.expect("Waiting for events");
    folder.append("trace", "this is no event\n".repeat(4000));
    assert_eq!(terminal.exit_code(), 1);
    terminal.expect_restored();
    terminal.expect("records are not valid lines");
}

#[test]
fn a_save_that_fails_leaves_no_file() {
    let folder = Folder::new();
    let script = format!("cd '{}' && ulimit -f 1 && exec \"$0\" \"$@\"", folder.path(""));
    let mut terminal = Terminal::start_shell(&script, &[&folder.append("trace", looping(50, 500))]);
    terminal.expect("500 events");
    terminal.press("s");
    terminal.expect("cannot save in this folder");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
    terminal.press("q");
    assert_eq!(terminal.exit_code(), 0);
}

#[test]
fn a_terminal_whose_keys_cannot_be_read_leaves_raw_mode_and_says_so() {
    // Standard input is the terminal, but is open only for writing.
    let mut terminal = Terminal::start_shell("exec \"$0\" \"$@\" 0>/dev/tty", &["demo"]);
    terminal.expect("Curves");
    terminal.press("q");
    terminal.expect("Keys cannot be read, but Ctrl-C quits.");
    terminal.press("\x03");
    terminal.expect_restored();
    assert_eq!(terminal.exit_code(), 0);
}
