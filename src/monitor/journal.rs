//! Hands a run's periods to a store, as they end.

use std::sync::Arc;
use std::time::Instant;

use super::judge::Judge;
use super::models::Models;
use super::since::Since;
use super::timetable::{Ending, LEVELS, Timetable, slot};
use crate::analysis::Detail;
use crate::clock::wall_clock;
use crate::error::Error;
use crate::event::{Micros, SECOND, length};
use crate::plan::Plan;
use crate::sample::{Batch, Schedule};
use crate::snapshot::Period;
use crate::text::{grouped, is_date, moment};

/// Events with no times go by the wall clock, unless times begin to come within this long.
const AWAIT_TIMES: Micros = SECOND;

/// A live source's clock may be this far behind the recording's end, and still be taken for the same clock.
const SAME_CLOCK: Micros = 10 * SECOND;

/// Where a run's periods go.
pub trait Store: Send + Sync {
    /// Says which times are wanted of the cache with this name.
    fn schedule(&self, cache: &str) -> Schedule;

    /// Takes a period. It must not wait, if the events cannot.
    fn keep(&self, entry: Entry);

    /// Says why periods are not being stored as they should be, if they are not.
    fn trouble(&self) -> Option<String>;
}

pub struct Entry {
    /// A server's name. All other sources are of the one cache whose name is empty.
    pub cache: String,
    /// The sources' names, and the first one's format.
    pub source: String,
    pub format: Option<String>,
    pub level: usize,
    /// When the unbroken watch began that the period is part of.
    pub watch: Micros,
    pub period: Period,
}

pub struct Journal {
    store: Arc<dyn Store>,
    cache: String,
    schedule: Schedule,
    /// Whether the events may be ones that the store has already.
    may_repeat: bool,
    /// This is `None` until a time is known, and again after a break.
    timetable: Option<Timetable>,
    watch: Micros,
    /// This is added to a live source's times, if they could not otherwise follow on from the store's.
    shift: Option<Micros>,
    /// The wall clock's time at the start, and the end of the last period.
    began: Micros,
    last_end: Option<Micros>,
    /// Whether the events' times tell how fast the traffic ran.
    is_paced: bool,
    /// A server's reports count as events here, so that a server with no reads has periods too.
    observations: u64,
    /// The events before the timetable's first, and those that came before the schedule's start.
    events_before: u64,
    too_early: u64,
}

impl Journal {
    pub fn new(store: Arc<dyn Store>, cache: String, plan: &Plan) -> Self {
        let (mut schedule, may_repeat) = (plan.run.schedule.clone().unwrap_or_default(), plan.run.sources.are_traces);
        let last_end = schedule.start.take_if(|_| !may_repeat);
        Self {
            store,
            cache,
            schedule,
            may_repeat,
            timetable: None,
            watch: 0,
            shift: None,
            began: wall_clock(),
            last_end,
            is_paced: false,
            observations: 0,
            events_before: 0,
            too_early: 0,
        }
    }

    /// Ends the periods that end before this batch.
    pub fn before_batch(&mut self, batch: &Batch, judge: &mut Judge, models: &mut Models) -> Result<(), Error> {
        let Some(time) = batch.time.or_else(|| Some(wall_clock()).filter(|now| now - self.began >= AWAIT_TIMES)) else {
            return Ok(());
        };
        let first = batch.pace_start.map(|start| start.time).or(batch.time).unwrap_or(self.began);
        self.advance(first, time, judge, models)?;
        self.is_paced = batch.pace_start.is_some();
        Ok(())
    }

    /// Ends the periods that end with a server's report, which covers these times.
    pub fn after_observation(
        &mut self,
        (from, to): (Micros, Micros),
        judge: &mut Judge,
        models: &mut Models,
    ) -> Result<(), Error> {
        self.observations += 1;
        self.advance(from, to, judge, models)
    }

    /// Returns when `keep_up` must next be called.
    pub fn deadline(&self, judge: &Judge, models: &Models) -> Option<Instant> {
        let events = self.events(judge, models);
        match &self.timetable {
            Some(timetable) => timetable.deadline(events),
            None => self
                .awaits_times(judge, models)
                .then(|| Instant::now() + length(wall_clock(), self.began + AWAIT_TIMES)),
        }
    }

    /// Stores the latest events, if they have waited for long enough.
    pub fn keep_up(&mut self, judge: &mut Judge, models: &mut Models) -> Result<(), Error> {
        if self.deadline(judge, models).is_none_or(|deadline| Instant::now() < deadline) {
            return Ok(());
        }
        self.end(Timetable::end_shortest, judge, models)
    }

