//! The curves of one stretch of the run: all of it, a window, or a period of the history.

use super::evidence::{Mark, Reported};
use super::models::Models;
use super::servers::Watched;
use crate::analysis::{Anchor, Evidence, History, Measured};
use crate::curve::Curve;
use crate::logged::Logged;
use crate::server::Server;

/// Where a period starts: for each of the first few curves, and in the servers' counts.
#[derive(Default)]
pub struct Start {
    pub marks: Vec<Mark>,
    pub measured: Measured,
}

/// A period's curves, and what the real cache says of it.
pub struct Outcome {
    pub curves: Vec<Curve>,
    pub server: Option<Server>,
    pub logged: Option<Logged>,
}

impl Start {
    /// The first `count` curves, of the time since this. With `is_period`, they are good only at the
    /// history's sizes.
    pub fn curves(
        &self,
        models: &Models,
        all: &[Reported<'_>],
        watched: Option<&Watched>,
        count: usize,
        is_period: bool,
    ) -> Outcome {
        let (config, first) = (&models.config, Mark::default());
        let mark = |reported: &Reported<'_>| self.marks.get(reported.model.0).unwrap_or(&first);
        let evidence = all.iter().map(|reported| reported.evidence(config, mark(reported), &reported.now()));
        let usage = |place: usize| all[place].own().map(|report| report.usage).unwrap_or_default();
        let Some(watched) = watched else {
            let curve = |(place, evidence): (usize, Evidence<'_>)| match is_period {
                true => evidence.curve_at(&History::sizes(evidence.growth.peak(), evidence.census.mean_size())),
                false => evidence.curve(usage(place)),
            };
            let mut curves: Vec<_> = evidence.enumerate().take(count).map(curve).collect();
            let logged = all.first().zip(curves.first()).and_then(|(lead, curve)| {
                let (start, end) = (mark(lead), (lead.group.totals.logged_reads > 0).then(|| lead.now())?);
                lead.evidence(config, start, &end).logged(curve, end.totals - start.totals, config)
            });
            if let Some(logged) = logged.as_ref().filter(|logged| !is_period && !logged.agrees) {
                curves.iter_mut().for_each(|curve| curve.widen(logged.disagreement));
            }
            return Outcome { curves, server: None, logged };
        };
        let (servers, measured) = (watched.together(), watched.measured.since(&self.measured));
        let state = &servers.now;
        let sizes =
            is_period.then(|| History::sizes(state.cache_size.unwrap_or(state.data), state.typical_size() as f64));
        if !state.is_streaming {
            let anchor = Anchor::new(&servers, &measured, &[]);
            let curves = vec![anchor.curve(None, sizes.as_deref(), Default::default())];
            return Outcome { curves, server: Some(anchor.summary()), logged: None };
        }
        let evidence: Vec<_> = evidence.collect();
        let (anchor, shown) = (Anchor::new(&servers, &measured, &evidence), evidence.iter().enumerate().take(count));
        let curves = shown.map(|(place, evidence)| anchor.curve(Some(evidence), sizes.as_deref(), usage(place)));
        Outcome { curves: curves.collect(), server: Some(anchor.summary()), logged: None }
    }
}
