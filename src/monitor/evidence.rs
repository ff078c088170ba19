//! Gathers what one curve rests on, from a group's table and its models' reports.

use super::group::{Group, Planned, Role};
use super::worker::{Part, Profiles, Report};
use crate::Config;
use crate::analysis::{Counts, Evidence, Lrus};
use crate::engine::{Engine, Tally};
use crate::policy::Rule;
use crate::sample::{Moment, Totals};

/// One model's counts and those of its stream, at the start of a period.
#[derive(Clone, Default)]
pub struct Mark {
    pub counts: Counts,
    pub totals: Totals,
    pub moment: Moment,
}

/// One of a group's models, and the reports in which to find it.
#[derive(Clone, Copy)]
pub struct Reported<'a> {
    pub group: &'a Group,
    pub model: &'a Planned,
    pub reports: &'a [Report],
}

impl<'a> Reported<'a> {
    pub fn all_of(group: &'a Group, reports: &'a [Report]) -> impl Iterator<Item = Self> {
        group.models.iter().map(move |model| Self { group, model, reports })
    }

    fn part(self, part: Part) -> Option<&'a Report> {
        self.reports.iter().find(|report| report.group == self.group.id && report.part == part)
    }

    pub fn own(self) -> Option<&'a Report> {
        self.part(Part::Curve(self.model.0))
    }

    /// Of the group's LRU under this engine.
    fn lru(self, engine: Engine) -> Option<&'a Report> {
        let curve = self.group.models.iter().find(|model| model.1 == engine && model.2.rule == Rule::Lru);
        self.part(curve.map_or(Part::Helper(engine), |model| Part::Curve(model.0)))
    }

    fn counts(self, when: impl Fn(&Report) -> Option<&Profiles>) -> Counts {
        let own =
            |report: Option<&Report>| report.and_then(&when).map(|profiles| profiles.own.clone()).unwrap_or_default();
        let lrus = (self.group.role == Role::BySize && self.model.1 == Engine::Kosmo).then(|| Lrus {
            dense: own(self.lru(Engine::RarCm)),
            thin: self
                .lru(Engine::Kosmo)
                .and_then(&when)
                .and_then(|profiles| profiles.thin_lru.clone())
                .unwrap_or_default(),
        });
        Counts { own: own(self.own()), lrus }
    }

    pub fn now(self) -> Mark {
        let counts = self.counts(|report| Some(&report.now));
        Mark { counts, totals: self.group.totals, moment: self.group.moment() }
    }

    /// The start of the run, if there is no window.
    pub fn window_start(self) -> Mark {
        let (totals, moment) = self.group.checkpoints.at_window_start().copied().unwrap_or_default();
        Mark { counts: self.counts(|report| report.at_window_start.as_ref()), totals, moment }
    }

    pub fn evidence(self, config: &Config, start: &Mark, end: &Mark) -> Evidence<'a> {
        let (census, totals, (_, engine, policy)) = (self.group.table.census(), end.totals - start.totals, self.model);
        // With estimates for the sizes and costs that events did not give.
        let traffic = Tally {
            reads: totals.modelled_reads() as f64,
            bytes: totals.read_bytes as f64 + totals.unsized_reads as f64 * census.unsized_reads.get().unwrap_or(1.0),
            cost: totals.read_cost
                + totals.modelled_reads().saturating_sub(totals.costed_reads) as f64
                    * census.uncosted_reads.get().unwrap_or(1.0),
        };
        Evidence {
            engine: *engine,
            policy,
            method: engine.method(config.methods),
            counts: end.counts.since(&start.counts),
            traffic,
            passed: Tally { reads: totals.passes as f64, bytes: totals.passed_bytes as f64, cost: totals.passed_cost },
            start: start.moment,
            now: end.moment,
            census,
            growth: self.group.table.growth(),
            max_size: config.reach(),
            leaves_out_floor: self.group.role == Role::Server,
        }
    }
}
