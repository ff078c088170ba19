//! The causes of a miss.

use std::ops::{Index, IndexMut};

use derive_more::{Add, Mul, Sub};
use serde::Serialize;

/// They are listed in the order in which equals are shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cause {
    Evicted,
    Expired,
    Deleted,
    Idle,
    FirstTouch,
    Bypassed,
    Absent,
    Unexplained,
}

impl Cause {
    pub const ALL: [Self; 8] = [
        Self::Evicted,
        Self::Expired,
        Self::Deleted,
        Self::Idle,
        Self::FirstTouch,
        Self::Bypassed,
        Self::Absent,
        Self::Unexplained,
    ];

    /// Returns its name for programs, which is that of its field in [`Causes`].
    pub fn name(self) -> &'static str {
        match self {
            Self::Evicted => "evicted",
            Self::Expired => "expired",
            Self::Deleted => "deleted",
            Self::Idle => "idle",
            Self::FirstTouch => "first_touch",
            Self::Bypassed => "bypassed",
            Self::Absent => "absent",
            Self::Unexplained => "unexplained",
        }
    }
}

/// Misses by their cause, each as a share of all the cache's reads. Only `evicted` depends on the cache's size.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Add, Sub, Mul)]
#[non_exhaustive]
pub struct Causes {
    /// What the limit adds to the other causes. This is the part that more memory could win back.
    pub evicted: f64,
    /// The object's TTL had run out.
    pub expired: f64,
    /// The object had been deleted.
    pub deleted: f64,
    /// The object had gone unused for longer than the [idle timeout](crate::Config::idle_timeout).
    pub idle: f64,
    /// No earlier event was of the object. It may have expired or been evicted before the events began.
    pub first_touch: f64,
    /// A proxy passed the read on by rule.
    pub bypassed: f64,
    /// A server lacked the key, and nothing stored it afterwards.
    pub absent: f64,
    /// The sample did not show the cause.
    pub unexplained: f64,
}

impl Causes {
    /// Their sum, which is the miss ratio.
    pub fn total(&self) -> f64 {
        Cause::ALL.into_iter().map(|cause| self[cause]).sum()
    }

    /// Lists the causes that have any misses, from the largest.
    pub(crate) fn ranked(&self) -> Vec<(Cause, f64)> {
        let mut ranked: Vec<_> = Cause::ALL.into_iter().map(|cause| (cause, self[cause])).collect();
        ranked.retain(|(_, share)| *share > 0.0);
        ranked.sort_by(|a, b| b.1.total_cmp(&a.1));
        ranked
    }

    /// Makes new shares, from each cause and its present one.
    pub(crate) fn map(mut self, share: impl Fn(Cause, f64) -> f64) -> Self {
        Cause::ALL.into_iter().for_each(|cause| self[cause] = share(cause, self[cause]));
        self
    }
}

impl Index<Cause> for Causes {
    type Output = f64;

    fn index(&self, cause: Cause) -> &f64 {
        let Self { evicted, expired, deleted, idle, first_touch, bypassed, absent, unexplained } = self;
        [evicted, expired, deleted, idle, first_touch, bypassed, absent, unexplained][cause as usize]
    }
}

impl IndexMut<Cause> for Causes {
    #[inline]
    fn index_mut(&mut self, cause: Cause) -> &mut f64 {
        let Self { evicted, expired, deleted, idle, first_touch, bypassed, absent, unexplained } = self;
        [evicted, expired, deleted, idle, first_touch, bypassed, absent, unexplained][cause as usize]
    }
}
