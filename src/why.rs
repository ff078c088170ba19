//! Why reads miss, whose they are, and what other TTLs would do.

use std::time::Duration;

use serde::Serialize;

use crate::curve::{Band, Difference, Point};
use crate::engine::{Cause, Causes};
use crate::event::Pattern;

/// A curve and the causes have samples of their own. Up to this share of the misses that no size would cure is put down
/// to their luck, and any greater gap between them to the evictions, which are far less sure near a cliff.
const LUCK: f64 = 0.03;

/// A family's median TTL may move by this factor without having been changed, since applications add jitter to it.
const TTL_JITTER: f64 = 1.5;

pub(crate) fn is_same_ttl(one: Duration, other: Duration) -> bool {
    one.max(other).as_secs_f64() <= TTL_JITTER * one.min(other).as_secs_f64()
}

/// Why the cache's reads miss, and whose they are.
///
/// It is of the first policy, at [`Config::cache_size`](crate::Config::cache_size), or of a cache with no limit if that
/// was not given. It covers the same reads as the curves, in a cache that began empty.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Why {
    /// It is `None` if no reads were seen.
    pub causes: Option<Causes>,
    /// There are at most 32. A key is in the first whose pattern fits it, and the pattern `*` has the rest.
    pub families: Vec<Family>,
    /// Whether a first touch may be of an object that expired or was evicted before we began to look.
    pub(crate) is_look_short: bool,
    /// On a server, a key counts as idle once it has gone unused for this long.
    pub(crate) idle_after: Option<Duration>,
}

/// The keys that fit one pattern.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Family {
    /// A `*` stands for the parts that vary, as in `user:*:feed`. It is printable text.
    pub pattern: String,
    /// Its reads, as a share of all the cache's reads. This and the next two are `None` if no reads were seen.
    pub read_share: Option<f64>,
    /// Its misses, as a share of all the cache's reads.
    pub miss_share: Option<Band>,
    /// Those misses by their cause.
    pub causes: Option<Causes>,
    /// The mean size of what it holds in the cache, in the snapshot's [`Unit`](crate::Unit).
    pub memory: u64,
    /// Of its bytes that left the cache, the share that never had a hit. It is `None` if none have left.
    pub unread_share: Option<f64>,
    /// Its usual TTL, if most of its objects have one.
    pub ttl: Option<Duration>,
    /// What half and twice its TTLs would do. It is empty if it has none, or is not among the heaviest that have.
    pub ttl_changes: Vec<TtlChange>,
    /// The truth is this close to `memory`, 95 times in 100.
    pub(crate) memory_error: u64,
    /// Whether `ttl` is an estimate from a server's keys, which tell only what is left of theirs. It may be too low.
    pub(crate) is_ttl_estimated: bool,
    /// On a server, the share of its memory that is idle.
    pub(crate) idle_share: Option<f64>,
    pub(crate) top_keys: TopKeys,
}

/// What the whole cache would miss and hold, if one family's TTLs were scaled.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct TtlChange {
    /// The factor, which is 0.5 or 2.
    pub scale: f64,
    /// What that added to the miss ratio of these reads. It is negative for fewer misses.
    pub miss_ratio_change: f64,
    /// The least that it may add in a running cache.
    pub low: f64,
    /// The most that it may add in a running cache.
    pub high: f64,
    /// What it added to the mean size of all that the cache holds.
    pub memory_change: i64,
    /// False until the events have covered the longer of the two TTLs. Before that, only the band can be trusted.
    pub settled: bool,
}

/// A family's hottest and largest keys. They are kept only for the screen, since a key may hold a name or a token.
#[derive(Clone, Debug, Default)]
pub(crate) struct TopKeys {
    /// Each has the least share of the family's recent reads that it may have had.
    pub hottest: Vec<(String, f64)>,
    pub largest: Vec<(String, u64)>,
}

impl TopKeys {
    /// So many keys of each kind fit a small screen.
    pub const SHOWN: usize = 8;

    /// Puts both lists in order, and keeps their tops.
    pub fn ranked(mut self) -> Self {
        self.hottest.sort_by(|a, b| b.1.total_cmp(&a.1));
        self.largest.sort_by_key(|key| std::cmp::Reverse(key.1));
        self.hottest.truncate(Self::SHOWN);
        self.largest.truncate(Self::SHOWN);
        self
    }
}

