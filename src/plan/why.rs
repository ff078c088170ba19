//! The plan for finding the families of keys, and the causes of misses.

use super::group::thinning;
use super::{CurveChoice, Plan};
use crate::config::Sample;
use crate::engine::WhySettings;
use crate::event::{GroupBy, micros};
use crate::observed::server::Evictable;
use crate::policy::Rule;

/// The sample has at most this many objects. A family's misses are then known to about half a point. Beside a server
/// fewer will do, since its own count gives their sum.
const SAMPLE: usize = 16_384;
const SAMPLE_ON_SERVER: usize = SAMPLE / 2;

/// With `--sample off` it is exact up to this many objects. Its miniatures could otherwise take all the host's memory.
const UNSAMPLED: usize = 1 << 20;

/// Families are found among so many recent keys, and so are seen if they have a quarter of a percent of those.
const RECENT_KEYS: usize = 2048;
const LEAST_RECENT_KEYS: usize = 512;

#[derive(Clone, Debug)]
pub struct WhyPlan {
    pub recent_keys: usize,
    /// There is no model for a server with no stream, or for `opt`, which must know the future.
    pub model: Option<WhySettings>,
}

impl WhyPlan {
    /// `first` is the first curve. Returns `None` if nothing would show the families.
    pub(super) fn new(plan: &Plan, first: &CurveChoice, is_streaming: bool) -> Option<Self> {
        let is_shown = plan.run.purpose.gives_advice();
        let recent_keys = (RECENT_KEYS / thinning(plan)).max(LEAST_RECENT_KEYS);
        let model = (is_shown && is_streaming && first.policy.rule != Rule::Opt).then(|| settings(plan, first));
        (is_shown || plan.by == Some(GroupBy::Family)).then_some(Self { recent_keys, model })
    }
}

fn settings(plan: &Plan, first: &CurveChoice) -> WhySettings {
    let rule = first.policy.rule;
    let (config, server) = (&plan.config, plan.server.as_ref().filter(|_| plan.watches_servers));
    let usual = if server.is_some() { SAMPLE_ON_SERVER / thinning(plan) } else { SAMPLE };
    let is_default = config.sample == Sample::Auto && config.sample_rate == 1.0;
    WhySettings {
        rule,
        tuning: plan.tuning(),
        limit: match server {
            // What a server misses is known only at the size that it has.
            Some(server) => server.room().filter(|_| server.eviction.evictable != Evictable::Nothing),
            None => plan.question.cache_size,
        },
        server: server.map(|server| server.eviction.evictable),
        idle_timeout: config.idle_timeout.map(micros),
        object_size: config.object_size,
        first_estimate: plan.first_estimate(),
        is_uniform: !is_default || server.is_some() || !first.engine.samples_by_size(rule, config.methods),
        first_one_in: config.sample_rate.recip().ceil() as u64,
        budget: match config.sample {
            Sample::Off => UNSAMPLED,
            Sample::Objects(limit) => limit.min(usual),
            Sample::Auto => usual,
        },
        has_window: config.window.is_some(),
    }
}
