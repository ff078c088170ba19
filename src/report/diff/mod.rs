//! What has changed from one snapshot to another: the miss ratio, the families and causes behind that, and the curve.

mod families;
mod json;
mod text;

use super::why::Explanation;
use crate::advice::Recovery;
use crate::curve::{Band, Curve, Difference};
use crate::engine::{Cause, Causes};
use crate::observed::server::Server;
use crate::snapshot::Disruption;
use crate::text::{percent, whole_percent};
use crate::why::is_same_ttl;
use crate::{Error, Snapshot, Why};
use families::FamilyChange;

/// The miss ratio has moved only if it surely did so by this much.
const LEAST_CHANGE: f64 = 0.001;

/// Even the same traffic misses more or less by chance, mostly within this many standard deviations.
const DEVIATIONS: f64 = 2.0;

/// One side of the comparison. It has had reads.
pub struct Side {
    pub snapshot: Snapshot,
    /// The size of the cache as it ran, which is `u64::MAX` if it had no limit that we know of.
    size: u64,
    /// What that cache missed, and why.
    missed: Band,
    why: Why,
}

impl Side {
    fn new(snapshot: Snapshot, name: &str) -> Result<Self, Error> {
        let server = snapshot.real.server();
        let size = server.map(Server::present_limit).or(snapshot.asked.cache_size).unwrap_or(u64::MAX);
        let point = snapshot.curves.first().and_then(|curve| curve.at(size));
        let point = point
            .ok_or_else(|| Error::Failed(format!("there were no reads {name}, so there is nothing to compare")))?;
        let (missed, why) = match server.filter(|server| server.agrees).and_then(|server| server.miss_ratio) {
            Some(measured) => (Band::around(measured, 0.0, 0.0), snapshot.why.clone()),
            None => (point.warm, Explanation::new(&snapshot, &snapshot.curves, snapshot.context()).why),
        };
        Ok(Self { snapshot, size, missed, why })
    }

    pub fn curve(&self) -> &Curve {
        &self.snapshot.curves[0]
    }

    fn word(&self, cause: Cause) -> &'static str {
        super::why::word(cause, &self.why)
    }
}

pub struct Diff {
    pub before: Side,
    pub after: Side,
    /// The range of what was added to the miss ratio.
    change: Difference,
    /// The largest change comes first.
    families: Vec<FamilyChange>,
    /// This is given if the miss ratio has surely risen.
    recovery: Option<Recovery>,
    disruptions: Vec<Disruption>,
    pub notes: Vec<String>,
}

/// Returns the range of `after` less `before`. Their errors are taken to be independent.
fn difference(before: Band, after: Band, luck: f64) -> Difference {
    let by = after.miss_ratio - before.miss_ratio;
    let below = (after.miss_ratio - after.low).hypot(before.high - before.miss_ratio).hypot(luck);
    let above = (after.high - after.miss_ratio).hypot(before.miss_ratio - before.low).hypot(luck);
    Difference { low: by - below, high: by + above }
}

/// Returns 1 for a sure rise, -1 for a sure fall, and otherwise 0.
fn direction(change: Difference) -> f64 {
    f64::from(i8::from(change.low > LEAST_CHANGE) - i8::from(change.high < -LEAST_CHANGE))
}

fn points(share: f64) -> String {
    format!("{:.1} points", 100.0 * share.abs())
}

impl Diff {
    /// `disruptions` are those from the start of the first snapshot to the end of the second.
    pub fn new(before: Snapshot, after: Snapshot, disruptions: Vec<Disruption>) -> Result<Self, Error> {
        let (before, after) = (Side::new(before, "before")?, Side::new(after, "after")?);
        if before.snapshot.unit != after.snapshot.unit {
            let [first, second] = [&before, &after].map(|side| side.snapshot.unit.name());
            return Err(Error::Failed(format!("one side's sizes are in {first}, and the other's in {second}")));
        }
        let variance =
            |side: &Side| side.missed.miss_ratio * (1.0 - side.missed.miss_ratio) / side.curve().traffic.reads;
        let change =
            difference(before.missed, after.missed, DEVIATIONS * (variance(&before) + variance(&after)).sqrt());
        let recovery = (direction(change) > 0.0).then(|| {
            let (from, to) = (before.missed.miss_ratio, after.missed.miss_ratio);
            Recovery::new(from, to, after.curve(), after.size, after.snapshot.context())
        });
        let (families, notes) = (families::changes(&before.why, &after.why), notes(&before, &after, &disruptions));
        Ok(Self { before, after, change, families, recovery, disruptions, notes })
    }

