//! Tells which of memcached's idle times are stale.
//!
//! An item's second hit marks it active and sets its time. Further hits leave the time alone, so a hot
//! item can look old. If a hit that the stream shows moves the time, the item was not active, and the
//! time that it had was true.

use ahash::AHashSet;

use super::cohort::{Cohort, MOVED_BY, Member};
use crate::observed::server::IdleHit;

/// At ten rounds a second, at most 5,000 items a second.
const PER_ROUND: usize = 500;

/// An active item lay at most at this share of the depth that its time gave. Against real servers of a
/// quarter of the size, a smaller share left the truth above the band.
const STALE_DEPTH: f64 = 0.45;

pub struct Item {
    hash: u64,
    member: Member,
    pub key: Vec<u8>,
}

#[derive(Default)]
pub struct Active {
    /// Hit in this round, and in the last. The server moves a cold item a little after its hit.
    waiting: [Vec<Item>; 2],
    /// Items that we have asked about, which the stream shows as reads, and how many it has shown.
    asked: AHashSet<u64>,
    lookups: u64,
    /// With whether each one's time was true.
    answered: Vec<(Member, bool)>,
}

impl Active {
    /// Returns false if it will not.
    pub fn ask_about(&mut self, hash: u64, member: Member, key: &[u8]) -> bool {
        let can_ask = self.waiting[0].len() < PER_ROUND && !key.is_empty() && key.iter().all(u8::is_ascii_graphic);
        self.waiting[0].extend(can_ask.then(|| Item { hash, member, key: key.to_vec() }));
        can_ask
    }

    pub fn next_round(&mut self, is_last: bool) -> Vec<Item> {
        let newer = std::mem::take(&mut self.waiting[0]);
        let mut due = std::mem::replace(&mut self.waiting[1], newer);
        if is_last {
            due.append(&mut self.waiting[1]);
        }
        self.asked.extend(due.iter().map(|item| item.hash));
        self.lookups += due.len() as u64;
        due
    }

    pub fn is_own_lookup(&mut self, hash: u64) -> bool {
        !self.asked.is_empty() && self.asked.remove(&hash)
    }

    /// Our own lookups, since they were last taken.
    pub fn take_lookups(&mut self) -> f64 {
        std::mem::take(&mut self.lookups) as f64
    }

    pub fn learn(&mut self, item: &Item, last_use: Option<f64>) {
        self.answered.push((item.member, last_use.is_none_or(|time| time - item.member.last_use() > MOVED_BY)));
    }

    pub fn take_hits(&mut self, cohort: &Cohort) -> Vec<IdleHit> {
        let hits = cohort.depths(self.answered.iter().map(|answer| (answer.0, true)));
        let placed = |(hit, (_, was_true)): (IdleHit, (Member, bool))| match was_true {
            true => hit,
            false => IdleHit { depth: (0.0, 0.0), bounds: (0.0, STALE_DEPTH * hit.bounds.1), ..hit },
        };
        hits.into_iter().zip(self.answered.drain(..)).map(placed).collect()
    }
}
