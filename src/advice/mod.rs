//! The answers: is the cache the right size, and would another policy do better?
//!
//! Advice rests on the warm figures, and says only what holds across their bands. Two caches are compared by their
//! [`Difference`](crate::curve::Difference).

mod brief;
mod caveats;
mod change;
mod fleet;
mod hours;
mod lever;
mod load;
mod policies;
mod recovery;
mod server;
mod shrink;
#[cfg(test)]
mod tests;
mod timeout;
mod verdict;

use std::time::Duration;

use serde::Serialize;

use crate::curve::{Band, Cliff, Curve, Point, WorstPeriods};
use crate::observed::RealCache;
use crate::observed::server::Server;
use crate::text::{Unit, count, duration, percent};
use crate::why::Why;
pub use brief::{ASK_FOR_SIZE, HALF_THE_SIZE, Sentence, WhatIf, brief};
pub use caveats::{Caveats, GuessedSizes};
pub use fleet::Standing;
pub use hours::Hour;
use hours::NamedHour;
pub use lever::{Lever, LeverKind, Levers};
pub use load::SCALES;
use load::Scaled;
use policies::Better;
pub use recovery::Recovery;
use verdict::{Gist, Verdict};

/// With fewer reads, a cost that matters may not have shown itself even once in their later half.
const ENOUGH_READS: f64 = 10_000.0;

/// A server was warm before we came, and its idle times tell of that time too.
const ENOUGH_ON_SERVER: f64 = 3000.0;

#[derive(Clone, Copy, Debug, Default)]
pub struct Question {
    pub cache_size: Option<u64>,
    pub target: Option<f64>,
}

/// What is known of the traffic, besides its curves.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub unit: Unit,
    /// How long the curves' reads took, on the trace's clock, if it has one.
    pub duration: Option<Duration>,
    pub reads_per_second: Option<f64>,
    /// The worst periods of the first curve.
    pub worst: &'a WorstPeriods,
    pub real: &'a RealCache,
    pub why: &'a Why,
    /// Each of the servers, if the curves are the sum of several. Otherwise it is empty.
    pub fleet: &'a [Standing],
    /// The hours in which advice must hold too.
    pub hours: &'a [Hour],
    pub caveats: Caveats,
}

impl<'a> Context<'a> {
    fn server(self) -> Option<&'a Server> {
        self.real.server()
    }

    pub fn enough_reads(self) -> f64 {
        if self.server().is_some() { ENOUGH_ON_SERVER } else { ENOUGH_READS }
    }

    /// Lists what a reader of these curves must know before any figure.
    pub fn warnings(self, curves: &[Curve]) -> Vec<String> {
        [self.caveats.warnings(curves), self.real.warnings()].concat()
    }

    /// Says why the curve cannot be trusted with a change of size, if it cannot.
    fn objection(self, curve: &Curve) -> Option<String> {
        self.caveats.objection(curve).or_else(|| match self.real {
            RealCache::Unknown => None,
            RealCache::Log(log) => log.objection(),
            RealCache::Server(_) if !self.fleet.is_empty() => fleet::objection(self.fleet),
            RealCache::Server(server) => server::objection(server, curve),
        })
    }

    /// On a server, rounds a size up to one that people would set.
    fn settable(self, size: u64) -> u64 {
        self.server().map_or(size, |server| server.settable(size))
    }

    /// Tells whether a server with this limit could not hold what it cannot evict.
    fn is_under_floor(self, size: u64) -> bool {
        self.server().is_some_and(|server| size < server.least_limit)
    }

    /// A size, and on a server the setting that gives it.
    fn size_to_set(self, size: u64) -> String {
        let setting = self.server().map(|server| format!(" ({})", server.to_type(size)));
        self.unit.long(self.settable(size)) + &setting.unwrap_or_default()
    }
}

