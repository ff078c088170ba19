//! Where the reader of a file or a pipe puts its events: through a check of their times, and then to the
//! player, or to the merger in front of it.

use std::sync::Arc;

use super::Control;
use super::merge::BlockSender;
use super::player::Player;
use crate::clock::JumpFilter;
use crate::event::{Event, GroupBy, KeyHasher, Run, Sink, Tenants};
use crate::status::Status;

/// One of the sources that the player plays.
#[derive(Clone, Default)]
pub struct Recording {
    /// Its place among them.
    pub number: usize,
    pub status: Status,
}

/// A sink for the parts of a log.
pub trait Output: Sink {
    /// Comes before each piece of input.
    fn begin(&mut self, recording: &Recording);

    /// Comes after it.
    fn end(&mut self);

    /// Nothing is waiting to be read. It says so if it follows the source.
    fn idle(&mut self, followed: Option<&Recording>);
}

pub enum Destination {
    Player(Box<Player>),
    Merger(BlockSender),
}

impl Destination {
    fn sink(&self) -> &dyn Sink {
        match self {
            Self::Player(player) => &**player,
            Self::Merger(sender) => sender,
        }
    }
}

pub struct ReaderOutput {
    jumps: JumpFilter,
    destination: Destination,
    source: Option<usize>,
    control: Arc<Control>,
}

impl ReaderOutput {
    pub fn new(destination: Destination, control: Arc<Control>) -> Self {
        Self { jumps: JumpFilter::new(Status::default()), destination, source: None, control }
    }

    /// Returns when all has been played.
    pub fn close(mut self) {
        self.jumps.release(&mut self.destination);
        if let Destination::Merger(sender) = self.destination {
            sender.close();
        }
    }
}

impl Output for ReaderOutput {
    fn begin(&mut self, recording: &Recording) {
        let is_new = self.source.replace(recording.number) != Some(recording.number);
        if is_new {
            self.jumps.continue_in(recording.status.clone(), &mut self.destination);
        }
        match &mut self.destination {
            Destination::Player(player) => {
                player.select_source(recording.number);
                player.sync(recording.number);
            }
            Destination::Merger(sender) if is_new => sender.select_source(recording.number),
            Destination::Merger(_) => {}
        }
    }

    fn end(&mut self) {
        self.jumps.publish();
        match &mut self.destination {
            Destination::Player(player) => self.source.into_iter().for_each(|source| player.sync(source)),
            Destination::Merger(sender) => sender.flush(),
        }
    }

    fn idle(&mut self, followed: Option<&Recording>) {
        self.jumps.release(&mut self.destination);
        self.end();
        match (&mut self.destination, followed.map(|recording| recording.number)) {
            (Destination::Player(player), Some(source)) => {
                player.idle();
                player.mark_caught_up(source);
            }
            (Destination::Player(player), None) => player.flush(),
            (Destination::Merger(sender), followed) => sender.idle(followed),
        }
    }
}

impl Sink for ReaderOutput {
    #[inline]
    fn event(&mut self, event: &Event<'_>) {
        self.jumps.event(event, &mut self.destination);
    }

    fn is_closed(&self) -> bool {
        self.control.is_stopped()
    }

    fn run_hasher(&self) -> Option<KeyHasher> {
        self.destination.sink().run_hasher().filter(|_| self.jumps.is_steady())
    }

    fn grouping(&self) -> Option<&GroupBy> {
        self.destination.sink().grouping()
    }

    fn is_merged(&self) -> bool {
        matches!(self.destination, Destination::Merger(_))
    }

    #[inline]
    fn take_run<'a>(&mut self, events: impl Run, tenants: impl Tenants<'a>) -> bool {
        match &mut self.destination {
            Destination::Player(player) => self.jumps.take_run(events, tenants, &mut **player),
            Destination::Merger(sender) => self.jumps.take_run(events, tenants, sender),
        }
    }
}

impl Sink for Destination {
    #[inline]
    fn event(&mut self, event: &Event<'_>) {
        match self {
            Self::Player(player) => player.event(event),
            Self::Merger(sender) => sender.event(event),
        }
    }
}
