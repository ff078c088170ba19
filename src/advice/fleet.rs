//! Advice on several servers. It is for all of them only if it is safe for each.

use super::{Advice, Context, Gist, Question};
use crate::curve::{Band, Curve};
use crate::observed::server::Server;
use crate::text::{bytes, listed, percent};

/// How one server stands, by its own curve.
#[derive(Clone, Debug)]
pub struct Standing {
    pub name: String,
    /// What tells it from the others, for a sentence or a row.
    pub short_name: String,
    pub server: Server,
    pub is_up: bool,
    /// Its reads since we came.
    pub reads: u64,
    /// It is `None` until there have been reads.
    pub advice: Option<Advice>,
    /// Why its curve cannot be trusted with a change of size, if it cannot.
    objection: Option<String>,
}

impl Standing {
    pub fn new(name: String, is_up: bool, reads: u64, curves: &[Curve], context: Context<'_>) -> Option<Self> {
        let server = context.server()?.clone();
        let question = Question { cache_size: server.cache_size.map(|_| server.base_limit), target: None };
        let advice = Advice::new(curves, question, context);
        let objection = curves.first().filter(|_| advice.is_some()).and_then(|curve| context.objection(curve));
        Some(Self { short_name: name.clone(), name, server, is_up, reads, advice, objection })
    }

    fn gist(&self) -> Gist {
        let verdict = self.advice.as_ref().map(|advice| advice.verdict.as_ref());
        verdict.map_or(Gist::TooFewReads, |verdict| verdict.map_or(Gist::Unknown, |verdict| verdict.gist))
    }

    pub(super) fn may_shrink(&self) -> bool {
        self.is_up && self.gist() == Gist::Shrink
    }

    /// Returns the limit that it could shrink to, if that is advised.
    pub fn shrink_to(&self) -> Option<u64> {
        self.advice.as_ref()?.shrink_to.filter(|_| self.is_up)
    }

    /// Returns what it would miss at half its limit, at its limit and at twice that, as far as each is known.
    pub fn half_now_and_twice(&self) -> [Option<Band>; 3] {
        let scaled = |index: usize| {
            self.advice.as_ref()?.sizes.get(index).filter(|scaled| scaled.resolved).map(|scaled| scaled.warm)
        };
        let counted = self.server.miss_ratio.map(|ratio| Band::around(ratio, 0.0, 0.0));
        [scaled(0), scaled(1).or(counted), scaled(2)]
    }

    /// Returns the verdict in two or three words.
    pub fn verdict(&self) -> String {
        let words = match self.gist() {
            _ if !self.is_up => "not answering",
            _ if self.advice.is_none() => "no reads",
            Gist::Shrink => return format!("fits {}", bytes(self.shrink_to().unwrap_or(0))),
            Gist::Unknown if self.server.limit.is_none() => "no limit",
            Gist::Grow => "grow",
            Gist::Keep => "keep",
            Gist::Unknown => "unsure",
            Gist::TooFewReads => "few reads",
            Gist::NoAdvice => "no advice",
        };
        if self.server.full && self.is_up { format!("full; {words}") } else { words.to_owned() }
    }
}

fn names<'a>(servers: impl IntoIterator<Item = &'a Standing>) -> String {
    listed(&servers.into_iter().map(|each| &*each.short_name).collect::<Vec<_>>())
}

/// Says why the sum cannot be trusted with a change of size, if it cannot.
pub(super) fn objection(fleet: &[Standing]) -> Option<String> {
    let has_limits = fleet.iter().any(|each| each.server.cache_size.is_some());
    fleet.iter().find_map(|each| {
        let why = match &each.objection {
            _ if !each.is_up => " is not answering.".to_owned(),
            Some(objection) => format!(" has none of its own. {objection}"),
            None if has_limits && each.server.cache_size.is_none() => " has no limit to scale.".to_owned(),
            None => return None,
        };
        Some(format!("No advice for all the servers, since {}{why}", each.short_name))
    })
}

/// Names the servers that are full, if others are not.
pub(super) fn imbalance(fleet: &[Standing]) -> Option<String> {
    let limited = fleet.iter().filter(|each| each.server.cache_size.is_some());
    let (full, others): (Vec<_>, Vec<_>) = limited.partition(|each| each.server.full);
    let fullness = |each: &&Standing| each.server.used() as f64 / each.server.base_limit as f64;
    let most_used = others.iter().map(fullness).reduce(f64::max).filter(|_| !full.is_empty())?;
    let (verb, rest) = (
        if full.len() == 1 { "is" } else { "are" },
        if others.len() == 1 { "the other uses" } else { "the others use at most" },
    );
    Some(format!("{} {verb} full, while {rest} {:.0}% of the limit.", names(full), 100.0 * most_used))
}

/// Names the servers on which another policy is better, if it is not better on all of them.
pub(super) fn split_on_policy(fleet: &[Standing]) -> Option<String> {
    fn better(each: &Standing) -> Option<&str> {
        each.advice.as_ref()?.better_policy()
    }
    let (first, policy) = fleet.iter().find_map(|each| Some((each, better(each)?)))?;
    let gaining: Vec<_> = fleet.iter().filter(|each| better(each) == Some(policy)).collect();
    let setting = first.server.policy_setting(&policy.parse().ok()?)?;
    (gaining.len() < fleet.len())
        .then(|| format!("`{setting}` is better on {}, but not surely on the others.", names(gaining)))
}

impl Advice {
    /// Every limit is scaled alike, so the server that can spare the least decides for all.
    pub(super) fn judge_fleet_size(&mut self, curve: &Curve, size: u64, context: Context<'_>) {
        let (Some(whole), fleet) = (context.server(), context.fleet) else { return };
        let in_whole = |each: &Standing| {
            let limit = u128::from(each.shrink_to()?) * u128::from(whole.base_limit);
            u64::try_from(limit.div_ceil(each.server.base_limit.into())).ok()
        };
        let advised = fleet.iter().map(in_whole).collect::<Option<Vec<_>>>().and_then(|all| all.into_iter().max());
        if let Some(advised) = advised.map(|limit| whole.settable(limit)).filter(|&limit| limit < size) {
            return self.advise_shrinking(curve, advised, context);
        }
        let misses = |each: &Standing| each.server.reads_per_second * each.server.miss_ratio.unwrap_or(0.0);
        let neediest = fleet.iter().min_by(|a, b| a.gist().cmp(&b.gist()).then(misses(b).total_cmp(&misses(a))));
        let Some(neediest) = neediest else { return };
        let (name, gist) = (&neediest.short_name, neediest.gist().min(Gist::NoAdvice));
        let short = match (gist, neediest.half_now_and_twice()) {
            (Gist::Grow | Gist::Keep, [Some(half), Some(now), _]) => format!(
                "Do not shrink them all: {name} misses {}, and with half would miss {half}",
                percent(now.miss_ratio)
            ),
            (Gist::Grow | Gist::Keep, _) => format!("Do not shrink them all: {name} needs its memory"),
            (Gist::TooFewReads, _) => {
                format!("It is not known yet whether all could shrink: {name} has had too few reads")
            }
            _ => format!("It is not known whether all could shrink, since that is not known of {name}"),
        };
        let roomy: Vec<_> = fleet.iter().filter(|each| each.may_shrink()).collect();
        let rest = if roomy.is_empty() { String::new() } else { format!(". {} could shrink alone", names(roomy)) };
        self.decide(gist, short, &rest);
    }
}