/// Whether the cache is the right size. It says only what holds across the bands.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Advice {
    /// The policy taken to be in use: the first one.
    pub policy: String,
    /// The size that it is about.
    pub cache_size: Option<u64>,
    pub(crate) miss_ratio: Option<f64>,
    /// What a running cache of that size misses.
    pub warm: Option<Band>,
    pub(crate) resolved: Option<bool>,
    /// Half the cache's size, that size, and twice it.
    pub(crate) sizes: Vec<Scaled>,
    /// A smaller size that would cost almost nothing, even in the worst period seen.
    pub shrink_to: Option<u64>,
    /// On a server, the limit that gives that size, and what sets it.
    pub(crate) shrink_to_limit: Option<u64>,
    pub(crate) setting: Option<String>,
    /// The next place at which a larger cache would miss much less.
    pub next_cliff: Option<Cliff>,
    pub(crate) better_policy: Option<Better>,
    pub(crate) lever: Option<Lever>,
    pub(crate) target: Option<f64>,
    pub(crate) target_sizes: Vec<TargetSize>,
    pub(crate) busiest_hour: Option<NamedHour>,
    pub(crate) worst_hour: Option<NamedHour>,
    /// The reads that the advice rests on.
    pub(crate) reads: u64,
    pub(crate) seconds: Option<f64>,
    /// All of it, in words.
    pub sentences: Vec<String>,
    /// In short: what to do about the size, or why there is no advice.
    #[serde(skip)]
    verdict: Option<Verdict>,
    /// The next four fields repeat single sentences, so that the screen and the text report can place them apart. They
    /// are about a shard that is full, the next cliff, the target, and half and twice the size.
    #[serde(skip)]
    imbalance_sentence: Option<String>,
    #[serde(skip)]
    cliff_sentence: Option<String>,
    #[serde(skip)]
    target_sentence: Option<String>,
    #[serde(skip)]
    pub(crate) resized: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct TargetSize {
    pub policy: String,
    /// `None` if no size is sure to meet the target.
    pub size: Option<u64>,
}

impl Advice {
    /// Another of the modelled policies, if one surely misses less at the present size.
    pub fn better_policy(&self) -> Option<&str> {
        self.better_policy.as_ref().map(|better| &*better.policy)
    }

    /// The smallest size at which the policy in use surely meets the target.
    pub fn size_for_target(&self) -> Option<u64> {
        self.target_sizes.first()?.size
    }

    /// `None` if there is no question, or no read yet.
    pub(crate) fn new(curves: &[Curve], question: Question, context: Context<'_>) -> Option<Self> {
        let current = curves.first().filter(|curve| !curve.points().is_empty())?;
        question.cache_size.map(drop).or(question.target.map(drop)).or(context.server().map(drop))?;
        let policies = policies::candidates(curves, context);
        let mut advice = Self {
            policy: current.policy.to_string(),
            cache_size: question.cache_size,
            target: question.target,
            reads: current.traffic.reads as u64,
            seconds: context.duration.map(|duration| duration.as_secs_f64()),
            ..Self::default()
        };
        advice.sentences.extend(context.warnings(curves));
        match (question.cache_size, context.server()) {
            (Some(size), _) => advice.judge(&policies, size, context),
            (None, Some(server)) => advice.price_limits(server, current, context),
            (None, None) => {}
        }
        advice.lever = Levers::new(curves, question, context).and_then(|levers| levers.best());
        advice.sentences.extend(advice.lever.as_ref().map(Lever::sentence));
        if let Some(target) = question.target {
            advice.meet(target, &policies, context);
            advice.target_sentence = advice.sentences.last().cloned();
        }
        advice.name_hours(context.hours, question.cache_size.unwrap_or(u64::MAX));
        let time = context.duration.map(|time| format!("{} of traffic, ", duration(time))).unwrap_or_default();
        advice.say(format!("Based on {time}{} reads.", count(advice.reads)));
        Some(advice)
    }