impl TtlChange {
    pub(crate) fn change(&self) -> Difference {
        Difference { low: self.low, high: self.high }
    }
}

impl Family {
    pub(crate) fn is_rest(&self) -> bool {
        self.pattern == Pattern::ANY
    }

    pub(crate) fn misses(&self) -> f64 {
        self.miss_share.map_or(0.0, |band| band.miss_ratio)
    }
}

impl Why {
    /// Tells whether any pattern was found. Keys with no structure make one family, which is not worth a table.
    pub(crate) fn has_patterns(&self) -> bool {
        self.families.iter().any(|family| !family.is_rest())
    }

    pub(crate) fn memory(&self) -> u64 {
        self.families.iter().map(|family| family.memory).fold(0, u64::saturating_add)
    }

    /// Returns the same for a running cache, so that the causes sum to the warm figure of its curve's `point`. Such a
    /// cache would have hit some of the objects that are new to us.
    pub(crate) fn running(&self, point: Point) -> Self {
        let Some(mut causes) = self.causes else { return self.clone() };
        let (warm, bypassed) = (point.warm.miss_ratio, std::mem::take(&mut causes.bypassed));
        causes.first_touch -= (point.miss_ratio - warm).clamp(0.0, causes.first_touch);
        let (rest, evicted) = ((warm - bypassed).max(0.0), causes.evicted);
        if evicted > 0.0 {
            let cold = (causes.total() - evicted).max(0.0);
            causes.evicted = evicted.clamp(rest - cold * (1.0 + LUCK), rest - cold * (1.0 - LUCK)).max(0.0);
        }
        let fitted = |cause, share| match causes.total() {
            _ if cause == Cause::Bypassed => bypassed,
            0.0 => {
                if cause == Cause::Unexplained {
                    rest
                } else {
                    0.0
                }
            }
            total => share * rest / total,
        };
        self.fitted(causes.map(fitted))
    }

    /// Returns the causes of another size or policy, whose curve has this point. Only the evictions change. It is not
    /// known whose those would be, so each family's band reaches as far as they have moved.
    pub(crate) fn moved_to(&self, point: Point) -> Self {
        let Some(causes) = self.causes else { return self.clone() };
        let evicted = (point.miss_ratio - (causes.total() - causes.evicted)).max(0.0);
        let (mut why, moved) = (self.fitted(Causes { evicted, ..causes }), evicted - causes.evicted);
        for (family, before) in why.families.iter_mut().zip(&self.families) {
            let (Some(band), Some(before)) = (&mut family.miss_share, before.miss_share) else { continue };
            band.low = band.low.min(before.low + moved).max(0.0);
            band.high = band.high.max((before.high + moved).min(family.read_share.unwrap_or(1.0)));
            (family.unread_share, family.ttl_changes) = (None, Vec::new());
        }
        why
    }

    /// Scales each cause to its share in `target`, in the whole and in each family. A family's band keeps what it held.
    /// A cause that nobody had goes to the families as their misses do.
    pub(crate) fn fitted(&self, target: Causes) -> Self {
        let sum = self.families.iter().filter_map(|family| family.causes).fold(Causes::default(), |sum, own| sum + own);
        let fit = |family: &Family| {
            let Some((own, band)) = family.causes.zip(family.miss_share) else { return family.clone() };
            let most = family.read_share.unwrap_or(1.0);
            let usual_part = if sum.total() > 0.0 { own.total() / sum.total() } else { most };
            let causes =
                target.map(|cause, share| share * if sum[cause] > 0.0 { own[cause] / sum[cause] } else { usual_part });
            let causes = if causes.total() > most { causes * (most / causes.total()) } else { causes };
            let ratio = causes.total();
            let miss_share = Band::around(ratio, ratio - band.low.min(ratio), band.high.max(ratio) - ratio);
            Family { causes: Some(causes), miss_share: Some(miss_share), ..family.clone() }
        };
        Self { causes: Some(target), families: self.families.iter().map(fit).collect(), ..*self }
    }
}
