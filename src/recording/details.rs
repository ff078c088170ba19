//! The JSON in a recording's columns. The names here are stored in users' files, and so must never change. A field of
//! the original types that is renamed keeps its stored name through `#[serde(rename)]`.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::advice::GuessedSizes;
use crate::curve::{Curve, Latency, ServerPolicy, Support, Timeouts, Usage};
use crate::engine::{Cause, Causes};
use crate::observed::Logged;
use crate::snapshot::{Period, Tenant, WorkingSet};
use crate::text::printable;
use crate::why::{Family, TtlChange};

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

/// Shares are stored to six decimals, which halves their text.
fn rounded(share: f64) -> f64 {
    (share * 1e6).round() / 1e6
}

/// A period's `causes`, and a family's. A cause with no misses is left out.
#[derive(Serialize, Deserialize)]
pub struct StoredCauses(std::collections::BTreeMap<String, f64>);

impl StoredCauses {
    pub fn of(causes: Causes) -> Self {
        let shares = Cause::ALL.into_iter().map(|cause| (cause.name().to_owned(), rounded(causes[cause])));
        Self(shares.filter(|share| share.1 > 0.0).collect())
    }

    pub fn causes(&self) -> Causes {
        Causes::default().map(|cause, _| self.0.get(cause.name()).map_or(0.0, |share| share.clamp(0.0, 1.0)))
    }
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PeriodDetails {
    sample_rate: f64,
    #[serde(skip_serializing_if = "is_default")]
    warming_up: bool,
    #[serde(skip_serializing_if = "is_default")]
    has_costs: bool,
    #[serde(skip_serializing_if = "is_default")]
    has_prompts: bool,
    #[serde(skip_serializing_if = "is_default")]
    bytes_in_parts: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    assumed_sizes: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    is_look_short: bool,
    #[serde(skip_serializing_if = "is_default")]
    idle_seconds: Option<f64>,
}

impl PeriodDetails {
    pub fn of(period: &Period) -> Self {
        let guessed = period.caveats.guessed_sizes;
        Self {
            sample_rate: period.sample_rate,
            warming_up: period.warming_up,
            has_costs: period.has_costs,
            has_prompts: period.caveats.has_prompts,
            bytes_in_parts: if let Some(GuessedSizes::Parts(share)) = guessed { Some(share) } else { None },
            assumed_sizes: if let Some(GuessedSizes::Assumed(share)) = guessed { Some(share) } else { None },
            is_look_short: period.why.is_look_short,
            idle_seconds: period.why.idle_after.map(|time| time.as_secs_f64()),
        }
    }

    pub fn fill(self, period: &mut Period) {
        (period.sample_rate, period.warming_up, period.has_costs) = (self.sample_rate, self.warming_up, self.has_costs);
        period.caveats.has_prompts = self.has_prompts;
        period.caveats.guessed_sizes =
            self.bytes_in_parts.map(GuessedSizes::Parts).or(self.assumed_sizes.map(GuessedSizes::Assumed));
        (period.why.is_look_short, period.why.idle_after) = (self.is_look_short, seconds(self.idle_seconds));
    }
}

pub fn seconds(seconds: Option<f64>) -> Option<Duration> {
    Duration::try_from_secs_f64(seconds?).ok()
}

/// The change in the miss ratio, the two ends of its band, the change in memory, and whether those have settled.
type StoredChange = (f64, f64, f64, i64, bool);

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct FamilyDetails {
    #[serde(skip_serializing_if = "is_default")]
    memory_error: u64,
    #[serde(skip_serializing_if = "is_default")]
    unread: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    idle: Option<f64>,
    #[serde(skip_serializing_if = "is_default")]
    ttl_estimated: bool,
    /// They are of half the TTL, and of twice it.
    #[serde(skip_serializing_if = "is_default")]
    ttl_changes: Option<[StoredChange; 2]>,
}

impl FamilyDetails {
    pub fn of(family: &Family) -> Self {
        let stored = |TtlChange { miss_ratio_change: by, low, high, memory_change, settled, .. }| {
            (rounded(by), rounded(low), rounded(high), memory_change, settled)
        };
        Self {
            memory_error: family.memory_error,
            unread: family.unread_share.map(rounded),
            idle: family.idle_share.map(rounded),
            ttl_estimated: family.is_ttl_estimated,
            ttl_changes: <[TtlChange; 2]>::try_from(&family.ttl_changes[..]).ok().map(|changes| changes.map(stored)),
        }
    }

