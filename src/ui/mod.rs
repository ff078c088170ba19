//! The screen. It draws the latest snapshot, and nothing ever waits for it.

mod action;
mod chart;
mod frame;
mod header;
mod keys;
mod layout;
mod painter;
mod phase;
mod save;
mod sizes;
mod state;
mod terminal;
#[cfg(test)]
mod tests;
mod theme;
mod timeline;
mod trend;
mod views;

use std::time::{Duration, Instant};

use anyhow::Context;
use crossterm::event::{Event, KeyEventKind};
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::time::{sleep_until, timeout};

use crate::error::guarded;
use crate::session::{Session, Wake};
use crate::snapshot::Span;
use crate::{Error, Snapshot};
use action::Action;
use state::State;
use terminal::Terminal;
use theme::Theme;

/// The first pictures come sooner than `--refresh`, starting this far apart.
const FIRST_REFRESH: Duration = Duration::from_millis(50);

/// How long quitting waits for a last snapshot, before it makes do with the one on screen.
const LAST_SNAPSHOT: Duration = Duration::from_millis(300);

/// A program that is piped into us writes its warnings over the screen, so all of it is then painted this often.
const REPAINT_EVERY: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
#[command(next_help_heading = "Screen")]
pub struct Options {
    /// How often to redraw
    #[arg(long, value_name = "DURATION", default_value = "1s", value_parser = crate::text::parse_duration)]
    refresh: Duration,
    /// Draw with ASCII only [default: if the locale is not UTF-8]
    #[arg(long)]
    ascii: bool,
    /// Let the mouse move the cursor and zoom; selecting text then takes Shift
    #[arg(long)]
    mouse: bool,
}

impl Options {
    pub fn is_ascii(&self) -> bool {
        Theme::of_environment(self.ascii).ascii
    }
}

enum Input {
    Terminal(Event),
    /// It comes with the span that it was asked of.
    Snapshot(Box<Snapshot>, Option<Span>),
    /// The keys cannot be read, for this cause.
    NoKeys(std::io::Error),
    HungUp,
}

/// Runs the screen until the user quits. Returns the last snapshot, unless the terminal is gone or
/// blocked, and so could not show it.
pub fn show(session: &mut Session, options: &Options) -> Result<Option<Snapshot>, Error> {
    // Every thread turns its panic into an error, which is printed once the terminal is restored.
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let shown = guarded("screen", || {
        let outcome = crate::source::runtime()
            .map_err(anyhow::Error::from)
            .and_then(|runtime| runtime.block_on(event_loop(session, options)));
        outcome.map_err(Error::of)
    });
    std::panic::set_hook(hook);
    shown
}

async fn event_loop(session: &mut Session, options: &Options) -> anyhow::Result<Option<Snapshot>> {
    let theme = Theme::of_environment(options.ascii);
    let (sender, mut inputs) = unbounded_channel();
    await_foreground(session).await;
    let mut terminal =
        Terminal::open(options.mouse, &sender).context("cannot use the terminal; try `mrctop report`")?;
    let mut state = State::new(session.is_replay, session.speed);
    let (mut due, mut interval, mut is_asking) = (Instant::now(), FIRST_REFRESH, false);
    let mut repainted = Instant::now();
    while session.failure().is_none() {
        let action = tokio::select! {
            wake = session.woken() => match wake {
                Wake::Quit | Wake::Terminate => break,
                Wake::HungUp => return Ok(None),
                Wake::Suspend => {
                    terminal.leave();
                    session.suspend().await;
                    await_foreground(session).await;
                    terminal.enter()?;
                    None
                }
            },
            () = sleep_until(due.into()) => {
                interval = options.refresh.min(2 * interval);
                due = Instant::now() + interval;
                if !std::mem::replace(&mut is_asking, true) {
                    ask(session, &sender);
                }
                continue;
            }
            Some(input) = inputs.recv() => match input {
                Input::HungUp => return Ok(None),
                Input::NoKeys(cause) => {
                    terminal.give_up_keys()?;
                    state.message = Some(format!("Keys cannot be read, but Ctrl-C quits. ({cause})"));
                    Some(Action::Redraw)
                }
                Input::Snapshot(_, span) if span != session.span => {
                    ask(session, &sender);
                    continue;
                }
                Input::Snapshot(snapshot, _) => {
                    is_asking = false;
                    session.check_unit(&snapshot)?;
                    state.update(*snapshot);
                    (session.reads_pipe && repainted.elapsed() >= REPAINT_EVERY).then_some(Action::Redraw)
                }
                Input::Terminal(Event::Key(key)) if key.kind != KeyEventKind::Release => keys::action(key),
                Input::Terminal(Event::Mouse(mouse)) => keys::mouse_action(mouse),
                Input::Terminal(_) => Some(Action::Redraw),
            },
        };
        match action {
            Some(Action::Quit) => break,
            Some(Action::Suspend) => terminal::suspend_job(),
            Some(Action::Redraw) => {
                terminal.forget();
                repainted = Instant::now();
            }
            Some(Action::Save) => state.message = Some(save::save(&state.snapshot, ".".as_ref())),
            Some(action) => state.act(action),
            None => {}
        }
        if std::mem::replace(&mut session.span, state.past.span()) != session.span {
            due = Instant::now();
        }
        session.set_pace(state.holds_replay(), state.speed);
        terminal.paint(frame::draw(&state, terminal.area(), theme));
    }
    let is_writable = terminal.leave();
    let last = last_snapshot(session).await.unwrap_or_else(|| state.whole().clone());
    Ok(is_writable.then_some(last))
}

fn ask(session: &Session, inputs: &UnboundedSender<Input>) {
    let (inputs, span) = (inputs.clone(), session.span);
    session.request_snapshot(move |snapshot| _ = inputs.send(Input::Snapshot(Box::new(snapshot), span)));
}

async fn last_snapshot(session: &mut Session) -> Option<Snapshot> {
    session.stop();
    _ = timeout(LAST_SNAPSHOT / 3, session.ended()).await;
    timeout(LAST_SNAPSHOT, session.snapshot()).await.ok()?
}

/// A job in the background stops again, as an editor does, rather than draw over the shell.
async fn await_foreground(session: &Session) {
    while terminal::is_in_background() {
        session.suspend().await;
        // Lets a signal that came with the SIGCONT, as from `kill %1`, be heard.
        tokio::time::sleep(Duration::from_millis(50)).await;
        if session.is_signalled() {
            return;
        }
    }
}
