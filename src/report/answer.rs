//! What every report for people starts with: the size that it is about, and each policy at half, once and
//! twice that.

use super::Query;
use crate::Snapshot;
use crate::curve::{Curve, Point, SCALES, WhatIf, brief};

pub struct Answer {
    /// The cache's size, or if that is not known, the knee of the first curve.
    pub size: u64,
    pub is_present: bool,
}

impl Answer {
    /// `None` if there were no reads.
    pub fn of(snapshot: &Snapshot, query: &Query) -> Option<Self> {
        let (knee, present) = (knee(snapshot)?, query.question(snapshot).cache_size);
        Some(Self { size: present.unwrap_or(knee), is_present: present.is_some() })
    }

    pub fn sentences(&self, snapshot: &Snapshot, query: &Query) -> Vec<String> {
        let asked = WhatIf { curve: 0, size: self.size };
        let brief = brief(&snapshot.curves, query.question(snapshot), snapshot.observed(), asked);
        brief.into_iter().map(|sentence| sentence.text).collect()
    }

    pub fn headings(&self, snapshot: &Snapshot) -> [String; 3] {
        let names = ["half", if self.is_present { "now" } else { "knee" }, "twice"];
        std::array::from_fn(|place| format!("{}: {}", names[place], snapshot.unit.short(around(self.size)[place])))
    }

    pub fn cells(&self, curve: &Curve) -> [String; 3] {
        let cell = |point: Point| format!("{}{}", if point.resolved { "" } else { "~" }, curve.describe(point.warm));
        around(self.size).map(|size| curve.at(size).map_or("-".to_owned(), cell))
    }
}

/// Half the size, the size, and twice it.
pub fn around(size: u64) -> [u64; 3] {
    SCALES.map(|scale| (size as f64 * scale) as u64)
}

/// The first curve's knee, rounded up to a size that people would choose.
pub fn knee(snapshot: &Snapshot) -> Option<u64> {
    let knee = snapshot.curves.first()?.knee(snapshot.range())?;
    Some(knee.next_multiple_of(crate::text::round_step(knee / 16, snapshot.unit)))
}
