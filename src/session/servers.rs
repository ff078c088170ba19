//! Finds out what the servers among the sources are, and splits a job on several into one for each.

use anyhow::Context;

use super::Job;
use super::cluster::Cluster;
use crate::Error;
use crate::observed::server::{LimitSource, ServerState};
use crate::source::{Address, Source, Streaming};

/// Each server takes two threads and five file descriptors, or more with its stream.
pub const MOST_SERVERS: usize = 512;

/// A job, and what the servers among its sources have said of themselves.
pub struct Described {
    pub job: Job,
    pub servers: Vec<ServerState>,
}

fn addresses(sources: &[Source]) -> impl Iterator<Item = &Address> {
    sources.iter().filter_map(|source| if let Source::Server(address) = source { Some(&**address) } else { None })
}

/// Puts each cluster's primaries in the place of its node, and returns the clusters. A server that is named twice is
/// watched once.
pub fn find(job: &mut Job) -> anyhow::Result<Vec<Cluster>> {
    let mut clusters = Vec::new();
    if job.finds_cluster {
        clusters = addresses(&job.sources).map(Cluster::find).collect::<Result<_, _>>()?;
        job.sources = clusters
            .iter()
            .flat_map(Cluster::primaries)
            .map(|primary| Source::Server(primary.clone().into()))
            .collect();
    }
    let mut names = std::collections::HashSet::new();
    job.sources.retain(|source| !matches!(source, Source::Server(_)) || names.insert(source.name()));
    if names.len() > MOST_SERVERS {
        return Err(Error::usage(format!("one mrctop watches at most {MOST_SERVERS} servers")).into());
    }
    if job.purpose.keeps_servers_apart() && names.len() == job.sources.len() && (names.len() > 1 || job.finds_cluster) {
        job.servers_apart = names.len();
    }
    Ok(clusters)
}

/// Asks every server among the job's sources about itself.
pub fn describe(mut job: Job) -> anyhow::Result<Described> {
    let (mut servers, count) = (Vec::new(), job.sources.len().max(job.servers_apart) as u64);
    let is_streaming = job.settings.watching.streaming != Streaming::Never;
    for source in &mut job.sources {
        if let Source::Server(address) = source {
            address.given_limit = job.config.cache_size.map(|size| (size / count).max(1));
            servers.push(ServerState { is_streaming, ..address.describe().with_context(|| address.name())? });
        }
    }
    // `--cache-size` is of all the servers together, so one server's job keeps it only to learn a limit that is hidden.
    if job.servers_apart > 1 && servers.iter().all(|server| server.limit_source != LimitSource::User) {
        job.config.cache_size = None;
    }
    Ok(Described { job, servers })
}

/// Makes the job of watching one of the servers that `whole` keeps apart, and asks that server about itself.
pub fn describe_one(whole: &Job, server: Source) -> anyhow::Result<Described> {
    let mut job = Job { sources: vec![server], ..whole.clone() };
    job.settings.watching.others = whole.servers_apart - 1;
    job.settings.watching.is_whole_cluster = whole.finds_cluster;
    describe(job)
}
