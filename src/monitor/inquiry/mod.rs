//! Puts each named event in its family, and feeds the model of causes. With `--by family` it feeds the tenants too.
//!
//! It runs in the hub, so that it sees the events in their order, and a replay finds the same families every time.

mod early;
mod findings;

use early::{EarlyEvents, Reached, Step};

use super::pool::Pool;
use super::since::OPEN_PERIODS;
use super::tenants::Tenants;
use crate::analysis::{Checkpoints, Holdings, WhyMark};
use crate::engine::WhyModel;
use crate::error::Error;
use crate::event::NO_TIME;
use crate::family::{Families, FamilyChange, FamilyId, KeyRanking, MOST_FAMILIES, REST};
use crate::observed::server::HeldKey;
use crate::plan::{Plan, Purpose, WhyPlan};
use crate::sample::{Batch, Candidate, Named, Position, Totals};

/// The tenants, if they are the families, and the workers that run their models.
pub struct Followers<'a> {
    pub tenants: Option<&'a mut Tenants>,
    pub pool: &'a mut Pool,
}

pub struct Inquiry {
    plan: WhyPlan,
    families: Families,
    /// What each family holds in a watched server.
    holdings: Holdings,
    /// They are by the families' numbers. The list is empty unless there is a screen to show them on.
    rankings: Vec<KeyRanking>,
    pub model: Option<WhyModel>,
    checkpoints: Checkpoints<WhyMark>,
    openings: [WhyMark; OPEN_PERIODS],
    reached: Reached,
    early: Option<EarlyEvents>,
}

impl Inquiry {
    pub fn new(whole: &Plan) -> Option<Self> {
        let plan = whole.why.clone()?;
        Some(Self {
            families: Families::new(plan.recent_keys),
            holdings: Holdings::default(),
            rankings: vec![KeyRanking::default(); if whole.run.purpose == Purpose::Screen { MOST_FAMILIES } else { 0 }],
            model: plan.model.map(WhyModel::new),
            checkpoints: Checkpoints::default(),
            openings: Default::default(),
            reached: Reached { time: NO_TIME, position: Position::default(), totals: Totals::default() },
            early: Some(EarlyEvents::default()),
            plan,
        })
    }

    /// Takes over what an earlier plan has found of the same server, so that the families do not start over with it.
    pub fn inherit(&mut self, earlier: Self) {
        (self.families, self.rankings, self.holdings) = (earlier.families, earlier.rankings, earlier.holdings);
    }

    /// Applies a batch that starts at `from`, after which the stream has these totals.
    pub fn apply(
        &mut self,
        batch: &Batch,
        from: Position,
        totals: Totals,
        followers: &mut Followers<'_>,
    ) -> Result<(), Error> {
        for (event, named) in batch.named_candidates() {
            let step = Step::Event(event, from + event.position, named);
            if self.early.is_some() {
                self.keep_early(&step, followers)?;
            }
            if let Some((named, family)) = named.zip(self.take(&step, followers)?) {
                self.see(event, named, family);
                if self.families.is_review_due() {
                    self.review(followers)?;
                }
            }
        }
        self.reached = Reached {
            time: self.reached.time.max(batch.time.unwrap_or(NO_TIME)),
            position: from + batch.length,
            totals,
        };
        Ok(())
    }

    /// The window has moved on to this slice.
    pub fn checkpoint(&mut self, slice: i64) {
        let reached = self.reached;
        self.early.take_if(|early| !early.push(&Step::Slice(slice, &reached)));
        let mark = self.mark(&reached);
        self.checkpoints.push(slice, mark);
    }

    /// The open period with this number begins anew.
    pub fn open(&mut self, open: usize) {
        let reached = self.reached;
        self.early.take_if(|early| !early.push(&Step::Opening(open, &reached)));
        self.openings[open] = self.mark(&reached);
    }

    /// Takes in some keys that were drawn from a server, which has so many in all.
    pub fn observe(&mut self, drawn: &[HeldKey], keys: u64, followers: &mut Followers<'_>) -> Result<(), Error> {
        drawn.iter().for_each(|key| self.families.see(&key.name, self.families.of(&key.name)));
        // A small server's sample may be all the keys that we ever see.
        if self.families.is_review_due() || self.holdings.is_empty() {
            self.review(followers)?;
        }
        self.holdings.add(drawn, keys, |key| self.families.of(&key.name).into());
        if !self.rankings.is_empty() {
            drawn
                .iter()
                .for_each(|key| self.rankings[usize::from(self.families.of(&key.name))].see_size(&key.name, key.size));
        }
        Ok(())
    }

