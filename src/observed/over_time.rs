//! What a real cache said of itself in several periods, taken as one.

use super::server::Server;
use super::{Logged, RealCache};

/// A check counts as failed if it did in periods with this share of the reads. A short period fails one by chance now
/// and then, and its own bands are already wider for that.
const FAILED_FROM: f64 = 0.1;

/// A refill is no longer spoken of once its misses are under this share of all the reads.
const LEAST_REFILL: f64 = 0.002;

/// One period's figures, with its reads and its seconds.
type Weighed<'a, T> = (&'a T, f64, f64);

/// Averages a figure by the reads of the periods that have it.
fn by_reads<T>(periods: &[Weighed<'_, T>], figure: impl Fn(&T) -> Option<f64>) -> Option<f64> {
    let weighed = periods.iter().filter_map(|&(each, reads, _)| Some((figure(each)? * reads, reads)));
    let (sum, reads) = weighed.fold((0.0, 0.0), |sum, each| (sum.0 + each.0, sum.1 + each.1));
    (reads > 0.0).then(|| sum / reads)
}

/// Returns the busiest of the periods in which a check failed, if those have many of the reads.
fn failed<'a, T>(periods: &[Weighed<'a, T>], has_failed: impl Fn(&T) -> bool) -> Option<&'a T> {
    let share = by_reads(periods, |each| Some(f64::from(u8::from(has_failed(each)))))?;
    let failures = periods.iter().filter(|period| share >= FAILED_FROM && has_failed(period.0));
    failures.max_by(|a, b| a.1.total_cmp(&b.1)).map(|period| period.0)
}

impl RealCache {
    /// The periods come in the order of their times.
    pub fn over_time(periods: &[Weighed<'_, Self>]) -> Self {
        let servers: Vec<_> =
            periods.iter().filter_map(|&(real, reads, time)| Some((real.server()?, reads, time))).collect();
        let logs: Vec<_> = periods.iter().filter_map(|&(real, reads, time)| Some((real.log()?, reads, time))).collect();
        match (servers.last(), logs.last()) {
            (Some((last, ..)), _) => Self::Server(server(&servers, last).into()),
            (None, Some((last, ..))) => Self::Log(log(&logs, last)),
            (None, None) => Self::Unknown,
        }
    }
}

fn server(periods: &[Weighed<'_, Server>], last: &Server) -> Server {
    let each = || periods.iter().map(|period| period.0);
    let seconds = periods.iter().map(|period| period.2).sum::<f64>().max(f64::MIN_POSITIVE);
    let by_time =
        |rate: fn(&Server) -> f64| periods.iter().map(|period| rate(period.0) * period.2).sum::<f64>() / seconds;
    let (reads_per_second, mismatched) =
        (by_time(|each| each.reads_per_second), failed(periods, |each| each.mismatch.is_some()));
    let refill = by_reads(periods, |each| Some(each.refill)).filter(|&refill| refill >= LEAST_REFILL).unwrap_or(0.0);
    let is_streamed = each().all(|each| each.stream);
    Server {
        miss_ratio: by_reads(periods, |each| each.miss_ratio),
        predicted_miss_ratio: by_reads(periods, |each| each.predicted_miss_ratio).filter(|_| is_streamed),
        settled: last.settled && refill == 0.0,
        agrees: mismatched.is_none_or(|each| each.agrees),
        mismatch: mismatched.and_then(|each| each.mismatch),
        roomy_from: each().try_fold(0, |most, each| Some(each.roomy_from?.max(most))),
        has_evicted: each().any(|each| each.has_evicted),
        refill,
        reads_per_second,
        is_quiet: last.state.is_quiet_at(reads_per_second),
        evictions_per_second: by_time(|each| each.evictions_per_second),
        stream_bytes_per_second: by_time(|each| each.stream_bytes_per_second),
        cpu_share: by_time(|each| each.cpu_share),
        credit: by_reads(periods, |each| Some(each.credit)).unwrap_or(0.0),
        ..last.clone()
    }
}

fn log(periods: &[Weighed<'_, Logged>], last: &Logged) -> Logged {
    let mean = |figure: fn(&Logged) -> f64| by_reads(periods, |each| Some(figure(each))).unwrap_or(0.0);
    Logged {
        miss_ratio: mean(|each| each.miss_ratio),
        predicted_miss_ratio: by_reads(periods, |each| each.predicted_miss_ratio),
        agrees: failed(periods, |each| !each.agrees).is_none(),
        disagreement: mean(|each| each.disagreement),
        matching_size: None,
        coverage: failed(periods, |each| each.coverage.is_some()).map(|_| mean(|each| each.coverage.unwrap_or(1.0))),
        expired: mean(|each| each.expired),
        passed: mean(|each| each.passed),
        ..last.clone()
    }
}
