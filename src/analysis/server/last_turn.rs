//! What the stream told in its last turn, if it runs in turns. That stands in for what idle times cannot tell.

use std::time::{Duration, Instant};

use crate::curve::Curve;
use crate::observed::server::{Mismatch, Server};
use crate::why::Why;

pub struct LastTurn {
    /// The first is of the server's own policy.
    curves: Vec<Curve>,
    pub why: Why,
    /// What the server missed in that turn.
    miss_ratio: f64,
    /// The check that failed in it, if that was one which only the stream can make.
    mismatch: Option<Mismatch>,
    ended: Instant,
}

impl LastTurn {
    /// Returns `None` if the turn had no reads.
    pub fn new(curves: Vec<Curve>, why: Why, server: &Server) -> Option<Self> {
        let has_reads = curves.iter().all(|curve| !curve.points().is_empty());
        let mismatch = server.mismatch.filter(|_| !server.agrees);
        Some(Self {
            curves,
            why,
            miss_ratio: server.miss_ratio.filter(|_| has_reads)?,
            mismatch,
            ended: Instant::now(),
        })
    }

    pub fn age(&self) -> Duration {
        self.ended.elapsed()
    }

    /// A check that failed in the last turn stays failed until the stream can make it again.
    pub fn keep_mismatch(&self, server: &mut Server) {
        if self.mismatch.is_some() && server.agrees && !server.stream {
            (server.mismatch, server.agrees) = (self.mismatch, false);
        }
    }

    /// Completes the fresh curves, and adds those of the other policies if no stream gives them now. At the server's
    /// own policy and up to its own limit, whatever is resolved now is kept.
    pub fn complete(&self, fresh: &[Curve], server: &Server) -> Vec<Curve> {
        let drift = server.miss_ratio.map_or(0.0, |now| now - self.miss_ratio);
        let completed = |(index, earlier): (usize, &Curve)| {
            let (earlier, from) =
                (earlier.drifted(drift), if index == 0 { server.present_limit().saturating_add(1) } else { 0 });
            match fresh.get(index).filter(|fresh| !fresh.points().is_empty()) {
                Some(fresh) => fresh.completed_by(&earlier, from),
                None => earlier,
            }
        };
        self.curves.iter().enumerate().map(completed).collect()
    }
}
