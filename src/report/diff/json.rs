//! A comparison for programs. They depend on these names: add fields, but never change or remove one.

use serde_json::{Value, json};

use super::families::FamilyChange;
use super::{Diff, Side, direction, main_cause};
use crate::Snapshot;
use crate::report::json::{disruptions, json};

impl Diff {
    /// Returns both sides' snapshots, read at the same sizes unless their overheads differ.
    fn aligned(&self) -> [Snapshot; 2] {
        let widest =
            if self.before.snapshot.range() > self.after.snapshot.range() { &self.before } else { &self.after };
        let asked_sizes = Some(widest.snapshot.data_sizes());
        [&self.before, &self.after].map(|side| Snapshot { asked_sizes: asked_sizes.clone(), ..side.snapshot.clone() })
    }

    pub fn json(&self) -> Value {
        let report = |side: &Side, snapshot: &Snapshot| {
            let mut report = json(snapshot);
            (report["miss_ratio"], report["low"], report["high"]) =
                (side.missed.miss_ratio.into(), side.missed.low.into(), side.missed.high.into());
            report
        };
        let [before, after] = self.aligned();
        let mut diff = json!({
            "sentences": self.sentences(),
            "miss_ratio_change": self.after.missed.miss_ratio - self.before.missed.miss_ratio,
            "low": self.change.low,
            "high": self.change.high,
            "is_sure": direction(self.change) != 0.0,
            "cause_changes": self.causes(),
            "families": self.families.iter().map(|family| self.family(family)).collect::<Value>(),
            "more_memory": self.recovery,
            "disruptions": disruptions(&self.disruptions),
            "notes": self.notes,
        });
        (diff["before"], diff["after"]) = (report(&self.before, &before), report(&self.after, &after));
        diff
    }

    fn family(&self, family: &FamilyChange) -> Value {
        let has_misses = self.causes().is_some();
        let side = |side: usize| {
            let found = family.found[side].as_ref();
            json!({
                "read_share": found.and_then(|found| found.read_share),
                "miss_share": has_misses.then_some(family.misses[side].miss_ratio),
                "memory": found.map(|found| found.memory),
                "ttl": found.and_then(|found| found.ttl).map(|ttl| ttl.as_secs_f64()),
            })
        };
        json!({
            "pattern": family.pattern,
            "miss_share_change": has_misses.then(|| family.by()),
            "low": has_misses.then(|| family.change().low),
            "high": has_misses.then(|| family.change().high),
            "cause": main_cause(family.causes, family.by().signum()).map(|(cause, _)| cause.name()),
            "cause_changes": has_misses.then_some(family.causes),
            "before": side(0),
            "after": side(1),
        })
    }

    /// Writes both sides' curves, with a first column that says which side each row is of.
    pub fn csv(&self) -> String {
        let [before, after] = self.aligned().map(|snapshot| crate::report::csv(&snapshot));
        let rows =
            |side: &str, text: &str| text.lines().skip(1).map(|row| format!("{side},{row}\n")).collect::<String>();
        format!(
            "side,{}\n{}{}",
            before.lines().next().unwrap_or_default(),
            rows("before", &before),
            rows("after", &after)
        )
    }
}
