use fastrand::Rng;

use super::*;
use crate::event::{Condition, Event, HashedEvent, SECOND, mix};
use crate::family::MOST_FAMILIES;
use crate::policy::Policy;

fn random_event(random: &mut Rng, time: Micros) -> Candidate {
    let action = match random.u16(..2000) {
        0 => Action::FlushTenant,
        1..1200 => Action::Read,
        _ => {
            use Action::*;
            let others = [Lookup, Write, Write, Update, Add, Replace, Delete, Vanish, ExpireEarly, Measure, ReadPart];
            others.get(random.usize(..=others.len())).copied().unwrap_or(Retime(Condition::Always))
        }
    };
    let key = (3000.0 * random.f64().powi(2)) as u64;
    let size = [0, 1 + key % 100, 1 + key % 100, 1 << random.u8(..14)][random.usize(..4)];
    let ttl = Some([0.0, 0.5, 30.0][random.usize(..3)]).filter(|_| random.bool());
    let event = HashedEvent::new(&Event { size, ttl, ..Event::new(action, key) }, mix(key + 1), key % 3);
    Candidate::new(&event, time, Position::default())
}

/// Every policy goes through any events and any changes of the families, with a sample that must often be thinned.
#[test]
fn each_miniature_counts_just_what_it_holds_and_the_sample_stays_bounded() {
    let policies =
        Policy::all().filter(|policy| policy.rule != Rule::Opt).chain(std::iter::repeat_n("lru".parse().unwrap(), 12));
    for (seed, policy) in (1..).zip(policies) {
        let mut random = Rng::with_seed(seed);
        let server = [None, None, Some(Evictable::All), Some(Evictable::Volatile)][random.usize(..4)];
        let settings = WhySettings {
            rule: policy.rule,
            tuning: Tuning::default(),
            limit: [None, Some(0), Some(5000), Some(200_000), Some(200_000)][random.usize(..5)],
            server,
            idle_timeout: (server.is_none() && random.bool()).then_some(20 * SECOND),
            object_size: None,
            first_estimate: 1,
            is_uniform: server.is_some() || random.bool(),
            first_one_in: 1,
            budget: [1, 100, 1500][random.usize(..3)],
            has_window: random.bool(),
        };
        let (mut model, mut families) = (WhyModel::new(settings), 12);
        for step in 1..=10_000 {
            let event = random_event(&mut random, step * 10_000);
            let position = Position { ticks: step as u64, reads: step as u64 };
            model.apply(&event, position, || Some((event.hash % families) as FamilyId));
            if step % 1000 == 0 {
                let family = if step % 3000 == 0 { families - 1 } else { families } as FamilyId;
                let change = if step % 3000 == 0 {
                    FamilyChange::Gone { family, heir: 1 }
                } else {
                    FamilyChange::Found { family, parent: 2 }
                };
                families = u64::from(family) + u64::from(step % 3000 != 0);
                model.follow(change);
                model.shed_load();
            }
            assert!(model.objects.len() <= settings.budget && model.objects.remembered.len() <= settings.budget + 6);
            for miniature in model.miniatures.iter().filter(|_| step % 100 == 0) {
                let mut held = [0.0; MOST_FAMILIES];
                for (_, object) in model.objects.iter().filter(|&(slot, _)| miniature.holds(slot)) {
                    held[object.family()] += object.weighted_size as f64;
                }
                assert_eq!(miniature.by_family.map(|holding| holding.bytes), held, "{settings:?} at {step}");
                assert!(
                    settings.is_uniform || miniature.bytes <= settings.limit.unwrap_or(u64::MAX) as f64,
                    "{settings:?}"
                );
            }
        }
        assert!(
            model.counts().families.iter().all(|counts| counts.byte_seconds >= -1.0 && counts.unread <= counts.left)
        );
    }
}
