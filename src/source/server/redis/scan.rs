//! Samples Redis's keys.
//!
//! SCAN's order is that of the keys' hashes, and so as good as random. That fails on a cluster's node: from Redis 7.4
//! and Valkey 8 it walks one slot after another, and the keys that share a hash tag come as a block. So such a node's
//! keys are drawn by RANDOMKEY.

use std::collections::BTreeMap;

use ahash::{AHashSet, RandomState};

use super::client::{BATCH, Client, Optional, PAUSE};
use super::resp::Reply;
use crate::event::MAX_OBJECT_SIZE;
use crate::source::server::cohort::Sampled;
use crate::source::server::reading::{Database, Reading};

const SCAN: Optional = Optional { name: "SCAN", loss: "the keys that it already held are not sampled" };
const RANDOM_KEY: Optional = Optional { name: "RANDOMKEY", ..SCAN };
const MEMORY_USAGE: Optional = Optional { name: "MEMORY USAGE", loss: "sizes come from writes alone" };
const IDLE_TIME: Optional = Optional { name: "OBJECT IDLETIME", loss: "its keys' idle times are not known" };
const PTTL: Optional = Optional { name: "PTTL", loss: "the TTLs of the keys that it already held are not known" };

/// Of a longer key the stream's decoder keeps only a digest.
const MAX_KEY: usize = 1024;

/// No more of RANDOMKEY's names than this are remembered. A server that gives more has so many that few come twice.
const MOST_REMEMBERED: usize = 7 << 13;

/// A whole sample takes about 60 calls of SCAN, or more if the server's table is sparse.
const MOST_CURSORS: usize = 256;

/// The sampling of one database.
#[derive(Default)]
struct Walk {
    cursor: u64,
    /// The first cursors from which the present sample was scanned.
    scanned_from: Vec<u64>,
    /// Names that the server has given, and how many have been taken.
    waiting: Vec<Vec<u8>>,
    taken: u64,
    /// The hashes of the names that RANDOMKEY has given. A sample has no key twice.
    drawn: AHashSet<u64>,
}

impl Walk {
    /// `None` if the server refuses.
    async fn scan(&mut self, client: &mut Client<'_>) -> anyhow::Result<Option<Vec<Vec<u8>>>> {
        let Some(answer) = scan_from(client, self.cursor).await? else { return Ok(None) };
        if self.scanned_from.len() < MOST_CURSORS {
            self.scanned_from.push(self.cursor);
        }
        let [cursor, keys] = answer.items() else { return Ok(Some(Vec::new())) };
        self.cursor = cursor.number().unwrap_or(0);
        Ok(Some(names_in(keys.items()).collect()))
    }

    /// `None` if the server refuses.
    async fn draw_at_random(&mut self, client: &mut Client<'_>) -> anyhow::Result<Option<Vec<Vec<u8>>>> {
        if self.drawn.len() + BATCH > MOST_REMEMBERED {
            self.drawn.clear();
        }
        let (answers, hasher) = (client.repeat(RANDOM_KEY).await?, RandomState::with_seed(0));
        Ok(answers.map(|answers| names_in(&answers).filter(|name| self.drawn.insert(hasher.hash_one(name))).collect()))
    }
}

async fn scan_from(client: &mut Client<'_>, cursor: u64) -> anyhow::Result<Option<Reply>> {
    client.attempt(SCAN, &[cursor.to_string().as_bytes(), b"COUNT", BATCH.to_string().as_bytes()]).await
}

fn names_in(replies: &[Reply]) -> impl Iterator<Item = Vec<u8>> {
    replies.iter().filter_map(|reply| if let Reply::Text(name) = reply { Some(name.clone()) } else { None })
}

#[derive(Default)]
pub struct Scanner {
    by_database: BTreeMap<u32, Walk>,
}

impl Scanner {
    /// At most a batch of names, with each database's in proportion to its keys. `None` if the server refuses.
    pub async fn names(
        &mut self,
        client: &mut Client<'_>,
        reading: &Reading,
        most: usize,
    ) -> anyhow::Result<Option<Vec<(u32, Vec<u8>)>>> {
        let (mut names, mut scanned) = (Vec::new(), Vec::new());
        while names.len() < most.min(BATCH) {
            let share = |database: &&Database| {
                (self.by_database.get(&database.number).map_or(0, |walk| walk.taken) as f64 + 0.5)
                    / database.keys as f64
            };
            let Some(next) = reading.databases.iter().min_by(|a, b| share(a).total_cmp(&share(b))) else { break };
            let walk = self.by_database.entry(next.number).or_default();
            if walk.waiting.is_empty() {
                // A sparse table may give nothing for many calls.
                if scanned.contains(&next.number) {
                    break;
                }
                scanned.push(next.number);
                if !client.select(next.number).await? {
                    walk.taken = u64::MAX;
                    continue;
                }
                let more =
                    if reading.scans_by_slot { walk.draw_at_random(client).await } else { walk.scan(client).await };
                let Some(more) = more? else { return Ok(None) };
                walk.waiting = more;
            }
            walk.taken = walk.taken.saturating_add(u64::from(!walk.waiting.is_empty()));
            names.extend(walk.waiting.pop().map(|key| (next.number, key)));
        }
        names.sort_by_key(|name| name.0);
        Ok(Some(names))
    }

