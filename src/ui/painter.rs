//! The one thread that writes to the terminal, and so the only one that a stalled link can block.

use std::collections::VecDeque;
use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, Write};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crossbeam_channel::{Receiver, Sender, bounded};
use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier};
use tokio::sync::mpsc::UnboundedSender;
use unicode_width::UnicodeWidthStr;

use super::Input;

#[derive(Default)]
struct Pending {
    /// Changes of mode, each with whom to tell once it is written.
    texts: VecDeque<(String, Sender<()>)>,
    /// Only the latest, so a slow link skips frames.
    frame: Option<Buffer>,
    forget: bool,
}

pub struct Painter {
    pending: Arc<Mutex<Pending>>,
    wake: Sender<()>,
}

fn lock(pending: &Mutex<Pending>) -> MutexGuard<'_, Pending> {
    pending.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Painter {
    pub fn start(terminal: File, inputs: UnboundedSender<Input>) -> io::Result<Self> {
        let (pending, (wake, wakes)) = (Arc::<Mutex<Pending>>::default(), bounded(1));
        let shared = pending.clone();
        std::thread::Builder::new().name("painter".to_owned()).spawn(move || {
            if run(terminal, &shared, &wakes).is_err() {
                _ = inputs.send(Input::HungUp);
            }
        })?;
        Ok(Self { pending, wake })
    }

    pub fn paint(&self, frame: Buffer) {
        lock(&self.pending).frame = Some(frame);
        _ = self.wake.try_send(());
    }

    pub fn forget(&self) {
        lock(&self.pending).forget = true;
    }

    pub fn write(&self, text: String) -> Receiver<()> {
        let (done, written) = bounded(1);
        let mut pending = lock(&self.pending);
        pending.texts.push_back((text, done));
        (pending.frame, pending.forget) = (None, true);
        _ = self.wake.try_send(());
        written
    }
}

fn run(mut terminal: File, pending: &Mutex<Pending>, wakes: &Receiver<()>) -> io::Result<()> {
    let mut shown = None;
    for () in wakes {
        let Pending { texts, frame, forget } = std::mem::take(&mut *lock(pending));
        for (text, done) in texts {
            terminal.write_all(text.as_bytes())?;
            _ = done.send(());
        }
        shown.take_if(|_| forget);
        if let Some(frame) = frame {
            terminal.write_all(changes(shown.as_ref(), &frame).as_bytes())?;
            shown = Some(frame);
        }
    }
    Ok(())
}

/// What turns one frame into the next. crossterm would spell every colour as one of 256, which a
/// 16-colour terminal may misread, and in several times the bytes.
fn changes(shown: Option<&Buffer>, next: &Buffer) -> String {
    let (blank, shown) = (Buffer::empty(next.area), shown.filter(|shown| shown.area == next.area));
    let mut out = String::from(if shown.is_none() { "\x1b[m\x1b[2J" } else { "" });
    let (mut at, mut pen) = (None, None);
    for (x, y, cell) in shown.unwrap_or(&blank).diff(next) {
        match at {
            Some((column, row)) if row == y && column == x => {}
            Some((column, row)) if row == y && column < x => _ = write!(out, "\x1b[{}C", x - column),
            _ => _ = write!(out, "\x1b[{};{}H", y + 1, x + 1),
        }
        if pen.replace((cell.fg, cell.modifier)) != Some((cell.fg, cell.modifier)) {
            out.push_str("\x1b[0");
            let codes = [(Modifier::BOLD, ";1"), (Modifier::DIM, ";2"), (Modifier::REVERSED, ";7")];
            out.extend(codes.iter().filter(|code| cell.modifier.contains(code.0)).map(|code| code.1));
            _ = match cell.fg {
                Color::Indexed(color @ 0..8) => write!(out, ";3{color}m"),
                Color::Indexed(color @ 8..16) => write!(out, ";9{}m", color - 8),
                Color::Indexed(color) => write!(out, ";38;5;{color}m"),
                _ => write!(out, "m"),
            };
        }
        out.push_str(cell.symbol());
        at = Some((x + cell.symbol().width() as u16, y));
    }
    out
}

#[cfg(test)]
mod tests {
    use ratatui::layout::Rect;
    use ratatui::style::Style;

    use super::*;

    #[test]
    fn a_terminal_ends_up_showing_each_frame() {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut terminal, mut shown) = (vt100::Parser::default(), None);
        for _ in 0..200 {
            let mut frame = Buffer::empty(Rect::new(0, 0, 12, 4));
            for _ in 0..8 {
                let style = Style::new().fg(Color::Indexed(random.u8(..32)));
                frame.set_string(random.u16(..12), random.u16(..4), ["a", "⠒⠤", "bc"][random.usize(..3)], style);
            }
            terminal.process(changes(shown.as_ref(), &frame).as_bytes());
            for place in frame.area.positions().filter(|&place| frame[place].symbol() != " ") {
                let cell = terminal.screen().cell(place.y, place.x).unwrap();
                let Color::Indexed(color) = frame[place].fg else { unreachable!() };
                assert_eq!((cell.contents(), cell.fgcolor()), (frame[place].symbol(), vt100::Color::Idx(color)));
            }
            assert_eq!(changes(Some(&frame), &frame), "");
            shown = Some(frame);
        }
    }
}
