//! RAR-CM's counters: the distinct bytes used since each of a few start times.
//!
//! The paper keeps one curve of re-access ratios for all times. We count from each of 64 start times
//! and interpolate at the object's last access, which is its ideal of a curve for every time, still
//! in constant time.

const COUNTERS: usize = 64;

/// Sampled accesses between the starts of counters. Dropping one takes a pass over them all.
const PERIOD: u32 = 32;

/// An object's place in the stack, and the bytes that it stands for.
#[derive(Clone, Copy)]
pub struct Placed {
    pub tick: u64,
    pub bytes: f64,
}

#[derive(Default)]
pub struct Counters {
    /// When each counter started, in ascending order.
    starts: Vec<u64>,
    /// Bytes last used between this start and the next, holes included. A counter's value is the
    /// sum from here on.
    bytes: Vec<f64>,
    holes: Vec<f64>,
    /// Of the objects' bytes times their ticks since the start. It tells where between two starts they lie.
    moments: Vec<f64>,
    has_holes: bool,
    countdown: u32,
    fit: Option<LogFit>,
}

/// The paper's fitted curve, RAR = a log(tau) + b, as distinct bytes for each access.
#[derive(Clone, Copy, Default)]
struct LogFit {
    slope: f64,
    intercept: f64,
}

/// In four running sums, which the processor can add side by side.
#[inline]
fn sum(values: &[f64]) -> f64 {
    let (fours, rest) = values.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for four in fours {
        sums = [sums[0] + four[0], sums[1] + four[1], sums[2] + four[2], sums[3] + four[3]];
    }
    rest.iter().fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, value| sum + value)
}

impl Counters {
    pub fn new(log_fit: bool) -> Self {
        Self { fit: log_fit.then(LogFit::default), ..Self::default() }
    }

    /// Must be called as each access begins. `objects` are in the stack.
    #[inline]
    pub fn advance(&mut self, now: u64, objects: u64) {
        if self.countdown == 0 {
            // While there are counters to spare, one for each access is exact.
            self.countdown = if objects < COUNTERS as u64 { 1 } else { PERIOD };
            self.start_counter(now);
        }
        self.countdown -= 1;
    }

    #[inline]
    fn counter_at(&self, tick: u64) -> usize {
        // Two steps of eight independent comparisons are quicker than six that each wait for the last.
        let Some(starts) = self.starts.first_chunk::<COUNTERS>() else {
            return self.starts.partition_point(|&start| start <= tick).saturating_sub(1);
        };
        let eights = starts.as_chunks::<8>().0;
        let eight = eights[1..].iter().filter(|eight| eight[0] <= tick).count();
        8 * eight + eights[eight][1..].iter().filter(|&&start| start <= tick).count()
    }

    /// Takes an object out, and returns the bytes that lay above it.
    #[inline]
    pub fn take(&mut self, object: Placed, leave_hole: bool, now: u64) -> f64 {
        let counter = self.counter_at(object.tick);
        self.add_to(counter, Placed { bytes: -object.bytes, ..object });
        let above = self.distinct_since(object.tick, counter, now);
        if leave_hole || self.has_holes {
            self.add_hole(counter, object.bytes);
        }
        above
    }

    pub fn remove(&mut self, object: Placed, leave_hole: bool) {
        self.add(Placed { bytes: -object.bytes, ..object });
        if leave_hole {
            self.add_hole(self.counter_at(object.tick), object.bytes);
        }
    }

    /// The bytes may be negative.
    pub fn add(&mut self, object: Placed) {
        self.add_to(self.counter_at(object.tick), object);
    }

    #[inline(always)]
    fn add_to(&mut self, counter: usize, object: Placed) {
        self.bytes[counter] += object.bytes;
        self.moments[counter] += object.bytes * (object.tick - self.starts[counter]) as i64 as f64;
    }

    /// Puts an object on top. It fills the topmost holes.
    #[inline]
    pub fn push(&mut self, object: Placed) {
        if self.has_holes {
            self.fill_holes(object.bytes);
        }
        self.add_to(self.starts.len() - 1, object);
    }

    /// The bytes used from `tick` on.
    pub fn depth(&self, tick: u64, now: u64) -> f64 {
        if self.starts.is_empty() || tick >= now {
            return 0.0;
        }
        self.interpolated(tick.max(self.starts[0]), self.counter_at(tick), now)
    }

