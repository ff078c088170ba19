//! Gathers a sparse trace's events into long blocks, if there is a window.
//!
//! In a sparse trace nearly every event begins a new slice of the window. The batcher can pass over the slices that
//! will have left the window by the end of a block, so a long block spares it nearly all of them. On 200,000 events
//! over 35 days, a window of five minutes otherwise takes fifty times as long as none.

use crate::event::{Block, BlockBuffer, GATHERED, GroupBy, HashedEvent, Micros};
use crate::sample::Batcher;

/// The twenty slices at the end of a block cost about as much as 2,000 events.
const GATHERED_AHEAD: usize = 16_384;

/// It gives the batcher what it still holds when it is dropped.
pub struct Lookahead {
    batcher: Batcher,
    held: BlockBuffer,
    source: usize,
}

impl Lookahead {
    pub fn new(batcher: Batcher) -> Self {
        Self { batcher, held: BlockBuffer::default(), source: 0 }
    }

    pub fn batcher(&self) -> &Batcher {
        &self.batcher
    }

    /// Gives the batcher all that is held, and returns it.
    pub fn caught_up(&mut self) -> &mut Batcher {
        self.held.drain(|block| self.batcher.add_at_once(block));
        &mut self.batcher
    }

    #[inline]
    pub fn select_source(&mut self, source: usize) {
        // The sources of a merged trace take turns, and their events may share a block unless they are the tenants.
        if source != self.source && matches!(self.batcher.settings().by.as_deref(), Some(GroupBy::Source)) {
            self.caught_up();
        }
        self.source = source;
        self.batcher.select_source(source);
    }

    #[inline]
    pub fn add(&mut self, block: Block<'_>) {
        if self.held.events().is_empty() && !self.is_sparse(block.events) {
            return self.batcher.add(block);
        }
        for (index, &event) in block.events.iter().enumerate() {
            self.held.push_hashed(event, block.names(index));
        }
        if self.held.events().len() >= GATHERED_AHEAD {
            self.caught_up();
        }
    }

    /// Tells whether these events would move the window by more than a slice for each full block of them.
    fn is_sparse(&self, events: &[HashedEvent]) -> bool {
        let Some(window) = &self.batcher.settings().window else { return false };
        let slices = |time: Micros| window.slices_until(time) as usize;
        events.last().and_then(HashedEvent::time).is_some_and(|time| slices(time) > events.len() / GATHERED)
    }
}

impl Drop for Lookahead {
    fn drop(&mut self) {
        self.caught_up();
    }
}
