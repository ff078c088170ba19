//! What is known of the sampled keys in Redis's stream, which shows no reply: whether each exists,
//! and its size. What the stream does not tell is asked of the server, not too often.

use std::collections::VecDeque;

use ahash::{AHashMap, AHashSet};

use crate::event::{Action, HashedEvent, KeptKey};
use crate::format::new_collection_size;

/// At ten rounds a second, at most 2,500 keys a second.
const PER_ROUND: usize = 250;
const MAX_WAITING: usize = 4096;

/// Keys are remembered in two generations of this many, and the older is dropped whole.
const GENERATION: usize = 7 << 13;

/// A key that has changed, or was absent, is asked about again after this many rounds.
const STALE_AFTER: u32 = 300;

/// One written string in this many is measured, to check the sizes that we work out.
const STRINGS_APART: u64 = 64;

#[derive(Clone, Copy, PartialEq)]
enum Existence {
    /// It was read before we saw it written.
    Unsure,
    Absent,
    Present,
    /// The server has it, though the models were told that it is gone.
    Revived,
}

#[derive(Clone, Copy)]
struct Known {
    presence: Existence,
    /// Of a collection that we saw made. It may be too many, if a member was added twice.
    members: Option<u32>,
    /// Whether its last update may have taken its last member.
    may_be_empty: bool,
    /// The round in which it was last asked about, or joined the queue.
    asked: Option<u32>,
    /// What the decoder expected of a string, or what the server said of a revived key.
    size: u32,
    /// The bytes that were added to a collection that we saw made, until the server has measured it.
    added: u32,
}

impl Known {
    const fn new(presence: Existence) -> Self {
        Self { presence, members: None, may_be_empty: false, asked: None, size: 0, added: 0 }
    }
}

#[derive(Default)]
pub struct Prober {
    /// By hash, the newer generation first.
    known: [AHashMap<u64, Known>; 2],
    /// Whether the server has no keys but those that are remembered.
    knows_all: bool,
    /// The largest hash that is sampled.
    threshold: u64,
    waiting: VecDeque<(u64, (u32, Vec<u8>))>,
    round: u32,
}

/// What an answer means for the models.
pub enum Finding {
    Gone,
    Found {
        /// The size that the decoder expected, if it is a string that we saw written.
        expected: Option<u64>,
        /// Whether we have only seen it read, and whether it may be older than the stream.
        was_unsure: bool,
        may_be_old: bool,
    },
}

impl Prober {
    pub fn new(is_server_empty: bool) -> Self {
        Self { knows_all: is_server_empty, threshold: u64::MAX, ..Self::default() }
    }

    /// Keys may have been written unseen.
    pub fn mark_gap(&mut self) {
        self.knows_all = false;
    }

    fn entry(&mut self, hash: u64) -> &mut Known {
        if self.known[0].len() >= GENERATION {
            self.knows_all &= self.known[1].values().all(|known| known.presence == Existence::Absent);
            self.known.swap(0, 1);
            self.known[0].clear();
        }
        let ([newer, older], first) =
            (&mut self.known, if self.knows_all { Existence::Absent } else { Existence::Unsure });
        newer.entry(hash).or_insert_with(|| older.remove(&hash).unwrap_or(Known::new(first)))
    }

    /// Completes an event of a sampled key, and returns whether the key is gone after it. `members`
    /// is what an update adds to its collection. `fills` is whether a key that misses is fetched.
    pub fn observe(
        &mut self,
        event: &mut HashedEvent,
        key: KeptKey<'_>,
        members: Option<(i64, u64)>,
        fills: bool,
    ) -> bool {
        let (round, knows_all, has_room) = (self.round, self.knows_all, self.waiting.len() < MAX_WAITING);
        let (hash, KeptKey { key, tenant }) = (event.hash, key);
        let known = self.entry(hash);
        let is_stale = known.asked.is_none_or(|asked| round.wrapping_sub(asked) >= STALE_AFTER);
        let mut is_gone = false;
        let should_ask = match (event.action, known.presence) {
            (Action::Read, Existence::Absent) => {
                event.action = Action::Lookup;
                is_stale && !knows_all
            }
            (Action::Read, Existence::Revived) => {
                (known.presence, event.size) = (Existence::Present, std::mem::take(&mut known.size).into());
                false
            }
            (Action::Read, presence) => {
                event.action = if fills || presence == Existence::Unsure { Action::Read } else { Action::Lookup };
                presence == Existence::Unsure && is_stale
            }
            (Action::Delete, _) => {
                *known = Known { asked: Some(round), ..Known::new(Existence::Absent) };
                false
            }
            (action, _) if action.is_write() && event.size > 0 => {
                *known = Known { size: event.size.try_into().unwrap_or(0), ..Known::new(Existence::Present) };
                hash.is_multiple_of(STRINGS_APART)
            }
            (action, presence) if action.is_write() => {
                let is_new = matches!(presence, Existence::Absent | Existence::Unsure);
                let is_addition = members.is_some_and(|members| members.0 > 0);
                let had =
                    if presence == Existence::Absent || (is_new && is_addition) { Some(0) } else { known.members };
                let has =
                    had.zip(members).map(|(had, (change, _))| (i64::from(had) + change).clamp(0, u32::MAX.into()));
                // A collection is often filled by a run of commands, and the server may not be asked about it for a
                // while.
                let mut added = if is_new { 0 } else { known.added };
                if (is_new || added > 0)
                    && let Some((1.., bytes)) = members
                {
                    added = added.saturating_add(bytes.try_into().unwrap_or(u32::MAX));
                    event.size = new_collection_size(key.len() as u64, added.into());
                }
                // If we only guess that it was new, the server may know better.
                is_gone = has == Some(0);
                let presence = if is_gone { Existence::Absent } else { Existence::Present };
                let may_be_empty = members.is_none_or(|members| members.0 < 0);
                let asked = known.asked.filter(|_| !is_gone);
                *known = Known { presence, members: has.map(|has| has as u32), may_be_empty, size: 0, added, asked };
                !is_gone && (is_new || is_stale || (may_be_empty && known.asked != Some(round)))
            }
            _ => false,
        };
        if should_ask && has_room {
            known.asked = Some(round);
            let database = str::from_utf8(tenant).ok().and_then(|number| number.parse().ok()).unwrap_or(0);
            self.waiting.push_back((hash, (database, key.to_vec())));
        }
        is_gone
    }