    fn sides(&self) -> [(&'static str, &Side); 2] {
        [("before", &self.before), ("after", &self.after)]
    }

    fn causes(&self) -> Option<Causes> {
        Some(self.after.why.causes? - self.before.why.causes?)
    }

    /// Lists what must be said first: any warnings, how the miss ratio moved and why, and whether memory would help.
    pub fn sentences(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for (name, Side { snapshot, .. }) in self.sides() {
            warnings.extend(
                snapshot.context().warnings(&snapshot.curves).iter().map(|text| format!("Warning, {name}: {text}")),
            );
        }
        let recovery = self.recovery.as_ref().map(|recovery| recovery.sentence.clone());
        [self.sentence()]
            .into_iter()
            .chain(self.resize())
            .chain(self.new_ttl())
            .chain(warnings)
            .chain(recovery)
            .collect()
    }

    /// Says how the miss ratio moved, and which family and cause explain most of that.
    fn sentence(&self) -> String {
        let [before, after] = [&self.before, &self.after].map(|side| side.curve().describe(side.missed));
        let is_unlimited = [&self.before, &self.after]
            .iter()
            .all(|side| side.size == u64::MAX && side.snapshot.real.server().is_none());
        let subject = if is_unlimited { "With no limit on the size, the miss ratio" } else { "The miss ratio" };
        let (way, by) = (direction(self.change), self.after.missed.miss_ratio - self.before.missed.miss_ratio);
        if way == 0.0 {
            return format!("{subject} has not surely moved: it was {before} before, and {after} after.");
        }
        let verb = if way > 0.0 { "rose" } else { "fell" };
        let explanation = self.culprit(way, by).or_else(|| {
            let (cause, share) = main_cause(self.causes()?, way)?;
            Some(format!("{} of that is \"{}\"", portion(share, by), self.after.word(cause)))
        });
        format!(
            "{subject} {verb} from {before} to {after}{}.",
            explanation.map(|text| format!("; {text}")).unwrap_or_default()
        )
    }

    /// Names the family whose misses have surely moved most in this direction, and its main cause.
    fn culprit(&self, way: f64, by: f64) -> Option<String> {
        let has_patterns = self.before.why.has_patterns() || self.after.why.has_patterns();
        let family = self.families.iter().find(|family| has_patterns && family.by() * way > 0.0)?;
        let (cause, _) = main_cause(family.causes, way).filter(|_| direction(family.change()) == way)?;
        let (part, verb) = (portion(family.by(), by), if way > 0.0 { "more" } else { "fewer" });
        Some(format!(
            "{part} of that is {}, with {} {verb}, mostly \"{}\"",
            family.name(),
            points(family.by()),
            self.after.word(cause)
        ))
    }

    /// Says that a family's TTL has changed, if one has. With no stream, that may be the only clue.
    fn new_ttl(&self) -> Option<String> {
        self.families.iter().find_map(|family| {
            let [Some(before), Some(after)] = &family.found else { return None };
            let [from, to] = [before, after].map(|found| super::why::ttl(found, 1.0));
            before.ttl.zip(after.ttl).filter(|&(before, after)| !is_same_ttl(before, after))?;
            Some(format!("The TTL of {} went from {from} to {to}.", family.name()))
        })
    }

    /// Says that the size has changed too, and what the old one would miss now.
    fn resize(&self) -> Option<String> {
        let (before, after, unit) = (self.before.size, self.after.size, self.after.snapshot.unit);
        let name = |size: u64| if size == u64::MAX { "none".to_owned() } else { unit.long(size) };
        // A server's limit for data moves a little with its overhead.
        let now = self.after.curve().at(before).filter(|_| name(before) != name(after))?;
        let there = self.after.curve().describe(now.warm);
        let what_if = if now.resolved {
            format!(", and with the old one the later reads would miss {there}")
        } else {
            String::new()
        };
        Some(format!("The limit went from {} to {}{what_if}.", name(before), name(after)))
    }
}

/// Returns the cause that has moved most in this direction, and by how much. Objects that were new early in a look count
/// as evicted once it has seen them, so as far as those two causes offset each other, neither has moved.
fn main_cause(mut changes: Causes, way: f64) -> Option<(Cause, f64)> {
    let offset = changes.evicted.min(-changes.first_touch).max(0.0);
    (changes.evicted, changes.first_touch) = (changes.evicted - offset, changes.first_touch + offset);
    (changes * way).ranked().first().map(|&(cause, share)| (cause, share * way))
}

fn portion(part: f64, whole: f64) -> String {
    match part / whole {
        0.95.. => "all".to_owned(),
        0.5.. => "most".to_owned(),
        share => whole_percent(share),
    }
}

fn notes(before: &Side, after: &Side, disruptions: &[Disruption]) -> Vec<String> {
    let mut notes: Vec<_> = disruptions.iter().rev().take(8).rev().map(Disruption::to_string).collect();
    let [first, second] = [before, after].map(|side| side.curve().name());
    notes.extend((first != second).then(|| format!("the policy was {first} before, and {second} after")));
    if let Some((earlier, later)) =
        before.snapshot.duration.zip(after.snapshot.duration).filter(|(a, b)| *a > 4 * *b && a.as_secs() > 7200)
    {
        let [earlier, later] = [earlier, later].map(crate::text::duration);
        notes.push(format!(
            "{earlier} are compared with {later}, so the time of day may be a cause; --from narrows that"
        ));
    }
    if [before, after].iter().any(|side| side.why.causes.is_none() && side.snapshot.real.server().is_some()) {
        notes.push("the causes, and each family's misses, need the server's stream".to_owned());
    }
    for (name, side) in [("before", before), ("after", after)] {
        let costs = side.snapshot.real.server().map(Server::costs).unwrap_or_default();
        let is_said = |note: &&String| {
            notes.contains(note)
                || costs.contains(note)
                || note.starts_with("warning: ")
                    && side.snapshot.context().warnings(&side.snapshot.curves).iter().any(|text| note.ends_with(text))
        };
        let own: Vec<_> =
            side.snapshot.notes.iter().filter(|note| !is_said(note)).map(|note| format!("{name}: {note}")).collect();
        notes.extend(own);
        notes.extend(
            side.snapshot.real.log().map(|log| format!("{name}: the log says that {} missed", percent(log.miss_ratio))),
        );
    }
    notes
}
