//! Makes a snapshot of any span of a recording.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Context;
use rusqlite::Connection;

use super::catalogue::{Cache, Catalogue};
use super::index::{ALL_TIME, Listing, TOP_LEVEL};
use super::moments::{Bounds, Times, largest_change};
use super::sums::Sums;
use super::{file, hours, rows};
use crate::advice::{Hour, Question};
use crate::analysis::{snapshot_of_span, sum_of_periods, sum_of_servers};
use crate::clock::wall_clock;
use crate::event::{GroupBy, Micros, length, micros};
use crate::plan::most_periods;
use crate::snapshot::{Disruption, Period, Snapshot};
use crate::status::{SourceReport, SourceState};
use crate::text::{duration, moment, printable, span};
use crate::{Config, Policy};

/// A recording counts as growing for this long after its last period came. A writer adds one twice as often.
const GROWING_FOR: Duration = Duration::from_secs(15);

/// A span's ends are said to have moved if they lie further than this from those that were asked for.
const NEAR_ENOUGH: Micros = 1_000_000;

/// What the user asks of a recording, besides a span. Whatever is not given is as it was recorded.
#[derive(Clone, Default)]
pub struct Asked {
    policies: Vec<Policy>,
    question: Question,
    sizes: Option<Vec<u64>>,
    max_size: Option<u64>,
}

impl Asked {
    pub fn of(config: &Config) -> Self {
        let question = Question { cache_size: config.cache_size, target: config.target };
        Self { policies: config.policies.clone(), question, sizes: config.sizes.clone(), max_size: config.max_size }
    }
}

pub struct Reader {
    path: PathBuf,
    asked: Asked,
    catalogue: Catalogue,
    sums: Sums,
    grew: Option<Instant>,
    /// The last snapshot, and the span and the window that it was asked of.
    last: Option<((Times, Option<Duration>), Snapshot)>,
}