    /// Returns the keys to ask about now, no more than `most`, in order of their databases.
    pub fn next_round(&mut self, threshold: u64, most: usize) -> (Vec<u64>, Vec<(u32, Vec<u8>)>) {
        self.round = self.round.wrapping_add(1);
        self.knows_all &= threshold <= std::mem::replace(&mut self.threshold, threshold);
        let asked = |hash: &u64| self.known.iter().find_map(|known| known.get(hash)).and_then(|known| known.asked);
        let is_due = |hash: &u64| *hash <= threshold && (asked(hash).is_some() || hash.is_multiple_of(STRINGS_APART));
        let mut queued = AHashSet::new();
        self.waiting.retain(|probe| is_due(&probe.0) && queued.insert(probe.0));
        let mut probes: Vec<_> = self.waiting.drain(..self.waiting.len().min(PER_ROUND).min(most)).collect();
        probes.sort_by_key(|probe| (probe.1.0, probe.0));
        probes.into_iter().unzip()
    }

    /// `size` is `None` if the server had no such key.
    pub fn learn(&mut self, hash: u64, size: Option<u64>) -> Option<Finding> {
        let knows_all = self.knows_all;
        let known = self.entry(hash);
        let was = known.presence;
        known.added = 0;
        match (size, was) {
            // It was written since, or evicted. A larger cache may have it either way.
            (None, Existence::Present) if !known.may_be_empty => None,
            (None, _) => {
                known.presence = Existence::Absent;
                Some(Finding::Gone)
            }
            (Some(size), Existence::Absent) => {
                (known.presence, known.members, known.size) =
                    (Existence::Revived, None, size.try_into().unwrap_or(u32::MAX));
                None
            }
            (Some(_), Existence::Revived) => None,
            (Some(_), _) => {
                (known.presence, known.members) = (Existence::Present, known.members.filter(|_| knows_all));
                let expected = Some(known.size.into()).filter(|&size| size > 0);
                Some(Finding::Found { expected, was_unsure: was == Existence::Unsure, may_be_old: !knows_all })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::event::Event;

    const KEY: KeptKey<'_> = KeptKey { key: b"key", tenant: b"0" };

    fn observed(prober: &mut Prober, hash: u64, action: Action, members: Option<i64>) -> (Action, bool) {
        let mut event = HashedEvent::new(&Event::new(action, "key"), hash, 0);
        let is_gone = prober.observe(&mut event, KEY, members.map(|change| (change, 100)), true);
        (event.action, is_gone)
    }

    #[test]
    fn a_key_that_was_never_set_is_looked_up_and_not_fetched() {
        let (mut cold, mut warm) = (Prober::new(true), Prober::new(false));
        assert_eq!(observed(&mut cold, 1, Action::Read, None).0, Action::Lookup);
        assert_eq!(observed(&mut warm, 1, Action::Read, None).0, Action::Read);
        assert_eq!((cold.next_round(9, 9).0, warm.next_round(9, 9).0), (vec![], vec![1]));
        assert!(matches!(warm.learn(1, None), Some(Finding::Gone)));
        assert_eq!(observed(&mut warm, 1, Action::Read, None).0, Action::Lookup);
    }

    #[test]
    fn a_collection_goes_with_its_last_member_unless_the_server_knows_better() {
        let mut prober = Prober::new(false);
        let gone = [2, -1, -1].map(|change| observed(&mut prober, 1, Action::Update, Some(change)).1);
        assert_eq!((gone, prober.next_round(9, 9).0), ([false, false, true], vec![]));
        assert_eq!(
            (observed(&mut prober, 1, Action::Read, None).0, prober.next_round(9, 9).0),
            (Action::Lookup, vec![1])
        );
        prober.learn(1, Some(500));
        let mut read = HashedEvent::new(&Event::read("key"), 1, 0);
        prober.observe(&mut read, KEY, None, true);
        assert_eq!((read.action, read.size), (Action::Read, 500));
    }

    #[test]
    fn memory_is_bounded_whatever_the_keys() {
        let mut prober = Prober::new(true);
        for hash in (0..6 * GENERATION as u64).map(|key| key * 840) {
            observed(&mut prober, hash, Action::Update, Some(1));
            assert!(
                prober.known[0].len() + prober.known[1].len() <= 2 * GENERATION && prober.waiting.len() <= MAX_WAITING
            );
        }
        assert_eq!(observed(&mut prober, 0, Action::Read, None).0, Action::Read, "a forgotten key may exist");
    }
}
