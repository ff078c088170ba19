//! Whether it is the idle timeout or the size that causes the misses.

use crate::curve::Curve;
use crate::text::percent;

/// A timeout that costs less than this share of the reads is not worth a sentence.
const LEAST_COST: f64 = 0.01;

pub const VERDICT: &str = "The idle timeout, not the size, causes the misses";

/// The miss ratios that come of the timeout and of the lack of room, if the first is the larger at this size.
fn costs(curve: &Curve, size: u64) -> Option<(f64, f64)> {
    let (timeouts, point) = (curve.support.timeouts?, curve.at(size).filter(|point| point.resolved)?);
    let for_room = (point.warm.miss_ratio - timeouts.floor).max(0.0);
    (timeouts.ratio > for_room.max(LEAST_COST)).then_some((timeouts.ratio, for_room))
}

pub fn is_main_cause(curve: &Curve, size: u64) -> bool {
    costs(curve, size).is_some()
}

/// `None` unless the timeout is the main cause.
pub fn sentence(curve: &Curve, size: u64) -> Option<String> {
    let (for_timeout, for_room) = costs(curve, size)?;
    let saving = if for_room < 0.0005 { "nothing".to_owned() } else { format!("{:.1} points", 100.0 * for_room) };
    Some(format!(
        "{VERDICT}: {} of reads are of objects that it removed, and more room alone would save {saving}. The advice on \
         the size holds only for this timeout.",
        percent(for_timeout),
    ))
}
