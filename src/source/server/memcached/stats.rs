//! What memcached says of itself.

use anyhow::bail;

use crate::format::{Format, Options, Slabs};
use crate::observed::server::{Activity, Evictable, Eviction, LARGEST_CHUNK, SLAB_PAGE};
use crate::policy::{Policy, Rule, Tuning};
use crate::source::server::Address;
use crate::source::server::connection::Connection;
use crate::source::server::reading::{Database, Description, Fields, Reading};
use crate::source::server::touches::Touches;

async fn stats(connection: &mut Connection, address: &Address, command: &str) -> anyhow::Result<Fields> {
    connection.send(format!("{command}\r\n").as_bytes()).await?;
    let mut lines = Vec::new();
    loop {
        match connection.line().await? {
            line if line == b"END" => {
                return Ok(Fields::new(lines.iter().filter_map(|line: &String| line.split_once(' '))));
            }
            line if line.starts_with(b"STAT ") && lines.len() < 10_000 => {
                lines.push(String::from_utf8_lossy(&line[5..]).into_owned())
            }
            line => bail!("it does not answer `{command}` as memcached does (it said: {})", address.quote(&line)),
        }
    }
}

pub async fn read(connection: &mut Connection, address: &Address, slabs: &Slabs) -> anyhow::Result<Reading> {
    let classes = classes_in_use(&stats(connection, address, "stats slabs").await?);
    slabs.learn(&classes.iter().map(|class| class.chunk).collect::<Vec<_>>());
    let stats = stats(connection, address, "stats").await?;
    let number = |name| stats.get::<u64>(name).unwrap_or(0);
    let sum = |names: &[&'static str]| names.iter().map(|&name| number(name)).fold(0, u64::saturating_add);
    let version: Vec<u32> =
        stats.get::<String>("version").unwrap_or_default().split('.').map_while(|part| part.parse().ok()).collect();
    // From 1.6.20 the stream tells a delete that found its key from a read.
    let deletes =
        if version[..] < [1, 6, 20][..] { sum(&["delete_misses", "delete_hits"]) } else { number("delete_misses") };
    let counters = sum(&["incr_hits", "incr_misses", "decr_hits", "decr_misses"]);
    let others = sum(&["get_misses", "cmd_set", "cmd_touch", "delete_misses", "delete_hits"]);
    let mut touches = Touches {
        hits: number("touch_hits") as f64,
        misses: number("touch_misses") as f64,
        short_replies: counters as f64 + others as f64,
        written: number("bytes_written") as f64,
        written_to_us: connection.received() as f64,
        ..Touches::default()
    };
    for class in &classes {
        touches.to_gets.count(class.get_hits, slabs.chunk_below(class.chunk), class.chunk);
        touches.to_touches.count(class.touch_hits, slabs.chunk_below(class.chunk), class.chunk);
    }
    let seconds = |name| stats.get::<f64>(name).unwrap_or(0.0);
    let all = Database { number: 0, keys: number("curr_items"), expiring: 0 };
    Ok(Reading {
        run: stats.get("pid").unwrap_or_default(),
        uptime: number("uptime"),
        limit: stats.get("limit_maxbytes").filter(|&limit| limit > 0),
        data: classes.iter().map(|class| class.chunk * class.used_chunks).fold(0, u64::saturating_add),
        least_size: classes.len() as u64 * SLAB_PAGE,
        databases: vec![all],
        hits: number("get_hits"),
        misses: number("get_misses"),
        false_reads: counters.saturating_add(number("cmd_meta")).saturating_add(deletes),
        touches,
        evictions: number("evictions"),
        expirations: sum(&["reclaimed", "crawler_reclaimed", "get_expired"]),
        flushes: number("cmd_flush"),
        cpu_seconds: seconds("rusage_user") + seconds("rusage_system"),
        has_disk: stats.get::<u64>("extstore_limit_maxbytes").is_some(),
        lost: number("log_worker_dropped"),
        held_for_us: Some(0),
        ..Reading::default()
    })
}

struct Class {
    chunk: u64,
    used_chunks: u64,
    get_hits: u64,
    touch_hits: u64,
}

fn classes_in_use(slabs: &Fields) -> Vec<Class> {
    let class = |number: u8| {
        let small = |name| slabs.get::<u32>(&format!("{number}:{name}")).map(u64::from);
        let count = |name| slabs.get(&format!("{number}:{name}")).unwrap_or(0);
        Some(Class {
            chunk: small("chunk_size")?,
            used_chunks: small("used_chunks")?,
            get_hits: count("get_hits"),
            touch_hits: count("touch_hits"),
        })
    };
    (1..64).filter_map(class).collect()
}

/// What the application did between two readings. `seen` has the touches of the earlier calls, and gains these.
pub fn activity(before: &Reading, now: &Reading, seen: &mut Touches) -> Activity {
    let (activity, touches) = (now.activity_since(before), now.touches - before.touches);
    // The counts fall when they are reset.
    if touches.written < 0.0 {
        return activity;
    }
    // All the touches so far are judged anew, since the first may have been too few to tell.
    let earlier = std::mem::replace(seen, *seen + touches);
    activity + seen.activity() - earlier.activity()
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
    let size = |name, usual: u64| settings.get::<u32>(name).map_or(usual, u64::from);
    let slabs = Slabs::new(size("chunk_size", 48), tuning.slab_growth, size("slab_chunk_max", LARGEST_CHUNK));
    let reading = read(connection, address, &slabs).await?;
    let (setting, policy) = ("memcached".to_owned(), Policy::of_server("memcached", Rule::Memcached));
    let eviction =
        Eviction { setting: Some(setting), policy, tuning, evictable: Evictable::All, is_modelled: !reading.has_disk };
    Ok(Description {
        eviction,
        past_reads: activity(&Reading::default(), &reading, &mut Touches::default()).reads,
        reading,
        format: Options { format: Some(Format::Memcached), slabs, ..Options::default() },
    })
}
