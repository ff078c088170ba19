//! Whether the cache could be smaller, or should be larger.

use super::{Advice, Context, Gist, Hour};
use crate::curve::{Cliff, Curve, Point};
use crate::observed::server::Server;
use crate::text::{per_second, percent};

/// "Almost no cost": this many more misses, as a share of the present ones, within these bounds on
/// the miss ratio.
const TOLERATED_MISSES: f64 = 0.02;
const TOLERATED_AT_LEAST: f64 = 0.0005;
const TOLERATED_AT_MOST: f64 = 0.005;

/// In the worst period the miss ratio may rise by this much. Short periods differ by chance, so it is more.
const TOLERATED_AT_WORST: f64 = 0.01;

/// A smaller size is advised with this much to spare, since a working set is never quite still. A
/// saving of less than the same share is not worth a change.
const HEADROOM: f64 = 0.1;

/// Sizes are tried one part in this many apart.
const STEPS: u64 = 100;

/// A cache is not told to shrink if twice its size may miss this much less: it may be just under a cliff.
const WORTH_GROWING: f64 = 0.02;

fn tolerance(miss_ratio: f64) -> f64 {
    (miss_ratio * TOLERATED_MISSES).clamp(TOLERATED_AT_LEAST, TOLERATED_AT_MOST)
}

fn without_headroom(advised: u64) -> u64 {
    (advised as f64 / (1.0 + HEADROOM)) as u64
}

/// Tells whether going from one size to a smaller one would have cost almost nothing in this hour.
fn is_cheap_in(hour: &Hour, size: u64, smaller: u64) -> bool {
    hour.curves.first().is_some_and(|curve| {
        let allowed = tolerance(curve.point(size).warm.miss_ratio);
        curve.resolves(smaller) && curve.cache(size).change_to(curve.cache(smaller)).high <= allowed
    })
}

/// The smallest size, with its headroom, down to which every size passes `holds`.
fn smallest_holding(curve: &Curve, size: u64, context: Context<'_>, holds: impl Fn(&Point) -> bool) -> Option<u64> {
    let below = std::iter::successors(Some(size), |&size| size.checked_sub(size / STEPS + 1)).skip(1);
    let smallest = below
        .map(|size| curve.point(size))
        .take_while(|point| point.size > 0 && point.resolved && holds(point))
        .last()?;
    let to_come = context.server().map_or(0, |server| server.facts.backlog_to_come);
    let advised = context.settable(((smallest.size as f64 * (1.0 + HEADROOM)).ceil() as u64).saturating_add(to_come));
    (advised as f64 <= size as f64 * (1.0 - HEADROOM)).then_some(advised)
}

/// Sets the look's rate of reads beside the server's usual one, since a quiet look understates what a size costs.
fn against_usual_rate(server: &Server) -> String {
    let [now, usual] = [server.reads_per_second, server.state.usual_rate].map(per_second);
    let who = if server.count > 1 { "they" } else { "it" };
    format!("This look had {now} reads/s, against {usual} on average since {who} started.")
}

impl Advice {
    pub(super) fn judge_size(&mut self, curve: &Curve, size: u64, context: Context<'_>) {
        // At the foot itself the band is as wide as the cliff is high, so the gain is set against the present error
        // only.
        let least_now = curve.point(size).doubt.if_missed.low;
        let is_gain = |cliff: &Cliff| cliff.to > size && curve.point(cliff.to).miss_ratio < least_now;
        self.next_cliff = curve.cliffs().into_iter().find(is_gain);
        if context.fleet.is_empty() {
            self.judge_one_size(curve, size, context);
        } else {
            self.judge_fleet_size(curve, size, context);
        }
        self.mention_cliff(curve, size, context);
    }

    /// Advises this smaller size.
    pub(super) fn advise_shrinking(&mut self, curve: &Curve, advised: u64, context: Context<'_>) {
        let (server, who) = (context.server(), if context.fleet.is_empty() { "It" } else { "They" });
        (self.shrink_to, self.shrink_to_limit) = (Some(advised), server.map(|_| advised));
        let worst = if context.hours.is_empty() { "the worst period seen" } else { "the busiest and the worst hour" };
        self.setting = server.and_then(|server| server.setting(advised));
        self.decide(
            Gist::Shrink,
            format!("{who} could shrink to {} at almost no cost", context.size_to_set(advised)),
            &format!(" ({}), even in {worst}", curve.describe(curve.point(advised).warm)),
        );
        if let Some((server, verdict)) = server.zip(self.verdict.as_mut()) {
            let comparison = against_usual_rate(server);
            verdict.text = format!("{} {comparison}", verdict.text);
            self.say(comparison);
        }
    }

