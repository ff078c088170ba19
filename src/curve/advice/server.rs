//! Advice on a watched server: what it cannot evict, what to type, and when to keep quiet.

use super::{Advice, Observed};
use crate::curve::Curve;
use crate::policy::{Rule, Victim};
use crate::server::{Evictable, LimitSource, Mismatch, Server};
use crate::text::{bytes, per_second, percent};
use crate::unit::Unit;

const MIB: u64 = 1 << 20;

/// Under this, Redis's limit is given in kilobytes, since a megabyte is then a large step.
const WHOLE_MEGABYTES_FROM: u64 = 64 * MIB;

/// With no limit set, these shares of what can be evicted are priced.
const LIMITS: [f64; 3] = [0.75, 0.5, 0.25];

/// A server that needs at most this share of its size may be told to shrink though a check has failed. That advice rests
/// on no model and no sample.
const SPARE_BELOW: f64 = 0.75;

/// A server may hold this many times a limit that the user gave, since the user may have rounded it.
const GIVEN_WITHIN: f64 = 1.1;

pub const NEEDS_EVICTION: &str =
    "It takes `maxmemory-policy allkeys-lru`, which may evict any key. Under noeviction, a full server refuses writes.";

impl Server {
    pub(super) fn without_limit(&self, curve: &Curve, unit: Unit) -> String {
        let limit = if self.limit_known { "No limit is set" } else { "It does not say what its limit is" };
        let misses = curve.describe(curve.point(self.present_size()).warm);
        format!("{limit}. It holds {} and misses {misses} of reads.", unit.long(self.data))
    }

    pub(super) fn refill_warning(&self) -> Option<String> {
        let missed = self.miss_ratio.filter(|_| self.refill > 0.0)?;
        Some(format!(
            "It has been filling, as after a restart, so the {} that it missed is more than it may miss once warm.",
            percent(missed)
        ))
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
        let below_data = |mismatch| match mismatch {
            Mismatch::Counts(_) => "No advice on the size: the server's counts do not match its reads.",
            Mismatch::Model { .. } => "No advice on the size until the model and the server agree.",
            Mismatch::Sample => "No advice on the size: a few large keys may hold much of its data, and be in use.",
        };
        self.objection_at_any_size(curve).or(self.mismatch.map(|mismatch| below_data(mismatch).to_owned()))
    }

    /// Whether it has so much room to spare that it may be told to give that up, whichever check has failed.
    pub(super) fn can_spare_room(&self, curve: &Curve, size: u64) -> bool {
        self.roomy_from.is_some_and(|needed| needed as f64 <= SPARE_BELOW * size as f64)
            && self.objection_at_any_size(curve).is_none()
    }

    /// No smaller size is advised.
    pub(super) fn least_to_advise(&self) -> u64 {
        self.state.least_size.max(self.mismatch.and(self.roomy_from).unwrap_or(0))
    }

    /// Whether the limit that the user gave cannot be its own.
    fn belies_given_limit(&self) -> bool {
        let is_over = self.limit.is_some_and(|limit| self.data as f64 > GIVEN_WITHIN * limit as f64);
        self.state.limit_source == LimitSource::User && (is_over || (self.has_evicted && !self.state.is_full()))
    }

    fn objection_at_any_size(&self, curve: &Curve) -> Option<String> {
        let (state, data) = (&self.state, bytes(self.data));
        Some(match state.eviction.evictable {
            _ if state.is_replica => "No advice on the size: a replica does not evict. Watch its primary.".to_owned(),
            _ if !self.limit_known => "Give its maxmemory as --cache-size for advice.".to_owned(),
            _ if self.belies_given_limit() => {
                let evicts = if self.has_evicted { " and evicts" } else { "" };
                format!("No advice on the size: it holds {data}{evicts}, so --cache-size is not its maxmemory.")
            }
            _ if state.eviction.setting.is_empty() => {
                "No advice on the size: it does not say how it evicts.".to_owned()
            }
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
            _ if self.is_floor_rising => "Do not shrink it: the keys that cannot be evicted are growing.".to_owned(),
            _ => format!(
                "Do not shrink it by this look: it has had {} reads/s, against {} since it started. Look again at its \
                 busiest hour.",
                per_second(self.quiet_rate?),
                per_second(state.usual_rate)
            ),
        })
    }
}

impl Advice {
    /// What must be known before any figure.
    pub(super) fn warn(&mut self, server: &Server) {
        self.sentences.extend(server.mismatch.map(|mismatch| match mismatch {
            Mismatch::Counts(share) if share > 0.0 => format!(
                "The server's hits and misses leave out {} of the reads that it was sent, so its miss ratio is an \
                 estimate, and the bands are wider.",
                percent(share.min(1.0))
            ),
            Mismatch::Counts(share) => format!(
                "The server counts {} more hits and misses than its stream shows reads, so its miss ratio is an \
                 estimate, and the bands are wider.",
                percent(-share)
            ),
            Mismatch::Model { measured, predicted } => format!(
                "The model and the server disagree: it missed {}, and the model says {}. The bands are wider by that much.",
                percent(measured),
                percent(predicted)
            ),
            Mismatch::Sample => format!(
                "The sample of keys leaves {} of its {} unexplained. `redis-cli --memkeys` finds the large keys.",
                bytes(server.state.unexplained.min(server.data)),
                bytes(server.data)
            ),
        }));
        self.sentences.extend(server.refill_warning());
    }

    pub(super) fn show_floor(&mut self, server: &Server) {
        if server.state.eviction.evictable == Evictable::Volatile && server.floor > 0 {
            self.say(format!("{} has no TTL, so {} cannot evict it.", bytes(server.floor), server.policy));
        }
    }

    /// For a server that has no limit, or none that we know.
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