    #[inline]
    fn distinct_since(&self, tick: u64, counter: usize, now: u64) -> f64 {
        let Some(fit) = self.fit else { return self.interpolated(tick, counter, now) };
        let traffic = (now - tick - 1) as f64;
        (traffic * (fit.slope * traffic.max(1.0).ln() + fit.intercept)).min(sum(&self.bytes)).max(0.0)
    }

    /// The counter's objects are taken to lie evenly over the widest span that has their mean. In a
    /// loop the older ones have all been used again, and the span is then exactly the rest.
    #[inline(always)]
    fn interpolated(&self, tick: u64, counter: usize, now: u64) -> f64 {
        let (start, end) = (self.starts[counter], self.starts.get(counter + 1).copied().unwrap_or(now));
        let (place, length) = ((tick - start) as i64 as f64, (end - start) as i64 as f64);
        let (bytes, objects) = (self.bytes[counter], self.bytes[counter] - self.holes[counter]);
        let mean = if objects > 0.5 { self.moments[counter] / objects + 0.5 } else { length / 2.0 };
        let half_span = mean.min(length - mean).max(0.5);
        let later = (0.5 + (mean - place - 0.5) / (2.0 * half_span)).clamp(0.0, 1.0);
        (sum(&self.bytes[counter + 1..]) + later * bytes).max(0.0)
    }

    fn start_counter(&mut self, now: u64) {
        if self.fit.is_some() {
            self.fit = Some(self.least_squares(now));
        }
        if self.starts.len() == COUNTERS {
            let dropped = self.least_needed();
            let later_by = (self.starts.remove(dropped) - self.starts[dropped - 1]) as f64;
            let moment = self.moments.remove(dropped) + later_by * (self.bytes[dropped] - self.holes[dropped]);
            self.moments[dropped - 1] += moment;
            self.bytes[dropped - 1] += self.bytes.remove(dropped);
            self.holes[dropped - 1] += self.holes.remove(dropped);
        }
        self.starts.push(now);
        self.bytes.push(0.0);
        self.holes.push(0.0);
        self.moments.push(0.0);
    }

    /// The counter that is closest to its neighbours, relative to its count to the power 3/4. The
    /// square root would leave small distances coarse once very many keys had passed.
    fn least_needed(&self) -> usize {
        let (mut count, mut counts) = (1.0, [0.0; COUNTERS]);
        for (bytes, sum) in self.bytes.iter().zip(&mut counts).rev() {
            count += bytes;
            *sum = count;
        }
        // In a pass of its own, so that the divisions run side by side.
        let mut closeness = [0.0; COUNTERS - 1];
        for ((closeness, [older, newer]), count) in
            closeness.iter_mut().zip(self.bytes.array_windows()).zip(&counts[1..])
        {
            let gap = (older + newer) * (older + newer);
            *closeness = gap * gap / (count * count * count);
        }
        let (mut best, mut least) = (1, f64::INFINITY);
        for (before, &closeness) in closeness.iter().enumerate().rev() {
            if closeness < least {
                (best, least) = (before + 1, closeness);
            }
        }
        best
    }

    fn least_squares(&self, now: u64) -> LogFit {
        let (mut distinct, mut x, mut y, mut xx, mut xy) = (0.0, 0.0, 0.0, 0.0, 0.0);
        for (start, bytes) in self.starts.iter().zip(&self.bytes).rev() {
            distinct += bytes;
            let traffic = (now - start).max(1) as f64;
            let (log, ratio) = (traffic.ln(), distinct / traffic);
            (x, y, xx, xy) = (x + log, y + ratio, xx + log * log, xy + log * ratio);
        }
        let points = self.starts.len().max(1) as f64;
        let spread = points * xx - x * x;
        let slope = if spread > 1e-9 { (points * xy - x * y) / spread } else { 0.0 };
        LogFit { slope, intercept: (y - slope * x) / points }
    }

    #[inline]
    fn add_hole(&mut self, counter: usize, bytes: f64) {
        self.bytes[counter] += bytes;
        self.holes[counter] += bytes;
        self.has_holes = true;
    }

    fn fill_holes(&mut self, mut left: f64) {
        for (hole, bytes) in self.holes.iter_mut().zip(&mut self.bytes).rev() {
            let filled = left.min(*hole);
            (*hole, *bytes, left) = (*hole - filled, *bytes - filled, left - filled);
            if *hole > 0.0 {
                return;
            }
        }
        self.has_holes = false;
    }

    pub fn memory(&self) -> usize {
        4 * size_of_val(&self.starts[..])
    }
}
