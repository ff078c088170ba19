//! Merges the events of several readers, one event at a time: by their times, or in turn if they have none.
//!
//! A reader with a backlog is waited for, so the order is the same on every run. One that has said it is
//! idle is not.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

use crossbeam_channel::{Receiver, Select, Sender, TryRecvError, bounded};

use super::player::Player;
use super::{QUIET, SETTLE};
use crate::event::{Event, EventBuffer, Micros, Sink};

/// The readers' blocks are about this large together, and each within these bounds. Smaller ones would
/// cost more in wake-ups than in copying.
const BLOCKS_BYTES: usize = 384 << 10;
const BLOCK_BYTES: (usize, usize) = (16 << 10, 128 << 10);

/// When an idle reader wakes, the others have this long to find what was written to them meanwhile.
const GATHER: Duration = SETTLE.saturating_mul(2);

enum Message {
    /// Of the source with this number.
    Block(usize, EventBuffer),
    /// The reader is not to be waited for. If it follows a source, it names that.
    Idle(Option<usize>),
    /// Dropped once all before it has been played.
    End(#[expect(dead_code, reason = "only its drop counts")] Sender<()>),
}

/// A reader's end.
pub struct BlockSender {
    queue: Sender<Message>,
    source: usize,
    block: EventBuffer,
    block_bytes: usize,
}

impl BlockSender {
    pub fn select_source(&mut self, source: usize) {
        self.flush();
        self.source = source;
    }

    pub fn flush(&mut self) {
        if !self.block.is_empty() {
            let next = self.block.with_same_room();
            _ = self.queue.send(Message::Block(self.source, std::mem::replace(&mut self.block, next)));
        }
    }

    pub fn idle(&mut self, followed: Option<usize>) {
        self.flush();
        _ = self.queue.send(Message::Idle(followed));
    }

    /// Returns when all has been played.
    pub fn close(mut self) {
        self.flush();
        let (token, played) = bounded(0);
        _ = self.queue.send(Message::End(token));
        drop(self);
        _ = played.recv();
    }
}

impl Sink for BlockSender {
    #[inline]
    fn event(&mut self, event: &Event<'_>) {
        self.block.push(event);
        if self.block.memory() >= self.block_bytes {
            self.flush();
        }
    }
}

struct Reader {
    queue: Receiver<Message>,
    source: usize,
    block: EventBuffer,
    next: usize,
    is_idle: bool,
    is_closed: bool,
    /// Its latest time, which also stands for its events that have none.
    time: Option<Micros>,
    played: u64,
}

pub struct Merger {
    readers: Vec<Reader>,
    /// The readers that have an event ready. Of equal times, the source with the lower number goes first.
    timed: BinaryHeap<Reverse<(Micros, usize, usize)>>,
    untimed: BinaryHeap<Reverse<(u64, usize)>>,
}

impl Merger {
    pub fn new(count: usize) -> (Self, Vec<BlockSender>) {
        let block_bytes = (BLOCKS_BYTES / count).clamp(BLOCK_BYTES.0, BLOCK_BYTES.1);
        let pair = |_| {
            let ((sender, queue), (source, block, next, is_idle, is_closed, time, played)) =
                (bounded(2), Default::default());
            let reader = Reader { queue, source, block, next, is_idle, is_closed, time, played };
            (reader, BlockSender { queue: sender, source, block: EventBuffer::default(), block_bytes })
        };
        let (readers, senders) = (0..count).map(pair).unzip();
        (Self { readers, timed: BinaryHeap::new(), untimed: BinaryHeap::new() }, senders)
    }

    /// Returns when every sender is gone.
    pub fn run(mut self, player: &mut Player) {
        while self.readers.iter().any(|reader| !reader.is_closed) {
            for place in 0..self.readers.len() {
                if self.readers[place].is_spent() && self.readers[place].refill(player) {
                    self.enqueue(place);
                }
            }
            if self.timed.is_empty() && self.untimed.is_empty() {
                self.await_any(player);
            }
            while self.play_next(player) {}
        }
    }

    fn await_any(&self, player: &mut Player) {
        let mut select = Select::new();
        let open = self.readers.iter().filter(|reader| !reader.is_closed);
        if open.map(|reader| select.recv(&reader.queue)).count() > 0 {
            player.idle();
            select.ready();
            std::thread::sleep(GATHER);
        }
    }

    #[inline]
    fn enqueue(&mut self, place: usize) {
        let reader = &mut self.readers[place];
        reader.time = reader.block.time(reader.next).or(reader.time);
        match reader.time {
            Some(time) => self.timed.push(Reverse((time, reader.source, place))),
            None => self.untimed.push(Reverse((reader.played, place))),
        }
    }

    /// Returns false when a reader's block has run out, or if there was no event.
    #[inline]
    fn play_next(&mut self, player: &mut Player) -> bool {
        let timed = self.timed.peek().map(|earliest| (self.readers[earliest.0.2].played, earliest.0.2));
        let place = match self.untimed.peek() {
            Some(untimed) if timed.is_none_or(|timed| untimed.0 < timed) => self.untimed.pop().map(|next| next.0.1),
            _ => self.timed.pop().map(|next| next.0.2),
        };
        let Some(place) = place else { return false };
        let reader = &mut self.readers[place];
        player.select_source(reader.source);
        player.event(&reader.block.get(reader.next));
        (reader.next, reader.played) = (reader.next + 1, reader.played + 1);
        if reader.is_spent() {
            player.sync(reader.source);
            return false;
        }
        self.enqueue(place);
        true
    }
}

impl Reader {
    fn is_spent(&self) -> bool {
        self.next == self.block.len()
    }

    /// Returns whether it has a new block.
    fn refill(&mut self, player: &mut Player) -> bool {
        while !self.is_closed {
            let message = match self.queue.try_recv() {
                Err(TryRecvError::Empty) if self.is_idle => break,
                Err(TryRecvError::Empty) => self.queue.recv_timeout(QUIET).ok().or_else(|| {
                    player.flush();
                    self.queue.recv().ok()
                }),
                received => received.ok(),
            };
            match message {
                Some(Message::Block(source, block)) => {
                    (self.source, self.block, self.next, self.is_idle) = (source, block, 0, false);
                    player.sync(source);
                    return true;
                }
                Some(Message::Idle(followed)) => {
                    self.is_idle = true;
                    followed.into_iter().for_each(|source| player.mark_caught_up(source));
                }
                Some(Message::End(_)) | None => {
                    player.flush();
                    self.is_closed = true;
                }
            }
        }
        false
    }
}
