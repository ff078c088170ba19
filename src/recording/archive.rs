//! Adds periods to a recording, and marks what has happened between them.

use std::collections::HashMap;
use std::path::Path;

use rusqlite::{Connection, OptionalExtension, params};

use super::ageing;
use super::file::{self, Locked};
use super::index::{Listing, TOP_LEVEL};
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

/// The latest loss of each cache, by its name.
pub type Losses = HashMap<String, Loss>;

/// A period to store, and the loss that came just before it, if there was one.
pub struct Arrival {
    pub entry: Entry,
    pub after: Option<Loss>,
}

pub struct Archive {
    file: Locked,
    room: u64,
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
        Ok(Self { file, room: limit - 2 * log, forgotten: None })
    }

    pub fn ends(&self) -> anyhow::Result<Ends> {
        ends(&self.file.connection)
    }

    /// Stores all of these, or none if it fails.
    pub fn store(&mut self, arrivals: &[Arrival], losses: &mut Losses) -> anyhow::Result<()> {
        let transaction = self.file.connection.unchecked_transaction()?;
        let mut forgotten = self.forgotten;
        for Arrival { entry, after } in arrivals {
            losses.extend(after.clone().map(|loss| (entry.cache.clone(), loss)));
            // A long period that lacks some of the short ones in it would hide the gap.
            let (loss, from) = (losses.get(&entry.cache), entry.period.times.unwrap_or_default().0);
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

    /// Moves as much of the log into the file as readers allow, without waiting for them. Its room is then used again.
    pub fn empty_log(&self) {
        _ = self.file.connection.pragma_query(None, "wal_checkpoint", |_| Ok(()));
    }
}

/// The end of each cache's last period, by the cache's name.
pub type Ends = HashMap<String, Micros>;

pub fn ends(connection: &Connection) -> anyhow::Result<Ends> {
    let query = "SELECT name, max(end_time) FROM caches JOIN periods ON cache = caches.id GROUP BY name";
    Ok(connection.prepare(query)?.query_map([], |row| row.try_into())?.collect::<Result<_, _>>()?)
}

fn add(connection: &Connection, entry: &Entry, loss: Option<&Loss>) -> anyhow::Result<()> {
    let Entry { level, watch, ref period, .. } = *entry;
    let upsert = "INSERT INTO caches VALUES (NULL, ?, ?, ?) ON CONFLICT DO UPDATE SET source = excluded.source, \
                  format = coalesce(excluded.format, format) RETURNING id";
    let cache = connection
        .prepare_cached(upsert)?
        .query_row(params![entry.cache, entry.source, entry.format], |row| row.get(0))?;
    let times = period.times.unwrap_or_default();
    let last = last_periods(connection, cache, 0)?.into_iter().max_by_key(|last| last.to);
    if let Some(last) = last.filter(|last| last.to <= times.0) {
        let cause = loss.filter(|loss| last.to < loss.until).map(|loss| &*loss.cause);
        if last.watch != watch || cause.is_some() {
            for Disruption { kind, times, text } in
                Disruption::between(&rows::load(connection, last.id)?, period, cause)
            {
                let row = params![cache, kind.name(), times.0, times.1, text];
                connection.execute("INSERT INTO disruptions VALUES (?, ?, ?, ?, ?)", row)?;
            }
        }
    }
    // A tight limit may have merged the first part of this period into one of a higher level, or of its own.
    if last_periods(connection, cache, level + 1)?.iter().any(|longer| longer.to > times.0) {
        return Ok(());
    }
    ageing::delete(connection, cache, times, level..=level)?;
    rows::insert(connection, Placing { cache, level, watch }, period)?;
    ageing::merge_old(connection, cache, times.1)
}

/// Lists the cache's last period of each level, from `lowest` up.
fn last_periods(connection: &Connection, cache: i64, lowest: usize) -> rusqlite::Result<Vec<Listing>> {
    let query = format!(
        "SELECT {} FROM periods WHERE cache = ? AND level = ? ORDER BY start_time DESC LIMIT 1",
        Listing::COLUMNS
    );
    let mut statement = connection.prepare_cached(&query)?;
    (lowest..=TOP_LEVEL)
        .filter_map(|level| statement.query_row([cache, level as i64], Listing::of).optional().transpose())
        .collect()
}
