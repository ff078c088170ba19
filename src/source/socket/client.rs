//! One client's stream, with its own format and its own clock.

use crate::clock::{JumpFilter, SourceClock};
use crate::event::{Block, BlockFn, Gatherer, gather};
use crate::format::{Ending, Options};
use crate::sample::Batcher;
use crate::source::stream::Stream;
use crate::status::Status;

pub struct Client {
    pub stream: Stream,
    jumps: JumpFilter,
    clock: SourceClock,
}

impl Client {
    pub fn new(options: &Options, status: &Status, clock: SourceClock) -> Self {
        Self { stream: Stream::new(options, status.clone()), jumps: JumpFilter::new(status.clone()), clock }
    }

    pub fn push(&mut self, bytes: &[u8], batcher: &mut Batcher) -> anyhow::Result<()> {
        self.run(batcher, false, |stream, sink| stream.push(bytes, sink))
    }

    pub fn pause(&mut self, batcher: &mut Batcher) -> anyhow::Result<()> {
        self.run(batcher, true, |stream, sink| stream.pause(sink))
    }

    /// A client cannot say that it has finished, so a last line with no line ending may be any part of one.
    pub fn finish(&mut self, batcher: &mut Batcher) -> anyhow::Result<()> {
        self.run(batcher, true, |stream, sink| stream.finish(Ending::CutOff, sink))
    }

    /// What it holds back.
    pub fn memory(&self) -> usize {
        self.stream.unfinished_bytes() + self.jumps.memory()
    }

    /// Gives up the events that it holds back, and its unfinished line if that is over `allowance`.
    pub fn limit_unfinished(
        &mut self,
        allowance: usize,
        problem: &'static str,
        batcher: &mut Batcher,
    ) -> anyhow::Result<()> {
        let is_over = self.stream.unfinished_bytes() > allowance;
        self.run(batcher, true, |stream, sink| if is_over { stream.reject_unfinished(problem, sink) } else { Ok(()) })
    }

    fn run(
        &mut self,
        batcher: &mut Batcher,
        releases: bool,
        step: impl FnOnce(&mut Stream, &mut Gatherer<BlockFn<'_>>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        self.clock.sync();
        let hashing = batcher.hashing();
        let mut next = |block: Block<'_>| {
            self.clock.place(block.events);
            batcher.add(block);
        };
        let outcome = gather(hashing, |block| self.jumps.check(block, &mut next), |sink| step(&mut self.stream, sink));
        if releases || outcome.is_err() {
            self.jumps.release(next);
        }
        self.jumps.publish();
        self.clock.sync();
        outcome
    }
}
