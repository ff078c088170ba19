//! Which periods a recording has, and which of them cover a span.

use rusqlite::{Connection, Row};

use crate::event::Micros;
use crate::monitor::LENGTHS;

pub const TOP_LEVEL: usize = LENGTHS.len() - 1;
pub const ALL_TIME: (Micros, Micros) = (Micros::MIN, Micros::MAX);

/// No real time is further from 0, and the difference of two such times cannot overflow.
pub const FURTHEST: Micros = 1 << 61;

/// A stored period, without its curves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Listing {
    pub id: i64,
    pub level: usize,
    pub watch: Micros,
    pub from: Micros,
    pub to: Micros,
    pub reads: u64,
    /// The misses of the cache as it ran, and those of them that a running cache may not have had.
    pub misses: f64,
    pub doubtful: f64,
}

impl Listing {
    pub const COLUMNS: &str =
        "id, level, watch, start_time, end_time, reads, coalesce(misses, 0), coalesce(doubtful, 0)";

    pub fn of(row: &Row<'_>) -> rusqlite::Result<Self> {
        Ok(Self {
            id: row.get(0)?,
            level: usize::from(row.get::<_, u8>(1)?).min(TOP_LEVEL),
            watch: row.get(2)?,
            from: row.get::<_, Micros>(3)?.clamp(-FURTHEST, FURTHEST),
            to: row.get::<_, Micros>(4)?.clamp(-FURTHEST, FURTHEST),
            reads: row.get::<_, i64>(5)?.clamp(0, 1 << 48) as u64,
            misses: row.get(6)?,
            doubtful: row.get(7)?,
        })
    }

    pub fn middle(&self) -> Micros {
        self.from.midpoint(self.to)
    }

    pub fn is_inside(&self, (from, to): (Micros, Micros)) -> bool {
        from <= self.from && self.to <= to
    }

    pub fn overlaps(&self, (from, to): (Micros, Micros)) -> bool {
        from < self.to && self.from < to
    }
}

/// Some periods of one cache. They are in the order of their starts, and each comes before those inside it.
pub struct Index(pub Vec<Listing>);

impl Index {
    /// Lists a cache's periods that start within these times, and are of this level or a lower one.
    pub fn load(
        connection: &Connection,
        cache: i64,
        (from, to): (Micros, Micros),
        level: usize,
    ) -> rusqlite::Result<Self> {
        let mut statement = connection.prepare_cached(&format!(
            "SELECT {} FROM periods WHERE cache = ? AND level IN (0, 1, 2, 3) AND level <= ? AND start_time >= ? AND \
             start_time < ? ORDER BY start_time, level DESC",
            Listing::COLUMNS
        ))?;
        statement.query_map([cache, level as i64, from, to], Listing::of)?.collect::<Result<_, _>>().map(Self)
    }

    /// Chooses the longest periods that cover a span once, but none above `level` that has shorter ones inside. Where
    /// no period ends with the span, the one that lies across its end counts if most of it is inside.
    pub fn cover(&self, span: (Micros, Micros), level: usize) -> Vec<Listing> {
        let (mut chosen, mut rest, mut nearest) = (Vec::new(), &self.0[..], None);
        while let [period, later @ ..] = rest {
            let inner = later.partition_point(|other| other.from < period.to);
            if inner > 0 && period.overlaps(span) && (period.level > level || !period.is_inside(span)) {
                rest = later;
                continue;
            }
            chosen.extend((span.0..span.1).contains(&period.middle()).then_some(*period));
            nearest = nearest.or(period.overlaps(span).then_some(*period));
            rest = &later[inner..];
        }
        if chosen.is_empty() { nearest.into_iter().collect() } else { chosen }
    }

    /// Returns the two ends of all the periods, if there are any.
    pub fn extent(&self) -> Option<(Micros, Micros)> {
        Some((self.0.first()?.from, self.0.iter().map(|period| period.to).max()?))
    }
}
