//! The metrics of each real cache. A server's have its name as their `server` label, and a log's have no label.

use std::borrow::Borrow;

use super::exposition::Kind::{Counter, Gauge};
use super::exposition::{Exposition, Kind, label};
use crate::Snapshot;
use crate::advice::{SCALES, Standing};
use crate::curve::Band;
use crate::observed::Comparison;

/// A metric's name after `mrctop_server_`, its kind, its help, and its value if that is known.
type Metric<T> = (&'static str, Kind, &'static str, fn(&T) -> Option<f64>);

#[rustfmt::skip]
const BESIDE_THE_MODEL: [Metric<Comparison>; 3] = [
    ("miss_ratio", Gauge, "The server's own miss ratio, as it counts or logs it.", |both| both.miss_ratio),
    ("predicted_miss_ratio", Gauge, "The model's miss ratio at the server's size.", |both| both.predicted),
    ("agrees", Gauge, "Whether those two agree.", |both| Some(both.agrees.into())),
];

#[rustfmt::skip]
const OF_SERVER: [Metric<Standing>; 11] = [
    ("limit_bytes", Gauge, "Its maxmemory or -m.", |each| Some(each.server.limit? as f64)),
    ("used_bytes", Gauge, "The memory that counts toward its limit.", |each| Some(each.server.used() as f64)),
    ("data_bytes", Gauge, "The part of that which holds data.", |each| Some(each.server.data as f64)),
    ("backlog_bytes", Gauge, "Its replication backlog.", |each| Some(each.server.facts.backlog as f64)),
    ("floor_bytes", Gauge, "The data that it cannot evict.", |each| Some(each.server.floor as f64)),
    ("full", Gauge, "Whether it has no room to speak of.", |each| Some(each.server.full.into())),
    ("streaming", Gauge, "Whether its stream is being read.", |each| Some(each.server.stream.into())),
    ("shrink_to_limit_bytes", Gauge, "A limit that it could shrink to at almost no cost.", |each| Some(each.shrink_to()? as f64)),
    ("reads", Counter, "The application's reads.", |each| Some(each.reads as f64)),
    ("evictions", Counter, "The keys that it has evicted.", |each| Some(each.server.facts.evictions as f64)),
    ("added_lookups", Counter, "The hits and misses that mrctop has added to the server's own.", |each| Some(each.server.added_lookups as f64)),
];

#[rustfmt::skip]
const SCALED: [Metric<Band>; 3] = [
    ("scaled_miss_ratio", Gauge, "Its miss ratio at a multiple of its limit.", |band| Some(band.miss_ratio)),
    ("scaled_miss_ratio_low", Gauge, "The low end of that ratio's 95% band.", |band| Some(band.low)),
    ("scaled_miss_ratio_high", Gauge, "The high end of that ratio's 95% band.", |band| Some(band.high)),
];

fn families<T>(out: &mut Exposition, metrics: &[Metric<T>], labelled: &[(String, impl Borrow<T>)]) {
    for (name, kind, help, value) in metrics {
        let samples = labelled.iter().filter_map(|(labels, each)| Some((labels.clone(), value(each.borrow())?)));
        out.family(&format!("server_{name}"), *kind, help, samples);
    }
}

pub fn write(out: &mut Exposition, snapshot: &Snapshot) {
    let servers: Vec<_> = snapshot.standings.iter().map(|each| (label("server", &each.name), each)).collect();
    let comparisons: Vec<_> = match &servers[..] {
        [] => snapshot.real.comparison().map(|both| (String::new(), both)).into_iter().collect(),
        all => all.iter().map(|(labels, each)| (labels.clone(), each.server.comparison())).collect(),
    };
    let bands = |(labels, each): &(String, &Standing)| {
        let labels = SCALES.map(|scale| format!("{labels},{}", label("scale", &scale.to_string())));
        labels.into_iter().zip(each.half_now_and_twice()).filter_map(|(labels, band)| Some((labels, band?)))
    };
    let bands: Vec<_> = servers.iter().flat_map(bands).collect();
    families(out, &BESIDE_THE_MODEL, &comparisons);
    families(out, &OF_SERVER, &servers);
    families(out, &SCALED, &bands);
}
