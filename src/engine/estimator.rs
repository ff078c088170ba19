//! The models that one curve is estimated from.
//!
//! Kosmo's rungs run on a thin sample, whose error is much alike under every policy. Two LRUs measure that error: the
//! dense one follows every tracked object, and the thin one runs on the same sample as the rungs. The estimate is the
//! policy's own misses, plus the dense LRU's, less the thin LRU's. `analysis::estimate` does that sum.

use std::sync::Arc;

use super::{Engine, Model, Profile};
use crate::policy::Rule;

/// What a model is: one engine's model of one policy's rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ModelKind {
    pub engine: Engine,
    pub rule: Rule,
}

impl ModelKind {
    /// Returns a number that is roughly in proportion to the time that the model takes.
    pub fn cost(self) -> u32 {
        match (self.engine, self.rule) {
            (Engine::Kosmo, Rule::S3Fifo | Rule::TwoQ(_)) => 11,
            (Engine::Kosmo, Rule::Lfu) => 8,
            (Engine::Kosmo, Rule::Lru) => 7,
            (Engine::RarCm, _) => 6,
            (Engine::Kosmo, Rule::Fifo | Rule::Mru) => 5,
            (Engine::Aet | Engine::Olken, _) => 1,
            _ => 20,
        }
    }
}

/// One value for each of a curve's models: first what they are, and later what they have counted.
#[derive(Clone, Debug, Default)]
pub struct Estimator<T> {
    pub own: T,
    /// Only Kosmo on a sample by size is corrected.
    pub lrus: Option<Lrus<T>>,
}

#[derive(Clone, Debug, Default)]
pub struct Lrus<T> {
    pub dense: T,
    pub thin: T,
}

/// What a curve's models have counted.
pub type Counts = Estimator<Arc<Profile>>;

/// What one model has counted.
#[derive(Clone, Default)]
pub struct Profiles {
    own: Arc<Profile>,
    thin_lru: Option<Arc<Profile>>,
}

impl Profiles {
    pub fn of(model: &dyn Model) -> Self {
        Self { own: model.profile().into(), thin_lru: model.thin_lru().map(Arc::new) }
    }
}

impl Estimator<ModelKind> {
    pub fn of(own: ModelKind, is_sampled_by_size: bool) -> Self {
        let [dense, thin] = [Engine::RarCm, Engine::Kosmo].map(|engine| ModelKind { engine, rule: Rule::Lru });
        Self { own, lrus: (is_sampled_by_size && own.engine == Engine::Kosmo).then_some(Lrus { dense, thin }) }
    }

    /// Gathers the models' counts. A model for which `profiles_of` has nothing has counted nothing.
    pub fn counts<'a>(&self, profiles_of: impl Fn(ModelKind) -> Option<&'a Profiles>) -> Counts {
        let own = |model| profiles_of(model).map(|profiles| profiles.own.clone()).unwrap_or_default();
        let thin = |model| profiles_of(model).and_then(|profiles| profiles.thin_lru.clone()).unwrap_or_default();
        let lrus = self.lrus.as_ref().map(|lrus| Lrus { dense: own(lrus.dense), thin: thin(lrus.thin) });
        Counts { own: own(self.own), lrus }
    }
}

impl Counts {
    /// Returns the misses that came after `earlier` was taken.
    pub fn since(&self, earlier: &Self) -> Self {
        let lrus = self.lrus.as_ref().map(|now| match &earlier.lrus {
            Some(then) => Lrus { dense: now.dense.since(&then.dense).into(), thin: now.thin.since(&then.thin).into() },
            None => now.clone(),
        });
        Self { own: self.own.since(&earlier.own).into(), lrus }
    }
}
