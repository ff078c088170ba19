//! The settings that would give a watched server another limit or policy.

use super::Server;
use crate::policy::{Policy, Rule};

const KIB: u64 = 1 << 10;
const MIB: u64 = 1 << 20;
const GIB: u64 = 1 << 30;

/// Rounds a `maxmemory` up to two or three digits of a unit. Redis takes no fraction, so a limit of a few of one unit
/// is given in the unit below.
fn round_maxmemory(limit: u64) -> u64 {
    let (step, most) = match limit {
        _ if limit.is_multiple_of(256 * MIB) && limit < 10 * GIB => return limit,
        _ if limit >= 10 * GIB => (GIB, u64::MAX),
        _ if limit > 1000 * MIB => (100 * MIB, 10 * GIB),
        _ if limit >= 10 * MIB || limit.is_multiple_of(MIB) => (MIB, u64::MAX),
        _ => (100 * KIB, 10 * MIB),
    };
    limit.div_ceil(step).saturating_mul(step).min(most)
}

impl Server {
    /// Returns each server's part of a limit, rounded up to what people would type. It is `None` if the servers differ,
    /// so that no one setting suits them all.
    fn limit_of_each(&self, limit: u64) -> Option<u64> {
        let each = limit.div_ceil(self.count as u64);
        self.are_alike.then(|| match self.state.eviction.policy.rule {
            Rule::Memcached => each.div_ceil(MIB).max(2).saturating_mul(MIB),
            _ => round_maxmemory(each),
        })
    }

    /// Rounds a limit up to the one that its `setting` gives.
    pub fn settable(&self, limit: u64) -> u64 {
        self.limit_of_each(limit).map_or(limit, |each| each.saturating_mul(self.count as u64))
    }

    /// Returns what gives the servers this limit in all, if one setting does so on each.
    pub fn setting(&self, limit: u64) -> Option<String> {
        let each = self.limit_of_each(limit)?;
        Some(match self.state.eviction.policy.rule {
            Rule::Memcached => format!("-m {}", each / MIB),
            _ if each.is_multiple_of(GIB) => format!("maxmemory {}gb", each / GIB),
            _ if each.is_multiple_of(MIB) => format!("maxmemory {}mb", each / MIB),
            _ => format!("maxmemory {}kb", each / KIB),
        })
    }

    /// Says in a sentence how to give the servers this limit in all.
    pub fn to_type(&self, limit: u64) -> String {
        match self.setting(limit) {
            Some(setting) if self.count == 1 => format!("`{setting}`"),
            Some(setting) => format!("`{setting}` on each"),
            None => format!("{}% of each one's limit", (100.0 * limit as f64 / self.base_limit as f64).ceil()),
        }
    }

    /// Returns what makes it evict as this curve does, if anything can.
    pub fn policy_setting(&self, policy: &Policy) -> Option<String> {
        let name = self.state.eviction.name_of(policy).filter(|_| matches!(policy.rule, Rule::Redis(_)))?;
        Some(format!("maxmemory-policy {name}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_is_rounded_up_to_a_few_digits_and_a_round_one_is_kept() {
        let limits = [2_150_000, 8 * MIB, 16_900 * KIB, 1234 * MIB, 1536 * MIB, 10_210 * MIB, 12 * GIB + 1];
        let rounded = [2100 * KIB, 8 * MIB, 17 * MIB, 1300 * MIB, 1536 * MIB, 10 * GIB, 13 * GIB];
        assert_eq!(limits.map(round_maxmemory), rounded);
        let mut random = fastrand::Rng::with_seed(1);
        for limit in (0..2000).map(|_| random.f64().mul_add(20.0, 20.0).exp2() as u64) {
            let rounded = round_maxmemory(limit);
            assert!((limit..=limit + limit / 10).contains(&rounded) && round_maxmemory(rounded) == rounded, "{limit}");
        }
    }
}
