//! Whether more memory would win back a rise in the miss ratio.

use serde::Serialize;

use super::{Context, smallest_meeting};
use crate::curve::Curve;
use crate::text::percent;

/// A rise counts as won back if no more than this share of it is left.
const LEFT_OVER: f64 = 0.1;

#[derive(Clone, Debug, Serialize)]
pub struct Recovery {
    /// It is `None` if that is not known.
    pub is_possible: Option<bool>,
    /// The least size that surely would win it back. On a server it is a limit.
    pub size: Option<u64>,
    pub sentence: String,
}

impl Recovery {
    /// The miss ratio has risen from `before` to `after`, in a cache of `size` that now has this curve.
    pub fn new(before: f64, after: f64, curve: &Curve, size: u64, context: Context<'_>) -> Self {
        let target = before + LEFT_OVER * (after - before);
        let answer = |is_possible, size, sentence: String| Self { is_possible, size, sentence };
        let unknown =
            |why: &str| answer(None, None, format!("It is not known whether more memory would win it back{why}"));
        if size == u64::MAX {
            return match context.server().is_some_and(|server| server.limit_known) {
                true => {
                    answer(Some(false), None, "More memory would not win it back, since no limit is set.".to_owned())
                }
                false => unknown(". Give --cache-size to find out."),
            };
        } else if let Some(objection) = context.objection(curve) {
            return unknown(&format!(". {objection}"));
        } else if curve.traffic.reads < context.enough_reads() {
            return unknown(": there were too few reads.");
        }
        if let Some(needed) = smallest_meeting(curve, target).filter(|&needed| needed > size) {
            let (needed, there) = (context.settable(needed), curve.describe_warm(context.settable(needed)));
            let sentence =
                format!("More memory would win it back: {} would miss {there}.", context.size_to_set(needed));
            return answer(Some(true), Some(needed), sentence);
        }
        let larger = curve.points().iter().filter(|point| point.size >= size).map(|point| point.warm.low);
        let least = larger.fold(curve.point(u64::MAX).warm.low, f64::min);
        if least > target {
            let sentence =
                format!("More memory would not win it back: no size would miss less than {}.", percent(least));
            return answer(Some(false), None, sentence);
        }
        // A server is modelled only up to a few times its size, and nothing is known beyond that.
        let largest = curve.support.resolved_to;
        let resolved = curve.points().iter().filter(|point| point.size >= size && point.resolved);
        if let Some(least) = resolved.map(|point| point.warm.low).reduce(f64::min).filter(|&least| least > target) {
            let (largest, least) = (context.unit.long(largest), percent(least));
            let sentence =
                format!("More memory would not win it back: no size up to {largest} would miss less than {least}.");
            return answer(Some(false), None, sentence);
        }
        let twice = size.saturating_mul(2);
        let remedy = if context.server().is_some_and(|server| !server.stream) { " The stream would tell." } else { "" };
        unknown(&format!(": {} would miss {}.{remedy}", context.unit.long(twice), curve.describe_warm(twice)))
    }
}
