//! RAR-CM (Zhang and others, "OSCA", ATC 2020): reuse distance = (1 - RAR(t, tau)) x traffic.
//!
//! (1 - RAR) x traffic since a start time is the traffic that was no re-access: the distinct bytes.
//! The paper keeps one RAR curve for all t. We count from each of 64 start times and interpolate at
//! the object's last access, which is its ideal of a curve for every t, still in constant time.

use super::Stack;
use crate::engine::grown_to;
use crate::sample::{Access, Slot};

const COUNTERS: usize = 64;

/// Sampled accesses between the starts of counters.
const PERIOD: u32 = 32;

#[derive(Clone, Copy, Default)]
struct Object {
    /// 0 if it is not in the stack.
    last_tick: u64,
    size: u64,
}

#[derive(Default)]
pub struct RarCm {
    objects: Vec<Object>,
    /// When each counter started, in ascending order.
    starts: Vec<u64>,
    /// Bytes last used between this start and the next, holes included. A counter's value is the
    /// sum from here on.
    bytes: Vec<u64>,
    holes: Vec<u64>,
    all_holes: u64,
    countdown: u32,
    count: u64,
    fit: Option<LogFit>,
}

/// The paper's fitted curve, RAR = a log(tau) + b, as distinct bytes for each access.
#[derive(Clone, Copy, Default)]
struct LogFit {
    slope: f64,
    intercept: f64,
}

impl RarCm {
    pub fn new(log_fit: bool) -> Self {
        Self { fit: log_fit.then(LogFit::default), ..Self::default() }
    }

    #[inline]
    fn counter_at(&self, tick: u64) -> usize {
        self.starts.partition_point(|&start| start <= tick) - 1
    }

    #[inline]
    fn distinct_since(&self, object: Object, counter: usize, now: u64) -> f64 {
        if let Some(fit) = self.fit {
            let traffic = (now - object.last_tick - 1) as f64;
            let everything = (self.bytes.iter().sum::<u64>() - object.size) as f64;
            return (traffic * (fit.slope * traffic.max(1.0).ln() + fit.intercept)).clamp(0.0, everything);
        }
        let (start, end) = (self.starts[counter], self.starts.get(counter + 1).copied().unwrap_or(now));
        let later = (end - object.last_tick - 1) as i64 as f64 / (end - start - 1).max(1) as i64 as f64;
        let newer: u64 = self.bytes[counter + 1..].iter().sum();
        newer as i64 as f64 + later * (self.bytes[counter] - object.size) as i64 as f64
    }

    fn start_counter(&mut self, now: u64) {
        if self.fit.is_some() {
            self.fit = Some(self.least_squares(now));
        }
        if self.starts.len() == COUNTERS {
            let dropped = self.least_needed();
            self.starts.remove(dropped);
            self.bytes[dropped - 1] += self.bytes.remove(dropped);
            self.holes[dropped - 1] += self.holes.remove(dropped);
        }
        self.starts.push(now);
        self.bytes.push(0);
        self.holes.push(0);
    }

    /// The counter that is closest to its neighbours, relative to the square root of its count.
    fn least_needed(&self) -> usize {
        let (mut count, mut best, mut least) = (1.0, 1, f64::INFINITY);
        for counter in (1..COUNTERS).rev() {
            count += self.bytes[counter] as i64 as f64;
            let gap = (self.bytes[counter - 1] + self.bytes[counter]) as i64 as f64;
            let closeness = gap * gap / count;
            if closeness < least {
                (best, least) = (counter, closeness);
            }
        }
        best
    }

    fn least_squares(&self, now: u64) -> LogFit {
        let (mut distinct, mut x, mut y, mut xx, mut xy) = (0.0, 0.0, 0.0, 0.0, 0.0);
        for (start, bytes) in self.starts.iter().zip(&self.bytes).rev() {
            distinct += *bytes as f64;
            let traffic = (now - start).max(1) as f64;
            let (log, ratio) = (traffic.ln(), distinct / traffic);
            (x, y, xx, xy) = (x + log, y + ratio, xx + log * log, xy + log * ratio);
        }
        let points = self.starts.len().max(1) as f64;
        let spread = points * xx - x * x;
        let slope = if spread > 1e-9 { (points * xy - x * y) / spread } else { 0.0 };
        LogFit { slope, intercept: (y - slope * x) / points }
    }

    fn take_out(&mut self, counter: usize, size: u64, leave_hole: bool) {
        self.count -= 1;
        if leave_hole {
            self.holes[counter] += size;
            self.all_holes += size;
        } else {
            self.bytes[counter] -= size;
        }
    }

    fn fill_holes(&mut self, size: u64) {
        let mut left = size.min(self.all_holes);
        self.all_holes -= left;
        for (hole, bytes) in self.holes.iter_mut().zip(&mut self.bytes).rev() {
            let filled = left.min(*hole);
            *hole -= filled;
            *bytes -= filled;
            left -= filled;
        }
    }
}

impl Stack for RarCm {
    const RESOLUTION: u32 = 5;

    #[inline]
    fn access(&mut self, access: &Access) -> Option<f64> {
        let Access { slot, size, tick, .. } = *access;
        if self.countdown == 0 {
            // While there are counters to spare, one for each access is exact.
            self.countdown = if self.count < COUNTERS as u64 { 1 } else { PERIOD };
            self.start_counter(tick);
        }
        self.countdown -= 1;
        let old = std::mem::replace(grown_to(&mut self.objects, slot), Object { last_tick: tick, size });
        let above = (old.last_tick > 0).then(|| {
            let counter = self.counter_at(old.last_tick);
            let above = self.distinct_since(old, counter, tick);
            self.take_out(counter, old.size, self.all_holes > 0 || old.size > size);
            above
        });
        if self.all_holes > 0 {
            self.fill_holes(size);
        }
        self.count += 1;
        let newest = self.bytes.len() - 1;
        self.bytes[newest] += size;
        above
    }

    fn resize(&mut self, slot: Slot, size: u64) {
        let old = self.objects[slot as usize];
        if old.last_tick > 0 {
            let counter = self.counter_at(old.last_tick);
            self.bytes[counter] = self.bytes[counter] - old.size + size;
            self.objects[slot as usize].size = size;
        }
    }

    fn remove(&mut self, slot: Slot, leave_hole: bool) {
        let old = std::mem::take(&mut self.objects[slot as usize]);
        if old.last_tick > 0 {
            self.take_out(self.counter_at(old.last_tick), old.size, leave_hole);
        }
    }

    fn shrink_holes(&mut self, factor: f64) {
        for (hole, bytes) in self.holes.iter_mut().zip(&mut self.bytes) {
            let lost = (*hole as f64 * (1.0 - factor)) as u64;
            *hole -= lost;
            *bytes -= lost;
            self.all_holes -= lost;
        }
    }

    fn records(&self) -> u64 {
        self.count
    }

    fn memory(&self) -> usize {
        size_of_val(&self.objects[..]) + 3 * size_of_val(&self.starts[..])
    }
}