impl Reader {
    pub fn open(path: &Path, asked: Asked) -> anyhow::Result<Self> {
        let load =
            |connection: &Connection| file::check_pages(connection).and_then(|()| Ok(Catalogue::load(connection)?));
        let catalogue = file::read(path, load).with_context(|| name_of(path))?;
        Ok(Self {
            path: path.to_owned(),
            sums: Sums::new(asked.policies.clone()),
            asked,
            catalogue,
            grew: None,
            last: None,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.catalogue.timeline_end().is_none()
    }

    /// Returns the span that these bounds mean, and the time of their `at`.
    pub fn resolve(&self, bounds: Bounds) -> Result<(Times, Option<Micros>), crate::Error> {
        bounds.resolve(&self.catalogue.timeline(ALL_TIME))
    }

    /// Finds the time within a span at which the miss ratio changed most.
    pub fn largest_change(&self, span: Times) -> Option<Micros> {
        largest_change(&self.catalogue.timeline(span))
    }

    /// Lists the disruptions within a span.
    pub fn disruptions(&self, span: Times) -> Vec<Disruption> {
        let all = self.catalogue.caches_in(span).0.into_iter().flat_map(|cache| &cache.disruptions);
        all.filter(|disruption| disruption.is_within(span)).cloned().collect()
    }

    /// Tells whether no period lies across this time, so that a span can end just there.
    pub fn has_edge_at(&self, time: Micros) -> bool {
        self.catalogue.timeline(ALL_TIME).iter().all(|period| time <= period.from || period.to <= time)
    }

    /// Returns the snapshot of a span, as the recording stands now. With a `window`, it is of the span's last part.
    pub fn snapshot(&mut self, span: Times, window: Option<Duration>) -> anyhow::Result<Snapshot> {
        let path = self.path.clone();
        let mut snapshot =
            file::read(&path, |connection| self.read(connection, span, window)).with_context(|| name_of(&path))?;
        let is_growing = self.catalogue.timeline_end().is_some_and(|end| {
            let is_recent = end.abs_diff(wall_clock()) < micros(GROWING_FOR) as u64;
            (is_recent || self.grew.is_some_and(|grew| grew.elapsed() < GROWING_FOR)) && end <= span.1
        });
        let state = if is_growing { SourceState::Live } else { SourceState::Ended };
        for member in snapshot.members.iter_mut().map(Arc::make_mut) {
            member.sources.iter_mut().for_each(|source| source.state = state.clone());
        }
        snapshot.sources.iter_mut().for_each(|source| source.state = state.clone());
        Ok(snapshot)
    }

    fn read(&mut self, connection: &Connection, span: Times, window: Option<Duration>) -> anyhow::Result<Snapshot> {
        if Catalogue::stamp_of(connection)? != self.catalogue.stamp {
            let earlier = std::mem::replace(&mut self.catalogue, Catalogue::load(connection)?);
            // A file that has been made anew uses the old one's ids again.
            if !self.catalogue.continues(&earlier) {
                self.sums = Sums::new(self.asked.policies.clone());
            }
            (self.grew, self.last) = (Some(Instant::now()), None);
        }
        if let Some((_, snapshot)) = self.last.as_ref().filter(|last| last.0 == (span, window)) {
            return Ok(snapshot.clone());
        }
        let (caches, ended) = self.catalogue.caches_in(span);
        let latest = caches.first().and_then(|cache| cache.index.cover(span, 0).pop());
        let latest = latest.map(|period| rows::load(connection, period.id)).transpose()?;
        latest.iter().try_for_each(|period| self.sums.check_policies(period))?;
        let recorded_size = latest.as_ref().and_then(|period| period.cache_size);
        let size = self.asked.question.cache_size.or(recorded_size);
        let ids: std::collections::HashSet<_> =
            caches.iter().flat_map(|cache| &cache.index.0).map(|period| period.id).collect();
        self.sums.begin_snapshot(size, |id| ids.contains(&id));

        let mut reading = Reading { connection, sums: &mut self.sums, asked: &self.asked, size, caches: &caches };
        let mut snapshot = match window.zip(latest.as_ref().and_then(|period| period.times)) {
            Some((window, (_, end))) => reading.with_window(span, window, end)?,
            None => reading.whole(span, true)?,
        };
        if caches.is_empty() {
            snapshot.sources = vec![SourceReport { name: name_of(&self.path), ..SourceReport::default() }];
            snapshot.notes = vec!["the recording has no periods yet".to_owned()];
        }
        let first_policy = |curves: &[crate::Curve]| curves.first().map(|curve| curve.policy.clone());
        if latest.is_some_and(|period| {
            period.real.server().is_none()
                && (size != recorded_size || first_policy(&period.curves) != first_policy(&snapshot.curves))
        }) {
            snapshot.notes.push(
                "the causes were recorded for another size or policy, so each family's memory is what it held there, and \
                 its share of the evictions is a guess"
                    .to_owned(),
            );
        }
        snapshot.notes.extend(ended.iter().filter_map(|cache| {
            Some(format!(
                "{} was recorded only until {}, and is left out; --to shows it",
                cache.source,
                moment(cache.end_in(span)?)
            ))
        }));
        self.last = Some(((span, window), snapshot.clone()));
        Ok(snapshot)
    }
}

fn name_of(path: &Path) -> String {
    printable(path.as_os_str().as_encoded_bytes())
}

/// The making of one snapshot.
struct Reading<'a> {
    connection: &'a Connection,
    sums: &'a mut Sums,
    asked: &'a Asked,
    size: Option<u64>,
    caches: &'a [&'a Cache],
}

