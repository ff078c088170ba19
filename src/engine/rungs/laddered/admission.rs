//! Makes room for an object at each rung that fetches it. Most of a run's time goes here.
//!
//! The loops are functions of their own. With their arguments known not to overlap, they keep the arrays' addresses in
//! registers.

use crate::engine::rungs::misses::Misses;
use crate::engine::rungs::{Lane, Mask, Rungs, View, lanes, lanes_where};
use crate::sample::Access;

#[derive(Clone, Copy)]
pub struct Admission<'a> {
    pub access: &'a Access,
    pub fetch: Mask,
    pub view: &'a View,
    /// Whether objects seem to be of one size, and none is large. Each lane then evicts one, so they need no turns.
    pub is_even: bool,
}

impl Admission<'_> {
    /// It comes before `admit`.
    #[inline(always)]
    pub fn make_room<R: Rungs>(self, rungs: &mut R) {
        if !self.is_even && !R::ADMIT_EVICTS {
            evict_in_turns(rungs, self.access, self.fetch, self.view);
        }
    }

    #[inline(always)]
    pub fn admit<R: Rungs>(self, rungs: &mut R, misses: &mut Misses, count: impl Fn(&mut Misses, Lane)) {
        if self.is_even && !R::ADMIT_EVICTS {
            return evict_and_admit(rungs, self.access, self.fetch, self.view, misses, count);
        }
        for lane in lanes(self.fetch) {
            rungs.admit(self.access, lane, self.view);
            count(misses, lane);
        }
    }
}

/// Each lane that is too full evicts one object, and so on round. How many a lane needs is as good as random, and
/// a loop for each lane would cost a mispredicted branch for each.
#[inline(never)]
fn evict_in_turns(rungs: &mut impl Rungs, access: &Access, fetch: Mask, view: &View) {
    let mut too_full = lanes_where(fetch, |lane| rungs.used(lane) > view.room_beside(access, lane));
    while too_full != 0 {
        for lane in lanes(std::mem::take(&mut too_full)) {
            rungs.evict(lane, view);
            too_full |= Mask::from(rungs.used(lane) > view.room_beside(access, lane)) << lane.index();
        }
    }
}

#[inline(never)]
fn evict_and_admit(
    rungs: &mut impl Rungs,
    access: &Access,
    fetch: Mask,
    view: &View,
    misses: &mut Misses,
    count: impl Fn(&mut Misses, Lane),
) {
    assert!(!view.has_large, "the loop is compiled without its tests of this");
    for lane in lanes(fetch) {
        rungs.evict_to(lane, view.room_beside(access, lane), view);
        rungs.admit(access, lane, view);
        count(misses, lane);
    }
}
