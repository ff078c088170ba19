//! A table and a model for each tenant, so that a small one has a sample of its own.

use ahash::AHashMap;

use super::evidence::Reported;
use super::group::{Group, PLAIN_SAMPLE, Planned};
use super::pool::Pool;
use super::worker::Report;
use crate::Error;
use crate::config::Config;
use crate::event::{GroupBy, name_hash};
use crate::sample::{Batch, LOOKAHEAD, Lookahead, Position, Sample, look_ahead};
use crate::snapshot::Tenant;
use crate::text::{printable, printable_name};

/// Past this many tenants, the lightest share one row.
pub const MAX_TENANTS: usize = 128;

/// The names of the row for events with no tenant, and of the shared row.
const NONE: &str = "(none)";
const OTHERS: &str = "(others)";

/// By default a tenant's sample is this size over n^1.5 for n tenants, within bounds. A few tenants
/// get large samples, since each one's error then weighs on the split.
const SAMPLE_SCALE: usize = 128 * PLAIN_SAMPLE;
const LEAST_SAMPLE: usize = 1024;
const MOST_SAMPLE: usize = 5 * PLAIN_SAMPLE;

/// How many tenants of the shared row are counted, in case one grows heavy.
const CANDIDATES: usize = 1024;

/// The place of a tenant that has no row, or whose row has not been looked up.
const UNPLACED: usize = usize::MAX;

struct Row {
    name: String,
    name_hash: u64,
    group: Group,
    position: Position,
    /// Reads that are this row's, but that its present model did not see.
    other_reads: u64,
    arrival: u64,
}

impl Row {
    fn reads(&self) -> u64 {
        self.group.totals.reads + self.other_reads
    }

    /// As `reads`, but as of its last sampled event, which is the same however the stream is batched.
    fn weight(&self) -> u64 {
        self.group.table.position().reads + self.other_reads
    }

    /// Moves on by the part of a batch from `from` to `to`.
    fn advance(&mut self, from: Position<u16>, to: Position<u16>) {
        self.position = self.position + Position { ticks: to.ticks - from.ticks, reads: to.reads - from.reads };
    }
}

pub struct Tenants {
    config: Config,
    model: Planned,
    rows: Vec<Row>,
    places: AHashMap<Box<[u8]>, usize>,
    /// Misra-Gries counts: no more than each tenant's true reads in the shared row.
    candidates: AHashMap<Box<[u8]>, u64>,
    arrivals: u64,
    /// Reads that `others` has handed to promoted tenants.
    promoted_reads: u64,
}

impl Tenants {
    pub fn new(config: &Config, model: Planned) -> Self {
        let (places, candidates) = (AHashMap::new(), AHashMap::new());
        let mut config = config.clone();
        // A tenant holds only part of a server's data, and its curve must reach down that much further.
        config.servers.iter_mut().for_each(|server| server.1.data = 0);
        Self { config, model, rows: Vec::new(), places, candidates, arrivals: 0, promoted_reads: 0 }
    }

    /// Each with the hash of its tenant's name.
    pub fn groups(&mut self) -> impl Iterator<Item = (u64, &mut Group)> {
        self.rows.iter_mut().map(|row| (row.name_hash, &mut row.group))
    }

    pub fn apply(&mut self, batch: &Batch, slice: Option<i64>, pool: &mut Pool) -> Result<(), Error> {
        let names: Vec<_> = batch.tenants.iter().map(|tenant| batch.tenant_name(tenant)).collect();
        let reached = self.apply_samples(&batch.samples, &names, slice, pool)?;
        for ((tenant, name), reached) in batch.tenants.iter().zip(names).zip(reached) {
            match self.places.get(name) {
                Some(&place) => {
                    self.rows[place].advance(reached, tenant.length);
                    self.rows[place].group.totals = self.rows[place].group.totals + tenant.skipped;
                }
                // It has lost its row since the reader last heard.
                None => {
                    self.rows.iter_mut().skip(MAX_TENANTS).for_each(|others| others.other_reads += tenant.skipped.reads)
                }
            }
        }
        Ok(())
    }

    /// Returns how far into the batch each of its tenants has come.
    fn apply_samples(
        &mut self,
        mut rest: &[Sample],
        names: &[&[u8]],
        slice: Option<i64>,
        pool: &mut Pool,
    ) -> Result<Vec<Position<u16>>, Error> {
        let (mut places, mut reached) = (vec![UNPLACED; names.len()], vec![Position::default(); names.len()]);
        while let [first, later @ ..] = rest {
            if first.action.is_flush() {
                let mut rows = self.rows.iter_mut();
                rows.try_for_each(|row| row.group.apply(first, Lookahead::default(), row.position, pool))?;
                rest = later;
                continue;
            }
            let has_row = |sample: &&Sample| {
                let place = &mut places[usize::from(sample.tenant)];
                if *place == UNPLACED {
                    *place = self.place_of(names[usize::from(sample.tenant)]);
                }
                *place != UNPLACED && !sample.action.is_flush()
            };
            // The next events whose rows exist are looked up together.
            let run = &rest[..rest.iter().take(LOOKAHEAD).take_while(has_row).count()];
            if run.is_empty() {
                self.add_row(names[usize::from(first.tenant)], slice, pool)?;
                continue;
            }
            let aheads = look_ahead(run, |sample| &self.rows[places[usize::from(sample.tenant)]].group.table);
            for (sample, &ahead) in run.iter().zip(&aheads) {
                let tenant = usize::from(sample.tenant);
                if places[tenant] == MAX_TENANTS
                    && sample.action.is_read()
                    && let Some(lightest) = self.count_candidate(names[tenant])
                {
                    self.promote(names[tenant], lightest, slice, pool)?;
                    // The rows have changed, so this event begins a new run.
                    places.fill(UNPLACED);
                    break;
                }
                let row = &mut self.rows[places[tenant]];
                row.advance(std::mem::replace(&mut reached[tenant], sample.tenant_position), sample.tenant_position);
                row.group.totals.count(sample.action, sample.size, sample.cost());
                row.group.apply(sample, ahead, row.position, pool)?;
                rest = &rest[1..];
            }
        }
        Ok(reached)
    }

