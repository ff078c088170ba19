//! From what the model of causes has counted to shares of the reads, with their bands.

mod holdings;
mod over_time;
mod server;
mod sum;

use std::time::Duration;

pub use holdings::{Held, Holdings};
pub use over_time::why_over_time;
pub use server::{with_count, with_holdings};
pub use sum::sum_of_whys;

use super::band::DEVIATIONS;
use crate::curve::Band;
use crate::engine::{Causes, FamilyCounts, FamilyState, Progress, TTL_SCALES, TrialCounts, WhyCounts, WhyModel};
use crate::family::{Families, FamilyId};
use crate::policy::Rule;
use crate::sample::Totals;
use crate::why::{Family, TtlChange, Why};

/// A kind of key may be missing from a sample of n by luck, if up to about this many in n are of it.
const UNSEEN_KINDS: f64 = 3.0;

/// A TTL's effect shows only in part until the longer of the two TTLs has passed. In that time, keys that are seldom
/// read show as little as a quarter of it, and hot ones may show too much.
const WARM_UP_HIDES: f64 = 0.75;
const WARM_UP_ADDS: f64 = 0.4;

/// A policy that goes by long counts of uses may settle on other objects in a miniature. On real traces that has moved
/// its evictions by up to nearly half of themselves, but by no more than this share of the reads.
const COUNTING_POLICY_ERROR: f64 = 0.5;
const MOST_COUNTING_POLICY_ERROR: f64 = 0.035;

/// A family counts in judging the look's length if it has this share of the first touches.
const MANY_FIRST_TOUCHES: f64 = 0.1;

/// How the model and its stream stood at one moment. The default is the start of the run.
#[derive(Clone, Default)]
pub struct WhyMark {
    pub counts: WhyCounts,
    pub totals: Totals,
}

/// All that the figures of one stretch of the run rest on.
struct Stretch<'a> {
    start: &'a WhyCounts,
    now: &'a WhyCounts,
    totals: Totals,
    /// The counts of all the families together.
    all: FamilyCounts,
    /// How far a miniature's evictions may be off, as a share of them. Its objects take more or less room by luck.
    eviction_error: f64,
}

/// Explains the reads from `start` until now. `totals` are those of the whole stream.
pub fn explain(model: &WhyModel, families: &Families, start: &WhyMark, totals: Totals) -> Why {
    let (now, states, totals) = (model.counts(), model.states(), totals - start.totals);
    let counts_of = |family| now.family(family) - start.counts.family(family);
    let all = families.patterns().fold(FamilyCounts::default(), |sum, (family, _)| sum + counts_of(family));
    if totals.reads == 0 || all.reads == 0.0 {
        return Why::default();
    }
    let evicted = all.misses.total / totals.reads as f64 * all.causes.evicted.max(0.0) / all.causes.total().max(1.0);
    let counts_uses = model.rule().has_sketch() || model.rule() == Rule::Lfu;
    let policy_error = if counts_uses { COUNTING_POLICY_ERROR.min(MOST_COUNTING_POLICY_ERROR / evicted) } else { 0.0 };
    let sampled = states.iter().filter(|state| state.weight > 1.0).map(|state| state.objects.max(1) as f64);
    let eviction_error =
        sampled.reduce(|sum, objects| sum + objects).map_or(0.0, |objects| DEVIATIONS / objects.sqrt() + policy_error);
    let stretch = Stretch { start: &start.counts, now: &now, totals, all, eviction_error };

    let (mut why, mut causes) = (Why::default(), Causes::default());
    for (id, pattern) in families.patterns() {
        let (counts, state) = (counts_of(id), &states[usize::from(id)]);
        let family = stretch.family(id, pattern, &counts, state);
        causes = causes + stretch.causes(&counts);
        if counts.causes.first_touch > MANY_FIRST_TOUCHES * all.causes.first_touch {
            why.is_look_short |= !stretch.outlasts(state, model.turnovers());
        }
        why.families
            .extend(Some(family).filter(|family| counts.reads > 0.0 || family.memory > 0 || family.misses() > 0.0));
    }
    Why { causes: Some(causes.map(|_, share| share.clamp(0.0, 1.0))), ..why }
}

