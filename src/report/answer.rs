//! What every report for people starts with: the size that it is about, and each policy at half, once and
//! twice that.

use crate::Snapshot;
use crate::advice::{SCALES, WhatIf, brief};
use crate::curve::{Curve, Least};

pub struct Answer {
    /// The cache's size. If that is not known, it is the one at which the first curve comes within 3 points of its
    /// least.
    pub size: u64,
    pub is_present: bool,
}

impl Answer {
    /// `None` if there were no reads.
    pub fn of(snapshot: &Snapshot) -> Option<Self> {
        let (least, present) = (least(snapshot)?, snapshot.question().cache_size);
        Some(Self { size: present.unwrap_or(least.middle()), is_present: present.is_some() })
    }

    pub fn sentences(&self, snapshot: &Snapshot) -> Vec<String> {
        let asked = WhatIf { curve: 0, size: self.size, is_chosen: false };
        let brief = brief(&snapshot.curves, snapshot.question(), snapshot.context(), asked);
        brief.into_iter().map(|sentence| sentence.text).collect()
    }

    /// The word that stands before the size, as it does on the screen.
    pub fn name(&self) -> &'static str {
        if self.is_present { "now" } else { "if" }
    }

    pub fn headings(&self, snapshot: &Snapshot) -> [String; 3] {
        let names = ["half", self.name(), "twice"];
        std::array::from_fn(|place| format!("{}: {}", names[place], snapshot.unit.short(around(self.size)[place])))
    }

    pub fn cells(&self, curve: &Curve) -> [String; 3] {
        around(self.size).map(|size| curve.describe_warm(size))
    }
}

/// Half the size, the size, and twice it.
pub fn around(size: u64) -> [u64; 3] {
    SCALES.map(|scale| (size as f64 * scale) as u64)
}

/// The least that the first curve misses. `None` if there were no reads.
pub fn least(snapshot: &Snapshot) -> Option<Least> {
    snapshot.curves.first()?.least(snapshot.unit)
}
