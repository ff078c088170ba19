//! Samples memcached's items from its dump, whose order is that of their hashes.

use std::time::{Duration, Instant, SystemTime};

use anyhow::bail;

use super::connect;
use crate::event::MAX_OBJECT_SIZE;
use crate::format::Slabs;
use crate::source::server::Address;
use crate::source::server::cohort::Sampled;
use crate::source::server::draw::{Drawn, KeySample};
use crate::source::server::reading::Fields;

const DUMP: &[u8] = b"lru_crawler metadump hash\r\n";

/// There is one crawler, which may be at other work.
const CRAWLER_WAIT: Duration = Duration::from_millis(400);

/// Reads the first items of a dump, up to `most`, from a server that counts `items` in all. It is an error if the
/// server gives none.
pub async fn sample(address: &Address, slabs: &Slabs, items: u64, most: usize) -> anyhow::Result<KeySample> {
    // Closing this connection is the only way to end a dump early.
    let mut connection = connect(address).await?;
    connection.send(b"stats\r\n").await?;
    let mut now = SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |time| time.as_secs_f64());
    while let Some(stat) = connection.line().await?.strip_prefix(b"STAT ") {
        now = str::from_utf8(stat).ok().and_then(|stat| stat.strip_prefix("time ")?.parse().ok()).unwrap_or(now);
    }
    connection.send(DUMP).await?;
    let (mut keys, at, mut has_begun) = (Vec::new(), Instant::now(), false);
    while keys.len() < most {
        let line = connection.line().await?;
        match dumped(&line, now, slabs) {
            Some((name, key)) => keys.push(Drawn { name: (None, name), key, at }),
            // A dump leaves out the items that have expired, though the server still counts them.
            None if line == b"END" => return Ok(KeySample { names: keys.len().max(items as usize), keys }),
            // From 1.6.43 a dump begins with this line.
            None if line == b"OK" && !has_begun => has_begun = true,
            None if line.starts_with(b"BUSY") && at.elapsed() < CRAWLER_WAIT => {
                tokio::time::sleep(CRAWLER_WAIT / 16).await;
                connection.send(DUMP).await?;
            }
            // A line in the midst of a dump is not quoted, since it may hold a key.
            None if !keys.is_empty() || line.starts_with(b"key=") => bail!("a line of its dump could not be read"),
            None => bail!("it refused `lru_crawler metadump hash` (it said: {})", address.quote(&line)),
        }
    }
    Ok(KeySample { names: keys.len(), keys })
}

/// A line is `key=a%3Ab exp=-1 la=1800000000 cas=1 fetch=no cls=1 size=65`, with the server's own times.
pub fn dumped(line: &[u8], now: f64, slabs: &Slabs) -> Option<(Vec<u8>, Sampled)> {
    let facts = Fields::new(str::from_utf8(line).ok()?.split(' ').filter_map(|pair| pair.split_once('=')));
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
