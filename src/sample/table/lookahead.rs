//! Looks several events up before their turns, so that their waits for memory overlap.

use std::hint::select_unpredictable;

use super::Table;
use super::entry::odds;
use crate::sample::rates::{MAX_LEVEL, level_of};
use crate::sample::{Draw, Sample, Slot};

/// Events that are looked up together. More than the processor can wait for at once gain nothing.
pub const LOOKAHEAD: usize = 32;

const NO_SLOT: Slot = Slot::MAX;

/// What can be found out about an event before its turn.
#[derive(Clone, Copy, Default)]
pub struct Lookahead {
    /// `None` if no rate takes it.
    pub(super) draw: Option<Draw>,
    /// Most likely its slot at the time. Events in between may have given it one, or freed it.
    pub(super) slot: Slot,
}

/// Of up to [`LOOKAHEAD`] events, each in the table that it will be applied to. Each step is done for all of them
/// before the next.
#[inline(always)]
pub fn look_ahead<'a>(samples: &[Sample], table_of: impl Fn(&Sample) -> &'a Table) -> [Lookahead; LOOKAHEAD] {
    let mut aheads = [Lookahead::default(); LOOKAHEAD];
    for (sample, ahead) in samples.iter().zip(&mut aheads) {
        let Table { rates, newest, .. } = table_of(sample);
        let (odds, is_by_size) = (odds(sample.hash, rates.initial), rates.densest.is_some());
        let size_level = if is_by_size { level_of(odds * sample.size as i64 as f64) } else { 0 };
        let draw = Draw { level: level_of(odds).min(MAX_LEVEL), size_level };
        // A plain sample's rate never rises.
        ahead.draw = (is_by_size || (odds >= 1.0 && newest.0.takes(draw))).then_some(draw);
    }
    for (sample, ahead) in samples.iter().zip(&mut aheads) {
        let Table { index, hasher, .. } = table_of(sample);
        // The first whose tag matches is nearly always right, and its entry is not waited for until the next step.
        let likeliest = ahead.draw.and_then(|_| index.find(hasher.hash_one(sample.hash), |_| true));
        ahead.slot = likeliest.map_or(NO_SLOT, |&slot| slot);
    }
    // `apply` checks the hash again. This step is here to bring the entries into the processor's cache.
    for (sample, ahead) in samples.iter().zip(&mut aheads) {
        let entry = table_of(sample).entries.get(ahead.slot as usize);
        ahead.slot = select_unpredictable(entry.is_some_and(|entry| entry.hash == sample.hash), ahead.slot, NO_SLOT);
    }
    aheads
}
