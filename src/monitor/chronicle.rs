//! Cuts the run into periods by its reads, and keeps them for the history.

use std::time::Instant;

use super::judge::Judge;
use super::models::Models;
use super::since::{OF_HISTORY, Since};
use super::worker::Report;
use crate::analysis::{Detail, History, Pace};
use crate::curve::WorstPeriods;
use crate::error::Error;
use crate::event::{Micros, length};
use crate::plan::{Periods, Plan, most_periods};

/// With more tenants than this, their curves would take most of the history's time and memory, and are left out.
const MOST_TENANTS: usize = 16;

const OPEN: Since = Since::Opening(OF_HISTORY);

pub struct Chronicle {
    pub history: History,
    /// The events' time at the end of the last period. It is `None` before there has been a period.
    last_end: Option<Option<Micros>>,
    follows_break: bool,
    started: Instant,
}

impl Chronicle {
    pub fn new(plan: &Plan) -> Self {
        let history = History::new(most_periods(plan.run.servers_apart));
        Self { history, last_end: None, follows_break: false, started: Instant::now() }
    }

    /// Ends the open period if it has had enough reads. `pace` is that of all the events, if it is known.
    pub fn end_period_if_due(
        &mut self,
        judge: &mut Judge,
        models: &mut Models,
        pace: Option<Pace>,
    ) -> Result<(), Error> {
        if self.history.is_due(judge.reads_of(OF_HISTORY, models)) {
            self.end_period(judge, models, pace)
        } else {
            Ok(())
        }
    }

    /// Ends the open period, because the watch of a server has been broken off.
    pub fn break_off(&mut self, judge: &mut Judge, models: &mut Models) -> Result<(), Error> {
        self.end_period(judge, models, None)?;
        self.follows_break = true;
        Ok(())
    }

    fn end_period(&mut self, judge: &mut Judge, models: &mut Models, pace: Option<Pace>) -> Result<(), Error> {
        let detail = match models.plan.periods {
            Periods::None => return Ok(()),
            Periods::OfFirst => Detail::Coarse,
            Periods::OfAll => Detail::Full,
        };
        let has_few_tenants = models.tenants.as_ref().is_some_and(|tenants| tenants.count() <= MOST_TENANTS);
        let has_tenants = detail == Detail::Full && has_few_tenants;
        let reports = models.reports(has_tenants)?;
        if judge.reads_of(OF_HISTORY, models) > 0 {
            let mut period = judge.period(models, &reports, OPEN, detail);
            period.tenants = if has_tenants { judge.tenants(models, &reports, OPEN) } else { Vec::new() };
            if period.times.is_none() {
                let run_start =
                    || pace.filter(|pace| pace.has_most_of(period.counts.reads as f64)).map(|pace| pace.from);
                let end = pace.map(|pace| pace.to);
                period.times = self.last_end.replace(end).unwrap_or_else(run_start).zip(end);
                period.duration = period.times.map(|(from, to)| length(from, to));
            }
            self.history.push(period, std::mem::take(&mut self.follows_break), self.started.elapsed());
        }
        judge.open(OF_HISTORY, models, &reports);
        Ok(())
    }

    /// Returns the first curve's worst periods. The open one counts if it has had enough reads to be judged.
    pub fn worst(&self, judge: &Judge, models: &Models, reports: &[Report]) -> WorstPeriods {
        // With no models, a period's hits are known only at the end of a round of asking for idle times.
        let is_judged = models.plan.periods != Periods::None
            && !models.groups.is_empty()
            && History::can_judge(judge.reads_of(OF_HISTORY, models));
        let open = is_judged.then(|| judge.judge(models, reports, OPEN, Detail::Coarse));
        self.history.worst(open.as_ref().and_then(|judged| judged.curves.first()))
    }
}
