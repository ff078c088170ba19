//! The binary in a pseudo-terminal, with an emulator that keeps its screen.

use std::io::{Read, Write};
use std::sync::{Arc, Mutex};

use nix::sys::termios::{FlowArg, LocalFlags, tcflow, tcgetattr};
use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};

use super::{binary, wait_until};

pub struct Terminal {
    master: Box<dyn MasterPty>,
    /// The program's end.
    device: std::fs::File,
    keys: Box<dyn Write>,
    child: Box<dyn Child>,
    emulator: Arc<Mutex<vt100::Parser>>,
}

impl Terminal {
    pub fn start(arguments: &[&str]) -> Self {
        Self::start_shell("exec \"$0\" \"$@\"", arguments)
    }

    /// In `script`, `"$0" "$@"` is mrctop with the arguments.
    pub fn start_shell(script: &str, arguments: &[&str]) -> Self {
        let pair = native_pty_system().openpty(PtySize::default()).unwrap();
        let mut command = CommandBuilder::new("sh");
        command.args([&["-c", script, &binary(), "--refresh", "100ms"], arguments].concat());
        command.env("LC_ALL", "C.UTF-8");
        command.env_remove("REDISCLI_AUTH");
        let emulator = Arc::new(Mutex::new(vt100::Parser::default()));
        let (mut output, shared) = (pair.master.try_clone_reader().unwrap(), emulator.clone());
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(read @ 1..) = output.read(&mut buffer) {
                shared.lock().unwrap().process(&buffer[..read]);
            }
        });
        Self {
            device: std::fs::File::open(pair.master.tty_name().unwrap()).unwrap(),
            keys: pair.master.take_writer().unwrap(),
            child: pair.slave.spawn_command(command).unwrap(),
            master: pair.master,
            emulator,
        }
    }

    pub fn id(&self) -> u32 {
        self.child.process_id().unwrap()
    }

    pub fn text(&self) -> String {
        self.emulator.lock().unwrap().screen().contents()
    }

    #[track_caller]
    pub fn expect(&self, text: &str) {
        wait_until(|| format!("{text:?} in\n{}", self.text()), || self.text().contains(text));
    }

    pub fn press(&mut self, keys: &str) {
        self.keys.write_all(keys.as_bytes()).unwrap();
    }

    pub fn resize(&self, cols: u16, rows: u16) {
        self.master.resize(PtySize { rows, cols, ..PtySize::default() }).unwrap();
    }

    /// As a stalled link does: the program's writes wait.
    pub fn set_blocked(&self, blocked: bool) {
        tcflow(&self.device, if blocked { FlowArg::TCOOFF } else { FlowArg::TCOON }).unwrap();
    }

    #[track_caller]
    pub fn expect_restored(&self) {
        wait_until(
            || format!("the terminal to be restored:\n{}", self.text()),
            || {
                let emulator = self.emulator.lock().unwrap();
                let is_cooked =
                    tcgetattr(&self.device).unwrap().local_flags.contains(LocalFlags::ICANON | LocalFlags::ECHO);
                is_cooked && !emulator.screen().alternate_screen() && !emulator.screen().hide_cursor()
            },
        );
    }

    #[track_caller]
    pub fn exit_code(&mut self) -> u32 {
        wait_until(|| "the exit".to_owned(), || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().exit_code()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if self.child.try_wait().is_ok_and(|status| status.is_none()) {
            super::signal(self.id(), nix::sys::signal::Signal::SIGKILL);
            _ = self.child.wait();
        }
    }
}
