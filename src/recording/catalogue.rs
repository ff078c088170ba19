//! What a recording holds: its caches, each with its periods and its disruptions.

use std::collections::HashMap;

use rusqlite::Connection;

use super::index::{ALL_TIME, Index, Listing, TOP_LEVEL};
use super::moments::Times;
use crate::event::{Micros, SECOND};
use crate::snapshot::{Disruption, DisruptionKind};
use crate::text::printable;

/// Caches were watched side by side to the end of a span if their last periods in it end this near each other.
const SIDE_BY_SIDE: Micros = 60 * SECOND;

pub struct Cache {
    pub is_server: bool,
    pub source: String,
    pub format: Option<String>,
    pub index: Index,
    pub disruptions: Vec<Disruption>,
}

impl Cache {
    /// Returns the end of its last period that lies in the span, or the span's own end if that is earlier.
    pub fn end_in(&self, span: Times) -> Option<Micros> {
        self.index.0.iter().filter(|period| period.overlaps(span)).map(|period| period.to.min(span.1)).max()
    }
}

#[derive(Default)]
pub struct Catalogue {
    /// It changes whenever the recording does.
    pub stamp: (i64, i64, Micros),
    pub caches: Vec<Cache>,
}

impl Catalogue {
    pub fn stamp_of(connection: &Connection) -> rusqlite::Result<(i64, i64, Micros)> {
        let query = "SELECT (SELECT count(*) FROM periods), coalesce(max(id), 0), coalesce(end_time, 0) FROM periods";
        connection.query_row(query, [], |row| row.try_into())
    }

    pub fn load(connection: &Connection) -> rusqlite::Result<Self> {
        let cache = |row: &rusqlite::Row<'_>| {
            let (id, name, source, format): (i64, String, String, Option<String>) = row.try_into()?;
            Ok(Cache {
                is_server: !name.is_empty(),
                source: printable(source),
                format: format.map(printable),
                index: Index::load(connection, id, ALL_TIME, TOP_LEVEL)?,
                disruptions: disruptions(connection, id)?,
            })
        };
        let caches = connection
            .prepare("SELECT * FROM caches ORDER BY name")?
            .query_map([], cache)?
            .collect::<Result<_, _>>()?;
        Ok(Self { stamp: Self::stamp_of(connection)?, caches })
    }

    /// Lists the caches that were watched at the end of a span, and then those whose watch ended earlier in it. Only
    /// servers can have been watched side by side.
    pub fn caches_in(&self, span: Times) -> (Vec<&Cache>, Vec<&Cache>) {
        let ends: Vec<_> = self.caches.iter().filter_map(|cache| Some((cache, cache.end_in(span)?))).collect();
        let Some(&(last, end)) = ends.iter().max_by_key(|each| each.1) else { return Default::default() };
        let start = last.index.extent().map_or(end, |extent| extent.0);
        let is_current = |&(cache, own): &(&Cache, Micros)| {
            let is_beside = cache.is_server && last.is_server && own >= end.saturating_sub(SIDE_BY_SIDE) && own > start;
            std::ptr::eq(cache, last) || is_beside
        };
        let names = |wanted: bool| ends.iter().filter(|each| is_current(each) == wanted).map(|each| each.0).collect();
        (names(true), names(false))
    }

    /// Returns the end of the last period.
    pub fn timeline_end(&self) -> Option<Micros> {
        self.caches.iter().filter_map(|cache| cache.end_in(ALL_TIME)).max()
    }

    /// Tells whether this is a later state of the same recording, so that an id still means the same period.
    pub fn continues(&self, earlier: &Self) -> bool {
        let periods = |catalogue: &Self| -> HashMap<i64, Times> {
            catalogue
                .caches
                .iter()
                .flat_map(|cache| &cache.index.0)
                .map(|each| (each.id, (each.from, each.to)))
                .collect()
        };
        let known = periods(earlier);
        periods(self).iter().all(|(id, times)| *id > earlier.stamp.1 || known.get(id) == Some(times))
    }

    /// Lists the shortest periods of all the caches, in the order of their starts.
    pub fn timeline(&self, span: Times) -> Vec<Listing> {
        let mut timeline: Vec<_> = self.caches.iter().flat_map(|cache| cache.index.cover(span, 0)).collect();
        timeline.sort_by_key(|period| period.from);
        timeline
    }
}

fn disruptions(connection: &Connection, cache: i64) -> rusqlite::Result<Vec<Disruption>> {
    let disruption = |row: &rusqlite::Row<'_>| {
        let (name, from, to, text): (String, Micros, Micros, String) = row.try_into()?;
        let kind = DisruptionKind::ALL.into_iter().find(|kind| kind.name() == name).unwrap_or(DisruptionKind::Gap);
        Ok(Disruption { kind, times: (from, to), text: printable(text) })
    };
    let query = "SELECT kind, start_time, end_time, text FROM disruptions WHERE cache = ? ORDER BY start_time, rowid";
    connection.prepare_cached(query)?.query_map([cache], disruption)?.collect()
}
