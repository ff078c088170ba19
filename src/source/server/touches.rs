//! Tells whether memcached's touches are reads.
//!
//! `gat`, `gats` and `mg` with `T` read an item and renew its TTL, and a plain `touch` only renews it. memcached counts
//! them all as touches, and its stream shows them alike. But only a read is answered with the value, so the bytes that
//! the server has written tell which they were.

use derive_more::{Add, Sub};

use crate::observed::server::Activity;

/// A reply with a value is shorter than its item by the item's header, less the reply's own. It is shorter still if
/// it leaves the key out, as `mg` does. A longer key than this allows for makes the bytes fit neither case.
const SHORTER_THAN_ITEM: [u64; 2] = [25, 100];

/// A reply with no value, such as `STORED`, `NOT_FOUND` or a counter's number, has at most this many bytes.
const SHORT_REPLY: f64 = 24.0;

/// The fewest and the most bytes that some replies can have taken.
#[derive(Clone, Copy, Debug, Default, Add, Sub)]
pub struct ReplyBytes {
    least: f64,
    most: f64,
}

impl ReplyBytes {
    /// Adds replies with the values of items that take more than `chunk_below`, and at most `chunk`.
    pub fn count(&mut self, replies: u64, chunk_below: u64, chunk: u64) {
        self.least += replies as f64 * chunk_below.saturating_sub(SHORTER_THAN_ITEM[1]) as f64;
        self.most += replies as f64 * chunk.saturating_sub(SHORTER_THAN_ITEM[0]) as f64;
    }

    fn distance_to(self, bytes: f64) -> f64 {
        (self.least.midpoint(self.most) - bytes).abs()
    }
}

/// A server's touches, and the counts that tell what they were.
#[derive(Clone, Copy, Debug, Default, Add, Sub)]
pub struct Touches {
    pub hits: f64,
    pub misses: f64,
    /// The replies to the gets that hit, and what those to the touches that hit would take if they were reads.
    pub to_gets: ReplyBytes,
    pub to_touches: ReplyBytes,
    /// The commands that may have been answered with no value.
    pub short_replies: f64,
    /// The bytes that the server has written to its clients, and those of them that answered us.
    pub written: f64,
    pub written_to_us: f64,
}

impl Touches {
    /// Returns what these touches add to the gets, taken as reads or as no reads, whichever the bytes written fit
    /// better.
    pub fn activity(self) -> Activity {
        let written = self.written - self.written_to_us;
        let (without, with) = (self.to_gets, self.to_gets + self.to_touches);
        let fits =
            |replies: ReplyBytes| (replies.least..=replies.most + SHORT_REPLY * self.short_replies).contains(&written);
        let is_plain = fits(with) != fits(without);
        let are_reads = if is_plain { fits(with) } else { with.distance_to(written) < without.distance_to(written) };
        let touches = Activity { reads: self.hits + self.misses, misses: self.misses, ..Activity::default() };
        let other_way = match (is_plain, are_reads) {
            (true, _) => 0.0,
            (false, true) => -1.0,
            (false, false) => 1.0,
        };
        Activity {
            false_reads: if are_reads { 0.0 } else { touches.reads },
            unsure_reads: other_way * touches.reads,
            unsure_misses: other_way * touches.misses,
            ..if are_reads { touches } else { Activity::default() }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The reads and the unsure reads, when 600 of 1,000 gets hit and 600 touches did, in chunks of these sizes.
    fn reads(chunks: (u64, u64), written: f64) -> (f64, f64) {
        let mut touches = Touches { hits: 600.0, short_replies: 1400.0, written, ..Touches::default() };
        touches.to_gets.count(600, chunks.0, chunks.1);
        touches.to_touches.count(600, chunks.0, chunks.1);
        let activity = Activity { reads: 1000.0, misses: 400.0, ..Activity::default() } + touches.activity();
        assert_eq!(activity.reads + activity.false_reads, 1600.0);
        (activity.reads, activity.unsure_reads)
    }

    #[test]
    fn touches_are_reads_if_their_values_were_sent() {
        assert_eq!(reads((944, 1184), 1200.0 * 1030.0), (1600.0, 0.0));
        assert_eq!(reads((944, 1184), 600.0 * 1040.0), (1000.0, 0.0));
        // The bytes cannot tell if half of the touches are reads, or if the values are tiny.
        assert_eq!(reads((944, 1184), 820.0 * 1030.0), (1000.0, 600.0));
        assert_eq!(reads((96, 120), 1200.0 * 60.0), (1600.0, -600.0));
    }
}