    /// Works the families out again, and brings all that is counted by family into line.
    pub fn review(&mut self, followers: &mut Followers<'_>) -> Result<(), Error> {
        let patterns: Vec<_> = self.families.patterns().map(|(family, pattern)| (family, pattern.to_owned())).collect();
        let changes = self.families.review();
        for &change in &changes {
            if let FamilyChange::Gone { family, heir } = change {
                self.holdings.merge(family.into(), heir.into());
                self.checkpoints.iter_mut().chain(&mut self.openings).for_each(|mark| mark.counts.merge(family, heir));
                self.rankings.get_mut(usize::from(family)).map(std::mem::take);
            }
            self.model.iter_mut().for_each(|model| model.follow(change));
        }
        if changes.is_empty() {
            return Ok(());
        }
        match (self.early.take(), &mut followers.tenants) {
            (Some(early), _) => self.count_again(early, followers),
            (None, Some(tenants)) => {
                let is_gone = |name: &&String| self.families.patterns().all(|known| known.1 != *name);
                patterns
                    .iter()
                    .map(|known| &known.1)
                    .filter(is_gone)
                    .try_for_each(|name| tenants.remove(name, followers.pool))
            }
            (None, None) => Ok(()),
        }
    }

    fn count_again(&mut self, early: EarlyEvents, followers: &mut Followers<'_>) -> Result<(), Error> {
        (self.model, self.checkpoints) = (self.plan.model.map(WhyModel::new), Checkpoints::default());
        followers.tenants.iter_mut().try_for_each(|tenants| tenants.clear(followers.pool))?;
        early.steps().try_for_each(|step| self.take(&step, followers).map(drop))?;
        self.early = Some(early);
        Ok(())
    }

    /// Keeps an event that is about to be counted. If it is the first that cannot be kept, the families get a last
    /// review instead. Once the sample has been thinned, readers may hold back what a fresh model would need.
    #[inline(never)]
    fn keep_early(&mut self, step: &Step<'_>, followers: &mut Followers<'_>) -> Result<(), Error> {
        let is_thinned = self.model.as_ref().is_some_and(WhyModel::is_thinned);
        if is_thinned || !self.early.as_mut().is_some_and(|early| early.push(step)) {
            self.review(followers)?;
            self.early = None;
        }
        Ok(())
    }

    /// Counts one step. If it is an event whose family had to be found, this returns that.
    #[inline(always)]
    fn take(&mut self, step: &Step<'_>, followers: &mut Followers<'_>) -> Result<Option<FamilyId>, Error> {
        let (event, position, named) = match *step {
            Step::Event(event, position, named) => (event, position, named),
            Step::Slice(slice, reached) => {
                let mark = self.mark(reached);
                self.checkpoints.push(slice, mark);
                followers.tenants.iter_mut().try_for_each(|tenants| tenants.checkpoint(slice, followers.pool))?;
                return Ok(None);
            }
            Step::Opening(open, reached) => {
                self.openings[open] = self.mark(reached);
                return Ok(None);
            }
        };
        let (families, stands_for) = (&self.families, named.map_or(0, |named| named.stands_for));
        let find = || named.map(|named| families.of(named.key_start));
        let mut found = if stands_for > 0 || followers.tenants.is_some() { find() } else { None };
        if let Some(tenants) = &mut followers.tenants {
            let slice = self.checkpoints.last_slice();
            tenants.apply_to(families.pattern(found.unwrap_or(REST)), event, slice, followers.pool)?;
        }
        if let Some(model) = &mut self.model {
            if let Some(family) = found.filter(|_| stands_for > 0) {
                model.glimpse(family, event.action, stands_for);
            }
            model.apply(event, position, || {
                found = found.or_else(find);
                found
            });
        }
        Ok(found)
    }

    #[inline]
    fn see(&mut self, event: &Candidate, Named { key_start, stands_for }: Named<'_>, family: FamilyId) {
        self.families.see(key_start, family);
        if let Some(ranking) = self.rankings.get_mut(usize::from(family)).filter(|_| !key_start.is_empty()) {
            if stands_for > 0 {
                ranking.glimpse(event.hash, key_start);
            }
            if event.size > 0 {
                ranking.see_size(key_start, event.size);
            }
        }
    }

    fn mark(&mut self, reached: &Reached) -> WhyMark {
        let counts = self.model.as_mut().map(|model| {
            model.advance(reached.time, reached.position);
            model.counts()
        });
        WhyMark { counts: counts.unwrap_or_default(), totals: reached.totals }
    }
}
