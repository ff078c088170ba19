//! What follows from how full the server has been.
//!
//! A server that has never needed its room would have missed the same reads with less. One that was filling, as after
//! a restart, has missed reads that it would hit once warm.

use super::Anchor;
use crate::analysis::Evidence;
use crate::analysis::warm::SETTLED_BELOW;

/// Keys that have expired are counted until they are swept out, so a steady server's count swings by up to this share.
const SWING: f64 = 0.25;

impl Anchor<'_> {
    /// Returns the size from which a server would have evicted nothing since the curves began, if this one has had room
    /// to spare.
    pub(super) fn roomy_from(&self) -> Option<u64> {
        let (filling, state) = (self.server.filling, &self.server.now);
        // Each of memcached's slab classes has a page that is only partly used.
        let needed = filling.most_data.saturating_add(state.least_size);
        (!filling.has_evicted && !state.is_filled_by(needed)).then_some(needed)
    }

    /// Returns the keys that the server has gained lately, as a share of the reads.
    pub(super) fn recent_growth(&self) -> f64 {
        let (filling, reads) = (self.server.filling, self.measured.activity.reads);
        let growth = match reads < filling.late_reads {
            _ if self.server.now.is_full() => 0.0,
            true => self.measured.added_keys / reads.max(1.0),
            false => filling.late_keys / filling.late_reads.max(1.0),
        };
        growth.clamp(0.0, 1.0)
    }

    /// Returns the share of the reads that missed while a server of this size was filling. Had it been running for
    /// long, it might have held their keys. `evidence` is `None` if there is no stream.
    pub(super) fn refill(&self, size: u64, evidence: Option<&Evidence<'_>>) -> f64 {
        let (filling, first, activity) = (self.server.filling, &self.server.first, self.measured.activity);
        if first.had_filled && first.is_full() {
            return 0.0;
        }
        let added = self.measured.added_keys;
        let is_growing = added > SWING * filling.most_keys as f64 || self.recent_growth() >= SETTLED_BELOW;
        let added_bytes = (filling.most_data as f64 * added / filling.most_keys.max(1) as f64).max(1.0);
        // A smaller server would have filled sooner.
        let part = 1.0 - (filling.most_data.saturating_sub(size) as f64 / added_bytes).min(1.0);
        let own = if is_growing { part * added.min(activity.misses) / activity.reads.max(1.0) } else { 0.0 };
        // A larger one would have gone on filling.
        let is_still_filling = size > self.size() && filling.has_evicted && !first.had_filled;
        let share = match evidence.filter(|_| is_still_filling) {
            Some(evidence) => {
                own.max(self.early_misses(evidence, size - self.floor_of(evidence).min(size)) - self.credit)
            }
            None => own,
        };
        if share >= SETTLED_BELOW { share } else { 0.0 }
    }
}
