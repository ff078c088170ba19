//! Several servers as one whole, in which every limit is scaled alike.

use super::{Server, ServerState};
use crate::policy::Rule;

impl Server {
    /// Lists each server's part of the whole's limit. If none has a limit, each gets what the fullest needs, since one
    /// setting would then be chosen for all.
    pub fn parts_of_limit(servers: &[&Self]) -> Vec<u64> {
        let limits = servers.iter().map(|server| server.base_limit);
        match servers.iter().all(|server| server.state.cache_size.is_none()) {
            true => vec![limits.max().unwrap_or(1); servers.len()],
            false => limits.collect(),
        }
    }

    /// Sums one or more servers. A ratio is weighed by each one's reads a second. What a check has found stays with the
    /// server that it is about.
    pub fn sum(servers: &[&Self]) -> Self {
        let (first, parts, each) = (servers[0], Self::parts_of_limit(servers), || servers.iter().copied());
        let mut state = ServerState::together(each().map(|server| &server.state)).expect("there is a server");
        let base_limit = parts.iter().copied().fold(0, u64::saturating_add);
        let has_limit = each().any(|server| server.state.cache_size.is_some());
        state.cache_size = has_limit.then(|| base_limit.saturating_sub(state.overhead).max(1));
        let total = |amount: fn(&Self) -> f64| each().map(amount).sum::<f64>();
        let mean = |ratio: fn(&Self) -> Option<f64>| {
            let read = || each().filter(|server| server.miss_ratio.is_some());
            let weighed: Option<f64> = read().map(|server| Some(ratio(server)? * server.reads_per_second)).sum();
            let reads: f64 = read().map(|server| server.reads_per_second).sum();
            weighed.filter(|_| reads > 0.0).map(|weighed| weighed / reads)
        };
        let in_whole = |(server, &part): (&Self, &u64)| server.least_limit as f64 * base_limit as f64 / part as f64;
        let is_memcached = |server: &Self| server.state.eviction.policy.rule == Rule::Memcached;
        let limit_known = each().all(|server| server.limit_known);
        Self {
            cache_size: state.cache_size.filter(|_| limit_known),
            miss_ratio: mean(|server| server.miss_ratio),
            predicted_miss_ratio: mean(|server| server.predicted_miss_ratio),
            settled: each().all(|server| server.settled),
            agrees: each().all(|server| server.agrees),
            policy: if each().all(|server| server.policy == first.policy) { &first.policy } else { "mixed" }.to_owned(),
            limit: state.limit,
            limit_known,
            data: state.data,
            floor: state.floor.bytes,
            full: each().all(|server| server.full),
            facts: state.facts,
            evictions_per_second: total(|server| server.evictions_per_second),
            added_lookups: state.facts.added.all,
            stream: each().any(|server| server.stream),
            stream_bytes_per_second: total(|server| server.stream_bytes_per_second),
            cpu_share: total(|server| server.cpu_share) / servers.len() as f64,
            state,
            mismatch: None,
            roomy_from: None,
            has_evicted: each().any(|server| server.has_evicted),
            refill: mean(|server| Some(server.refill)).unwrap_or(0.0),
            reads_per_second: total(|server| server.reads_per_second),
            is_quiet: false,
            is_floor_rising: false,
            count: servers.len(),
            are_alike: parts.iter().all(|&part| part == parts[0])
                && each().all(|server| is_memcached(server) == is_memcached(first)),
            base_limit,
            least_limit: each().zip(&parts).map(in_whole).fold(0.0, f64::max) as u64,
            leans_on_count: false,
            credit: mean(|server| Some(server.credit)).unwrap_or(0.0),
            sampled: total(|server| server.sampled) / servers.len() as f64,
        }
    }
}