    pub fn fill(self, family: &mut Family) {
        (family.unread_share, family.idle_share) = (self.unread, self.idle);
        (family.memory_error, family.is_ttl_estimated) =
            (self.memory_error.min(family.memory.saturating_mul(2)), self.ttl_estimated);
        let change = |((miss_ratio_change, low, high, memory_change, settled), scale)| TtlChange {
            scale,
            miss_ratio_change,
            low,
            high,
            memory_change,
            settled,
        };
        family.ttl_changes = self.ttl_changes.into_iter().flatten().zip([0.5, 2.0]).map(change).collect();
    }
}

/// A size that is left out here has no bound.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CurveDetails {
    #[serde(skip_serializing_if = "is_default")]
    no_band: bool,
    resolved_from: u64,
    #[serde(skip_serializing_if = "is_default")]
    resolved_to: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    falls_from: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    never_full_from: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    roomy_from: Option<u64>,
    recent_first_touches: f64,
    /// The share of the reads that an idle timeout cost, and what any size misses with it.
    #[serde(skip_serializing_if = "is_default")]
    timeouts: Option<(f64, f64)>,
    mean_size: f32,
    working_set: u64,
    /// The model's eviction records, its memory and its most memory, and then three percentiles of its latency.
    usage: [u64; 6],
    /// What a server calls the policy, and whether it runs that.
    #[serde(skip_serializing_if = "is_default")]
    on_server: Option<(String, bool)>,
    /// A tenant's reads, its objects, their size, and the largest size that is worth showing.
    #[serde(skip_serializing_if = "is_default")]
    tenant: Option<[u64; 4]>,
}

impl CurveDetails {
    pub fn of(curve: &Curve, tenant: Option<&Tenant>) -> Self {
        let (support, bound) = (&curve.support, |size: u64| Some(size).filter(|&size| size < u64::MAX));
        let Usage { records, memory, memory_high_water, latency: Latency { p50, p99, p999 }, .. } = curve.usage;
        Self {
            no_band: !support.has_band,
            resolved_from: support.resolved_from,
            resolved_to: bound(support.resolved_to),
            falls_from: support.falls_from,
            never_full_from: bound(support.never_full_from),
            roomy_from: bound(support.roomy_from),
            recent_first_touches: rounded(support.recent_first_touches),
            timeouts: support.timeouts.map(|timeouts| (rounded(timeouts.ratio), rounded(timeouts.floor))),
            mean_size: if support.mean_size.is_finite() { support.mean_size as f32 } else { 0.0 },
            working_set: support.working_set,
            usage: [records, memory, memory_high_water, p50, p99, p999],
            on_server: curve.on_server.clone().map(|policy| (policy.name, policy.is_in_use)),
            tenant: tenant.map(|each| [each.reads, each.working_set.objects, each.working_set.size, each.range]),
        }
    }

    pub fn support(&self, shifts: Vec<(u64, f64)>) -> Support {
        Support {
            has_band: !self.no_band,
            resolved_from: self.resolved_from,
            resolved_to: self.resolved_to.unwrap_or(u64::MAX),
            falls_from: self.falls_from,
            never_full_from: self.never_full_from.unwrap_or(u64::MAX),
            roomy_from: self.roomy_from.unwrap_or(u64::MAX),
            recent_first_touches: self.recent_first_touches,
            timeouts: self.timeouts.map(|(ratio, floor)| Timeouts { ratio, floor }),
            shifts,
            mean_size: self.mean_size.into(),
            working_set: self.working_set,
        }
    }

    pub fn usage(&self) -> Usage {
        let [records, memory, memory_high_water, p50, p99, p999] = self.usage;
        Usage { records, memory, memory_high_water, latency: Latency { p50, p99, p999 }, ..Usage::default() }
    }

    pub fn on_server(&self) -> Option<ServerPolicy> {
        self.on_server.as_ref().map(|(name, is_in_use)| ServerPolicy { name: printable(name), is_in_use: *is_in_use })
    }

    pub fn tenant(&self, name: String, curve: Curve) -> Tenant {
        let [reads, objects, size, range] = self.tenant.unwrap_or_default();
        Tenant { name, reads, working_set: WorkingSet { objects, size }, curve, range }
    }
}

/// A period's `log`.
#[derive(Serialize, Deserialize)]
pub struct StoredLog(#[serde(with = "LoggedFields")] pub Logged);

#[derive(Serialize, Deserialize)]
#[serde(remote = "Logged")]
struct LoggedFields {
    cache_size: Option<u64>,
    miss_ratio: f64,
    predicted_miss_ratio: Option<f64>,
    settled: bool,
    agrees: bool,
    disagreement: f64,
    matching_size: Option<u64>,
    coverage: Option<f64>,
    expired: f64,
    passed: f64,
    has_idle_timeout: bool,
    has_ttls: bool,
}
