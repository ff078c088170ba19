//! Merges the events of several readers, one event at a time: by their times, or in turn if they have none.
//!
//! A reader with a backlog is waited for, so the order is the same on every run. One that has said it is
//! idle is not.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;
use std::time::Duration;

use crossbeam_channel::{Receiver, Select, Sender, TryRecvError, bounded};

use super::player::Player;
use super::{QUIET, SETTLE};
use crate::event::{Block, BlockBuffer, Hashing, KeyHasher, Micros};

/// The readers' blocks are about this large together, and each within these bounds. Smaller ones would
/// cost more in wake-ups than in copying.
const BLOCKS_BYTES: usize = 384 << 10;
const BLOCK_BYTES: (usize, usize) = (16 << 10, 128 << 10);

/// When an idle reader wakes, the others have this long to find what was written to them meanwhile.
const GATHER: Duration = SETTLE.saturating_mul(2);

enum Message {
    /// These events are of the source with this number.
    Block(usize, BlockBuffer),
    /// The reader is not to be waited for. If it follows a source, it names that.
    Idle(Option<usize>),
    /// Dropped once all before it has been played.
    End(#[expect(dead_code, reason = "only its drop counts")] Sender<()>),
}

/// A reader's end.
pub struct BlockSender {
    queue: Sender<Message>,
    source: usize,
    /// Each source has its own, at its number.
    hashers: Arc<[KeyHasher]>,
    block: BlockBuffer,
    block_bytes: usize,
}

impl BlockSender {
    pub fn select_source(&mut self, source: usize) {
        self.flush();
        (self.source, self.block.hashing.hasher) = (source, self.hashers[source]);
    }

    pub fn flush(&mut self) {
        if !self.block.events().is_empty() {
            let empty = BlockBuffer::new(self.hashing());
            _ = self.queue.send(Message::Block(self.source, std::mem::replace(&mut self.block, empty)));
        }
    }

    pub fn hashing(&self) -> Hashing {
        self.block.hashing.clone()
    }

    pub fn add(&mut self, block: Block<'_>) {
        for (index, &event) in block.events.iter().enumerate() {
            self.block.push_hashed(event, block.names(index));
            if self.block.memory() >= self.block_bytes {
                self.flush();
            }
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

struct Reader {
    queue: Receiver<Message>,
    source: usize,
    block: BlockBuffer,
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
    /// Makes a merger for so many readers of the player's sources.
    pub fn new(count: usize, player: &Player) -> (Self, Vec<BlockSender>) {
        let block_bytes = (BLOCKS_BYTES / count).clamp(BLOCK_BYTES.0, BLOCK_BYTES.1);
        let hashers: Arc<[_]> = player.batcher().settings().sources.iter().map(|source| source.hasher).collect();
        let pair = |_| {
            let ((sender, queue), block) = (bounded(2), BlockBuffer::new(player.batcher().hashing()));
            let reader = Reader {
                queue,
                source: 0,
                block: block.clone(),
                next: 0,
                is_idle: false,
                is_closed: false,
                time: None,
                played: 0,
            };
            (reader, BlockSender { queue: sender, source: 0, hashers: hashers.clone(), block, block_bytes })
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
        reader.time = reader.block.events()[reader.next].time().or(reader.time);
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
        player.play(reader.block.block(reader.next..reader.next + 1));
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
        self.next == self.block.events().len()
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
                    if let Some(source) = followed {
                        player.mark_caught_up(source);
                    }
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
