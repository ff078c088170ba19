//! Finds a Redis Cluster's primaries from one of its nodes.

use anyhow::{Context, ensure};

use super::Client;
use crate::source::server::Address;

pub async fn primaries(address: &Address) -> anyhow::Result<Vec<Address>> {
    let nodes = Client::connect(address).await?.require("CLUSTER NODES", &[]).await.context("--cluster")?;
    let mut found: Vec<_> = nodes.lines().filter_map(|line| primary(line, address.is_tls())).collect();
    ensure!(!found.is_empty(), "no node of the cluster serves a slot");
    found.sort_unstable();
    Ok(found.into_iter().map(|(host, port)| address.sibling(host, port)).collect())
}

/// A line is `ID IP:PORT@BUS[,HOSTNAME] FLAGS PRIMARY PING PONG EPOCH LINK SLOTS...`. A certificate
/// is more often for the host's name than for its address.
pub(super) fn primary(line: &str, prefers_name: bool) -> Option<(&str, u16)> {
    let words: Vec<_> = line.split(' ').collect();
    let [_, place, flags, _, _, _, _, _, _first_slot, ..] = words[..] else { return None };
    flags.split(',').find(|&flag| flag == "master")?;
    let mut parts = place.split(',');
    let (host, port) = parts.next()?.split('@').next()?.rsplit_once(':')?;
    let name = parts.next().filter(|name| prefers_name && !name.is_empty());
    Some((name.unwrap_or(host), port.parse().ok()?))
}

#[cfg(test)]
mod tests {
    use super::primary;

    #[test]
    fn only_primaries_with_slots_count() {
        let line = |place, flags, slots| format!("id {place} {flags} - 0 0 1 connected{slots}");
        let named = line("10.0.0.1:7000@17000,a.example,shard-id=1", "myself,master", " 0-99 200");
        assert_eq!(
            [primary(&named, false), primary(&named, true)],
            [Some(("10.0.0.1", 7000)), Some(("a.example", 7000))]
        );
        assert_eq!(primary(&line("::1:7001@17001", "master", " 5"), true), Some(("::1", 7001)));
        assert_eq!(primary(&line("10.0.0.2:7000@17000", "master", ""), false), None);
        assert_eq!(primary(&line("10.0.0.3:7000@17000", "slave", " 5"), false), None);
    }
}
