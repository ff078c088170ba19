//! A table and a model for each tenant, so that a small one has a sample of its own.

use std::sync::Arc;

use ahash::AHashMap;

use super::group::Group;
use super::pool::Pool;
use super::worker::{GroupId, Order, Report};
use crate::analysis::{Held, Holdings, Mark};
use crate::error::Error;
use crate::event::{GroupBy, Key, name_hash};
use crate::observed::server::{HeldKey, ServerState};
use crate::plan::{GroupPlan, Plan, UNIFORM_SAMPLE};
use crate::sample::{Batch, Candidate, Position};
use crate::snapshot::{Tenant, WorkingSet};
use crate::text::{printable, printable_name};

/// Past this many tenants, the lightest share one row.
pub const MAX_TENANTS: usize = 128;

/// The names of the row for events with no tenant, and of the shared row.
const NONE: &str = "(none)";
const OTHERS: &str = "(others)";

/// By default a tenant's sample is this size over n^1.5 for n tenants, within bounds. A few tenants
/// get large samples, since each one's error then weighs on the split.
const SAMPLE_SCALE: usize = 128 * UNIFORM_SAMPLE;
const LEAST_SAMPLE: usize = 1024;
const MOST_SAMPLE: usize = 5 * UNIFORM_SAMPLE;

/// The shared row comes after those of the tenants that have their own.
const SHARED_ROW: usize = MAX_TENANTS;

/// The reads of so many tenants in the shared row are counted, in case one grows heavy.
const CONTENDERS: usize = 1024;

/// On a server, a tenant's curve is shown up to this many times what it holds.
const SERVER_RANGE: u64 = 4;

struct TenantRow {
    name: String,
    name_hash: u64,
    group: Group,
    position: Position,
    /// The reads that are this row's, but that its present model did not see.
    other_reads: u64,
    arrival: u64,
}

impl TenantRow {
    fn reads(&self) -> u64 {
        self.group.totals.reads + self.other_reads
    }

    /// Counts its reads up to its last sampled event. That count is the same however the stream is batched.
    fn weight(&self) -> u64 {
        self.group.table.census().position.reads + self.other_reads
    }

    /// Moves on by the part of a batch from `from` to `to`.
    fn advance(&mut self, from: Position<u16>, to: Position<u16>) {
        self.position = self.position + Position { ticks: to.ticks - from.ticks, reads: to.reads - from.reads };
    }
}

/// How each tenant's curve stood at one moment, and its reads until then, by its group.
pub type TenantMarks = AHashMap<GroupId, (Mark, u64)>;

pub struct Tenants {
    plan: Arc<Plan>,
    group_plan: Arc<GroupPlan>,
    rows: Vec<TenantRow>,
    /// Finds the index of a tenant's own row by its name.
    row_of: AHashMap<Box<[u8]>, usize>,
    /// These are Misra-Gries counts, each of which is no more than that tenant's true reads in the shared row.
    contenders: AHashMap<Box<[u8]>, u64>,
    arrivals: u64,
    /// The reads that the shared row has handed to promoted tenants.
    promoted_reads: u64,
    /// What each tenant holds in a watched server, by the hash of its name.
    holdings: Holdings,
}

impl Tenants {
    pub fn new(plan: Arc<Plan>, group_plan: GroupPlan) -> Self {
        let (row_of, contenders) = (AHashMap::new(), AHashMap::new());
        Self {
            plan,
            group_plan: group_plan.into(),
            rows: Vec::new(),
            row_of,
            contenders,
            arrivals: 0,
            promoted_reads: 0,
            holdings: Holdings::default(),
        }
    }

    /// Lists the groups, each with the hash of its tenant's name.
    pub fn groups(&mut self) -> impl Iterator<Item = (u64, &mut Group)> {
        self.rows.iter_mut().map(|row| (row.name_hash, &mut row.group))
    }

    pub fn apply(&mut self, batch: &Batch, slice: Option<i64>, pool: &mut Pool) -> Result<(), Error> {
        let names: Vec<_> = batch.tenants.iter().map(|tenant| batch.tenant_name(tenant)).collect();
        // Each of the batch's tenants has its row looked up once, and has come so far into the batch.
        let (mut rows, mut reached) = (vec![None; names.len()], vec![Position::default(); names.len()]);
        for event in &batch.candidates {
            if event.action.is_flush() {
                self.rows.iter_mut().try_for_each(|row| row.group.apply(event, row.position, pool))?;
                continue;
            }
            let tenant = usize::from(event.tenant);
            let mut index = match rows[tenant] {
                Some(index) => index,
                None => *rows[tenant].insert(self.find_or_add_row(names[tenant], slice, pool)?),
            };
            if index == SHARED_ROW
                && event.action.is_read()
                && let Some(lightest) = self.count_contender(names[tenant])
            {
                self.promote(names[tenant], lightest, slice, pool)?;
                rows.fill(None);
                index = lightest;
            }
            let row = &mut self.rows[index];
            row.advance(std::mem::replace(&mut reached[tenant], event.tenant_position), event.tenant_position);
            row.group.totals.count(event.action, event.size, event.cost());
            row.group.apply(event, row.position, pool)?;
        }
        for ((tenant, name), reached) in batch.tenants.iter().zip(names).zip(reached) {
            if let Some(&index) = self.row_of.get(name) {
                self.rows[index].advance(reached, tenant.length);
                self.rows[index].group.totals = self.rows[index].group.totals + tenant.filtered_out;
            } else if let Some(shared) = self.rows.get_mut(SHARED_ROW) {
                // The tenant has lost its row since the reader last heard of the filters.
                shared.other_reads += tenant.filtered_out.reads;
            }
        }
        Ok(())
    }

