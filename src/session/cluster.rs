//! A Redis Cluster's nodes, as they were at the last look.

use anyhow::Context;

use crate::source::{Address, Nodes};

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
    pub fn look(&mut self) {
        let (first, Nodes { primaries, others }) = ([&self.informant, &self.given], &self.nodes);
        let answer =
            first.into_iter().chain(primaries).chain(others).find_map(|node| Some((node.clone(), node.nodes().ok()?)));
        if let Some(answer) = answer {
            (self.informant, self.nodes) = answer;
        }
    }
}
