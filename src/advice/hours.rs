//! A recording's busiest hour and its worst. A change that does on average may fail in those, so advice must hold in
//! them too.

use serde::Serialize;

use super::{Advice, Context};
use crate::curve::{Band, Curve};
use crate::event::Micros;
use crate::text::{exact_moment, per_second, span};
use crate::why::Why;

/// One hour may be both the busiest and the worst. It has had enough reads for advice.
#[derive(Clone, Debug)]
pub struct Hour {
    pub is_busiest: bool,
    pub is_worst: bool,
    pub times: (Micros, Micros),
    pub reads_per_second: f64,
    pub curves: Vec<Curve>,
    pub why: Why,
}

/// An hour, as the JSON names it.
#[derive(Clone, Debug, Serialize)]
pub struct NamedHour {
    from: String,
    to: String,
    reads_per_second: f64,
    /// What a running cache of the present size missed in it.
    warm: Band,
}

impl Hour {
    pub(super) fn name(&self) -> &'static str {
        if self.is_busiest { "its busiest hour" } else { "its worst hour" }
    }

    /// Finds its curve of the same policy as another.
    pub(super) fn curve_like(&self, other: &Curve) -> Option<&Curve> {
        self.curves.iter().find(|curve| curve.policy == other.policy).filter(|curve| !curve.points().is_empty())
    }

    /// Returns what is known of this hour's traffic, where `whole` is of the whole span.
    pub(super) fn context<'a>(&'a self, whole: Context<'a>) -> Context<'a> {
        Context { reads_per_second: Some(self.reads_per_second), why: &self.why, hours: &[], ..whole }
    }
}

/// Says which hours the advice was held to, and what a cache of this size missed in them.
pub(super) fn sentences(hours: &[Hour], size: u64) -> Vec<String> {
    let sentence = |hour: &Hour| {
        let which = match (hour.is_busiest, hour.is_worst) {
            (true, true) => "busiest and worst",
            (true, false) => "busiest",
            (false, _) => "worst",
        };
        let (curve, rate) = (hour.curves.first()?, per_second(hour.reads_per_second));
        let (when, misses) = (span(hour.times.0, hour.times.1), curve.describe(curve.at(size)?.warm));
        Some(format!("The {which} hour was {when}: {misses} of {rate} reads/s missed."))
    };
    hours.iter().filter_map(sentence).collect()
}

impl Advice {
    pub(super) fn name_hours(&mut self, hours: &[Hour], size: u64) {
        let named = |hour: &Hour| {
            let (from, to) = (exact_moment(hour.times.0), exact_moment(hour.times.1));
            Some(NamedHour {
                from,
                to,
                reads_per_second: hour.reads_per_second,
                warm: hour.curves.first()?.at(size)?.warm,
            })
        };
        self.busiest_hour = hours.iter().find(|hour| hour.is_busiest).and_then(named);
        self.worst_hour = hours.iter().find(|hour| hour.is_worst).and_then(named);
        self.sentences.extend(sentences(hours, size));
    }
}