    /// Applies one event of a tenant that only the hub can name. Every event of such a tenant must come this way.
    pub fn apply_to(
        &mut self,
        name: &str,
        event: &Candidate,
        slice: Option<i64>,
        pool: &mut Pool,
    ) -> Result<(), Error> {
        if event.action.is_flush() {
            return self.rows.iter_mut().try_for_each(|row| row.group.apply(event, row.position, pool));
        }
        let (index, mut length) = (self.find_or_add_row(name.as_bytes(), slice, pool)?, Position::default());
        length.advance(event.action, 1);
        let row = &mut self.rows[index];
        row.position = row.position + length;
        row.group.totals.count(event.action, event.size, event.cost());
        row.group.apply(event, row.position, pool)
    }

    /// Moves these tenants' windows on to a slice, apart from the other groups.
    pub fn checkpoint(&mut self, slice: i64, pool: &Pool) -> Result<(), Error> {
        self.rows.iter_mut().try_for_each(|row| {
            row.group.flush(pool)?;
            row.group.checkpoint(slice);
            pool.tell(Some(row.group.id), &Order::Checkpoint(slice)).map(drop)
        })
    }

    /// Drops a tenant's row. There must be no shared row.
    pub fn remove(&mut self, name: &str, pool: &mut Pool) -> Result<(), Error> {
        let Some(index) = self.row_of.remove(name.as_bytes()) else { return Ok(()) };
        self.row_of.values_mut().filter(|other| **other > index).for_each(|other| *other -= 1);
        pool.remove(self.rows.remove(index).group.id)
    }

    pub fn clear(&mut self, pool: &mut Pool) -> Result<(), Error> {
        self.row_of.clear();
        self.rows.drain(..).try_for_each(|row| pool.remove(row.group.id))
    }

    /// Takes in some keys that were drawn from a server, which has so many in all.
    pub fn observe(&mut self, drawn: &[HeldKey], keys: u64) {
        let Some(by @ (GroupBy::Tenant | GroupBy::Prefix(_))) = &self.plan.by else { return };
        self.holdings.add(drawn, keys, |key| {
            let database = key.database.map(|number| number.to_string()).unwrap_or_default();
            let tenant = by.tenant_of(Key::Bytes(&key.name), database.as_bytes());
            let shared = self.rows.get(SHARED_ROW).filter(|_| !self.row_of.contains_key(tenant.text));
            shared.map_or(tenant.hash, |shared| shared.name_hash)
        });
    }

    /// Returns the index of the tenant's own row, or of the shared row if there is no room for one.
    fn find_or_add_row(&mut self, name: &[u8], slice: Option<i64>, pool: &mut Pool) -> Result<usize, Error> {
        if let Some(&index) = self.row_of.get(name) {
            return Ok(index);
        }
        let index = self.rows.len().min(SHARED_ROW);
        if index == self.rows.len() {
            let own_name = (index < SHARED_ROW).then_some(name);
            let row = self.new_row(own_name, slice, pool)?;
            self.row_of.extend(own_name.map(|name| (name.into(), index)));
            self.rows.push(row);
            self.share_sample();
        }
        Ok(index)
    }

    /// Makes a tenant's row, or with no name the shared row. Its tenants have no filter, since each may grow heavy.
    fn new_row(&mut self, name: Option<&[u8]>, slice: Option<i64>, pool: &mut Pool) -> Result<TenantRow, Error> {
        self.arrivals += 1;
        Ok(TenantRow {
            name: name.map_or(OTHERS.to_owned(), |name| self.shown_name(name)),
            name_hash: name.map_or(0, name_hash),
            group: Group::start(&self.plan, self.group_plan.clone(), slice, pool)?,
            position: Position::default(),
            other_reads: 0,
            arrival: self.arrivals,
        })
    }

    /// No two rows get the same name, since it labels their metrics.
    fn shown_name(&self, name: &[u8]) -> String {
        // A source's name has been spelled out already.
        let shown = if self.plan.by == Some(GroupBy::Source) { printable(name) } else { printable_name(name) };
        match &*shown {
            "" => NONE.to_owned(),
            NONE | OTHERS => format!("\\{shown}"),
            _ => shown,
        }
    }

