//! Adds periods to a recording, and marks what has happened between them.

use std::collections::HashMap;
use std::path::Path;

use rusqlite::{Connection, OptionalExtension, params};

use super::ageing;
use super::file::{self, Locked};
use super::rows::{self, Placing};
use crate::event::Micros;
use crate::monitor::Entry;
use crate::snapshot::Disruption;

/// The write-ahead log is moved into the file once it has this share of the limit, or this many bytes. The file itself
/// gets what twice that leaves, since the log grows a little further first.
const LOG_SHARE: u64 = 16;
const MOST_LOG: u64 = 4 << 20;

/// SQLite may keep this many KiB of pages in memory. A period touches far fewer.
const PAGE_CACHE: u32 = 512;

/// Some periods of one cache were never stored.
#[derive(Clone)]
pub struct Loss {
    /// The end of the last of them.
    pub until: Micros,
    pub cause: String,
}

impl Loss {
    pub fn of(entry: &Entry, cause: &str) -> Self {
        Self { until: entry.period.times.unwrap_or_default().1, cause: cause.to_owned() }
    }
}

/// A period to store, and the loss that came just before it, if there was one.
pub struct Arrival {
    pub entry: Entry,
    pub after: Option<Loss>,
}

pub struct Archive {
    file: Locked,
    room: u64,
    /// The latest loss of each cache, by its name.
    losses: HashMap<String, Loss>,
    /// Periods until this time have gone at the limit.
    forgotten: Option<Micros>,
}

impl Archive {
    /// A recording that is not durable is quicker to write, and may not survive a power cut.
    pub fn open(path: &Path, limit: u64, is_durable: bool) -> anyhow::Result<Self> {
        let (file, log) = (file::open_to_write(path)?, (limit / LOG_SHARE).min(MOST_LOG));
        let page: i64 = file.connection.pragma_query_value(None, "page_size", |row| row.get(0))?;
        file.connection.execute_batch(&format!(
            "PRAGMA wal_autocheckpoint = {}; PRAGMA journal_size_limit = {log}; PRAGMA cache_size = -{PAGE_CACHE}; \
             PRAGMA synchronous = {}",
            (log as i64 / page).max(1),
            if is_durable { "FULL" } else { "OFF" },
        ))?;
        file.connection.set_prepared_statement_cache_capacity(32);
        Ok(Self { file, room: limit - 2 * log, losses: HashMap::new(), forgotten: None })
    }

    /// Returns the end of each cache's last period, by the cache's name.
    pub fn ends(&self) -> rusqlite::Result<HashMap<String, Micros>> {
        let query = "SELECT name, max(end_time) FROM caches JOIN periods ON cache = caches.id GROUP BY name";
        self.file.connection.prepare(query)?.query_map([], |row| row.try_into())?.collect()
    }

    /// Stores all of these, or none if it fails.
    pub fn store(&mut self, arrivals: &[Arrival]) -> anyhow::Result<()> {
        let transaction = self.file.connection.unchecked_transaction()?;
        let mut forgotten = self.forgotten;
        for Arrival { entry, after } in arrivals {
            self.losses.extend(after.clone().map(|loss| (entry.cache.clone(), loss)));
            // A long period that lacks some of the short ones in it would hide the gap.
            let (loss, from) = (self.losses.get(&entry.cache), entry.period.times.unwrap_or_default().0);
            if Some(from) >= loss.map(|loss| loss.until).max(forgotten) {
                add(&transaction, entry, loss)?;
                forgotten = forgotten.max(ageing::keep_within(&transaction, self.room)?);
            }
        }
        self.shrink()?;
        transaction.commit()?;
        self.forgotten = forgotten;
        // People copy a recording without its log, and such a copy then lacks at most the last minute.
        if arrivals.iter().any(|each| each.entry.level > 0) {
            self.empty_log();
        }
        Ok(())
    }

    /// Gives free pages back to the file system, if the file is over its limit with them.
    fn shrink(&self) -> rusqlite::Result<()> {
        let (connection, size) =
            (&self.file.connection, "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size");
        if connection.prepare_cached(size)?.query_row([], |row| row.get::<_, i64>(0))? as u64 <= self.room {
            return Ok(());
        }
        connection.pragma_query(None, "incremental_vacuum", |_| Ok(()))
    }

    /// Counts these as lost, after they could not be stored.
    pub fn give_up(&mut self, arrivals: &[Arrival], cause: &str) {
        self.losses.extend(arrivals.iter().map(|each| (each.entry.cache.clone(), Loss::of(&each.entry, cause))));
        self.empty_log();
    }

    /// Moves as much of the log into the file as readers allow, without waiting for them. Its room is then used again.
    fn empty_log(&self) {
        _ = self.file.connection.pragma_query(None, "wal_checkpoint", |_| Ok(()));
    }
}

fn add(connection: &Connection, entry: &Entry, loss: Option<&Loss>) -> anyhow::Result<()> {
    let Entry { level, watch, ref period, .. } = *entry;
    let upsert = "INSERT INTO caches VALUES (NULL, ?, ?, ?) ON CONFLICT DO UPDATE SET source = excluded.source, \
                  format = coalesce(excluded.format, format) RETURNING id";
    let cache = connection
        .prepare_cached(upsert)?
        .query_row(params![entry.cache, entry.source, entry.format], |row| row.get(0))?;
    let times = period.times.unwrap_or_default();
    if let Some((last, last_watch, end)) = last_period(connection, cache)?.filter(|&(_, _, end)| end <= times.0) {
        let cause = loss.filter(|loss| end < loss.until).map(|loss| &*loss.cause);
        if last_watch != watch || cause.is_some() {
            for Disruption { kind, times, text } in Disruption::between(&rows::load(connection, last)?, period, cause) {
                let row = params![cache, kind.name(), times.0, times.1, text];
                connection.execute("INSERT INTO disruptions VALUES (?, ?, ?, ?, ?)", row)?;
            }
        }
    }
    // A tight limit may have merged the first part of this period into one of its level, or of a higher one.
    let (query, bounds) = (
        "SELECT 1 FROM periods WHERE cache = ? AND level IN (1, 2, 3) AND level > ? AND start_time >= ? AND start_time < ?",
        [cache, level as i64, times.0, times.1],
    );
    if connection.prepare_cached(query)?.exists(bounds)? {
        return Ok(());
    }
    ageing::delete(connection, cache, times, level..=level)?;
    rows::insert(connection, Placing { cache, level, watch }, period)?;
    ageing::merge_old(connection, cache, times.1)
}

/// Returns the id, the watch and the end of the period that ends last.
fn last_period(connection: &Connection, cache: i64) -> rusqlite::Result<Option<(i64, Micros, Micros)>> {
    let query =
        "SELECT id, watch, end_time FROM periods WHERE cache = ? AND level = ? ORDER BY start_time DESC LIMIT 1";
    let (mut statement, mut last) = (connection.prepare_cached(query)?, Vec::new());
    for level in 0..=super::index::TOP_LEVEL as i64 {
        last.extend(statement.query_row([cache, level], |row| <(i64, Micros, Micros)>::try_from(row)).optional()?);
    }
    Ok(last.into_iter().max_by_key(|&(_, _, end)| end))
}
