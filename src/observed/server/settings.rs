//! The settings that would give the watched servers another size or policy.

use super::{Evictable, Server};
use crate::policy::{Policy, Rule, Victim};

const MIB: u64 = 1 << 20;

/// Under this, Redis's limit is given in kilobytes, since a megabyte is then a large step.
const WHOLE_MEGABYTES_FROM: u64 = 64 * MIB;

impl Server {
    /// What gives the servers this much room for data. Each gets what the fullest needs.
    pub fn setting(&self, size: u64) -> String {
        let limit = ((size as f64 * self.fullest_share) as u64).saturating_add(self.fullest_overhead);
        match self.state.eviction.policy.rule {
            Rule::Memcached => format!("-m {}", limit.div_ceil(MIB).max(2)),
            _ if limit < WHOLE_MEGABYTES_FROM => format!("maxmemory {}kb", limit.div_ceil(100 << 10) * 100),
            _ => format!("maxmemory {}mb", limit.div_ceil(MIB)),
        }
    }

    /// As `setting`, for a sentence.
    pub fn to_type(&self, size: u64) -> String {
        let each = if self.count > 1 { format!(" on each of the {} servers", self.count) } else { String::new() };
        format!("`{}`{each}", self.setting(size))
    }

    /// What makes it evict as this curve does, if anything can.
    pub fn policy_setting(&self, policy: &Policy) -> Option<String> {
        let keys = if self.state.eviction.evictable == Evictable::Volatile { "volatile" } else { "allkeys" };
        let choice = match (self.state.eviction.policy.rule, policy.rule) {
            (Rule::Redis(_), Rule::Redis(Victim::Idlest)) => "lru",
            (Rule::Redis(_), Rule::Redis(Victim::Rarest)) => "lfu",
            _ => return None,
        };
        Some(format!("maxmemory-policy {keys}-{choice}"))
    }
}
