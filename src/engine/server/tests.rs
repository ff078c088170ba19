use super::*;
use crate::engine::testing::{read, rule, settings};
use crate::engine::{Model, ModelSettings};
use crate::event::SECOND;
use crate::policy::Tuning;

const MIB: u64 = 1 << 20;
const SIZE: u64 = 1 << 16;

fn watched() -> ModelSettings {
    ModelSettings { tuning: Tuning { is_watched: true, ..Tuning::default() }, ..settings() }
}

fn modelled(policy: &str, evictable: Evictable, ops: &[Op]) -> Profile {
    let server = ServerSettings { evictable, room: Some(4 * MIB), data: 0, reach: Some(16 * MIB) };
    let mut model = ServerModel::new(rule(policy), server, &watched());
    model.apply(ops);
    Model::profile(&model)
}

fn write(slot: Slot, ttl: f32) -> Op {
    Op::Access(Access { touch: Touch::Write, ttl, ..read(slot, SIZE, 0) })
}

fn reads(slots: std::ops::Range<Slot>) -> impl Iterator<Item = Op> {
    slots.map(|slot| Op::Access(read(slot, SIZE, 0)))
}

#[test]
fn each_size_equals_a_plain_cache_that_ran_from_the_start() {
    let mut random = fastrand::Rng::with_seed(1);
    let access = |tick| {
        let slot = (random.f64().powi(2) * 2000.0) as Slot;
        Op::Access(read(slot, 4000 << (slot % 3), tick))
    };
    let ops: Vec<_> = (1..8000).map(access).collect();
    for policy in ["memcached", "redis-lru", "redis-lfu"] {
        let profile = modelled(policy, Evictable::All, &ops);
        assert!(profile.misses.len() > 10 && profile.resolved_to == Some(16 * MIB), "{profile:?}");
        for (size, misses) in profile.misses {
            let mut plain = Simulation::new(rule(policy), size, &watched(), Future::default());
            ops.iter().for_each(|op| _ = plain.step(op));
            assert_eq!(misses, plain.misses, "{policy} at {size}");
        }
    }
}

#[test]
fn a_lookup_stores_nothing() {
    let ops = vec![Op::Access(Access { touch: Touch::Lookup, ..read(0, SIZE, 0) }); 3];
    assert_eq!(modelled("redis-lru", Evictable::All, &ops).at(4 * MIB).reads, 3.0);
}

#[test]
fn keys_with_no_ttl_take_no_room_and_always_hit_until_they_get_one() {
    let stored = || [Op::Clock(0)].into_iter().chain((0..100).map(|slot| write(slot, 0.0)));
    let pinned: Vec<_> = stored().chain(reads(0..100)).collect();
    assert_eq!(modelled("redis-lru", Evictable::Volatile, &pinned).at(MIB).reads, 0.0);
    let freed: Vec<_> =
        stored().chain((0..100).map(|slot| Op::Retime { slot, ttl: 60.0 })).chain(reads(0..100)).collect();
    assert!(modelled("redis-lru", Evictable::Volatile, &freed).at(MIB).reads >= 84.0);
}

#[test]
fn a_write_that_fills_a_miss_restarts_no_ttl_in_a_cache_that_hit() {
    let mut ops = vec![Op::Clock(0), write(0, 10.0)];
    ops.extend([Op::Clock(5 * SECOND)].into_iter().chain((1..100).map(|slot| write(slot, 0.0))));
    ops.extend(reads(0..1).chain([write(0, 10.0), Op::Clock(12 * SECOND)]).chain(reads(0..1)));
    let profile = modelled("redis-lru", Evictable::All, &ops);
    // The small cache misses the first read, and the large one the second.
    assert_eq!([2 * MIB, 16 * MIB].map(|size| profile.at(size).reads), [1.0, 1.0]);
}

#[test]
fn a_slab_class_has_only_its_own_pages() {
    let small = (1000..1100).map(|slot| Op::Access(read(slot, 96, 0)));
    let ops: Vec<_> = small.chain(reads(0..60)).chain(reads(0..60)).collect();
    // 60 items fit in four pages, but the small items have one of them.
    let profile = modelled("memcached", Evictable::All, &ops);
    assert_eq!([4 * MIB, 5 * MIB].map(|size| profile.at(size).reads), [220.0, 160.0]);
}
