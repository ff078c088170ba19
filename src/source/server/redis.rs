//! Talking to Redis. We send AUTH, MONITOR, INFO, CONFIG GET, CLIENT ID, CLIENT LIST, SELECT
//! and MEMORY USAGE, none of which changes data or configuration.

use anyhow::{Context, anyhow, bail};

use super::connection::Connection;
use super::{Address, Description, Facts, Reading};
use crate::format::{Format, Options};
use crate::policy::Tuning;

pub enum Reply {
    Text(Vec<u8>),
    Refusal(Vec<u8>),
    Nil,
}

pub fn encode(command: &[&[u8]], out: &mut Vec<u8>) {
    out.extend(format!("*{}\r\n", command.len()).bytes());
    for argument in command {
        out.extend(format!("${}\r\n", argument.len()).bytes().chain(argument.iter().copied()).chain(*b"\r\n"));
    }
}

/// Of an array, only the last element is given.
pub async fn reply(connection: &mut Connection) -> anyhow::Result<Reply> {
    let (mut left, mut last) = (1, Reply::Nil);
    while left > 0 {
        left -= 1;
        let line = connection.line().await?;
        let length = line.get(1..).and_then(|digits| str::from_utf8(digits).ok()?.parse::<u32>().ok());
        last = match (line.first(), length) {
            (Some(b'+' | b':'), _) => Reply::Text(line[1..].to_vec()),
            (Some(b'-'), _) => Reply::Refusal(line[1..].to_vec()),
            (Some(b'$'), Some(length)) => {
                Reply::Text(connection.exactly(u64::from(length) + 2).await?.trim_ascii_end().to_vec())
            }
            (Some(b'*'), Some(length)) if left == 0 => {
                left = length;
                Reply::Nil
            }
            (Some(b'$' | b'*'), _) => Reply::Nil,
            _ => bail!("it does not answer as Redis does"),
        };
    }
    Ok(last)
}

async fn ask(connection: &mut Connection, command: &[&[u8]]) -> anyhow::Result<Reply> {
    let mut bytes = Vec::new();
    encode(command, &mut bytes);
    connection.send(&bytes).await?;
    reply(connection).await.context("check the port, and use rediss:// if the server needs TLS")
}

/// `None` if the server will not say.
async fn ask_optional(connection: &mut Connection, command: &str) -> anyhow::Result<Option<String>> {
    let words: Vec<_> = command.split(' ').map(str::as_bytes).collect();
    Ok(if let Reply::Text(text) = ask(connection, &words).await? {
        Some(String::from_utf8_lossy(&text).into_owned())
    } else {
        None
    })
}

async fn require(connection: &mut Connection, address: &Address, command: &[&[u8]]) -> anyhow::Result<String> {
    let refusal = match ask(connection, command).await? {
        Reply::Text(text) => return Ok(String::from_utf8_lossy(&text).into_owned()),
        Reply::Nil => bail!("it does not answer as Redis does"),
        Reply::Refusal(refusal) => refusal,
    };
    let name = String::from_utf8_lossy(command[0]);
    let cure = match refusal.split(|&byte| byte == b' ').next().unwrap_or_default() {
        b"NOAUTH" => "it needs a password: set REDISCLI_AUTH, or use redis://USER:PASSWORD@HOST".to_owned(),
        b"WRONGPASS" => "the user name or password is wrong: check the URL and REDISCLI_AUTH".to_owned(),
        b"NOPERM" => format!("the user lacks a permission: ACL SETUSER <user> +{}", name.to_lowercase()),
        _ if name == "AUTH" => {
            "authentication failed: check the password, or give none if the server has none".to_owned()
        }
        _ if refusal.starts_with(b"ERR unknown command") => {
            format!("{name} is disabled or renamed: allow it, or watch a server that does")
        }
        _ => format!("it refused {name}"),
    };
    Err(anyhow!("{cure} (it said: {})", address.quote(&refusal)))
}