    fn share_sample(&mut self) {
        let limit = (SAMPLE_SCALE / self.rows.len().pow(3).isqrt()).clamp(LEAST_SAMPLE, MOST_SAMPLE);
        self.rows
            .iter_mut()
            .for_each(|row| row.group.table.change_rates().set_limits(self.group_plan.scheme_within(limit)));
    }

    /// Counts a read of a tenant in the shared row. Returns the lightest row, if this tenant now clearly outweighs it.
    fn count_contender(&mut self, name: &[u8]) -> Option<usize> {
        let Some(count) = self.contenders.get_mut(name) else {
            if self.contenders.len() < CONTENDERS {
                self.contenders.insert(name.into(), 1);
            } else {
                self.contenders.retain(|_, count| std::mem::replace(count, *count - 1) > 1);
            }
            return None;
        };
        *count += 1;
        let count = Some(*count).filter(|count| count.is_multiple_of(16))?;
        (0..MAX_TENANTS)
            .min_by_key(|&index| self.rows[index].weight())
            .filter(|&index| count > 2 * self.rows[index].weight())
    }

    /// Gives a tenant of the shared row the row at this index, whose own tenant joins the shared row.
    fn promote(&mut self, name: &[u8], index: usize, slice: Option<i64>, pool: &mut Pool) -> Result<(), Error> {
        // The read that earned the promotion is about to be counted in the new row.
        let earlier_reads = self.contenders.remove(name).map_or(0, |count| count - 1);
        let row = TenantRow { other_reads: earlier_reads, ..self.new_row(Some(name), slice, pool)? };
        let demoted = std::mem::replace(&mut self.rows[index], row);
        pool.remove(demoted.group.id)?;
        self.rows[SHARED_ROW].other_reads += demoted.reads();
        self.promoted_reads += earlier_reads;
        self.row_of.retain(|_, other| *other != index);
        self.row_of.insert(name.into(), index);
        self.share_sample();
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.rows.len()
    }

    fn reads_of(&self, index: usize) -> u64 {
        self.rows[index].reads() - if index == SHARED_ROW { self.promoted_reads } else { 0 }
    }

    pub fn marks(&self, reports: &[Report]) -> TenantMarks {
        let mark = |(index, row): (usize, &TenantRow)| {
            Some((row.group.id, (row.group.mark(row.group.plan.curves.first()?, reports), self.reads_of(index))))
        };
        self.rows.iter().enumerate().filter_map(mark).collect()
    }

    /// Returns the tenants since `marks`, or else in the window. `server` is the one that is watched, if there is one.
    /// `held_by` gives what a tenant holds in it, if the tenants are families.
    pub fn snapshot(
        &self,
        reports: &[Report],
        marks: Option<&TenantMarks>,
        server: Option<&ServerState>,
        held_by: impl Fn(&str) -> Option<Held>,
    ) -> Vec<Tenant> {
        let mut rows: Vec<_> = self.rows.iter().enumerate().collect();
        rows.sort_by_key(|&(index, row)| (index == SHARED_ROW, row.arrival));
        let tenant = |(index, row): (usize, &TenantRow)| {
            // Nobody asked for a curve of a family that is only written.
            let is_wanted = row.reads() > 0 || self.plan.by != Some(GroupBy::Family);
            let planned = row.group.plan.curves.first().filter(|_| is_wanted)?;
            let (start, reads_before) = match marks {
                Some(marks) => marks.get(&row.group.id).cloned().unwrap_or_default(),
                None => (row.group.window_start(planned, reports), 0),
            };
            let mut curve = row.group.evidence(planned, reports, &start).curve();
            let reads = self.reads_of(index).saturating_sub(reads_before);
            if self.plan.config.window.is_none() || marks.is_some() {
                curve.traffic = curve.traffic * (reads as f64 / curve.traffic.reads.max(1.0));
            }
            // What the stream has shown of a server includes all that was evicted or has expired since.
            let drawn =
                server.filter(|_| !self.holdings.is_empty()).map(|server| self.holdings.held(row.name_hash, server));
            let seen = row.group.working_set();
            let (working_set, range) = match drawn.or_else(|| held_by(&row.name)) {
                Some(Held { bytes: 0, .. }) => (WorkingSet::default(), seen.size),
                Some(Held { keys, bytes, .. }) => (
                    WorkingSet { objects: keys, size: bytes },
                    seen.size.clamp(bytes, bytes.saturating_mul(SERVER_RANGE)),
                ),
                None => (seen, seen.size),
            };
            Some(Tenant { name: row.name.clone(), reads, working_set, curve, range })
        };
        rows.into_iter().filter_map(tenant).collect()
    }
}
