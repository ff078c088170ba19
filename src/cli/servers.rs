//! The flags for watching servers, and the settings that a run takes from the servers themselves.

use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::Context;
use clap::Args;

use super::run::Job;
use crate::policy::{Rule, Victim};
use crate::server::{Evictable, ServerState};
use crate::source::{Source, TlsFiles};
use crate::text::printable;
use crate::{Error, Policy};

/// Far longer than any password.
const MAX_PASSWORD: u64 = 4096;

#[derive(Args)]
#[command(next_help_heading = "Servers")]
pub struct ServerFlags {
    /// Use no MONITOR: read the curve from the keys' idle times, at next to no cost to the server
    #[arg(long)]
    pub no_stream: bool,
    /// Watch every primary of the Redis Cluster that the server is in
    #[arg(long)]
    pub cluster: bool,
    /// Read the password from the first line of this file
    #[arg(long, value_name = "FILE")]
    password_file: Option<PathBuf>,
    /// Trust the certificates in this PEM file, for rediss://
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,
    /// Show the server the client certificate in this PEM file
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The key of that certificate
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl ServerFlags {
    pub fn apply(&self, sources: &mut [Source]) -> Result<(), Error> {
        let are_servers = sources.iter().all(|source| matches!(source, Source::Server(_)));
        if !are_servers && (self.no_stream || self.cluster) {
            return Err(Error::usage("--no-stream and --cluster need every source to be a server, as in redis://HOST"));
        }
        let password = self.password_file.as_deref().map(password_in).transpose()?;
        for source in sources {
            if let Source::Server(address) = source {
                address.tls = TlsFiles {
                    authority: self.tls_ca.clone(),
                    identity: self.tls_cert.clone().zip(self.tls_key.clone()),
                };
                password.iter().for_each(|password| address.set_password(password.clone()));
            }
        }
        Ok(())
    }
}

fn password_in(path: &Path) -> Result<Vec<u8>, Error> {
    let (name, mut text) = (printable(path.as_os_str().as_encoded_bytes()), Vec::new());
    std::fs::File::open(path)
        .and_then(|file| file.take(MAX_PASSWORD).read_to_end(&mut text))
        .map_err(|error| Error::Failed(format!("cannot read --password-file {name}: {error}")))?;
    let line = text.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default();
    if line.is_empty() || line.len() as u64 == MAX_PASSWORD {
        return Err(Error::Failed(format!("the first line of --password-file {name} is no password")));
    }
    Ok(line.to_vec())
}

/// Finds the clusters' nodes, and makes the models those of the servers.
pub fn adopt(job: &mut Job) -> anyhow::Result<()> {
    if job.finds_cluster {
        find_primaries(&mut job.sources)?;
    }
    let mut servers = Vec::new();
    for source in &job.sources {
        if let Source::Server(address) = source {
            let state = address.describe().with_context(|| address.name())?;
            servers.push((address.name(), ServerState { is_streaming: !job.settings.no_stream, ..state }));
        }
    }
    let (config, are_all) = (&mut job.config, servers.len() == job.sources.len());
    config.follow(servers);
    let Some(server) = config.server() else { return Ok(()) };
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
