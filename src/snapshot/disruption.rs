//! What happened between two periods: a gap, a restart, a resize, or a change of policy.

use std::fmt;

use super::Period;
use crate::event::{Micros, SECOND, length};
use crate::text::{Unit, duration, moment};

/// A shorter break in the watch is not worth a mark. Reconnecting to a server takes less.
pub(crate) const LEAST_GAP: Micros = 2 * SECOND;

/// A server's uptime is in whole seconds, and is read a little before or after a period's end.
const UPTIME_SLACK: u64 = 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DisruptionKind {
    Gap,
    Restart,
    Resize,
    Policy,
}

impl DisruptionKind {
    pub const ALL: [Self; 4] = [Self::Gap, Self::Restart, Self::Resize, Self::Policy];

    pub fn name(self) -> &'static str {
        match self {
            Self::Gap => "gap",
            Self::Restart => "restart",
            Self::Resize => "resize",
            Self::Policy => "policy",
        }
    }
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Disruption {
    pub kind: DisruptionKind,
    /// It lies between these two times, the first of which ends a period and the second of which starts one.
    pub times: (Micros, Micros),
    /// What happened, as a clause.
    pub text: String,
}

impl Disruption {
    /// Lists what has happened in a break between two periods. `gap_cause` says why there was a break, if that is known.
    pub fn between(before: &Period, after: &Period, gap_cause: Option<&str>) -> Vec<Self> {
        let Some(((_, from), (to, end))) = before.times.zip(after.times) else { return Vec::new() };
        let gap = (to - from >= LEAST_GAP || gap_cause.is_some()).then(|| {
            let cause = gap_cause.map(|cause| format!(" ({cause})")).unwrap_or_default();
            format!("{} went unseen{cause}", duration(length(from, to)))
        });
        let servers = before.real.server().zip(after.real.server());
        let has_restarted = servers.is_some_and(|(before, after)| {
            let (then, now) = (before.facts.uptime, after.facts.uptime);
            now < then || now.saturating_add(UPTIME_SLACK) < then.saturating_add(length(from, end).as_secs())
        });
        let limit = |period: &Period| period.real.server().map_or(period.cache_size, |server| server.limit);
        let size = |limit: Option<u64>, unit: Unit| limit.map_or("none".to_owned(), |limit| unit.long(limit));
        let resize = (limit(before) != limit(after)).then(|| {
            format!("the limit went from {} to {}", size(limit(before), before.unit), size(limit(after), after.unit))
        });
        let policy = |period: &Period| match period.real.server() {
            Some(server) => Some(server.policy.clone()),
            None => Some(period.curves.first()?.name().to_owned()),
        };
        let policies = policy(before).zip(policy(after)).filter(|(before, after)| before != after);
        let texts = [
            gap,
            has_restarted.then(|| "the server restarted".to_owned()),
            resize,
            policies.map(|(before, after)| format!("the policy went from {before} to {after}")),
        ];
        let each = DisruptionKind::ALL.into_iter().zip(texts);
        each.filter_map(|(kind, text)| Some(Self { kind, times: (from, to.max(from)), text: text? })).collect()
    }

    /// Tells whether it lies within a stretch of time, and so has periods of that stretch on both sides.
    pub fn is_within(&self, (from, to): (Micros, Micros)) -> bool {
        from < self.times.0 && self.times.1 < to
    }
}

impl fmt::Display for Disruption {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            DisruptionKind::Gap => write!(f, "from {}, {}", moment(self.times.0), self.text),
            _ => write!(f, "at {}, {}", moment(self.times.1), self.text),
        }
    }
}
