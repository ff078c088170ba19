//! One client's stream, with its own format and its own clock.

use crate::clock::{Filtered, JumpFilter, Placed, SourceClock};
use crate::format::{Ending, Options};
use crate::sample::Batcher;
use crate::source::stream::Stream;
use crate::status::Status;

type ClientSink<'a, 'b> = Filtered<'a, Placed<'b, Batcher>>;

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
        step: impl FnOnce(&mut Stream, &mut ClientSink<'_, '_>) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        self.clock.sync();
        let mut placed = Placed(&mut self.clock, batcher);
        let outcome = step(&mut self.stream, &mut Filtered(&mut self.jumps, &mut placed));
        if releases || outcome.is_err() {
            self.jumps.release(&mut placed);
        }
        self.jumps.publish();
        self.clock.sync();
        outcome
    }
}
