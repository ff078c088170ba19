//! Reads stored periods as the user wants them, and sums them. Sums are kept, since a screen asks again each second.

use std::collections::HashMap;
use std::sync::Arc;

use rusqlite::Connection;

use super::index::Listing;
use super::rows;
use crate::analysis::sum_of_periods;
use crate::snapshot::Period;
use crate::{Error, Policy};

/// Names a run of periods by their ids. An id is never used again, and a period's figures never change.
type Ids = Vec<i64>;

#[derive(Default)]
pub struct Sums {
    /// The policies that are wanted, if not all are, and the size that the causes are wanted at.
    policies: Vec<Policy>,
    size: Option<u64>,
    /// The sums that the snapshot under way has used, and those that the one before did.
    used: HashMap<Ids, Arc<Period>>,
    earlier: HashMap<Ids, Arc<Period>>,
    /// The least that a running cache may have missed in each period that has been read, by its id.
    least_misses: HashMap<i64, f64>,
}

impl Sums {
    pub fn new(policies: Vec<Policy>) -> Self {
        Self { policies, ..Self::default() }
    }

    /// Lets go of the sums that the last snapshot did not need, and of all of them if the size has changed.
    pub fn begin_snapshot(&mut self, size: Option<u64>, is_listed: impl Fn(i64) -> bool) {
        if std::mem::replace(&mut self.size, size) != size {
            (self.used, self.least_misses) = Default::default();
        }
        self.earlier = std::mem::take(&mut self.used);
        self.least_misses.retain(|&id, _| is_listed(id));
    }

    /// Sums periods of one cache, in groups of one length so that at most `most` sums are left.
    pub fn in_groups(
        &mut self,
        connection: &Connection,
        periods: &[Listing],
        most: usize,
    ) -> anyhow::Result<Vec<Arc<Period>>> {
        // With a power of two, the groups stay the same for long while periods are added.
        let length = periods.len().div_ceil(most).next_power_of_two();
        periods.chunks(length).map(|group| self.sum(connection, group)).collect()
    }

    pub fn sum(&mut self, connection: &Connection, periods: &[Listing]) -> anyhow::Result<Arc<Period>> {
        let ids: Ids = periods.iter().map(|period| period.id).collect();
        let sum = match self.earlier.remove(&ids).or_else(|| self.used.get(&ids).cloned()) {
            Some(sum) => sum,
            None => {
                let mut each = ids.iter().map(|&id| self.load(connection, id)).collect::<Result<Vec<_>, _>>()?;
                let only = each.pop_if(|_| ids.len() == 1);
                only.unwrap_or_else(|| sum_of_periods(&each.iter().collect::<Vec<_>>()).compacted(Period::MANY_POINTS))
                    .into()
            }
        };
        self.used.insert(ids, sum.clone());
        Ok(sum)
    }

    /// The period must be among those that have been summed.
    pub fn least_misses(&self, period: &Listing) -> f64 {
        self.least_misses.get(&period.id).copied().unwrap_or(period.misses - period.doubtful)
    }

    /// Fails if a policy that is wanted is not among this period's.
    pub fn check_policies(&self, recorded: &Period) -> Result<(), Error> {
        let is_missing = |wanted: &&Policy| recorded.curves.iter().all(|curve| curve.policy != **wanted);
        let Some(missing) = self.policies.iter().find(is_missing) else { return Ok(()) };
        let mut names: Vec<_> = recorded.curves.iter().map(|curve| curve.policy.name()).collect();
        names.sort_unstable();
        names.dedup();
        Err(Error::usage(format!("{missing} was not recorded; there are curves of {}", names.join(", "))))
    }

    fn load(&mut self, connection: &Connection, id: i64) -> anyhow::Result<Period> {
        let mut period = rows::load(connection, id)?;
        let (is_server, first) =
            (period.real.server().is_some(), period.curves.first().map(|curve| curve.policy.clone()));
        if !self.policies.is_empty() {
            // A server's own policy stays first, as it does when the server is watched.
            let wanted: Vec<_> = first.iter().filter(|_| is_server).chain(&self.policies).collect();
            let rank = |policy: &Policy| wanted.iter().position(|wanted| *wanted == policy);
            period.curves.retain(|curve| rank(&curve.policy).is_some());
            period.curves.sort_by_key(|curve| rank(&curve.policy));
        }
        let is_same_cache =
            period.cache_size == self.size && period.curves.first().map(|curve| &curve.policy) == first.as_ref();
        if !is_server && !is_same_cache {
            period.cache_size = self.size;
            period.why = period.present_point().map(|point| period.why.moved_to(point)).unwrap_or_default();
        }
        let measured = period.real.server().and_then(|server| server.miss_ratio);
        let least = measured.or(period.present_point().map(|point| point.warm.low)).unwrap_or(0.0);
        self.least_misses.insert(id, least * period.counts.reads as f64);
        Ok(period)
    }
}
