//! What the real cache has said of itself so far. This is the one place where that meets the models' evidence.

use super::server::{Anchor, Measured, Watched};
use super::warm::is_warming_up;
use super::{Evidence, History, Pace};
use crate::curve::Curve;
use crate::observed::RealCache;
use crate::plan::Plan;

/// A server's curves say little before it has had this many reads.
const LEAST_READS: f64 = 1000.0;

pub enum Testimony {
    /// The events themselves may carry a log's verdicts. If they do not, the real cache says nothing.
    Verdicts,
    Server(Box<Watched>),
}

/// How much of the curves is wanted.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Full,
    /// Only the first curve is wanted, and only at the sizes at which periods are compared.
    Coarse,
}

/// The curves of one stretch of the run, and what the real cache says of the same stretch.
pub struct Judged {
    pub curves: Vec<Curve>,
    pub real: RealCache,
    pub is_warming_up: bool,
}

impl Testimony {
    /// Only the server's observations of this `generation` count.
    pub fn new(plan: &Plan, generation: u64) -> Self {
        plan.lone_server().map_or(Self::Verdicts, |state| Self::Server(Watched::new(state.clone(), generation).into()))
    }

    pub fn server(&self) -> Option<&Watched> {
        if let Self::Server(watched) = self { Some(watched) } else { None }
    }

    /// Returns the server's counts so far, from which a later stretch can start.
    pub fn mark(&self) -> Measured {
        self.server().map(|watched| watched.measured.clone()).unwrap_or_default()
    }

    /// Returns the server's counts as they were at the start of the window.
    pub fn window_start(&self) -> Measured {
        self.server().and_then(|watched| watched.checkpoints.at_window_start().cloned()).unwrap_or_default()
    }

    /// The window has moved on to this slice.
    pub fn checkpoint(&mut self, slice: i64) {
        if let Self::Server(watched) = self {
            watched.checkpoints.push(slice, watched.measured.clone());
        }
    }

    /// Returns the time from `start` until now, if a server has counted it. Otherwise the events' times must tell.
    pub fn pace(&self, start: &Measured) -> Option<Pace> {
        self.server().map(|watched| watched.pace_since(start))
    }

    /// Makes the curves of the stretch that `evidence` is of. The server's counts stood at `start` when it began.
    pub fn judge(&self, plan: &Plan, evidence: &[Evidence<'_>], start: &Measured, detail: Detail) -> Judged {
        match self {
            Self::Verdicts => judge_by_log(plan, evidence, detail),
            Self::Server(watched) => judge_by_server(plan, watched, evidence, start, detail),
        }
    }
}

fn wanted<'a, 'b>(plan: &Plan, evidence: &'a [Evidence<'b>], detail: Detail) -> &'a [Evidence<'b>] {
    let most = if detail == Detail::Coarse { 1 } else { usize::MAX };
    &evidence[..evidence.len().min(plan.shown_curves).min(most)]
}

fn judge_by_log(plan: &Plan, evidence: &[Evidence<'_>], detail: Detail) -> Judged {
    let curve = |evidence: &Evidence<'_>| match detail {
        Detail::Full => evidence.curve(),
        Detail::Coarse => {
            evidence.curve_at(&History::sizes(evidence.census.growth.peak(), evidence.census.mean_size()))
        }
    };
    let (mut curves, lead): (Vec<_>, _) =
        (wanted(plan, evidence, detail).iter().map(curve).collect(), evidence.first());
    let logged = lead.zip(curves.first()).and_then(|(lead, curve)| lead.logged(curve, plan));
    if let Some(logged) = logged.as_ref().filter(|logged| detail == Detail::Full && !logged.agrees) {
        curves.iter_mut().for_each(|curve| curve.widen(logged.disagreement));
    }
    let is_warming_up = lead.is_some_and(|lead| is_warming_up(&lead.census.growth, lead.start, lead.now));
    Judged { curves, real: logged.map_or(RealCache::Unknown, RealCache::Log), is_warming_up }
}

fn judge_by_server(
    plan: &Plan,
    watched: &Watched,
    evidence: &[Evidence<'_>],
    start: &Measured,
    detail: Detail,
) -> Judged {
    let (seen, measured, state) = (watched.seen(), watched.measured_since(start), &watched.now);
    let limit = state.cache_size.unwrap_or(state.data).saturating_add(state.overhead);
    let limits = (detail != Detail::Full).then(|| History::sizes(limit, state.typical_size() as f64));
    let anchor = Anchor::new(&seen, &measured, evidence);
    let curves: Vec<_> = match wanted(plan, evidence, detail) {
        [] => vec![anchor.curve(None, limits.as_deref())],
        wanted => wanted.iter().map(|evidence| anchor.curve(Some(evidence), limits.as_deref())).collect(),
    };
    let server = anchor.summary();
    let is_warming_up = curves[0].traffic.reads < LEAST_READS || server.refill > 0.0 || server.leans_on_count;
    Judged { curves, real: RealCache::Server(server.into()), is_warming_up }
}
