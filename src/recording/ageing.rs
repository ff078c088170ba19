//! Keeps a recording small. Old periods are merged into longer ones, and the oldest go at the limit.

use rusqlite::{Connection, OptionalExtension};

use super::index::{ALL_TIME, Index, Listing, TOP_LEVEL};
use super::rows::{self, Placing};
use crate::analysis::sum_of_periods;
use crate::event::{Micros, SECOND};
use crate::monitor::{LENGTHS, slot};
use crate::snapshot::Period;

const HOUR: Micros = 3600 * SECOND;

/// The periods of each level but the top are kept for this long. A week then has about 3,000 periods.
const KEPT: [Micros; TOP_LEVEL] = [HOUR / 2, 24 * HOUR, 7 * 24 * HOUR];

/// Merges the cache's periods that are old, now that it has one which ends at `newest`.
pub fn merge_old(connection: &Connection, cache: i64, newest: Micros) -> anyhow::Result<()> {
    for (level, kept) in KEPT.into_iter().enumerate() {
        let is_old = |period: &Listing| period.to < newest.saturating_sub(kept + LENGTHS[level + 1]);
        while let Some(period) = oldest(connection, cache, level)?.filter(is_old) {
            merge(connection, cache, period)?;
        }
    }
    Ok(())
}

/// Makes the recording's pages in use come to at most `limit` bytes, though it always keeps a period.
///
/// The level with the most periods gives way first. So a tight limit leaves some detail of the latest time, and some of
/// the longer past. Returns the end of the latest period that had to go altogether, if any did.
pub fn keep_within(connection: &Connection, limit: u64) -> anyhow::Result<Option<Micros>> {
    let (mut forgotten, used) = (
        None,
        "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size",
    );
    while connection.prepare_cached(used)?.query_row([], |row| row.get::<_, i64>(0))? as u64 > limit {
        let fullest = "SELECT cache, level, count(*) FROM periods GROUP BY 1, 2 ORDER BY 3 DESC, 2 LIMIT 1";
        let fullest = connection.prepare_cached(fullest)?.query_row([], |row| Ok((row.get(0)?, row.get::<_, u8>(1)?)));
        let Some((cache, level)) = fullest.optional()? else { break };
        let Some(period) = oldest(connection, cache, level.into())? else { break };
        if period.level < TOP_LEVEL {
            merge(connection, cache, period)?;
            continue;
        }
        // The oldest of all may be of another cache, or one that has never been merged.
        let (cache, end, newest): (i64, Micros, Micros) = connection.query_row(
            "SELECT cache, end_time, (SELECT max(start_time) FROM periods) FROM periods ORDER BY start_time, level DESC LIMIT 1",
            [],
            |row| row.try_into(),
        )?;
        if end > newest {
            break;
        }
        delete(connection, cache, (ALL_TIME.0, end), 0..=TOP_LEVEL)?;
        connection.execute("DELETE FROM disruptions WHERE cache = ? AND start_time <= ?", [cache, end])?;
        forgotten = forgotten.max(Some(end));
    }
    Ok(forgotten)
}

fn oldest(connection: &Connection, cache: i64, level: usize) -> rusqlite::Result<Option<Listing>> {
    let query =
        format!("SELECT {} FROM periods WHERE cache = ? AND level = ? ORDER BY start_time LIMIT 1", Listing::COLUMNS);
    connection.prepare_cached(&query)?.query_row([cache, level as i64], Listing::of).optional()
}

/// Deletes a cache's periods of these levels that start within these times.
pub fn delete(
    connection: &Connection,
    cache: i64,
    (from, to): (Micros, Micros),
    levels: std::ops::RangeInclusive<usize>,
) -> rusqlite::Result<()> {
    let query = "DELETE FROM periods WHERE cache = ? AND level = ? AND start_time >= ? AND start_time < ?";
    let mut statement = connection.prepare_cached(query)?;
    levels.into_iter().try_for_each(|level| statement.execute([cache, level as i64, from, to]).map(drop))
}

/// Leaves a period of the next level in place of this one and its neighbours. Mostly that is there already. If not, as
/// after a crash, it is made from their sum.
fn merge(connection: &Connection, cache: i64, period: Listing) -> anyhow::Result<()> {
    let (level, shorter) = (period.level + 1, 0..=period.level);
    let query = format!(
        "SELECT {} FROM periods WHERE cache = ? AND level = ? AND start_time <= ? ORDER BY start_time DESC LIMIT 1",
        Listing::COLUMNS
    );
    let longer =
        connection.prepare_cached(&query)?.query_row([cache, level as i64, period.from], Listing::of).optional()?;
    if let Some(longer) = longer.filter(|longer| period.from < longer.to) {
        return Ok(delete(connection, cache, (longer.from, longer.to), shorter)?);
    }
    let around = slot(period.from, level);
    let mut neighbours = Index::load(connection, cache, (around.0, around.1.max(period.to)), period.level)?;
    neighbours.0.retain(|other| other.watch == period.watch);
    let parts = neighbours.cover(ALL_TIME, TOP_LEVEL);
    let times = neighbours.extent().unwrap_or((period.from, period.to));
    if let [only] = parts[..] {
        connection.prepare_cached("UPDATE periods SET level = ? WHERE id = ?")?.execute([level as i64, only.id])?;
    } else {
        let parts = parts.iter().map(|part| rows::load(connection, part.id)).collect::<Result<Vec<_>, _>>()?;
        let sum = sum_of_periods(&parts.iter().collect::<Vec<_>>()).compacted(Period::FEW_POINTS);
        rows::insert(connection, Placing { cache, level, watch: period.watch }, &sum)?;
    }
    // It is deleted by its id too, so that no damage to its times can keep it the oldest for ever.
    connection.prepare_cached("DELETE FROM periods WHERE id = ? AND level < ?")?.execute([period.id, level as i64])?;
    Ok(delete(connection, cache, times, shorter)?)
}
