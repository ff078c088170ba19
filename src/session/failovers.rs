//! Follows clusters through their failovers, and as they gain and lose primaries.

use std::sync::{Arc, Weak};
use std::time::Duration;

use super::cluster::Cluster;
use super::pipelines::Pipelines;

/// A failover takes a cluster some seconds, so a closer look would gain little.
const LOOK_EVERY: Duration = Duration::from_secs(3);

/// Keeps the pipelines on the clusters' primaries, from a thread of its own, for as long as they are there.
pub fn follow(mut clusters: Vec<Cluster>, pipelines: &Arc<Pipelines>) -> std::io::Result<()> {
    let pipelines: Weak<_> = Arc::downgrade(pipelines);
    let run = move || {
        loop {
            std::thread::sleep(LOOK_EVERY);
            clusters.iter_mut().for_each(Cluster::look);
            let Some(pipelines) = pipelines.upgrade() else { return };
            pipelines.keep_to(&clusters.iter().flat_map(Cluster::primaries).collect::<Vec<_>>());
        }
    };
    std::thread::Builder::new().name("cluster".to_owned()).spawn(run).map(drop)
}