impl Reading<'_> {
    /// Makes the snapshot of the window that ends at `end`, with the curves of the whole span beside it.
    fn with_window(&mut self, span: Times, window: Duration, end: Micros) -> anyhow::Result<Snapshot> {
        let recent = (end.saturating_sub(micros(window)).max(span.0), span.1);
        let (whole, mut recent) = (self.whole(span, true)?, self.whole(recent, true)?);
        let joined = |recent: Snapshot, whole: &Snapshot| {
            let Snapshot { curves: since_start, why: why_since_start, history, disruptions, .. } = whole.clone();
            Snapshot { window: Some(window), since_start, why_since_start, history, disruptions, ..recent }
        };
        for member in &mut recent.members {
            let own = whole.members.iter().find(|own| own.sources[0].name == member.sources[0].name);
            *member = joined(Snapshot::clone(member), own.unwrap_or(member)).into();
        }
        Ok(joined(recent, &whole))
    }

    /// Makes the snapshot of all the caches. It has a history and hours only if it is wanted `in_full`.
    fn whole(&mut self, span: Times, in_full: bool) -> anyhow::Result<Snapshot> {
        let caches = self.caches;
        let watched = caches.iter().filter(|cache| cache.end_in(span).is_some());
        let mut members = watched.map(|cache| self.member(cache, span, in_full)).collect::<Result<Vec<_>, _>>()?;
        let (asked, mut size) = (self.asked, self.size);
        let snapshot = match members.len() {
            0 | 1 => members.pop().unwrap_or_default(),
            _ => {
                anyhow::ensure!(members.iter().all(|each| each.real.server().is_some()), "the recording is damaged");
                size = asked.question.cache_size;
                let sum = sum_of_servers(members);
                Snapshot { hours: self.hours(caches, span, &sum, in_full)?, ..sum }
            }
        };
        let question = Question { cache_size: size, ..asked.question };
        Ok(Snapshot { asked: question, asked_sizes: asked.sizes.clone(), max_size: asked.max_size, ..snapshot })
    }

    fn member(&mut self, cache: &Cache, span: Times, in_full: bool) -> anyhow::Result<Snapshot> {
        let (cover, most) = (cache.index.cover(span, TOP_LEVEL), most_periods(self.caches.len()));
        let parts = self.sums.in_groups(self.connection, &cover, 2 * most)?;
        let whole = sum_of_periods(&parts.iter().map(Arc::as_ref).collect::<Vec<_>>());
        let source = SourceReport {
            name: cache.source.clone(),
            state: SourceState::Ended,
            format: Some(cache.format.as_ref().map_or("recorded".to_owned(), |format| format!("{format}, recorded"))),
            records: whole.counts.events() + whole.counts.rejected + whole.counts.skipped,
            rejected: whole.counts.rejected,
            skipped: whole.counts.skipped,
            dropped: whole.counts.dropped,
            ..SourceReport::default()
        };
        let mut rest = Snapshot {
            complete: true,
            sources: vec![source],
            by: (!whole.tenants.is_empty()).then_some(GroupBy::Tenant),
            asked: Question { cache_size: self.size.filter(|_| self.caches.len() == 1), target: None },
            disruptions: cache.disruptions.clone(),
            notes: notes(cache, &cover, &whole, span),
            ..Snapshot::default()
        };
        if in_full {
            rest.history = self.history(cache, span, most)?;
            rest.real = whole.real.clone();
            rest.hours = self.hours(&[cache], span, &rest, true)?;
        }
        Ok(snapshot_of_span(whole, rest))
    }

    /// Lists the span's shortest periods of which there are not too many to draw.
    fn history(&mut self, cache: &Cache, span: Times, most: usize) -> anyhow::Result<Vec<Arc<Period>>> {
        let is_few = |cover: &Vec<Listing>| cover.len() <= 2 * most;
        let cover = (0..TOP_LEVEL).map(|level| cache.index.cover(span, level)).find(is_few);
        let mut history = self.sums.in_groups(
            self.connection,
            &cover.unwrap_or_else(|| cache.index.cover(span, TOP_LEVEL)),
            2 * most,
        )?;
        let mut reads_before = 0;
        for period in &mut history {
            *period = Period { reads_before, ..Period::clone(period) }.into();
            reads_before = period.reads().1;
        }
        Ok(history)
    }

    /// Reads the busiest and the worst hour of these caches together. `of_span` tells what kind of cache they are.
    fn hours(
        &mut self,
        caches: &[&Cache],
        span: Times,
        of_span: &Snapshot,
        is_wanted: bool,
    ) -> anyhow::Result<Vec<Hour>> {
        let periods = caches.iter().filter(|_| is_wanted).flat_map(|cache| cache.index.cover(span, TOP_LEVEL));
        let with_misses = periods.map(|period| (period, self.sums.least_misses(&period)));
        let found = hours::find(with_misses, of_span.context().enough_reads());
        let mut reading = Reading { caches, sums: self.sums, ..*self };
        found
            .into_iter()
            .filter_map(|hour| reading.whole(hour.times, false).map(|snapshot| hour.with(snapshot)).transpose())
            .collect()
    }
}

/// Says where the sum of the `cover` is not of the span that was asked for.
fn notes(cache: &Cache, cover: &[Listing], whole: &Period, asked: Times) -> Vec<String> {
    let mut notes = Vec::new();
    let is_across = |period: &Listing| {
        let is_deep_inside = |end: Micros| period.from + NEAR_ENOUGH < end && end < period.to - NEAR_ENOUGH;
        is_deep_inside(asked.0) || is_deep_inside(asked.1)
    };
    let across = cache.index.cover(ALL_TIME, 0).into_iter().filter(is_across);
    if let Some(((from, to), longest)) = whole.times.zip(across.map(|period| length(period.from, period.to)).max()) {
        notes.push(format!(
            "a period of {} lies across an end of the span, so this is of {}",
            duration(longest),
            span(from, to)
        ));
    }
    if whole.counts.reads < cover.iter().map(|period| period.reads).sum() {
        notes.push("some earlier periods have another unit or lack the first policy, and are left out".to_owned());
    }
    notes
}
