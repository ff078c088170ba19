//! How deep a key lay when it was hit, some time into a round.
//!
//! By then it had sunk under the keys that were stored meanwhile, and under those that came up from below it. The new
//! idle times tell in what order the keys came up, but only to the second.

use std::collections::BTreeMap;

use super::cohort::{Cohort, Member, TIED_WITHIN, step};
use crate::observed::server::IdleHit;

/// A key that was hit during the round.
#[derive(Clone, Copy)]
pub struct Moved {
    pub member: Member,
    /// When it was last hit, on the cohort's clock.
    pub at: f64,
}

/// The bytes of the keys that came up, by when they did.
#[derive(Default)]
struct Risen(BTreeMap<i64, f64>);

impl Risen {
    fn add(&mut self, at: f64, bytes: f64) {
        *self.0.entry(step(at)).or_default() += bytes;
    }

    /// Returns the bytes that surely came up before this time, and those that may have.
    fn before(&self, at: f64) -> (f64, f64) {
        let up_to = |last: i64| self.0.range(..=last).map(|(_, bytes)| bytes).sum::<f64>();
        (up_to(step(at) - TIED_WITHIN - 1), up_to(step(at) + TIED_WITHIN))
    }
}

/// Above every member lay `newer` bytes when the round began, and `stored` more were written during it.
pub fn place(cohort: &Cohort, moved: Vec<Moved>, newer: f64, stored: f64) -> Vec<IdleHit> {
    let depths = cohort.depths(moved.iter().map(|key| (key.member, true)));
    let mut hits: Vec<_> = depths.into_iter().zip(moved).collect();
    // Of keys that lay equally deep, those that came up first may have passed the others.
    hits.sort_by(|a, b| b.0.depth.0.total_cmp(&a.0.depth.0).then(a.1.at.total_cmp(&b.1.at)));
    // The traffic may have come in bursts, so the stores are taken to have kept pace with the deeper half of the hits.
    // Those keys are seldom hit twice in a round.
    let (deeper_half, mut pace, mut risen) = (hits.len().div_ceil(2), Risen::default(), Risen::default());
    hits[..deeper_half].iter().for_each(|(_, key)| pace.add(key.at, stored / deeper_half as f64));
    let sunk = |(hit, key): (IdleHit, Moved)| {
        let (passed, written) = (risen.before(key.at), pace.before(key.at));
        let (least, most) = (newer + passed.0 + written.0, newer + passed.1 + written.1);
        risen.add(key.at, cohort.bytes(key.member));
        IdleHit {
            depth: (hit.depth.0 + least, hit.depth.1 + most),
            bounds: (hit.bounds.0 + least, hit.bounds.1 + most),
            ..hit
        }
    };
    hits.into_iter().map(sunk).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 600 keys of 100 bytes were used a second apart, and half of them are hit once each in a round of a minute.
    #[test]
    fn each_depth_is_close_to_that_in_a_plain_stack_whatever_the_order_of_the_hits() {
        let mut random = fastrand::Rng::with_seed(1);
        let member = |key: u64| Member::new(100, key as f64, false);
        let looping: Vec<u64> = (0..600).step_by(2).collect();
        let (mut shuffled, backwards) = (looping.clone(), looping.iter().rev().copied().collect());
        random.shuffle(&mut shuffled);
        for order in [looping, shuffled, backwards] {
            let (mut cohort, mut stack): (_, Vec<u64>) = (Cohort::default(), (0..600).rev().collect());
            (0..600).for_each(|key| cohort.add(key, member(key), None));
            cohort.cover(600, 600, 0);
            let (mut moved, mut plain) = (Vec::new(), BTreeMap::new());
            for (index, &key) in order.iter().enumerate() {
                let depth = stack.iter().position(|&other| other == key).unwrap();
                stack[..=depth].rotate_right(1);
                plain.insert(key, 100.0 * depth as f64);
                moved.push(Moved { member: member(key), at: (1000 + index / 5) as f64 });
            }
            for (hit, depth) in place(&cohort, moved, 0.0, 0.0).into_iter().zip(plain.into_values()) {
                assert!((hit.depth.0..=hit.depth.1).contains(&depth) && hit.depth.1 - hit.depth.0 <= 500.0, "{hit:?}");
            }
        }
    }
}
