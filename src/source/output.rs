//! Where the reader of a file or a pipe puts its events: through a check of their times, and then to the
//! player, or to the merger in front of it.

use std::sync::Arc;

use super::Control;
use super::merge::BlockSender;
use super::player::Player;
use crate::clock::JumpFilter;
use crate::event::{Block, BlockSink, Gatherer, Hashing, Sink};
use crate::status::Status;

/// One of the sources that the player plays.
#[derive(Clone, Default)]
pub struct Trace {
    /// Its place among them.
    pub number: usize,
    pub status: Status,
}

/// A sink for the parts of a log.
pub trait Output: Sink {
    /// A reader calls this before each piece of input.
    fn begin(&mut self, trace: &Trace);

    /// A reader calls this after each piece of input.
    fn end(&mut self);

    /// A reader calls this when nothing is waiting to be read. It names the source if it follows that as it grows.
    fn idle(&mut self, followed: Option<&Trace>);
}

pub enum Destination {
    Player(Box<Player>),
    Merger(Box<BlockSender>),
}

impl Destination {
    fn take(&mut self, block: Block<'_>) {
        match self {
            Self::Player(player) => player.play(block),
            Self::Merger(sender) => sender.add(block),
        }
    }
}

/// The stages that a reader's blocks go through on its own thread.
pub struct Stages {
    jumps: JumpFilter,
    destination: Destination,
    source: Option<usize>,
    control: Arc<Control>,
}

pub type ReaderOutput = Gatherer<Stages>;

impl Stages {
    pub fn new(destination: Destination, control: Arc<Control>) -> Self {
        Self { jumps: JumpFilter::new(Status::default()), destination, source: None, control }
    }

    /// Returns when all has been played.
    pub fn close(mut self) {
        self.jumps.release(|block| self.destination.take(block));
        if let Destination::Merger(sender) = self.destination {
            sender.close();
        }
    }
}

impl BlockSink for Stages {
    fn hashing(&self) -> Hashing {
        match &self.destination {
            Destination::Player(player) => player.batcher().hashing(),
            Destination::Merger(sender) => sender.hashing(),
        }
    }

    fn take(&mut self, block: Block<'_>) {
        self.jumps.check(block, |block| self.destination.take(block));
    }

    fn is_closed(&self) -> bool {
        self.control.is_stopped()
    }

    fn is_one_of_many(&self) -> bool {
        matches!(self.destination, Destination::Merger(_))
    }
}

impl Output for ReaderOutput {
    fn begin(&mut self, trace: &Trace) {
        let stages = self.next();
        let is_new = stages.source.replace(trace.number) != Some(trace.number);
        if is_new {
            stages.jumps.continue_in(trace.status.clone(), |block| stages.destination.take(block));
        }
        match &mut stages.destination {
            Destination::Player(player) => {
                player.select_source(trace.number);
                player.sync(trace.number);
            }
            Destination::Merger(sender) if is_new => sender.select_source(trace.number),
            Destination::Merger(_) => {}
        }
    }

    fn end(&mut self) {
        let stages = self.next();
        stages.jumps.publish();
        match (&mut stages.destination, stages.source) {
            (Destination::Player(player), Some(source)) => player.sync(source),
            (Destination::Player(_), None) => {}
            (Destination::Merger(sender), _) => sender.flush(),
        }
    }

    fn idle(&mut self, followed: Option<&Trace>) {
        let stages = self.next();
        stages.jumps.release(|block| stages.destination.take(block));
        self.end();
        match (&mut self.next().destination, followed.map(|trace| trace.number)) {
            (Destination::Player(player), Some(source)) => {
                player.idle();
                player.mark_caught_up(source);
            }
            (Destination::Player(player), None) => player.flush(),
            (Destination::Merger(sender), followed) => sender.idle(followed),
        }
    }
}
