//! Takes the terminal over, listens to it, and gives it back.

use std::io::{self, stdout};
use std::os::fd::AsFd;
use std::thread;
use std::time::Duration;

use crossterm::terminal::{disable_raw_mode, enable_raw_mode};
use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::signal::{Signal, killpg};
use nix::unistd::{getpgrp, tcgetpgrp};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;
use tokio::sync::mpsc::UnboundedSender;

use super::Input;
use super::painter::Painter;

/// The other screen, no cursor, no wrapping; and back.
const ENTER: &str = "\x1b[?1049h\x1b[?25l\x1b[?7l";
const LEAVE: &str = "\x1b[m\x1b[?7h\x1b[?25h\x1b[?1049l";

/// Clicks and drags only: reporting every movement would flood a slow link.
const MOUSE_ON: &str = "\x1b[?1002h\x1b[?1006h";
const MOUSE_OFF: &str = "\x1b[?1006l\x1b[?1002l";

/// A terminal that takes nothing for this long is blocked.
const PATIENCE: Duration = Duration::from_secs(1);

/// A read of the keys may fail for a moment, as while the job is being moved to the background. It is tried this many
/// times running, this far apart.
const KEY_ATTEMPTS: u32 = 10;
const KEY_ATTEMPTS_APART: Duration = Duration::from_millis(100);

/// Each cell takes memory, and a terminal may claim any size.
const LARGEST: (u16, u16) = (1000, 500);

pub struct Terminal {
    painter: Painter,
    mouse: bool,
    entered: bool,
    /// Without keys the terminal stays out of raw mode, so that Ctrl-C and Ctrl-Z still send their signals.
    has_keys: bool,
}

impl Terminal {
    pub fn open(mouse: bool, inputs: &UnboundedSender<Input>) -> io::Result<Self> {
        let painter = Painter::start(stdout().as_fd().try_clone_to_owned()?.into(), inputs.clone())?;
        let mut terminal = Self { painter, mouse, entered: false, has_keys: true };
        terminal.enter()?;
        let (keys, hang_up) = (inputs.clone(), inputs.clone());
        thread::Builder::new().name("keys".to_owned()).spawn(move || read_keys(&keys))?;
        thread::Builder::new().name("hang-up".to_owned()).spawn(move || await_hang_up(&hang_up))?;
        Ok(terminal)
    }

    pub fn enter(&mut self) -> io::Result<()> {
        if self.has_keys {
            enable_raw_mode()?;
        }
        self.entered = true;
        self.painter.write([ENTER, if self.mouse { MOUSE_ON } else { "" }].concat());
        Ok(())
    }

    /// Leaves raw mode for good, and goes on drawing.
    pub fn give_up_keys(&mut self) -> io::Result<()> {
        self.leave();
        (self.has_keys, self.mouse) = (false, false);
        self.enter()
    }

    /// Returns false if the terminal is blocked or gone.
    pub fn leave(&mut self) -> bool {
        if !std::mem::take(&mut self.entered) {
            return true;
        }
        let written = self.painter.write([if self.mouse { MOUSE_OFF } else { "" }, LEAVE].concat());
        let is_writable = written.recv_timeout(PATIENCE).is_ok();
        disable_raw_mode().is_ok() && is_writable
    }

    pub fn area(&self) -> Rect {
        // A serial line reports no size.
        let (width, height) =
            crossterm::terminal::size().ok().filter(|size| size.0 > 0 && size.1 > 0).unwrap_or((80, 24));
        Rect::new(0, 0, width.min(LARGEST.0), height.min(LARGEST.1))
    }

    pub fn paint(&self, frame: Buffer) {
        self.painter.paint(frame);
    }

    /// The next frame is drawn in full.
    pub fn forget(&self) {
        self.painter.forget();
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        self.leave();
    }
}

/// crossterm reads the terminal device itself when stdin is a pipe.
fn read_keys(inputs: &UnboundedSender<Input>) {
    let mut failures = 0;
    while !inputs.is_closed() {
        match crossterm::event::read() {
            Ok(event) => {
                failures = 0;
                _ = inputs.send(Input::Terminal(event));
            }
            Err(error) if failures >= KEY_ATTEMPTS => return drop(inputs.send(Input::NoKeys(error))),
            Err(_) => {
                failures += u32::from(!is_in_background());
                thread::sleep(KEY_ATTEMPTS_APART);
            }
        }
    }
}

/// A dropped ssh link may send no SIGHUP. Where a terminal cannot be polled, as on macOS, the next
/// write finds out instead.
fn await_hang_up(inputs: &UnboundedSender<Input>) {
    let stdout = stdout();
    let mut watched = [PollFd::new(stdout.as_fd(), PollFlags::empty())];
    while poll(&mut watched, PollTimeout::NONE) == Err(Errno::EINTR) {}
    if watched[0].revents().is_some_and(|events| events.intersects(PollFlags::POLLHUP | PollFlags::POLLERR)) {
        _ = inputs.send(Input::HungUp);
    }
}

/// What Ctrl-Z does outside raw mode: the whole pipeline stops, and we hear of it as a signal.
pub fn suspend_job() {
    _ = killpg(getpgrp(), Signal::SIGTSTP);
}

pub fn is_in_background() -> bool {
    tcgetpgrp(stdout()).is_ok_and(|group| group != getpgrp())
}