    fn judge_one_size(&mut self, curve: &Curve, size: u64, context: Context<'_>) {
        let (now, twice, unit) = (curve.point(size), curve.point(size.saturating_mul(2)), context.unit);
        let change_to = |other: u64| curve.cache(size).change_to(curve.cache(other));
        let allowed = tolerance(now.warm.miss_ratio);
        let on_average = |smaller: &Point| change_to(smaller.size).high <= allowed;
        let in_worst = |smaller: u64| context.worst.cost(smaller, size);
        // A size that has never evicted has done just as well in every hour, whatever was new in that hour.
        let failing_hour = |smaller: u64| {
            context.hours.iter().find(|hour| smaller < curve.support.roomy_from && !is_cheap_in(hour, size, smaller))
        };
        let always = smallest_holding(curve, size, context, |smaller| {
            let may_advise = context.server().is_none_or(|server| smaller.size >= server.least_to_advise());
            may_advise
                && on_average(smaller)
                && in_worst(smaller.size) <= TOLERATED_AT_WORST
                && failing_hour(smaller.size).is_none()
        });
        // A server's own misses cannot tell of larger sizes for a long while, and that is said apart.
        let gain = change_to(twice.size).reversed();
        let may_gain = context.server().is_none() && gain.high > WORTH_GROWING;
        let is_under_cliff = self.next_cliff.is_some_and(|cliff| cliff.from <= twice.size);
        let sure_gain = gain.low > WORTH_GROWING;
        let smaller = curve.point(size - size / 4);
        let looks_level = smaller.miss_ratio - now.miss_ratio <= allowed;
        let is_filling = now.doubt.settled == 0.0 && curve.support.recent_first_touches > allowed;

        let keep = if sure_gain { Gist::Grow } else { Gist::Keep };
        let not_yet =
            |why: &str| (Gist::Unknown, "It is not known yet whether it could shrink".to_owned(), format!(": {why}"));
        let unknown =
            |why: &str| (Gist::Unknown, "It is not known whether it could shrink".to_owned(), format!(": {why}"));
        let at_smaller = |verb: &str| format!(": a quarter less {verb} miss {}", curve.describe(smaller.warm));
        let (gist, short, rest) = match (always, smallest_holding(curve, size, context, on_average)) {
            (_, on_average) if (is_under_cliff || sure_gain) && (on_average.is_some() || looks_level) => {
                (keep, "Do not shrink it: it is just short of a size that misses much less".to_owned(), String::new())
            }
            (_, Some(_)) if may_gain => (
                Gist::Unknown,
                "Shrinking would cost little now, but a larger cache may do much better".to_owned(),
                if twice.resolved { ". A longer look would tell" } else { ". Raise --max-size to find out" }.to_owned(),
            ),
            (Some(advised), _) if context.worst.is_empty() && context.server().is_none() => (
                Gist::Unknown,
                format!(
                    "On average {} would do, but {} does not show its worst period",
                    unit.long(advised),
                    curve.engine
                ),
                ". The default engines do".to_owned(),
            ),
            (Some(advised), _) => return self.advise_shrinking(curve, advised, context),
            (None, Some(advised)) if context.server().is_some_and(|server| advised < server.state.least_size) => (
                keep,
                "Keep it".to_owned(),
                ": memcached gives each slab class a page whatever its limit, so a lower one would save little"
                    .to_owned(),
            ),
            (None, Some(advised)) if let Some(hour) = failing_hour(without_headroom(advised)) => {
                let there = hour.curves[0].describe_warm(advised);
                let rest =
                    format!(": {} would do on average, but in {} would miss {there}", unit.long(advised), hour.name());
                (keep, "Keep it".to_owned(), rest)
            }
            (None, Some(advised)) => (
                keep,
                "Keep it".to_owned(),
                format!(
                    ": {} would do on average, but would miss {:.1} points more in the worst period seen",
                    unit.long(advised),
                    100.0 * in_worst(without_headroom(advised))
                ),
            ),
            (None, None) if smaller.resolved && change_to(smaller.size).low > 0.0 => {
                (keep, "Keep at least this size".to_owned(), at_smaller("would"))
            }
            (None, None) if is_filling => {
                let settled = "That is settled once a cache of this size has been full for a while, or they die away";
                let share = percent(curve.support.recent_first_touches);
                not_yet(&format!("{share} of recent reads are of new objects. {settled}"))
            }
            (None, None) if context.server().is_some() && !smaller.resolved => {
                unknown(&format!("nothing under {} is resolved", unit.long(curve.resolved_from())))
            }
            (None, None) if !looks_level => (keep, "Shrinking may cost misses".to_owned(), at_smaller("may")),
            (None, None) if context.server().is_some() => {
                not_yet("the bands are wider than the difference. A longer look would tell")
            }
            (None, None) => unknown("the bands are wider than the difference. `--sample off` on a trace would tell"),
        };
        self.decide(gist, short, &rest);
    }

    fn mention_cliff(&mut self, curve: &Curve, size: u64, context: Context<'_>) {
        let Some(cliff) = self.next_cliff else { return };
        // A cache just short of a cliff gains nothing, so this is as far on as the foot may lie.
        let to = (cliff.to as f64 * (1.0 + curve.shift(cliff.to)).powi(2)) as u64;
        let is_past = |point: &&Point| point.size >= to && point.band().error() < cliff.drop / 4.0;
        let to = context.settable(curve.points().iter().find(is_past).map_or(to, |point| point.size));
        self.say(format!(
            "Next cliff: {} ({} more) cuts misses to {}.",
            context.size_to_set(to),
            context.unit.short(to - size),
            curve.describe(curve.point(to).warm)
        ));
        self.cliff_sentence = self.sentences.last().cloned();
    }
}
