//! Finds a Redis Cluster's nodes from one of them.

use anyhow::{Context, ensure};

use super::Client;
use crate::source::server::Address;

pub struct Nodes {
    /// The nodes that serve slots, in the order of their hosts and ports.
    pub primaries: Vec<Address>,
    pub others: Vec<Address>,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Node<'a> {
    host: &'a str,
    pub port: u16,
    is_primary: bool,
}

pub async fn nodes(address: &Address) -> anyhow::Result<Nodes> {
    let lines = Client::connect(address).await?.require("CLUSTER NODES", &[]).await.context("--cluster")?;
    let mut all: Vec<_> = lines.lines().filter_map(|line| node(line, address.is_tls())).collect();
    all.sort_unstable();
    let [primaries, others]: [Vec<_>; 2] = [true, false].map(|is_primary| {
        let chosen = all.iter().filter(|node| node.is_primary == is_primary);
        chosen.map(|node| address.sibling(node.host, node.port)).collect()
    });
    ensure!(!primaries.is_empty(), "no node of the cluster serves a slot");
    Ok(Nodes { primaries, others })
}

/// A line is `ID IP:PORT@BUS[,HOSTNAME] FLAGS PRIMARY PING PONG EPOCH LINK SLOTS...`. A certificate
/// is more often for the host's name than for its address.
pub(super) fn node(line: &str, prefers_name: bool) -> Option<Node<'_>> {
    let words: Vec<_> = line.split(' ').collect();
    let [_, place, flags, _, _, _, _, _, ref slots @ ..] = words[..] else { return None };
    let is_primary = !slots.is_empty() && flags.split(',').any(|flag| flag == "master");
    let mut parts = place.split(',');
    let (host, port) = parts.next()?.split('@').next()?.rsplit_once(':')?;
    let name = parts.next().filter(|name| prefers_name && !name.is_empty());
    Some(Node { host: name.unwrap_or(host), port: port.parse().ok()?, is_primary })
}

#[cfg(test)]
mod tests {
    use super::{Node, node};

    #[test]
    fn only_masters_with_slots_are_primaries() {
        let line = |place, flags, slots| format!("id {place} {flags} - 0 0 1 connected{slots}");
        let primary = |host, port| Some(Node { host, port, is_primary: true });
        let named = line("10.0.0.1:7000@17000,a.example,shard-id=1", "myself,master", " 0-99 200");
        assert_eq!([node(&named, false), node(&named, true)], [primary("10.0.0.1", 7000), primary("a.example", 7000)]);
        assert_eq!(node(&line("::1:7001@17001", "master", " 5"), true), primary("::1", 7001));
        assert!(!node(&line("10.0.0.2:7000@17000", "master", ""), false).unwrap().is_primary);
        assert!(!node(&line("10.0.0.3:7000@17000", "slave", " 5"), false).unwrap().is_primary);
    }
}