    /// Scans the sample's keys again, which makes the server drop those that have expired. MEMORY USAGE would still
    /// find such a key, and the OBJECT after it would count as a miss, which another mrctop could not tell from a real
    /// one.
    pub async fn sweep(&self, client: &mut Client<'_>) -> anyhow::Result<()> {
        for (&database, walk) in &self.by_database {
            for &cursor in &walk.scanned_from {
                if client.select(database).await? {
                    scan_from(client, cursor).await?;
                    tokio::time::sleep(PAUSE).await;
                }
            }
        }
        Ok(())
    }

    /// The next names are of a new sample.
    pub fn restart(&mut self) {
        for walk in self.by_database.values_mut() {
            (walk.taken, walk.scanned_from, walk.waiting) = Default::default();
        }
        self.allow_repeats();
    }

    /// The names that were given so far may be given again.
    pub fn allow_repeats(&mut self) {
        self.by_database.values_mut().for_each(|walk| walk.drawn.clear());
    }
}

/// What the server says of each key: `None` if it would not, and `Some(None)` if it has no such key.
///
/// MEMORY USAGE goes first, since it counts as no lookup. The others then all hit, and so leave the
/// server's count of misses true.
pub async fn inspect(
    client: &mut Client<'_>,
    names: &[(u32, Vec<u8>)],
    wants_idle: bool,
    wants_ttl: bool,
) -> anyhow::Result<Vec<Option<Option<Sampled>>>> {
    let keys: Vec<_> = names.iter().map(|(database, key)| (*database, &key[..key.len().min(MAX_KEY + 1)])).collect();
    let sampled = |(answer, key): (Reply, &(u32, &[u8]))| match answer {
        _ if key.1.len() > MAX_KEY => None,
        Reply::Nil => Some(None),
        answer => Some(Some(Sampled {
            usage: answer.number::<u64>()?.min(MAX_OBJECT_SIZE / 2),
            idle: None,
            ttl: None,
            may_be_active: false,
        })),
    };
    let mut all: Vec<_> = client.each(MEMORY_USAGE, &keys).await?.into_iter().zip(&keys).map(sampled).collect();
    let present: Vec<_> =
        keys.iter().zip(&all).filter(|pair| matches!(pair.1, Some(Some(_)))).map(|pair| *pair.0).collect();
    if wants_idle {
        let times = idle_times(client, &present).await?;
        all.iter_mut().flatten().flatten().zip(times).for_each(|(key, idle)| key.idle = idle);
    }
    if wants_ttl {
        let answers = client.each(PTTL, &present).await?;
        for (key, answer) in all.iter_mut().flatten().flatten().zip(answers) {
            let left = answer.number::<i64>();
            client.own_lookups += u64::from(left.is_some() && client.counted.pttl);
            client.own_misses += u64::from(left == Some(-2) && client.counted.pttl);
            key.ttl = left.filter(|&left| left != -1).map(|left| left.max(1) as f64 / 1000.0);
        }
    }
    Ok(all)
}

pub fn refuses_sizes(client: &Client<'_>) -> bool {
    client.has_refused(MEMORY_USAGE)
}

/// As `idle_times`. Asking a key that is gone for its time would count as one of the server's misses,
/// so if any `may_be_gone`, those are found first.
pub async fn idle_times_again(
    client: &mut Client<'_>,
    keys: &[(u32, &[u8])],
    may_be_gone: bool,
) -> anyhow::Result<Vec<Option<f64>>> {
    if !may_be_gone {
        return idle_times(client, keys).await;
    }
    let are_there: Vec<_> =
        client.each(MEMORY_USAGE, keys).await?.iter().map(|answer| answer.text().is_some()).collect();
    let present: Vec<_> = keys.iter().zip(&are_there).filter(|pair| *pair.1).map(|pair| *pair.0).collect();
    let mut times = idle_times(client, &present).await?.into_iter();
    Ok(are_there.into_iter().map(|is_there| is_there.then(|| times.next()).flatten().flatten()).collect())
}

/// In seconds. `None` for a key that is gone.
async fn idle_times(client: &mut Client<'_>, keys: &[(u32, &[u8])]) -> anyhow::Result<Vec<Option<f64>>> {
    let answers = client.each(IDLE_TIME, keys).await?;
    let gone = answers.iter().filter(|answer| matches!(answer, Reply::Nil)).count() as u64;
    if client.counted.object {
        client.own_lookups += answers.iter().filter(|answer| !matches!(answer, Reply::Refusal(_))).count() as u64;
        client.own_misses += gone;
    }
    Ok(answers.iter().map(|answer| answer.number::<u32>().map(f64::from)).collect())
}
