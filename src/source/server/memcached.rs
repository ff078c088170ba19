//! Talking to memcached. We send `watch`, `stats`, `stats settings` and `stats slabs`.

use anyhow::{Context, bail};

use super::connection::Connection;
use super::{Address, Description, Facts, Reading};
use crate::format::{Format, Options, Slabs};
use crate::policy::Tuning;

const NO_REPLY: &str = "check the port, and that memcached was not started with -B binary";

/// Under `-Y`, the first `set` is a login, and stores nothing. It is sent only once the server has
/// asked for one, since any other server would store it.
pub async fn log_in(connection: &mut Connection, address: &Address) -> anyhow::Result<()> {
    connection.send(b"version\r\n").await?;
    if !connection.line().await.context(NO_REPLY)?.starts_with(b"CLIENT_ERROR unauthenticated") {
        return Ok(());
    }
    let (Some(user), Some(password)) = (&address.user, &address.password) else {
        bail!("it needs a password: use memcached://USER:PASSWORD@HOST");
    };
    let head = format!("set login 0 0 {}\r\n", user.len() + 1 + password.len());
    connection.send(&[head.as_bytes(), user, b" ", password, b"\r\n"].concat()).await?;
    anyhow::ensure!(connection.line().await? == b"STORED", "the user name or password is wrong: check the URL");
    Ok(())
}

async fn stats(connection: &mut Connection, address: &Address, command: &str) -> anyhow::Result<Facts> {
    connection.send(format!("{command}\r\n").as_bytes()).await?;
    let mut lines = Vec::new();
    loop {
        match connection.line().await.context(NO_REPLY)? {
            line if line == b"END" => {
                return Ok(Facts::new(lines.iter().filter_map(|line: &String| line.split_once(' '))));
            }
            line if line.starts_with(b"STAT ") && lines.len() < 10_000 => {
                lines.push(String::from_utf8_lossy(&line[5..]).into_owned())
            }
            line => bail!("it does not answer `{command}` as memcached does (it said: {})", address.quote(&line)),
        }
    }
}

pub async fn read(connection: &mut Connection, address: &Address) -> anyhow::Result<Reading> {
    let stats = stats(connection, address, "stats").await?;
    let number = |name| stats.get::<u64>(name).unwrap_or(0);
    Ok(Reading {
        cache_size: stats.get("limit_maxbytes"),
        data: number("bytes"),
        keys: number("curr_items"),
        hits: number("get_hits"),
        misses: number("get_misses"),
        lost: number("log_worker_dropped"),
        backlog: Some(0),
    })
}

/// Brings `slabs` up to date, and returns the bytes in used chunks.
pub async fn read_slabs(connection: &mut Connection, address: &Address, slabs: &Slabs) -> anyhow::Result<u64> {
    let classes = stats(connection, address, "stats slabs").await?;
    let number = |class: u8, name| classes.get::<u32>(&format!("{class}:{name}")).map(u64::from);
    let in_use: Vec<_> =
        (1..64).filter_map(|class| number(class, "chunk_size").zip(number(class, "used_chunks"))).collect();
    slabs.learn(&in_use.iter().map(|class| class.0).collect::<Vec<_>>());
    Ok(in_use.iter().fold(0, |sum, (size, used)| sum.saturating_add(size * used)))
}

pub async fn describe(connection: &mut Connection, address: &Address) -> anyhow::Result<Description> {
    let (settings, usual) = (stats(connection, address, "stats settings").await?, Tuning::default());
    let tuning = Tuning {
        slab_growth: settings.get("growth_factor").filter(|&growth| growth > 1.0).unwrap_or(usual.slab_growth),
        page_mover_seconds: settings.get("slab_automove_window").filter(|_| settings.get("slab_automove") != Some(0)),
        segmented: settings.get::<String>("lru_segmented").is_none_or(|answer| answer == "yes"),
        hot_share: settings.get("hot_lru_pct").map_or(usual.hot_share, |percent: f64| percent / 100.0),
        warm_share: settings.get("warm_lru_pct").map_or(usual.warm_share, |percent: f64| percent / 100.0),
        hot_age_factor: settings.get("hot_max_factor").unwrap_or(usual.hot_age_factor),
        warm_age_factor: settings.get("warm_max_factor").unwrap_or(usual.warm_age_factor),
        ..usual
    };
    let size = |name, usual: u32| u64::from(settings.get(name).unwrap_or(usual));
    let slabs = Slabs::new(size("chunk_size", 48), tuning.slab_growth, size("slab_chunk_max", 512 << 10));
    let data = read_slabs(connection, address, &slabs).await?;
    let reading = Reading { data, ..read(connection, address).await? };
    let format = Options { format: Some(Format::MEMCACHED), slabs, ..Options::default() };
    Ok(Description { policy: "memcached", tuning, reading, notes: Vec::new(), format })
}

/// Starts the stream, and returns a note if it lacks deletes.
pub async fn attach(connection: &mut Connection, address: &Address) -> anyhow::Result<Option<&'static str>> {
    let old = "before 1.6.20 memcached logs a delete as it does a read, so deletes are counted as reads";
    for (command, note) in
        [("watch fetchers mutations deletions\r\n", None), ("watch fetchers mutations\r\n", Some(old))]
    {
        connection.send(command.as_bytes()).await?;
        match connection.line().await.context(NO_REPLY)? {
            reply if reply == b"OK" => return Ok(note),
            reply if reply == b"ERROR" => {}
            reply if reply.starts_with(b"WATCHER_TOO_MANY") => bail!("it has 20 watchers already: close one"),
            reply => bail!("`watch` is disabled: start memcached without -W (it said: {})", address.quote(&reply)),
        }
    }
    bail!("it does not know `watch`: use memcached 1.4.26 or later")
}