    /// The tenant's own row, or else the shared one if there is one yet.
    fn place_of(&self, name: &[u8]) -> usize {
        let shared = if self.rows.len() > MAX_TENANTS { MAX_TENANTS } else { UNPLACED };
        self.places.get(name).copied().unwrap_or(shared)
    }

    /// The tenant's own, or the shared row if there is no room for that.
    fn add_row(&mut self, name: &[u8], slice: Option<i64>, pool: &mut Pool) -> Result<(), Error> {
        let has_room = self.rows.len() < MAX_TENANTS;
        let row = self.new_row(has_room.then_some(name), slice, pool)?;
        self.places.extend(has_room.then(|| (name.into(), self.rows.len())));
        self.rows.push(row);
        self.share_sample();
        Ok(())
    }

    /// With no name, it is the shared row. Its tenants have no filter, since each may grow heavy.
    fn new_row(&mut self, name: Option<&[u8]>, slice: Option<i64>, pool: &mut Pool) -> Result<Row, Error> {
        self.arrivals += 1;
        Ok(Row {
            name: name.map_or(OTHERS.to_owned(), |name| self.shown_name(name)),
            name_hash: name.map_or(0, name_hash),
            group: Group::new(&self.config, vec![self.model.clone()], true, slice, pool)?,
            position: Position::default(),
            other_reads: 0,
            arrival: self.arrivals,
        })
    }

    /// No two rows get the same name, since it labels their metrics.
    fn shown_name(&self, name: &[u8]) -> String {
        // A source's name has been spelled out already.
        let shown = if self.config.by == Some(GroupBy::Source) { printable(name) } else { printable_name(name) };
        match &*shown {
            "" => NONE.to_owned(),
            NONE | OTHERS => format!("\\{shown}"),
            _ => shown,
        }
    }

    fn share_sample(&mut self) {
        let limit = (SAMPLE_SCALE / self.rows.len().pow(3).isqrt()).clamp(LEAST_SAMPLE, MOST_SAMPLE);
        self.rows.iter_mut().for_each(|row| row.group.limit_sample(&self.config, limit));
    }

    /// Returns the lightest row, if this tenant has come to outweigh it clearly.
    fn count_candidate(&mut self, name: &[u8]) -> Option<usize> {
        let Some(count) = self.candidates.get_mut(name) else {
            if self.candidates.len() < CANDIDATES {
                self.candidates.insert(name.into(), 1);
            } else {
                self.candidates.retain(|_, count| std::mem::replace(count, *count - 1) > 1);
            }
            return None;
        };
        *count += 1;
        let count = Some(*count).filter(|count| count.is_multiple_of(16))?;
        (0..MAX_TENANTS)
            .min_by_key(|&place| self.rows[place].weight())
            .filter(|&place| count > 2 * self.rows[place].weight())
    }

    fn promote(&mut self, name: &[u8], place: usize, slice: Option<i64>, pool: &mut Pool) -> Result<(), Error> {
        // The read that earned the promotion is about to be counted in the new row.
        let earlier_reads = self.candidates.remove(name).map_or(0, |count| count - 1);
        let row = Row { other_reads: earlier_reads, ..self.new_row(Some(name), slice, pool)? };
        let demoted = std::mem::replace(&mut self.rows[place], row);
        pool.remove(demoted.group.id)?;
        self.rows[MAX_TENANTS].other_reads += demoted.reads();
        self.promoted_reads += earlier_reads;
        self.places.retain(|_, other| *other != place);
        self.places.insert(name.into(), place);
        self.share_sample();
        Ok(())
    }

    pub fn snapshot(&self, reports: &[Report]) -> Vec<Tenant> {
        let mut rows: Vec<_> = self.rows.iter().enumerate().collect();
        rows.sort_by_key(|&(place, row)| (place == MAX_TENANTS, row.arrival));
        let tenant = |(place, row): (usize, &Row)| {
            let reported = Reported::all_of(&row.group, reports).next()?;
            let evidence = reported.evidence(&self.config, &reported.window_start(), &reported.now());
            let mut curve = evidence.curve(reported.own()?.usage);
            let reads = row.reads() - if place == MAX_TENANTS { self.promoted_reads } else { 0 };
            if self.config.window.is_none() {
                curve.traffic = curve.traffic * (reads as f64 / curve.traffic.reads.max(1.0));
            }
            Some(Tenant { name: row.name.clone(), reads, working_set: row.group.working_set(), curve })
        };
        rows.into_iter().filter_map(tenant).collect()
    }
}