impl Stretch<'_> {
    fn reads(&self) -> f64 {
        self.totals.reads as f64
    }

    fn length(&self) -> Progress {
        self.now.progress - self.start.progress
    }

    /// Divides a family's misses by cause. Objects expire at other times in a cache that evicts, and so the evictions
    /// may come out a little below 0.
    fn causes(&self, counts: &FamilyCounts) -> Causes {
        let (misses, remembered) = (counts.misses.total / self.reads(), counts.causes.total());
        let mut causes = counts.causes * if remembered > 0.0 { misses / remembered } else { 0.0 };
        causes.unexplained += if remembered > 0.0 { 0.0 } else { misses };
        causes.bypassed = counts.passes / self.all.passes.max(1.0) * self.totals.passes as f64 / self.reads();
        causes
    }

    fn family(&self, id: FamilyId, pattern: &str, counts: &FamilyCounts, state: &FamilyState) -> Family {
        let (read_share, causes) = (counts.reads / self.all.reads, self.causes(counts));
        let is_sampled = state.weight > 1.0;
        let error = self.error(counts.misses.variance(), state).hypot(causes.evicted * self.eviction_error);
        // The sample may lack the family's few hottest keys. The more keys it has, the surer it is that those are like
        // the ones that it does have.
        let unseen = (counts.reads - counts.passes - counts.sampled_reads).max(0.0) / self.reads();
        let unknown = if is_sampled { unseen * (UNSEEN_KINDS / state.objects as f64).min(1.0) } else { 0.0 };
        let ratio = causes.total().min(read_share);
        let room = (causes.total() + error + unknown).min(read_share + error) - ratio;
        let miss_share = Band::around(ratio, error, room);

        let (own, seconds) = (causes.map(|_, share| share.max(0.0)), self.length().seconds);
        let memory = if seconds > 0.0 { counts.byte_seconds / seconds } else { state.held };
        let ttl = state.ttl.filter(|&ttl| ttl > 0.0).and_then(|ttl| Duration::try_from_secs_f32(ttl).ok());
        let mut family = Family {
            pattern: pattern.to_owned(),
            read_share: Some(read_share),
            miss_share: Some(miss_share),
            causes: Some(own * (ratio / own.total().max(f64::MIN_POSITIVE))),
            memory: memory.round() as u64,
            memory_error: if is_sampled {
                (DEVIATIONS * memory / (state.objects.max(1) as f64).sqrt()) as u64
            } else {
                0
            },
            unread_share: (counts.left > 0.0).then(|| (counts.unread / counts.left).clamp(0.0, 1.0)),
            ttl,
            ..Family::default()
        };
        if let Some(trial) = self.now.trial_since(self.start, id) {
            let changes = (0..TTL_SCALES.len()).map(|scale| self.ttl_change(&family, state, &trial, scale, unknown));
            family.ttl_changes = changes.collect();
        }
        family
    }

    /// Returns how far a count of this variance may be off, as a share of the reads. A count that happens to be 0 shows
    /// no variance, so one more object is allowed for.
    fn error(&self, variance: f64, state: &FamilyState) -> f64 {
        DEVIATIONS * variance.sqrt().hypot(state.weight - 1.0) / self.reads()
    }

    /// `unknown` is the share of the reads that the sample says nothing of.
    fn ttl_change(
        &self,
        family: &Family,
        state: &FamilyState,
        trial: &TrialCounts,
        index: usize,
        unknown: f64,
    ) -> TtlChange {
        let (scale, excess) = (TTL_SCALES[index], trial.excess[index]);
        let from =
            if trial.started.seconds > self.start.progress.seconds { trial.started } else { self.start.progress };
        // A trial that started late stands for the time before it too, unless there was nothing to try then.
        let covered = self.now.progress - from;
        let counted = if trial.is_whole { self.length() } else { covered };
        let to_whole = self.length().reads / counted.reads.max(1.0);
        let change = to_whole * excess.misses.total / self.reads();
        let error = to_whole * self.error(excess.misses.variance(), state).hypot(change * self.eviction_error);

        let ttl = family.ttl.map_or(state.longest_ttl.into(), |ttl| ttl.as_secs_f64());
        let warming = (trial.started.seconds + scale.max(1.0) * ttl - from.seconds).max(0.0);
        let settled = warming <= covered.seconds && covered.reads > 0.0;
        let (low, high) = if settled {
            let share = warming / covered.seconds.max(f64::MIN_POSITIVE);
            let ends = [change * (1.0 - WARM_UP_ADDS * share), change / (1.0 - WARM_UP_HIDES * share)];
            (ends[0].min(ends[1]) - error, ends[0].max(ends[1]) + error)
        } else if scale > 1.0 {
            (-family.miss_share.map_or(0.0, |band| band.high), error)
        } else {
            (-error, family.read_share.unwrap_or(1.0))
        };
        let (low, high) = if scale > 1.0 { (low - unknown, high) } else { (low, high + unknown) };
        TtlChange {
            scale,
            miss_ratio_change: change,
            low: low.min(change).max(-1.0),
            high: high.max(change).min(1.0),
            memory_change: (excess.byte_seconds / counted.seconds.max(f64::MIN_POSITIVE)).round() as i64,
            settled,
        }
    }

    /// Tells whether the look is longer than a family's objects stay, so that one which is new to it was not just here.
    fn outlasts(&self, state: &FamilyState, turnovers: f64) -> bool {
        let look = self.start.progress.seconds.midpoint(self.now.progress.seconds);
        let ttl = f64::from(state.ttl.unwrap_or(0.0));
        // The turnovers are of the whole run, and the look is taken at the middle of this stretch.
        look > ttl && (turnovers >= 2.0 || (turnovers == 0.0 && ttl > 0.0))
    }
}
