//! Finds out what the servers among the sources are, before a run starts.

use anyhow::Context;

use super::Job;
use crate::observed::server::{NamedServer, ServerState};
use crate::source::{Source, distinct_names};

/// Puts each cluster's primaries in the place of its node, and asks every server about itself.
pub fn describe(job: &mut Job) -> anyhow::Result<Vec<NamedServer>> {
    if job.finds_cluster {
        find_primaries(&mut job.sources)?;
    }
    let (mut servers, count) = (Vec::new(), job.sources.len() as u64);
    let names = distinct_names(&job.sources);
    for (source, name) in job.sources.iter_mut().zip(names) {
        if let Source::Server(address) = source {
            address.given_limit = job.config.cache_size.map(|size| (size / count).max(1));
            let state = address.describe().with_context(|| address.name())?;
            servers.push(NamedServer { name, state: ServerState { is_streaming: !job.settings.no_stream, ..state } });
        }
    }
    Ok(servers)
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
