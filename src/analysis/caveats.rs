//! Judges whether the events gave enough sizes for curves in bytes.

use crate::advice::{Caveats, GuessedSizes};
use crate::plan::Plan;
use crate::sample::{Census, Totals};

/// An object may be hundreds of times the size of its parts, so a small share of the traffic can hide most of the data.
const MOST_BYTES_IN_PARTS: f64 = 0.1;

/// The mean of the known sizes is a fair guess for the rest, as long as those are the fewer.
const MOST_UNSIZED_OBJECTS: f64 = 0.5;

pub fn caveats(plan: &Plan, census: &Census, totals: Totals) -> Caveats {
    let in_parts = census.part_bytes / (census.part_bytes + totals.read_bytes as f64);
    let assumed = (census.unsized_objects / census.objects).min(1.0);
    let guessed_sizes = if in_parts > MOST_BYTES_IN_PARTS {
        Some(GuessedSizes::Parts(in_parts))
    } else {
        let is_guessed = totals.sized > 0 && !plan.assumes_sizes() && assumed > MOST_UNSIZED_OBJECTS;
        is_guessed.then_some(GuessedSizes::Assumed(assumed))
    };
    Caveats { guessed_sizes, has_prompts: totals.prompt_reads > 0, lacks_server: false }
}
