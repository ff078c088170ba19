//! Makes room for an object at each rung that fetches it. Most of a run's time goes here.
//!
//! The loops are functions of their own. With their arguments known not to overlap, they keep the arrays' addresses in
//! registers.

use crate::engine::rungs::misses::Misses;
use crate::engine::rungs::{Lane, Mask, Rungs, View, lanes, lanes_where};
use crate::sample::Access;

/// It comes before `admit_all`, which makes the room itself if that is one eviction for each lane.
#[inline(always)]
pub fn make_room<R: Rungs>(rungs: &mut R, access: &Access, fetch: Mask, view: &View) {
    if !view.is_even() && !R::ADMIT_EVICTS {
        evict_in_turns(rungs, access, fetch, view);
    }
}

#[inline(always)]
pub fn admit_all<R: Rungs>(
    rungs: &mut R,
    access: &Access,
    fetch: Mask,
    view: &View,
    misses: &mut Misses,
    count: impl Fn(&mut Misses, Lane),
) {
    if view.is_even() && !R::ADMIT_EVICTS {
        return evict_and_admit(rungs, access, fetch, view, misses, count);
    }
    for lane in lanes(fetch) {
        rungs.admit(access, lane, view);
        count(misses, lane);
    }
}

/// Each lane that is too full evicts one object, and so on round. How many a lane needs is as good as random, and
/// a loop for each lane would cost a mispredicted branch for each.
#[inline(never)]
fn evict_in_turns(rungs: &mut impl Rungs, access: &Access, fetch: Mask, view: &View) {
    let mut too_full = lanes_where(fetch, |lane| rungs.used(lane) > view.room_beside(access, lane));
    while too_full != 0 {
        too_full = lanes_where(too_full, |lane| {
            rungs.evict(lane, view);
            rungs.used(lane) > view.room_beside(access, lane)
        });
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
    assert!(view.is_even(), "the loop is compiled without its tests of this");
    for lane in lanes(fetch) {
        rungs.evict_to(lane, view.room_beside(access, lane), view);
        rungs.admit(access, lane, view);
        count(misses, lane);
    }
}
