//! What the model of causes has counted so far, and how it stands.

use super::Usual;
use super::WhyModel;
use super::counts::{FamilyCounts, FamilyState, WhyCounts};
use super::miniature::{Holding, Miniature};
use super::strata::ByFamily;
use crate::family::{FamilyId, MOST_FAMILIES};
use crate::policy::Rule;

impl WhyModel {
    pub fn rule(&self) -> Rule {
        self.settings.rule
    }

    pub fn counts(&self) -> WhyCounts {
        let with_holding = |(counts, holding): (&FamilyCounts, &Holding)| FamilyCounts {
            byte_seconds: holding.byte_seconds(self.clock),
            left: holding.left,
            unread: holding.unread,
            ..*counts
        };
        let trial = |family: usize| {
            self.miniatures.trial(family as FamilyId, self.clock).filter(|_| self.usual[family].longest_ttl > 0.0)
        };
        WhyCounts {
            progress: self.progress(),
            families: self.counts.iter().zip(&self.miniatures.base.by_family).map(with_holding).collect(),
            trials: (0..self.counts.len()).map(trial).collect(),
        }
    }

    /// Returns how each family stands, by its number.
    pub fn states(&self) -> ByFamily<FamilyState> {
        let (mut objects, mut ttls) = ([0; MOST_FAMILIES], vec![Vec::new(); MOST_FAMILIES]);
        for (_, object) in self.objects.iter() {
            objects[object.family()] += 1;
            ttls[object.family()].extend((object.has_ttl || self.settings.server.is_none()).then_some(object.ttl));
        }
        std::array::from_fn(|family| {
            let (ttls, Usual { last_ttl, longest_ttl, .. }) = (&mut ttls[family], self.usual[family]);
            let middle = ttls.len() / 2;
            let median = (!ttls.is_empty()).then(|| *ttls.select_nth_unstable_by(middle, f32::total_cmp).1);
            FamilyState {
                objects: objects[family],
                weight: self.strata.by_family[family].one_in as f64,
                held: self.miniatures.base.by_family[family].bytes,
                ttl: median.or((last_ttl > 0.0).then_some(last_ttl)),
                longest_ttl,
            }
        })
    }

    /// Estimates the bytes that it takes.
    pub fn memory(&self) -> usize {
        self.objects.memory() + self.idle.memory() + self.miniatures.iter().map(Miniature::memory).sum::<usize>()
    }

    /// Returns how many times over the cache has evicted its own size.
    pub fn turnovers(&self) -> f64 {
        self.settings.limit.map_or(0.0, |limit| self.miniatures.base.evicted_bytes / limit.max(1) as f64)
    }
}
