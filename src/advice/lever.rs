//! The one change that would save most misses: of the size, the policy, a family's TTL, or what is cached at all.

use serde::Serialize;

use super::change::Change;
use super::{Context, Hour, Question, policies};
use crate::curve::{Curve, Difference};
use crate::text::{Unit, whole_percent};
use crate::why::{Family, TtlChange};

/// A lever must surely save this share of the misses, and this share of the reads.
const LEAST_SHARE: f64 = 0.03;
const LEAST_GAIN: f64 = 0.001;

/// A family is not worth caching if it surely holds this share of the memory, and this share of what it stores leaves
/// unread. It must also have under this share of the hits for each share of the memory.
const MUCH_MEMORY: f64 = 0.1;
const MOSTLY_UNREAD: f64 = 0.95;
const FEW_HITS: f64 = 0.05;

/// A longer TTL's cost in memory is mentioned from this share of what the cache holds.
const NOTABLE_MEMORY: f64 = 0.02;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum LeverKind {
    /// The cache gets twice its size.
    Size,
    Policy,
    /// A family gets twice its TTL.
    Ttl,
    /// A family is no longer cached.
    Family,
}

#[derive(Clone, Debug, Serialize)]
pub struct Lever {
    pub kind: LeverKind,
    /// The family's pattern, or the other policy.
    pub name: Option<String>,
    /// What it would add to the miss ratio.
    pub change: Difference,
    /// Whether no other lever may save as much.
    pub is_largest: bool,
    /// What it is, in a few words, and a clause that says what pulling it does.
    #[serde(skip)]
    subject: String,
    #[serde(skip)]
    effect: String,
}

impl Lever {
    pub fn sentence(&self) -> String {
        format!(
            "{} lever is {}: {}.",
            if self.is_largest { "The largest" } else { "A sure" },
            self.subject,
            self.effect
        )
    }
}

/// The levers of one cache, whether or not each is sure to help.
pub struct Levers<'a> {
    context: Context<'a>,
    miss_ratio: f64,
    all: Vec<Lever>,
    /// The levers of each hour in which advice must hold too.
    in_hours: Vec<Vec<Lever>>,
}

impl<'a> Levers<'a> {
    /// Returns `None` if the curves cannot bear any advice. The first is of the policy in use.
    pub fn new(curves: &[Curve], question: Question, context: Context<'a>) -> Option<Self> {
        let curve = curves.first().filter(|curve| curve.has_band() && curve.traffic.reads >= context.enough_reads())?;
        let (size, is_trusted) = (question.cache_size, context.objection(curve).is_none());
        let miss_ratio = curve.at(size.unwrap_or(u64::MAX)).filter(|_| is_trusted)?.warm.miss_ratio;
        let of_hour =
            |hour: &'a Hour| Self::new(&hour.curves, question, hour.context(context)).map(|levers| levers.all);
        let in_hours = context.hours.iter().map(|hour| of_hour(hour).unwrap_or_default()).collect();
        let mut levers = Self { context, miss_ratio, all: Vec::new(), in_hours };
        for family in &context.why.families {
            family
                .ttl_changes
                .iter()
                .filter(|change| change.scale > 1.0)
                .for_each(|change| levers.add_ttl(family, change));
        }
        if let Some(size) = size.filter(|&size| curve.resolves(size)) {
            let twice = size.saturating_mul(2);
            let change = curve.cache(size).change_to(curve.cache(twice));
            let effect = format!("going to {} {}", context.unit.long(twice), levers.saves(change));
            levers.add(LeverKind::Size, None, change, "the size".to_owned(), effect);
            for other in policies::candidates(curves, context).into_iter().skip(1) {
                levers.add_policy(curve, other, size);
            }
            // Until some of its objects have left, it is not known that they leave unread.
            let wasteful = unread_families(context).filter(|family| family.unread_share.is_some());
            wasteful.for_each(|family| levers.add_family(curve, family, size));
        }
        Some(levers)
    }

    /// Returns the lever that is sure to save most. One that costs no memory comes first, if it may save as much
    /// and is sure to save half.
    pub fn best(&self) -> Option<Lever> {
        let surest = self.surest(|_| true)?;
        let is_free_rival = |lever: &Lever| {
            let is_near = lever.change.low <= surest.change.high && lever.change.high <= surest.change.high / 2.0;
            lever.kind != LeverKind::Size && is_near
        };
        let best = self.surest(is_free_rival).unwrap_or(surest);
        let is_largest = self.all.iter().all(|other| std::ptr::eq(other, best) || other.change.low >= best.change.high);
        Some(Lever { is_largest, ..best.clone() })
    }

    /// Says what the surest TTL and the surest family would save, unless that one is the best lever.
    pub fn others(&self) -> Vec<String> {
        let best = self.best().map(|best| best.kind);
        let kinds = [LeverKind::Family, LeverKind::Ttl].into_iter().filter(|&kind| Some(kind) != best);
        let sentence = |lever: &Lever| format!("Another lever is {}: {}.", lever.subject, lever.effect);
        kinds.filter_map(|kind| self.surest(|lever| lever.kind == kind)).map(sentence).collect()
    }

