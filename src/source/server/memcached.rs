//! Talking to memcached. No command here changes data or a setting. docs/servers.md lists them all.

use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, bail};

use super::Address;
use super::cohort::Sampled;
use super::connection::Connection;
use super::draw::{Draw, Drawn};
use super::reading::{Database, Description, Facts, Reading};
use crate::event::MAX_OBJECT_SIZE;
use crate::format::{Format, Options, Slabs};
use crate::policy::{Policy, Rule, Tuning};
use crate::server::{Evictable, Eviction};

/// The most keys that are read from a dump. It runs on a thread of its own, beside the server's workers.
const SAMPLE: usize = 7 << 12;

const DUMP: &[u8] = b"lru_crawler metadump hash\r\n";

/// There is one crawler, which may be at other work.
const CRAWLER_WAIT: Duration = Duration::from_millis(400);

const NO_REPLY: &str = "check the port, and that memcached was not started with -B binary";

pub async fn connect(address: &Address) -> anyhow::Result<Connection> {
    let mut connection = Connection::open(address).await?;
    log_in(&mut connection, address).await.map(|()| connection)
}

/// Under `-Y`, the first `set` is a login, and stores nothing. It is sent only once the server has
/// asked for one, since any other server would store it.
async fn log_in(connection: &mut Connection, address: &Address) -> anyhow::Result<()> {
    connection.send(b"version\r\n").await?;
    if !connection.line().await.context(NO_REPLY)?.starts_with(b"CLIENT_ERROR unauthenticated") {
        return Ok(());
    }
    let (Some(user), Some(password)) = (&address.user, &address.password) else {
        bail!("it needs a password: use memcached://USER@HOST and --password-file");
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

pub async fn read(connection: &mut Connection, address: &Address, slabs: &Slabs) -> anyhow::Result<Reading> {
    let (data, classes) = read_slabs(connection, address, slabs).await?;
    let stats = stats(connection, address, "stats").await?;
    let number = |name| stats.get::<u64>(name).unwrap_or(0);
    let sum = |names: &[&'static str]| names.iter().map(|&name| number(name)).fold(0, u64::saturating_add);
    let version: Vec<u32> =
        stats.get::<String>("version").unwrap_or_default().split('.').map_while(|part| part.parse().ok()).collect();
    // From 1.6.20 the stream tells a delete that found its key from a read.
    let deletes =
        if version[..] < [1, 6, 20][..] { sum(&["delete_misses", "delete_hits"]) } else { number("delete_misses") };
    let seconds = |name| stats.get::<f64>(name).unwrap_or(0.0);
    let all = Database { number: 0, keys: number("curr_items"), expiring: 0 };
    Ok(Reading {
        run: stats.get("pid").unwrap_or_default(),
        uptime: number("uptime"),
        limit: stats.get("limit_maxbytes").filter(|&limit| limit > 0),
        data,
        least_size: classes << 20,
        databases: vec![all],
        hits: number("get_hits"),
        misses: number("get_misses"),
        false_reads: sum(&["incr_hits", "incr_misses", "decr_hits", "decr_misses", "cmd_touch", "cmd_meta"])
            .saturating_add(deletes),
        evictions: number("evictions"),
        flushes: number("cmd_flush"),
        cpu_seconds: seconds("rusage_user") + seconds("rusage_system"),
        has_disk: stats.get::<u64>("extstore_limit_maxbytes").is_some(),
        lost: number("log_worker_dropped"),
        backlog: Some(0),
        ..Reading::default()
    })
}

/// The first keys of a dump in the order of their hashes. `None` if the server will not give one.
pub async fn sample(address: &Address, slabs: &Slabs) -> anyhow::Result<Option<Draw>> {
    // Closing this connection is the only way to end a dump early.
    let mut connection = connect(address).await?;
    connection.send(b"stats\r\n").await?;
    let mut now = SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |time| time.as_secs_f64());
    while let Some(stat) = connection.line().await?.strip_prefix(b"STAT ") {
        now = str::from_utf8(stat).ok().and_then(|stat| stat.strip_prefix("time ")?.parse().ok()).unwrap_or(now);
    }
    connection.send(DUMP).await?;
    let (mut keys, at) = (Vec::new(), Instant::now());
    while keys.len() < SAMPLE {
        let Ok(line) = connection.line().await else { return Ok(None) };
        match dumped(&line, now, slabs) {
            Some((name, key)) => keys.push(Drawn { name: (None, name), key, at }),
            None if line == b"END" => break,
            None if line.starts_with(b"BUSY") && at.elapsed() < CRAWLER_WAIT => {
                tokio::time::sleep(CRAWLER_WAIT / 16).await;
                connection.send(DUMP).await?;
            }
            None => return Ok(None),
        }
    }
    Ok(Some(Draw { names: keys.len(), keys }))
}

/// A line is `key=a%3Ab exp=-1 la=1800000000 cas=1 fetch=no cls=1 size=65`, with the server's own times.
pub(super) fn dumped(line: &[u8], now: f64, slabs: &Slabs) -> Option<(Vec<u8>, Sampled)> {
    let facts = Facts::new(str::from_utf8(line).ok()?.split(' ').filter_map(|pair| pair.split_once('=')));
    let name = percent_encoding::percent_decode_str(&facts.get::<String>("key")?).collect();
    let (last_use, expiry) = (facts.get::<i64>("la")? as f64, facts.get::<i64>("exp")? as f64);
    let usage = slabs.footprint(facts.get::<u64>("size")?.min(MAX_OBJECT_SIZE / 2));
    let may_be_active = facts.get::<String>("fetch")? == "yes";
    Some((
        name,
        Sampled {
            may_be_active,
            usage,
            idle: Some((now - last_use).max(0.0)),
            ttl: (expiry > 0.0).then_some(expiry - now),
        },
    ))
}

/// The seconds since each item's time was last updated, if it is there. The keys must be plain text.
pub async fn idle_times(connection: &mut Connection, keys: &[&[u8]]) -> anyhow::Result<Vec<Option<f64>>> {
    connection
        .send(&keys.iter().flat_map(|key| [b"me ", *key, b"\r\n"]).flatten().copied().collect::<Vec<_>>())
        .await?;
    let mut times = Vec::new();
    for _ in keys {
        let line = connection.line().await?;
        let time = line.split(|&byte| byte == b' ').skip(2).find_map(|word| word.strip_prefix(b"la="));
        times.push(time.and_then(|time| str::from_utf8(time).ok()?.parse().ok()));
    }
    Ok(times)
}

/// Brings `slabs` up to date, and returns the bytes in used chunks and the number of classes.
async fn read_slabs(connection: &mut Connection, address: &Address, slabs: &Slabs) -> anyhow::Result<(u64, u64)> {
    let classes = stats(connection, address, "stats slabs").await?;
    let number = |class: u8, name| classes.get::<u32>(&format!("{class}:{name}")).map(u64::from);
    let in_use: Vec<_> =
        (1..64).filter_map(|class| number(class, "chunk_size").zip(number(class, "used_chunks"))).collect();
    slabs.learn(&in_use.iter().map(|class| class.0).collect::<Vec<_>>());
    Ok((in_use.iter().fold(0, |sum, (size, used)| sum.saturating_add(size * used)), in_use.len() as u64))
}

pub async fn describe(connection: &mut Connection, address: &Address) -> anyhow::Result<Description> {
    let (settings, usual) = (stats(connection, address, "stats settings").await?, Tuning::default());
    let tuning = Tuning {
        is_watched: true,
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
    let reading = read(connection, address, &slabs).await?;
    let (setting, policy) = ("memcached".to_owned(), Policy::of_server("memcached", Rule::Memcached));
    let eviction = Eviction { setting, policy, tuning, evictable: Evictable::All, is_modelled: !reading.has_disk };
    Ok(Description {
        eviction,
        reading,
        format: Options { format: Some(Format::Memcached), slabs, ..Options::default() },
    })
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
