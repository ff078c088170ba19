//! Follows a Redis Cluster through its failovers, and as it gains and loses primaries.

use std::sync::{Arc, Weak};
use std::time::Duration;

use anyhow::Context;

use super::pipelines::Pipelines;
use crate::source::{Address, Nodes};

/// A failover takes a cluster some seconds, so a closer look would gain little.
const LOOK_EVERY: Duration = Duration::from_secs(3);

pub struct Cluster {
    /// The node that answered last. It is asked first, so that nodes which briefly differ cause no flapping.
    informant: Address,
    given: Address,
    nodes: Nodes,
}

impl Cluster {
    pub fn find(given: &Address) -> anyhow::Result<Self> {
        Ok(Self { nodes: given.nodes().with_context(|| given.name())?, informant: given.clone(), given: given.clone() })
    }

    pub fn primaries(&self) -> &[Address] {
        &self.nodes.primaries
    }

    /// Asks one node after another, until one answers. If none does, the cluster is taken to be as it was.
    fn look(&mut self) {
        let (first, Nodes { primaries, others }) = ([&self.informant, &self.given], &self.nodes);
        let answer =
            first.into_iter().chain(primaries).chain(others).find_map(|node| Some((node.clone(), node.nodes().ok()?)));
        if let Some(answer) = answer {
            (self.informant, self.nodes) = answer;
        }
    }
}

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
