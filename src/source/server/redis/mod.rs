//! Talking to Redis or Valkey.

mod client;
mod cluster;
mod info;
mod resp;
mod scan;

pub use client::{BATCH, Client, PAUSE};
pub use cluster::{Nodes, nodes};
pub use info::{activity, count_checks, describe, read};
#[cfg(any(test, fuzzing))]
pub use resp::reply;
pub use scan::{Scanner, idle_times_again, inspect, refuses_sizes};

use client::Optional;

use crate::format::{KeySpec, OtherCommands};

/// Starts the stream, and returns its connection's id if the server tells it. `None` if MONITOR is denied.
pub async fn attach(client: &mut Client<'_>) -> anyhow::Result<Option<Option<u64>>> {
    const MONITOR: Optional = Optional { name: "MONITOR", loss: "the curve is from idle times alone" };
    let id = client.ask("CLIENT ID", &[]).await?.number();
    Ok(match client.attempt(MONITOR, &[]).await? {
        Some(resp::Reply::Text(_)) => Some(id),
        Some(resp::Reply::Refusal(why)) => {
            anyhow::bail!("it refused MONITOR (it said: {})", client.address.quote(&why))
        }
        _ => None,
    })
}

/// Asks where the keys are in one command that the stream has shown and we do not know.
pub async fn learn_command(client: &mut Client<'_>, others: &OtherCommands) -> anyhow::Result<()> {
    const COMMAND_INFO: Optional =
        Optional { name: "COMMAND INFO", loss: "commands that mrctop does not know are passed over" };
    let Some(name) = others.next_unknown() else { return Ok(()) };
    let answer = client.attempt(COMMAND_INFO, &[&name]).await?;
    let spec = answer.as_ref().and_then(|answer| {
        let [_, _, flags, first, last, step, ..] = answer.items().first()?.items() else { return None };
        let has = |wanted| flags.items().iter().any(|flag| flag.text() == Some(wanted));
        let spec = KeySpec { writes: has("write"), first: first.number()?, last: last.number()?, step: step.number()? };
        (spec.first > 0 && (spec.writes || has("readonly"))).then_some(spec)
    });
    others.learn(name, spec);
    Ok(())
}

/// As the text of `INFO` and of `CLUSTER NODES`.
#[cfg(any(test, fuzzing))]
pub fn read_as_facts(text: &str) {
    _ = (
        info::reading(&info::facts(text), None).map(|reading| reading.keys()),
        cluster::node(text, true).map(|node| node.port),
    );
}
