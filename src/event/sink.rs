//! Where a decoder puts what it reads, and how single events become blocks.

use super::{Aside, Block, BlockBuffer, Event, Hashing};

/// A gathered block has at most this many events. They then stay in the fastest cache while each stage goes over them.
pub const GATHERED: usize = 256;

/// Takes a decoder's events one at a time, with their text.
pub trait Sink {
    fn event(&mut self, event: &Event<'_>);

    /// Reports a command that is not an access, such as EXISTS. Only the event's key and tenant are used.
    fn aside(&mut self, _event: &Event<'_>, _aside: Aside) {}

    /// Tells whether no more events are wanted.
    fn is_closed(&self) -> bool {
        false
    }

    /// Tells whether it can do without the events of a record that stands for very many.
    fn skips_runs(&self) -> bool {
        false
    }

    /// If this sink only makes blocks of its events, a decoder may make them itself, and give them to what this
    /// returns.
    fn block_sink(&mut self) -> Option<&mut dyn BlockSink> {
        None
    }
}

/// Takes blocks of events. It never turns one down.
pub trait BlockSink {
    /// Returns how the events of the next block are to be hashed.
    fn hashing(&self) -> Hashing;

    fn take(&mut self, block: Block<'_>);

    /// Tells whether no more events are wanted.
    fn is_closed(&self) -> bool {
        false
    }

    /// Tells whether many other streams may be read at the same time, so that this one should take little for itself.
    fn is_one_of_many(&self) -> bool {
        true
    }
}

/// Gathers single events into blocks, and hands those on in order.
pub struct Gatherer<S> {
    buffer: BlockBuffer,
    next: S,
}

impl<S: BlockSink> Gatherer<S> {
    pub fn new(next: S) -> Self {
        Self { buffer: BlockBuffer::default(), next }
    }

    /// Hands on what has been gathered, and returns the next stage.
    pub fn next(&mut self) -> &mut S {
        self.hand_on();
        &mut self.next
    }

    pub fn into_next(mut self) -> S {
        self.hand_on();
        self.next
    }

    /// Returns the buffer, with room for an event. The next stage may have changed the hashing since the last block.
    #[inline(always)]
    fn buffer(&mut self) -> &mut BlockBuffer {
        if self.buffer.events().len().is_multiple_of(GATHERED) {
            self.hand_on();
            self.buffer.hashing = self.next.hashing();
        }
        &mut self.buffer
    }

    #[inline(never)]
    fn hand_on(&mut self) {
        self.buffer.drain(|block| self.next.take(block));
    }
}

impl<S: BlockSink> Sink for Gatherer<S> {
    #[inline(always)]
    fn event(&mut self, event: &Event<'_>) {
        self.buffer().push(event);
    }

    fn aside(&mut self, event: &Event<'_>, aside: Aside) {
        self.buffer().push_aside(event, aside);
    }

    fn is_closed(&self) -> bool {
        self.next.is_closed()
    }

    fn block_sink(&mut self) -> Option<&mut dyn BlockSink> {
        Some(self.next())
    }
}

/// A sink that gives each block to a function.
pub struct BlockFn<'a> {
    hashing: Hashing,
    take: &'a mut dyn FnMut(Block<'_>),
}

impl BlockSink for BlockFn<'_> {
    fn hashing(&self) -> Hashing {
        self.hashing.clone()
    }

    fn take(&mut self, block: Block<'_>) {
        (self.take)(block);
    }
}

/// Runs one step of a decoder, and gives all of its events to `take`, in blocks.
pub fn gather<T>(
    hashing: Hashing,
    mut take: impl FnMut(Block<'_>),
    step: impl FnOnce(&mut Gatherer<BlockFn<'_>>) -> T,
) -> T {
    let mut gatherer = Gatherer::new(BlockFn { hashing, take: &mut take });
    let outcome = step(&mut gatherer);
    gatherer.hand_on();
    outcome
}