    /// Says of each family that is stored and not read that it is, unless a lever has.
    pub fn unread(&self) -> Vec<String> {
        let said = self.surest(|lever| lever.kind == LeverKind::Family).and_then(|lever| lever.name.as_ref());
        let families = unread_families(self.context).filter(|family| Some(&family.pattern) != said);
        families.map(|family| format!("{} {}.", family.pattern, self.waste(family))).collect()
    }

    fn surest(&self, is_wanted: impl Fn(&Lever) -> bool) -> Option<&Lever> {
        let least = (LEAST_SHARE * self.miss_ratio).max(LEAST_GAIN);
        let always_helps = |lever: &Lever| {
            let helps = |own: &Lever| (own.kind, &own.name) == (lever.kind, &lever.name) && own.change.high < 0.0;
            self.in_hours.iter().all(|levers| levers.iter().any(helps))
        };
        let sure =
            self.all.iter().filter(|lever| -lever.change.high >= least && is_wanted(lever) && always_helps(lever));
        sure.min_by(|a, b| a.change.high.total_cmp(&b.change.high))
    }

    fn add(&mut self, kind: LeverKind, name: Option<String>, change: Difference, subject: String, effect: String) {
        self.all.push(Lever { kind, name, change, is_largest: false, subject, effect });
    }

    fn saves(&self, change: Difference) -> String {
        Change::new(change, self.miss_ratio, self.context).predicate(true)
    }

    fn add_ttl(&mut self, family: &Family, change: &TtlChange) {
        let is_costly = change.memory_change as f64 > NOTABLE_MEMORY * self.context.why.memory() as f64;
        let cost =
            is_costly.then(|| format!(" for {} more", self.context.unit.long(change.memory_change.unsigned_abs())));
        let (saves, cost) = (self.saves(change.change()), cost.unwrap_or_default());
        let subject = match family.is_rest() {
            true if self.context.why.has_patterns() => "the TTL of the other keys".to_owned(),
            true => "the TTL".to_owned(),
            false => format!("the TTL of {}", family.pattern),
        };
        let effect = format!("doubling it {saves}{cost}, if the data may be that stale");
        self.add(LeverKind::Ttl, Some(family.pattern.clone()), change.change(), subject, effect);
    }

    fn add_policy(&mut self, curve: &Curve, other: &Curve, size: u64) {
        // The servers of a fleet may each do best under another policy.
        if policies::is_real(other) && super::fleet::split_on_policy(self.context.fleet).is_none() {
            let change = curve.cache(size).change_to(other.cache(size));
            let effect = format!("{} {}", other.name(), self.saves(change));
            self.add(LeverKind::Policy, Some(other.policy.to_string()), change, "the policy".to_owned(), effect);
        }
    }

    /// Without the family, the others have its room. That is at least as if the cache had grown by so much, and at most
    /// as if it had grown until their present share of it was all of the present size.
    fn add_family(&mut self, curve: &Curve, family: &Family, size: u64) {
        let change_to = |other: u64| curve.cache(size).change_to(curve.cache(other));
        let least = size.saturating_add(family.memory.saturating_sub(family.memory_error));
        let most = size as f64 * size as f64 / size.saturating_sub(family.memory + family.memory_error).max(1) as f64;
        // Its own hits are lost, and a larger cache may owe its gain to the family's own reads.
        let own = family.read_share.unwrap_or(0.0);
        let change = Difference { low: change_to(most as u64).low, high: change_to(least).high + own };
        let change = Difference { low: change.low.min(change.high), ..change };
        let subject = format!("{}, which {}", family.pattern, self.waste(family));
        let effect = format!("not caching it {}", self.saves(change));
        self.add(LeverKind::Family, Some(family.pattern.clone()), change, subject, effect);
    }

    fn waste(&self, family: &Family) -> String {
        let share = whole_percent(family.memory as f64 / self.context.why.memory() as f64);
        let room = if self.context.unit == Unit::Bytes { "memory" } else { "cache" };
        let has_reads = family.read_share != Some(0.0) || family.misses() > 0.0;
        let fate = match (family.unread_share, has_reads) {
            (Some(1.0), false) => "is never read",
            (Some(_), _) => "is hardly ever hit",
            (None, false) => "had no reads in this look",
            (None, true) => "had hardly any hits in this look",
        };
        format!("holds {share} of the {room} and {fate}")
    }
}

/// Lists the families that hold much of the memory, and earn next to nothing with it.
fn unread_families(context: Context<'_>) -> impl Iterator<Item = &Family> {
    let (why, hits) = (context.why, context.why.causes.map(|causes| 1.0 - causes.total()));
    why.families.iter().filter(move |family| {
        let share = family.memory.saturating_sub(family.memory_error) as f64 / why.memory().max(1) as f64;
        let own_hits = family.read_share.zip(family.miss_share).map(|(reads, misses)| reads - misses.low);
        let is_unread = family.unread_share.is_none_or(|unread| unread >= MOSTLY_UNREAD);
        let has_few_hits = own_hits.zip(hits).is_some_and(|(own, all)| own <= FEW_HITS * share * all);
        !family.is_rest() && share >= MUCH_MEMORY && is_unread && has_few_hits
    })
}