    /// Turns a server's limits into the room that they leave for data, which is what programs are given as sizes.
    pub(crate) fn without_overhead(mut self, overhead: u64) -> Self {
        let cliff = self.next_cliff.iter_mut().flat_map(|cliff| [&mut cliff.from, &mut cliff.to]);
        let scaled = self.sizes.iter_mut().map(|scaled| &mut scaled.size);
        let targets = self.target_sizes.iter_mut().flat_map(|target| &mut target.size);
        for size in self.cache_size.iter_mut().chain(&mut self.shrink_to).chain(cliff).chain(scaled).chain(targets) {
            *size = size.saturating_sub(overhead);
        }
        self
    }

    fn say(&mut self, sentence: String) {
        self.sentences.push(sentence);
    }

    /// Gives the verdict on the size. The screen shows `short` alone, and a report adds `rest` to its sentence.
    fn decide(&mut self, gist: Gist, short: String, rest: &str) {
        self.say(format!("{short}{rest}."));
        self.verdict = Some(Verdict { gist, text: format!("{short}.") });
    }

    /// Says why there is no advice on the size, in whole sentences.
    fn decline(&mut self, gist: Gist, text: String) {
        self.say(text.clone());
        self.verdict = Some(Verdict { gist, text });
    }

    fn judge(&mut self, policies: &[&Curve], size: u64, context: Context<'_>) {
        let (current, enough) = (policies[0], context.enough_reads());
        self.describe(current, size, context);
        if let Some(server) = context.server() {
            self.show_floor(server);
        }
        self.imbalance_sentence = fleet::imbalance(context.fleet);
        self.sentences.extend(self.imbalance_sentence.clone());
        let can_spare_room = match context.server() {
            Some(server) if context.fleet.is_empty() => server::can_spare_room(server, current, size),
            Some(_) => context.caveats.objection(current).is_none() && context.fleet.iter().all(Standing::may_shrink),
            None => false,
        };
        if let Some(objection) = context.objection(current).filter(|_| !can_spare_room) {
            self.decline(Gist::NoAdvice, objection);
        } else if !current.has_band() {
            self.decline(Gist::NoAdvice, "No advice on the size: the error of this curve is not known.".to_owned());
        } else if current.traffic.reads < enough {
            let text = format!("Too few reads to advise on the size: it takes {} at the least.", count(enough as u64));
            self.decline(Gist::TooFewReads, text);
        }
        let may_judge = self.verdict.is_none() && self.resolved == Some(true);
        if may_judge {
            self.sentences.extend(timeout::sentence(current, size));
            self.judge_size(current, size, context);
        }
        self.compare_sizes(current, context);
        if may_judge {
            self.judge_policies(current, &policies[1..], size, context);
        }
    }

    fn describe(&mut self, curve: &Curve, size: u64, context: Context<'_>) {
        let (now, unit) = (curve.point(size), context.unit);
        (self.miss_ratio, self.warm, self.resolved) = (Some(now.miss_ratio), Some(now.warm), Some(now.resolved));
        self.sizes = SCALES.iter().map(|&scale| Scaled::new(curve, size, scale, context)).collect();
        let load = self.sizes[1]
            .load(curve, context)
            .filter(|_| now.resolved)
            .map(|load| format!(": {load} reach the backend"));
        let subject = match (context.server(), context.fleet.len()) {
            (None, _) => format!("At {}, a running {} cache misses", unit.long(size), curve.policy),
            (Some(_), 0) => format!("With a limit of {} and {}, it misses", unit.long(size), curve.name()),
            (Some(_), count) => format!("With limits of {} in all, the {count} servers miss", unit.long(size)),
        };
        self.say(format!("{subject} {} of reads{}.", curve.describe(now.warm), load.unwrap_or_default()));
        if size > curve.support.resolved_to {
            let largest = unit.long(curve.support.resolved_to);
            self.say(format!("No advice: nothing over {largest} was modelled. Raise --max-size or --sizes."));
        } else if !now.resolved {
            self.say(format!(
                "No advice: nothing under {} is resolved. A --max-size near this size would help.",
                unit.long(curve.resolved_from())
            ));
        }
    }

