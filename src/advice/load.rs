//! Half the size, the present size and twice it, and what each sends to the backend.

use serde::Serialize;

use super::change::{Change, load, rough_rate};
use super::{Advice, Context};
use crate::curve::{Band, Curve, Difference};
use crate::text;
use crate::text::Unit;

pub const SCALES: [f64; 3] = [0.5, 1.0, 2.0];

#[derive(Clone, Debug, Serialize)]
pub struct Scaled {
    pub scale: f64,
    pub size: u64,
    /// On a server, the limit that gives that size, and what sets it.
    pub limit: Option<u64>,
    pub setting: Option<String>,
    pub resolved: bool,
    pub warm: Band,
    /// What this size would add to the present miss ratio.
    pub change: Difference,
    /// `None` if the trace has no times.
    pub backend_reads_per_second: Option<f64>,
    /// `None` if it has no sizes, too.
    pub backend_bytes_per_second: Option<f64>,
}

impl Scaled {
    pub(super) fn new(curve: &Curve, cache_size: u64, scale: f64, context: Context<'_>) -> Self {
        let point = curve.point((cache_size as f64 * scale) as u64);
        let reads = context.reads_per_second.map(|reads| reads * point.warm.miss_ratio);
        let size_of_miss =
            point.byte_miss_ratio * curve.traffic.bytes / (point.miss_ratio * curve.traffic.reads).max(1.0);
        let bytes = reads.filter(|_| context.unit == Unit::Bytes).map(|reads| reads * size_of_miss);
        Self {
            scale,
            size: point.size,
            limit: context.server().map(|_| point.size),
            setting: context.server().and_then(|server| server.setting(point.size)),
            resolved: point.resolved,
            warm: point.warm,
            change: curve.cache(cache_size).change_to(curve.cache(point.size)),
            backend_reads_per_second: reads,
            backend_bytes_per_second: bytes,
        }
    }

    /// `None` if the trace has no times.
    pub(super) fn load(&self, curve: &Curve, context: Context<'_>) -> Option<String> {
        let (all_reads, warm) = (context.reads_per_second?, self.warm);
        let reads = load(warm, curve.has_band(), |ratio| rough_rate(all_reads * ratio));
        let bytes = self.backend_bytes_per_second.filter(|_| warm.miss_ratio > 0.0).map(|bytes| {
            let bytes = load(warm, curve.has_band(), |ratio| text::bytes((bytes * ratio / warm.miss_ratio) as u64));
            format!(" ({bytes}/s)")
        });
        Some(format!("{reads} reads/s{}", bytes.unwrap_or_default()))
    }
}

impl Advice {
    pub(super) fn compare_sizes(&mut self, curve: &Curve, context: Context<'_>) {
        let now = self.sizes[1].clone();
        let clause = |other: &Scaled| {
            let (name, size) = (if other.scale < 1.0 { "Half" } else { "Twice" }, context.unit.long(other.size));
            if context.is_under_floor(other.size) {
                return format!("{name} ({size}) is less than what cannot be evicted.");
            } else if !other.resolved {
                return format!("{name} ({size}) is outside the sizes modelled.");
            }
            let load = match Change::new(other.change, now.warm.miss_ratio, context) {
                Change::Known(step) if now.resolved => {
                    let [reads_are, load_is] = if step.is_more { ["more"; 2] } else { ["fewer", "less"] };
                    match (step.reads, step.share) {
                        (Some(reads), Some(share)) => format!(": {reads} {reads_are} reads/s ({share})"),
                        (Some(reads), None) => format!(": {reads} {reads_are} reads/s"),
                        (None, Some(share)) => format!(": {share} {load_is} backend load"),
                        (None, None) => String::new(),
                    }
                }
                _ => String::new(),
            };
            let size =
                context.server().map_or(size.clone(), |server| format!("{size}, {}", server.to_type(other.size)));
            format!("{name} ({size}) misses {}{load}.", curve.describe(other.warm))
        };
        self.resized = vec![clause(&self.sizes[0]), clause(&self.sizes[2])];
        self.sentences.extend(self.resized.clone());
    }
}