    /// Ends every period, because the run is over or its watch has been broken off.
    pub fn break_off(&mut self, judge: &mut Judge, models: &mut Models) -> Result<(), Error> {
        self.end(Timetable::end_all, judge, models)?;
        self.last_end = self.timetable.take().map(|timetable| timetable.open_from()).or(self.last_end);
        self.events_before = self.events(judge, models);
        Ok(())
    }

    /// Says that some events were not recorded, if they came before the recording's end.
    pub fn note(&self, judge: &Judge, models: &Models) -> Option<String> {
        let start = self.schedule.start.filter(|_| self.schedule.resumes)?;
        let is_early = self.timetable.as_ref().is_some_and(|timetable| timetable.now < start);
        let count =
            Some(if is_early { self.events(judge, models) } else { self.too_early }).filter(|&count| count > 0)?;
        let (count, start) = (grouped(count), moment(start));
        Some(format!("{count} events are from before {start}, where the recording ended, and were not added to it"))
    }

    fn events(&self, judge: &Judge, models: &Models) -> u64 {
        judge.events(models).events() + self.observations
    }

    /// Tells whether events have come, and none of them had a time.
    fn awaits_times(&self, judge: &Judge, models: &Models) -> bool {
        self.timetable.is_none()
            && judge.testimony.server().is_none()
            && self.events(judge, models) > self.events_before
    }

    /// Moves on to `time`. If no period is open, the first ones begin at `first`.
    fn advance(&mut self, first: Micros, time: Micros, judge: &mut Judge, models: &mut Models) -> Result<(), Error> {
        let (events, shift) = (self.events(judge, models), self.shift.unwrap_or_else(|| self.shift_from(first)));
        self.shift = Some(shift);
        let timetable = self.timetable.get_or_insert_with(|| {
            self.watch = first.saturating_add(shift).max(self.last_end.unwrap_or(Micros::MIN));
            Timetable::new(self.schedule.clone(), self.watch, self.events_before)
        });
        if self.schedule.start.is_some_and(|start| timetable.now < start) {
            self.too_early = events;
        }
        let endings = timetable.advance(time.saturating_add(shift), events);
        self.hand_over(endings, judge, models)
    }

    /// A live source whose times are no dates, or are long before the store's end, is moved to the present. The shift is
    /// a whole number of steps, so that the batches still end where the periods do.
    fn shift_from(&self, first: Micros) -> Micros {
        let end = self.last_end.unwrap_or(Micros::MIN);
        if self.may_repeat || (is_date(first) && first.saturating_add(SAME_CLOCK) >= end) {
            return 0;
        }
        slot(wall_clock().max(end).saturating_sub(first), 0).0
    }

    fn end(
        &mut self,
        end: fn(&mut Timetable, u64) -> Vec<Ending>,
        judge: &mut Judge,
        models: &mut Models,
    ) -> Result<(), Error> {
        if self.awaits_times(judge, models) {
            self.advance(self.began, self.began, judge, models)?;
        }
        let events = self.events(judge, models);
        let endings = self.timetable.as_mut().map(|timetable| end(timetable, events)).unwrap_or_default();
        self.hand_over(endings, judge, models)
    }

    fn hand_over(&mut self, endings: Vec<Ending>, judge: &mut Judge, models: &mut Models) -> Result<(), Error> {
        if endings.is_empty() {
            return Ok(());
        }
        let reports = models.reports(true)?;
        let longest = endings.iter().rposition(|ending| ending.times.is_some()).filter(|_| endings.len() == LEVELS);
        for Ending { level, times } in endings {
            let is_outermost = longest == Some(level);
            if let Some((from, to)) = times {
                let since = Since::Opening(level);
                let period = judge.period(models, &reports, since, Detail::Full);
                let duration = period.duration.or(self.is_paced.then(|| length(from, to)));
                let period = Period { times, duration, tenants: judge.tenants(models, &reports, since), ..period };
                let names: Vec<_> = judge.sources.iter().map(|source| source.lock().name.clone()).collect();
                self.store.keep(Entry {
                    cache: self.cache.clone(),
                    source: names.join(", "),
                    format: judge.sources.first().and_then(|source| source.lock().format.clone()),
                    level,
                    watch: self.watch,
                    period: period.compacted(if is_outermost { Period::MANY_POINTS } else { Period::FEW_POINTS }),
                });
            }
            judge.open(level, models, &reports);
        }
        Ok(())
    }
}
