//! Makes room for an object at each rung that fetches it. Most of a run's time goes here.
//!
//! The loops are functions of their own. With their arguments known not to overlap, they keep the arrays' addresses in
//! registers. Each is also compiled apart for each [`Variety`], which its assertion tells the compiler. That makes a
//! report 4 to 6% faster.

use crate::engine::rungs::misses::Misses;
use crate::engine::rungs::{Lane, Mask, PerLane, RungView, Rungs, Variety, lanes, lanes_where};
use crate::sample::Access;

/// Evicts until the object fits in each lane of `fetch`. It comes before `admit_all`, which makes the room
/// itself if that is one eviction for each lane. `limits` is space to work in.
#[inline(always)]
pub fn make_room<R: Rungs>(rungs: &mut R, access: &Access, fetch: Mask, view: &RungView, limits: &mut PerLane<u64>) {
    match view.variety() {
        _ if R::ADMIT_EVICTS => {}
        Variety::Even => {}
        Variety::Small => evict_in_turns::<false>(rungs, access, fetch, view, limits),
        Variety::Large => evict_in_turns::<true>(rungs, access, fetch, view, limits),
    }
}

#[inline(always)]
pub fn admit_all<R: Rungs>(
    rungs: &mut R,
    access: &Access,
    fetch: Mask,
    view: &RungView,
    misses: &mut Misses,
    count: impl Fn(&mut Misses, Lane),
) {
    if view.variety() == Variety::Even && !R::ADMIT_EVICTS {
        admit::<true>(rungs, access, fetch, view, misses, count);
    } else {
        admit::<false>(rungs, access, fetch, view, misses, count);
    }
}

/// Each lane that is too full evicts one object, and so on round. How many a lane needs is as good as random, and
/// a loop for each lane would cost a mispredicted branch for each.
#[inline(never)]
fn evict_in_turns<const HAS_LARGE: bool>(
    rungs: &mut impl Rungs,
    access: &Access,
    fetch: Mask,
    view: &RungView,
    limits: &mut PerLane<u64>,
) {
    let variety = if HAS_LARGE { Variety::Large } else { Variety::Small };
    assert!(view.variety() == variety, "the loops are compiled without their tests of this");
    let mut too_full = lanes_where(fetch, |lane| {
        limits[lane] = view.room_beside(access, lane);
        rungs.used(lane) > limits[lane]
    });
    while too_full != 0 {
        too_full = lanes_where(too_full, |lane| {
            rungs.evict(lane, view);
            rungs.used(lane) > limits[lane]
        });
    }
}

/// If it `EVICTS`, it makes each lane's room as it goes.
#[inline(never)]
fn admit<const EVICTS: bool>(
    rungs: &mut impl Rungs,
    access: &Access,
    fetch: Mask,
    view: &RungView,
    misses: &mut Misses,
    count: impl Fn(&mut Misses, Lane),
) {
    assert!(!EVICTS || view.variety() == Variety::Even, "the loop is compiled without its tests of this");
    for lane in lanes(fetch) {
        if EVICTS {
            rungs.evict_to(lane, view.room_beside(access, lane), view);
        }
        rungs.admit(access, lane, view);
        count(misses, lane);
    }
}
