//! Cuts the run into periods, and keeps the curves of each for the history.

use std::time::Duration;

use super::models::Models;
use super::worker::Report;
use crate::analysis::{Detail, Evidence, History, Judged, Mark, Measured, Span, Testimony};
use crate::curve::WorstPeriods;
use crate::error::Error;
use crate::plan::Periods;
use crate::snapshot::Period;

#[derive(Default)]
pub struct Chronicle {
    pub history: History,
    /// How each curve and the server's counts stood when the open period began. A curve with no mark starts with the
    /// run.
    marks: Vec<Mark>,
    measured: Measured,
    /// The reads in the history from before the present models.
    reads_before: u64,
}

impl Chronicle {
    /// Keeps the history, and drops the open period, since new models count from nothing.
    pub fn start_over(&mut self) {
        (self.marks, self.measured, self.reads_before) = (Vec::new(), Measured::default(), self.history.reads());
    }

    /// Ends the open period if it has had enough reads. `span` is the time of the whole run, if that is known.
    pub fn end_period_if_due(
        &mut self,
        models: &mut Models,
        testimony: &Testimony,
        span: Option<Span>,
        elapsed: Duration,
    ) -> Result<(), Error> {
        let (curves, reads) = (curves_by_period(models), self.reads_before + testimony.reads(models.totals));
        if curves == 0 || !self.history.is_due(reads) {
            return Ok(());
        }
        let reports = models.reports(false)?;
        let judged = self.open_period(models, testimony, &reports, curves);
        let (comparison, seen) =
            (judged.real.comparison(), models.census_group().map(|group| group.working_set().size));
        let period = Period {
            elapsed,
            working_set: judged.real.server().map(|server| server.data).or(seen).unwrap_or(0),
            server_miss_ratio: comparison.and_then(|both| both.miss_ratio),
            predicted_miss_ratio: comparison.and_then(|both| both.predicted),
            ..Period::default()
        };
        self.history.push(reads, span, period, &judged.curves);
        let marked = models.curves().into_iter().take(curves_to_mark(models));
        self.marks = marked.map(|(group, curve)| group.mark(curve, &reports)).collect();
        self.measured = testimony.mark();
        Ok(())
    }

    /// Returns the first curve's worst periods. The open one counts if it has had enough reads to be judged.
    pub fn worst(&self, models: &Models, testimony: &Testimony, reports: &[Report]) -> WorstPeriods {
        // With no models, a period's hits are known only at the end of a round of asking for idle times.
        let is_judged = curves_by_period(models) > 0
            && !models.groups.is_empty()
            && self.history.has_open_period(self.reads_before + testimony.reads(models.totals));
        let open = is_judged.then(|| self.open_period(models, testimony, reports, 1));
        self.history.worst(open.as_ref().and_then(|judged| judged.curves.first()))
    }

    fn open_period(&self, models: &Models, testimony: &Testimony, reports: &[Report], curves: usize) -> Judged {
        let run_start = Mark::default();
        let marked = models.curves().into_iter().take(curves_to_mark(models));
        let evidence: Vec<Evidence<'_>> = marked
            .map(|(group, curve)| group.evidence(curve, reports, self.marks.get(curve.index).unwrap_or(&run_start)))
            .collect();
        testimony.judge(&models.plan, &evidence, &self.measured, Detail::History { curves })
    }
}

/// Returns how many curves, from the first, are kept for each period.
fn curves_by_period(models: &Models) -> usize {
    match models.plan.periods {
        Periods::None => 0,
        Periods::OfFirst => 1,
        Periods::OfAll => usize::MAX,
    }
}

/// A server's curve may rest on any of the models, so beside a server they are all marked.
fn curves_to_mark(models: &Models) -> usize {
    if models.plan.lone_server().is_some() { usize::MAX } else { curves_by_period(models) }
}
