//! To a monitor in this process.

use std::time::Instant;

use super::counters::{Losses, SHARDS, ShardCounts};
use super::forwarder::Destination;
use super::gate::{Gate, Queued};
use crate::clock::wall_clock;
use crate::event::{Action, BlockBuffer, Event, HashedEvent, Micros, OUT_OF_RANGE, micros};
use crate::sample::{Batcher, Totals};
use crate::status::Status;

pub struct Local {
    batcher: Batcher,
    /// The queued events are hashed already, and go to the batcher as blocks of one.
    buffer: BlockBuffer,
    status: Status,
    /// What the shards had counted as the round began.
    due: [ShardCounts; SHARDS],
    details: Totals,
    /// Each shard's reads and writes that have been passed on.
    passed_on: [ShardCounts; SHARDS],
    reported: Losses,
    /// The wall clock at the start. Time goes on from there even if that is set.
    started: (Micros, Instant),
    now: Micros,
}

impl Local {
    pub fn new(batcher: Batcher, status: Status) -> Self {
        let (passed_on, started) = ([ShardCounts::default(); SHARDS], (wall_clock(), Instant::now()));
        let (due, details, reported) = ([ShardCounts::default(); SHARDS], Totals::default(), Losses::default());
        Self {
            buffer: BlockBuffer::new(batcher.hashing()),
            batcher,
            status,
            due,
            details,
            passed_on,
            reported,
            started,
            now: started.0,
        }
    }

    /// Counts the events that a shard filtered out, up to these counts of its own.
    fn pass_unsampled(&mut self, shard: usize, reads: u64, writes: u64) {
        let done = &mut self.passed_on[shard];
        self.batcher.add_filtered_out(Action::Read, reads.saturating_sub(done.reads), self.now);
        self.batcher.add_filtered_out(Action::Write, writes.saturating_sub(done.writes), self.now);
        (done.reads, done.writes) = (done.reads.max(reads), done.writes.max(writes));
    }
}

impl Destination for Local {
    fn is_ready(&mut self, gate: &Gate) -> bool {
        self.batcher.flush();
        if let Some(shared) = gate.sampling.as_ref().and_then(|sampling| sampling.filter.as_ref()) {
            shared.set(self.batcher.filters().all);
        }
        true
    }

    /// A round may take long. Counts from its end would be ahead of their sampled events, and look like hits.
    fn begin_round(&mut self, gate: &Gate) {
        self.now = self.started.0 + micros(self.started.1.elapsed());
        for (shard, counts) in gate.counters.0.iter().zip(&mut self.due) {
            self.details = self.details + shard.take_details();
            let before = std::mem::replace(counts, shard.counts());
            self.details.unsized_reads += counts.unsized_reads - before.unsized_reads;
        }
    }

    fn send(&mut self, queued: &Queued, gate: &Gate) {
        self.pass_unsampled(queued.shard.into(), queued.reads, queued.writes);
        let event = Event { time: Some(self.now), ..queued.event() };
        self.buffer.push_as(&event, HashedEvent::new(&event, queued.hash, self.buffer.hashing.hasher.0));
        self.buffer.drain(|block| match gate.sampling.as_ref().filter(|_| queued.is_glimpse) {
            Some(sampling) => self.batcher.add_glimpses(block, sampling.reads_a_glimpse),
            None => self.batcher.add(block),
        });
    }

    fn end_round(&mut self, gate: &Gate) {
        for (shard, counts) in self.due.into_iter().enumerate() {
            self.pass_unsampled(shard, counts.reads, counts.writes);
        }
        self.batcher.add_totals(std::mem::take(&mut self.details));
        self.batcher.idle();

        let (sum, mut report) = (gate.counters.losses(), self.status.lock());
        let before = std::mem::replace(&mut self.reported, sum);
        report.dropped += sum.dropped - before.dropped;
        report.rejected += sum.rejected - before.rejected;
        if report.rejected > 0 {
            report.first_rejected.get_or_insert_with(|| OUT_OF_RANGE.to_owned());
        }
    }
}
