use super::{Anchor, Filling, Measured, Seen};
use crate::advice::{Advice, Context, Question};
use crate::curve::{Curve, WorstPeriods};
use crate::observed::RealCache;
use crate::observed::server::Server;
use crate::observed::server::{Activity, Evictable, Eviction, Floor, IdleHit, IdleHits, ServerState};
use crate::text::Unit;

const SIZE: u64 = 100 << 20;

fn full(evictable: Evictable, floor: u64) -> ServerState {
    let floor = Floor { bytes: floor, error: floor / 20 };
    ServerState { floor, is_streaming: false, ..ServerState::full_for_tests(SIZE, evictable) }
}

/// A tenth of the reads miss, and a twentieth hit at 30% of the size.
fn watched(state: ServerState) -> (Curve, Server) {
    watched_disagreeing(state, 0.0)
}

fn watched_disagreeing(state: ServerState, disagreement: f64) -> (Curve, Server) {
    let (mut measured, depth) = (Measured::default(), (0.29 * SIZE as f64, 0.31 * SIZE as f64));
    measured.activity = Activity { seconds: 10.0, reads: 100_000.0, misses: 10_000.0, ..Activity::default() };
    let hits = vec![IdleHit { depth, bounds: depth, was_found: true, class: None }; 500];
    measured.add(
        &IdleHits {
            reads: 100_000.0,
            hits,
            weight: 10.0,
            resolved_from: 0.1 * SIZE as f64,
            reliance: 1.0,
            stands_for: 1.0,
        },
        (0.0, 0.0),
        SIZE,
    );
    let filling = Filling { most_data: state.data, most_keys: state.keys, ..Filling::default() };
    let server = Seen { first: state.clone(), now: state, filling };
    let mut anchor = Anchor::new(&server, &measured, &[]);
    anchor.disagreement += disagreement;
    (anchor.curve(None, None), anchor.summary())
}

fn advice(curve: Curve, server: &Server) -> Advice {
    let (worst, real) = (&WorstPeriods::default(), &RealCache::Server(server.clone().into()));
    let context = Context {
        unit: Unit::Bytes,
        duration: None,
        reads_per_second: None,
        worst,
        real,
        why: &Default::default(),
        fleet: &[],
        hours: &[],
        caveats: Default::default(),
    };
    Advice::new(&[curve], Question { cache_size: Some(server.base_limit), target: None }, context).unwrap()
}

#[test]
fn the_curve_passes_through_the_measured_ratio_and_rises_by_the_deeper_hits() {
    let (curve, _) = watched(full(Evictable::All, 0));
    let [tiny, small, half, now, twice] =
        [5, 20, 50, 100, 200].map(|percent| curve.without_overhead().at(SIZE / 100 * percent).unwrap());
    assert_eq!((now.low, now.miss_ratio, now.high), (0.1, 0.1, 0.1));
    assert!(half.miss_ratio == 0.1 && half.high < 0.101);
    // Two deviations of 500 hits that each stand for 10, and a tenth of them for Redis's approximate LRU.
    let error = f64::hypot(2.0 * f64::sqrt(500.0 * 10.0 * 9.0) / 100_000.0, 0.005);
    assert!((small.miss_ratio - 0.15).abs() < 1e-9 && (small.low - (0.15 - error)).abs() < 1e-9, "{small:?}");
    assert!(!tiny.resolved && tiny.high == 1.0);
    assert_eq!((twice.low, twice.high), (0.0, 0.1));
}

#[test]
fn however_wide_the_bands_a_larger_lru_never_misses_more_than_the_present_one() {
    let (curve, _) = watched_disagreeing(full(Evictable::All, 0), 0.2);
    let [half, now, twice] = [SIZE / 2, SIZE, 2 * SIZE].map(|size| curve.without_overhead().at(size).unwrap());
    assert!(half.high > 0.3, "{half:?}");
    assert_eq!([now.high, twice.high, twice.warm.high], [0.1; 3]);
}

#[test]
fn advice_is_a_setting_above_the_deepest_hits_and_the_floor() {
    // The deepest hits are at 31 MiB, and the floor may reach 63. A tenth is added.
    for (evictable, floor, least) in [(Evictable::All, 0, 34.1), (Evictable::Volatile, 60 << 20, 69.3)] {
        let (curve, server) = watched(full(evictable, floor));
        let advice = advice(curve, &server);
        let limit = advice.shrink_to.unwrap() >> 20;
        assert_eq!(advice.setting.as_ref().unwrap(), &format!("maxmemory {limit}mb"));
        let room = advice.without_overhead(server.state.overhead).shrink_to.unwrap() >> 20;
        assert!((least..least * 1.06).contains(&(room as f64)) && limit == room + 1, "{room}");
    }
}

#[test]
fn there_is_no_advice_to_shrink_what_the_curve_cannot_vouch_for() {
    let state = || full(Evictable::All, 0);
    let unknown_policy = Eviction { is_modelled: false, ..state().eviction };
    for state in [
        full(Evictable::Nothing, SIZE),
        ServerState { is_replica: true, ..state() },
        ServerState { is_ranked: false, ..state() },
        ServerState { least_size: SIZE, ..state() },
        ServerState { eviction: unknown_policy, ..state() },
    ] {
        let (curve, server) = watched(state);
        assert_eq!(advice(curve, &server).shrink_to, None, "{:?}", server.state);
    }
    let (curve, server) = watched_disagreeing(state(), 1e-6);
    let advice = advice(curve, &server);
    assert!(advice.shrink_to.is_none() && advice.sentences[0].starts_with("The model and the server disagree"));
}

#[test]
fn small_samples_count_for_little_unless_they_show_that_the_traffic_has_changed() {
    let deep_share = |later_hits: usize| {
        let (mut measured, depth) = (Measured::default(), (0.8 * SIZE as f64, 0.8 * SIZE as f64));
        let round = |hits: usize, weight: f64| {
            let hits = vec![IdleHit { depth, bounds: depth, was_found: true, class: None }; hits];
            IdleHits {
                reads: 10_000.0,
                hits,
                weight,
                resolved_from: 0.1 * SIZE as f64,
                reliance: 4.0 / weight,
                stands_for: 1.0,
            }
        };
        measured.add(&round(125, 4.0), (0.0, 0.0), SIZE);
        (0..3).for_each(|_| measured.add(&round(later_hits, 100.0), (0.0, 0.0), SIZE));
        measured.since(&Measured::default()).deeper_than(SIZE / 2).likely
    };
    // The large sample shows 5% of the reads to be deep. Seven hits in a small one are 7%, and thirty are 30%.
    assert!((deep_share(7) - 0.052).abs() < 0.001, "{}", deep_share(7));
    assert!((deep_share(30) - (0.05 + 3.0 * 0.3) / 4.0).abs() < 1e-9, "{}", deep_share(30));
}
