//! The progress of a report.

use std::io::{IsTerminal, Write};

/// On standard error, if that is a terminal. It erases itself.
pub struct ProgressBar {
    is_wanted: bool,
    shown: bool,
}

impl ProgressBar {
    pub fn new(is_wanted: bool) -> Self {
        Self { is_wanted, shown: false }
    }

    pub fn draw(&mut self, progress: Option<(u64, u64)>) {
        const WIDTH: usize = 30;
        match progress.filter(|progress| progress.0 < progress.1) {
            Some((done, all)) => self.show(&format!(
                "[{:<WIDTH$}] {}%",
                "=".repeat((done * WIDTH as u64 / all) as usize),
                done * 100 / all
            )),
            None => self.show("reading; Ctrl-C prints the report"),
        }
    }

    /// Writes a line that stays, even where there is no terminal to draw a bar on.
    pub fn announce(&mut self, text: &str) {
        self.show("");
        if self.is_wanted && is_writable(std::io::stderr()) {
            _ = writeln!(std::io::stderr(), "mrctop: {text}");
        }
    }

    pub fn show(&mut self, text: &str) {
        if self.is_wanted && std::io::stderr().is_terminal() && is_writable(std::io::stderr()) {
            self.shown = write!(std::io::stderr(), "\r{text}\x1b[K").is_ok();
        }
    }
}

impl Drop for ProgressBar {
    fn drop(&mut self) {
        if self.shown {
            self.show("");
        }
    }
}

/// A blocked terminal must not keep us from our signals.
fn is_writable(file: impl std::os::fd::AsFd) -> bool {
    use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
    poll(&mut [PollFd::new(file.as_fd(), PollFlags::POLLOUT)], PollTimeout::ZERO) == Ok(1)
}
