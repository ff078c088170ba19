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
use crate::event::{Event, GroupBy, HashedEvents, KeyHasher, Micros, NO_TIME, Run, Sink, Tenants};

/// The readers' blocks are about this large together, and each within these bounds. Smaller ones would
/// cost more in wake-ups than in copying.
const BLOCKS_BYTES: usize = 384 << 10;
const BLOCK_BYTES: (usize, usize) = (16 << 10, 128 << 10);

/// When an idle reader wakes, the others have this long to find what was written to them meanwhile.
const GATHER: Duration = SETTLE.saturating_mul(2);

enum Message {
    /// Of the source with this number.
    Block(usize, HashedEvents),
    /// The reader is not to be waited for. If it follows a source, it names that.
    Idle(Option<usize>),
    /// Dropped once all before it has been played.
    End(#[expect(dead_code, reason = "only its drop counts")] Sender<()>),
}

/// A reader's end.
pub struct BlockSender {
    queue: Sender<Message>,
    source: usize,
    /// By the source's number.
    hashers: Arc<[KeyHasher]>,
    block: HashedEvents,
    block_bytes: usize,
    /// That of the last event that had one.
    time: Micros,
}

impl BlockSender {
    pub fn select_source(&mut self, source: usize) {
        self.flush();
        (self.source, self.block.hasher) = (source, self.hashers[source]);
    }

    pub fn flush(&mut self) {
        if !self.block.events().is_empty() {
            _ = self.queue.send(Message::Block(self.source, self.block.take()));
        }
    }

    #[inline]
    fn flush_if_full(&mut self) {
        if self.block.memory() >= self.block_bytes {
            self.flush();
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
        self.time = event.time.unwrap_or(self.time);
        self.block.push(event);
        self.flush_if_full();
    }

    fn run_hasher(&self) -> Option<KeyHasher> {
        Some(self.block.hasher)
    }

    fn grouping(&self) -> Option<&GroupBy> {
        self.block.grouping()
    }

    /// A run's times may step back a little. Those of single events have been levelled already, so it levels these.
    fn take_run<'a>(&mut self, events: impl Run, mut tenants: impl Tenants<'a>) -> bool {
        for mut event in events {
            if event.time != NO_TIME {
                self.time = self.time.max(event.time);
                event.time = self.time;
            }
            self.block.push_hashed(event, &mut tenants);
            self.flush_if_full();
        }
        true
    }
}

struct Reader {
    queue: Receiver<Message>,
    source: usize,
    block: HashedEvents,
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
    /// For so many readers of the player's sources.
    pub fn new(count: usize, player: &Player) -> (Self, Vec<BlockSender>) {
        let block_bytes = (BLOCKS_BYTES / count).clamp(BLOCK_BYTES.0, BLOCK_BYTES.1);
        let hashers: Arc<[_]> = player.hashers().collect();
        let pair = |_| {
            let ((sender, queue), (source, block, next, is_idle, is_closed, time, played)) =
                (bounded(2), Default::default());
            let reader = Reader { queue, source, block, next, is_idle, is_closed, time, played };
            let block = HashedEvents::new(hashers[source], player.grouping());
            (reader, BlockSender { queue: sender, source, hashers: hashers.clone(), block, block_bytes, time: NO_TIME })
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
        player.hashed_event(&reader.block.events()[reader.next], reader.block.tenants_from(reader.next).next());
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::clock::JumpFilter;
    use crate::event::{HashedEvent, SECOND};
    use crate::status::Status;

    /// What the merger gets of these events, if they are offered in runs of this length, and how many were taken so.
    fn sent(events: &[Event<'_>], length: usize) -> (Vec<(usize, HashedEvent, Vec<u8>)>, usize) {
        let ((queue, blocks), hashers) = (crossbeam_channel::unbounded(), [KeyHasher(1), KeyHasher(2)]);
        let block = HashedEvents::new(hashers[0], Some(&GroupBy::Tenant));
        let mut sender =
            BlockSender { queue, source: 0, hashers: hashers.into(), block, block_bytes: 1000, time: NO_TIME };
        let (mut jumps, mut in_runs) = (JumpFilter::new(Status::default()), 0);
        for (source, half) in events.chunks(events.len() / 2).enumerate() {
            sender.select_source(source);
            for run in half.chunks(length) {
                let mut hashed = HashedEvents::new(hashers[source], sender.grouping());
                run.iter().for_each(|event| hashed.push(event));
                if length > 1 && jumps.take_run(hashed.events().iter().copied(), hashed.tenants_from(0), &mut sender) {
                    in_runs += run.len();
                } else {
                    run.iter().for_each(|event| jumps.event(event, &mut sender));
                }
            }
            jumps.release(&mut sender);
        }
        sender.flush();
        let mut all = Vec::new();
        while let Ok(Message::Block(source, block)) = blocks.try_recv() {
            let events = block.events().iter().zip(block.tenants_from(0));
            all.extend(events.map(|(event, tenant)| (source, *event, tenant.text.to_vec())));
        }
        (all, in_runs)
    }

    #[test]
    fn runs_reach_the_merger_as_single_events_do() {
        let mut random = fastrand::Rng::with_seed(1);
        let event = |number: i64| {
            let time = 1_700_000_000 + number / 10 + number / 700 * 3600 - random.i64(0..3);
            let time = (random.u8(..) > 0).then_some(time * SECOND);
            Event { time, ..Event::read(random.u64(..50)).tenant(["", "a", "bb"][random.usize(..3)]) }
        };
        let events: Vec<_> = (0..2000).map(event).collect();
        let ((singly, _), (in_runs, taken)) = (sent(&events, 1), sent(&events, 30));
        assert!(in_runs == singly && singly.len() == events.len() && taken > 1000, "{taken}");
    }
}