    fn meet(&mut self, target: f64, policies: &[&Curve], context: Context<'_>) {
        let may_advise = context.objection(policies[0]).is_none();
        let sized = |curve: &&Curve| TargetSize {
            policy: curve.policy.to_string(),
            size: always_meeting(curve, target, context.hours)
                .map(|size| context.settable(size.max(context.server().map_or(0, |server| server.least_limit))))
                .filter(|_| may_advise && curve.traffic.reads >= context.enough_reads()),
        };
        self.target_sizes = policies.iter().map(sized).collect();
        let (wanted, points) = (percent(target), || policies.iter().flat_map(|curve| curve.points()));
        self.say(if self.target_sizes.iter().any(|answer| answer.size.is_some()) {
            let answers = self.target_sizes.iter().zip(policies).map(|(answer, curve)| {
                format!(
                    "{} {}",
                    curve.name(),
                    answer.size.map_or("none known".to_owned(), |size| context.size_to_set(size))
                )
            });
            format!("To miss {wanted} or less: {}.", answers.collect::<Vec<_>>().join(", "))
        } else if let Some(objection) = context.objection(policies[0]).filter(|_| context.server().is_none()) {
            objection
        } else if let Some(hour) =
            smallest_meeting(policies[0], target).and(failing(policies[0], target, context.hours))
        {
            format!("No size is sure to meet {wanted} in {}, though one would on average.", hour.name())
        } else if policies.iter().any(|curve| smallest_meeting(curve, target).is_some()) {
            let why = if may_advise { "there have been too few reads" } else { "there is no advice on the size" };
            format!("No size is named for a target of {wanted} while {why}.")
        } else if points().any(|point| point.warm.low <= target) {
            let (curve, largest) = (policies[0], policies[0].point(u64::MAX));
            let remedy = match (curve.has_band(), largest.resolved) {
                (false, _) => "Its error is not known",
                (true, false) => "A larger --max-size would tell",
                (true, true) => "A longer look would tell",
            };
            format!(
                "No size is sure to meet {wanted} yet: the largest miss {}. {remedy}.",
                curve.describe(largest.warm)
            )
        } else {
            let lowest = points().map(|point| point.warm.low).fold(1.0, f64::min);
            format!("No size meets {wanted}: none misses less than {}.", percent(lowest))
        });
    }
}

/// Returns the smallest size that meets the target on the whole curve, and in each of these hours.
fn always_meeting(curve: &Curve, target: f64, hours: &[Hour]) -> Option<u64> {
    let in_hours = hours.iter().map(|hour| smallest_meeting(hour.curve_like(curve)?, target));
    in_hours.chain([smallest_meeting(curve, target)]).try_fold(0, |most, size| Some(size?.max(most)))
}

/// Finds an hour in which no size is sure to meet the target.
fn failing<'a>(curve: &Curve, target: f64, hours: &'a [Hour]) -> Option<&'a Hour> {
    hours.iter().find(|hour| hour.curve_like(curve).and_then(|curve| smallest_meeting(curve, target)).is_none())
}

/// The smallest size from which even the top of the band meets the target, up to twice that size at least.
fn smallest_meeting(curve: &Curve, target: f64) -> Option<u64> {
    let meets = |point: &Point| point.warm.high <= target;
    let holds_on = |&place: &usize| {
        let (first, rest) = (&curve.points()[place], &curve.points()[place..]);
        first.resolved && rest.iter().take_while(|point| point.size <= first.size.saturating_mul(2)).all(meets)
    };
    let place = (0..curve.points().len()).find(holds_on)?;
    Some(curve.first_between(curve.points()[place.saturating_sub(1)].size, curve.points()[place].size, meets))
}
