//! Advice on a watched server: what it cannot evict, what to type, and when to keep quiet.

use super::{Advice, Observed};
use crate::curve::Curve;
use crate::policy::{Rule, Victim};
use crate::server::Evictable;
use crate::server::Server;
use crate::text::{bytes, percent};
use crate::unit::Unit;

const MIB: u64 = 1 << 20;

/// Under this, Redis's limit is given in kilobytes, since a megabyte is then a large step.
const WHOLE_MEGABYTES_FROM: u64 = 64 * MIB;

/// With no limit set, these shares of what can be evicted are priced.
const LIMITS: [f64; 3] = [0.75, 0.5, 0.25];

pub const NEEDS_EVICTION: &str =
    "It takes `maxmemory-policy allkeys-lru`, which may evict any key. Under noeviction, a full server refuses writes.";

impl Server {
    pub(super) fn without_limit(&self, curve: &Curve, unit: Unit) -> String {
        let misses = curve.describe(curve.point(u64::MAX).warm);
        format!("No limit is set. It holds {} and misses {misses} of reads.", unit.long(self.data))
    }

    /// What gives the servers this much room for data. Each gets what the fullest needs.
    pub(super) fn setting(&self, size: u64) -> String {
        let limit = ((size as f64 * self.fullest.0) as u64).saturating_add(self.fullest.1);
        match self.state.eviction.policy.rule {
            Rule::Memcached => format!("-m {}", limit.div_ceil(MIB).max(2)),
            _ if limit < WHOLE_MEGABYTES_FROM => format!("maxmemory {}kb", limit.div_ceil(100 << 10) * 100),
            _ => format!("maxmemory {}mb", limit.div_ceil(MIB)),
        }
    }

    /// As `setting`, for a sentence.
    pub(super) fn to_type(&self, size: u64) -> String {
        let each = if self.count > 1 { format!(" on each of the {} servers", self.count) } else { String::new() };
        format!("`{}`{each}", self.setting(size))
    }

    /// What makes it evict as this curve does, if anything can.
    pub(super) fn policy_setting(&self, curve: &Curve) -> Option<String> {
        let keys = if self.state.eviction.evictable == Evictable::Volatile { "volatile" } else { "allkeys" };
        let choice = match (self.state.eviction.policy.rule, curve.policy.rule) {
            (Rule::Redis(_), Rule::Redis(Victim::Idlest)) => "lru",
            (Rule::Redis(_), Rule::Redis(Victim::Rarest)) => "lfu",
            _ => return None,
        };
        Some(format!("maxmemory-policy {keys}-{choice}"))
    }

    /// Why the curve cannot be trusted with a change of size, if it cannot.
    pub(super) fn objection(&self, curve: &Curve) -> Option<String> {
        let (state, data) = (&self.state, bytes(self.data));
        Some(match state.eviction.evictable {
            _ if state.is_replica => "No advice on the size: a replica does not evict. Watch its primary.".to_owned(),
            _ if !state.eviction.is_modelled => {
                "No advice on the size: the way that it evicts is not modelled.".to_owned()
            }
            Evictable::Nothing if state.is_full() => format!(
                "It holds {data} and under noeviction refuses writes once full. Raise maxmemory, or choose a policy that evicts."
            ),
            Evictable::Nothing => format!(
                "Under noeviction, a limit below the {data} that it holds would refuse writes, so none is advised."
            ),
            _ if curve.policy.rule != state.eviction.policy.rule => {
                format!("No advice on the size: it runs {}, and not {}.", self.policy, curve.policy)
            }
            _ if !self.agrees => "No advice on the size until the model and the server agree.".to_owned(),
            _ if self.is_floor_rising => "Do not shrink it: the keys that cannot be evicted are growing.".to_owned(),
            _ => return None,
        })
    }
}

impl Advice {
    /// What must be known before any figure.
    pub(super) fn warn(&mut self, server: &Server) {
        if let (false, Some(measured), Some(predicted)) =
            (server.agrees, server.miss_ratio, server.predicted_miss_ratio)
        {
            self.say(format!(
                "The model and the server disagree: it missed {}, and the model says {}. The bands are wider by that much.",
                percent(measured),
                percent(predicted)
            ));
        }
    }

    pub(super) fn show_floor(&mut self, server: &Server) {
        if server.state.eviction.evictable == Evictable::Volatile && server.floor > 0 {
            self.say(format!("{} has no TTL, so {} cannot evict it.", bytes(server.floor), server.policy));
        }
    }

    /// For a server that has no limit.
    pub(super) fn price_limits(&mut self, server: &Server, curve: &Curve, observed: Observed<'_>) {
        self.say(server.without_limit(curve, observed.unit));
        self.show_floor(server);
        if let Some(objection) = server.objection(curve) {
            return self.say(objection);
        }
        let evictable = server.data.saturating_sub(server.floor) as f64;
        let points = LIMITS.map(|share| curve.point(server.floor + (evictable * share) as u64));
        let prices: Vec<_> = points
            .iter()
            .filter(|point| point.resolved && evictable > 0.0)
            .map(|point| format!("{} would miss {}", server.to_type(point.size), curve.describe(point.warm)))
            .collect();
        if prices.is_empty() {
            return self.say("What a limit would cost is not known yet.".to_owned());
        }
        self.say(format!("{}.", prices.join("; ")));
        if server.policy == "noeviction" {
            self.say(NEEDS_EVICTION.to_owned());
        }
    }
}