pub async fn log_in(connection: &mut Connection, address: &Address) -> anyhow::Result<()> {
    if let Some(password) = &address.password {
        let command: Vec<&[u8]> =
            [Some(&b"AUTH"[..]), address.user.as_deref(), Some(password)].into_iter().flatten().collect();
        require(connection, address, &command).await?;
    }
    Ok(())
}

async fn info(connection: &mut Connection, address: &Address) -> anyhow::Result<Facts> {
    Ok(Facts::new(require(connection, address, &[b"INFO"]).await?.lines().filter_map(|line| line.split_once(':'))))
}

/// `client` is our MONITOR connection's id.
pub async fn read(connection: &mut Connection, address: &Address, client: Option<u64>) -> anyhow::Result<Reading> {
    let info = info(connection, address).await?;
    let number = |name| info.get::<u64>(name).unwrap_or(0);
    let keys = info
        .0
        .iter()
        .filter(|fact| fact.0.starts_with("db"))
        .filter_map(|fact| fact.1.strip_prefix("keys=")?.split(',').next()?.parse::<u64>().ok());
    let keys: u64 = keys.sum();
    let fixed: u64 = [
        "used_memory_startup",
        "mem_clients_normal",
        "mem_replication_backlog",
        "mem_cluster_links",
        "used_memory_scripts",
    ]
    .map(number)
    .iter()
    .sum();
    let backlog = match client {
        Some(id) => ask_optional(connection, &format!("CLIENT LIST ID {id}")).await?,
        None => None,
    };
    Ok(Reading {
        cache_size: Some(number("maxmemory")).filter(|&limit| limit > 0).map(|limit| limit.saturating_sub(fixed)),
        data: if keys == 0 {
            0
        } else {
            number("used_memory").saturating_sub(fixed + number("mem_not_counted_for_evict"))
        },
        keys,
        hits: number("keyspace_hits"),
        misses: number("keyspace_misses"),
        lost: 0,
        backlog: backlog
            .and_then(|line| Facts::new(line.split(' ').filter_map(|pair| pair.split_once('='))).get("omem")),
    })
}

pub async fn describe(connection: &mut Connection, address: &Address) -> anyhow::Result<Description> {
    let eviction: String = info(connection, address).await?.get("maxmemory_policy").unwrap_or_default();
    let (mut tuning, mut notes) = (Tuning::default(), Vec::new());
    let settings = [
        ("maxmemory-samples", &mut tuning.redis_samples),
        ("lfu-log-factor", &mut tuning.lfu_log_factor),
        ("lfu-decay-time", &mut tuning.lfu_decay_minutes),
    ];
    for (name, setting) in settings {
        match ask_optional(connection, &format!("CONFIG GET {name}")).await?.and_then(|value| value.parse().ok()) {
            Some(value) => *setting = value,
            None => {
                notes = vec!["CONFIG GET was refused, so the model uses Redis's default eviction settings".to_owned()]
            }
        }
    }
    tuning.redis_samples = tuning.redis_samples.min(64);
    let policy = if eviction.ends_with("lfu") { "redis-lfu" } else { "redis-lru" };
    if !matches!(&*eviction, "allkeys-lru" | "allkeys-lfu") {
        notes.push(format!(
            "its policy is {}; {policy} shows what it would do if it could evict any key",
            address.quote(eviction.as_bytes())
        ));
    }
    notes.push("MONITOR can halve a saturated Redis's throughput while we watch; --duration bounds a look".to_owned());
    let reading = read(connection, address, None).await?;
    Ok(Description {
        policy,
        tuning,
        reading,
        notes,
        format: Options { format: Some(Format::REDIS), ..Options::default() },
    })
}

/// Starts the stream, and returns the connection's id if the server tells it.
pub async fn attach(connection: &mut Connection, address: &Address) -> anyhow::Result<Option<u64>> {
    let id = ask_optional(connection, "CLIENT ID").await?.and_then(|id| id.parse().ok());
    require(connection, address, &[b"MONITOR"]).await.map(|_| id)
}
