//! Whether it is the idle timeout or the size that causes the misses.

use crate::curve::Curve;
use crate::text::percent;

/// A timeout that costs less than this share of the reads is not worth a sentence.
const LEAST_COST: f64 = 0.01;

pub const VERDICT: &str = "The idle timeout, not the size, causes the misses";

/// `None` unless the timeout costs more than the lack of room does at this size.
pub fn sentence(curve: &Curve, size: u64) -> Option<String> {
    let (timeouts, point) = (curve.support.timeouts?, curve.at(size).filter(|point| point.resolved)?);
    let for_room = (point.warm.miss_ratio - timeouts.floor).max(0.0);
    let saving = if for_room < 0.0005 { "nothing".to_owned() } else { format!("{:.1} points", 100.0 * for_room) };
    (timeouts.ratio > for_room.max(LEAST_COST)).then(|| {
        format!(
            "{VERDICT}: {} of reads are of objects that it removed, and more room alone would save {saving}. The \
             advice on the size holds only for this timeout.",
            percent(timeouts.ratio),
        )
    })
}
