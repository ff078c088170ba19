//! The settings that a run takes from the servers that it watches.

use anyhow::Context;

use super::Job;
use crate::policy::{Rule, Victim};
use crate::server::{Evictable, LimitSource, ServerState};
use crate::source::Source;
use crate::{Error, Policy};

/// Finds the clusters' nodes, and makes the models those of the servers.
pub fn adopt(job: &mut Job) -> anyhow::Result<()> {
    if job.finds_cluster {
        find_primaries(&mut job.sources)?;
    }
    let (mut servers, count) = (Vec::new(), job.sources.len() as u64);
    for source in &mut job.sources {
        if let Source::Server(address) = source {
            address.given_limit = job.query.question.cache_size.map(|size| (size / count).max(1));
            let state = address.describe().with_context(|| address.name())?;
            servers.push((address.name(), ServerState { is_streaming: !job.settings.no_stream, ..state }));
        }
    }
    let (config, are_all) = (&mut job.config, servers.len() == job.sources.len());
    config.follow(servers);
    let Some(server) = config.server() else { return Ok(()) };
    if are_all && server.limit_source == LimitSource::User {
        // `--cache-size` has told the limit, so the advice is about the room that this leaves for data.
        (job.query.question.cache_size, config.cache_size) = (None, None);
    }
    // mrctop runs beside the server, and so spends its effort near the size that the cache has.
    let asked = job.query.question.cache_size;
    config.dense_from = asked.or(server.cache_size).map_or(u64::MAX, |size| size / 4);
    config.largest_asked =
        job.query.sizes.iter().flatten().copied().chain(asked.map(|size| size.saturating_mul(2))).max().unwrap_or(0);
    if config.policies.is_empty() {
        let can_model =
            |policy: &Policy| config.engines.is_empty() || config.engines.iter().any(|engine| engine.supports(policy));
        let all = [server.eviction.policy.clone()].into_iter().chain(alternative(&server)?).chain(Policy::defaults());
        (config.policies, config.has_few_rungs) = (all.filter(can_model).collect(), true);
    }
    // The server's own counts say nothing of a curve that has other traffic in it.
    if !are_all {
        (config.servers, config.tuning.is_watched) = (Vec::new(), false);
    }
    Ok(())
}

/// The other policy that is worth trying, on a Redis that evicts.
fn alternative(server: &ServerState) -> Result<Option<Policy>, Error> {
    match server.eviction.policy.rule {
        _ if server.limit.is_none() || server.eviction.evictable == Evictable::Nothing => Ok(None),
        Rule::Redis(Victim::Idlest) => "redis-lfu".parse().map(Some),
        Rule::Redis(_) => "redis-lru".parse().map(Some),
        _ => Ok(None),
    }
}

fn find_primaries(sources: &mut Vec<Source>) -> anyhow::Result<()> {
    for source in std::mem::take(sources) {
        let Source::Server(address) = source else { continue };
        for primary in address.primaries().with_context(|| address.name())? {
            if sources.iter().all(|known| known.name() != primary.name()) {
                sources.push(Source::Server(primary));
            }
        }
    }
    Ok(())
}
