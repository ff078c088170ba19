//! RAR-CM's counters: the distinct bytes used since each of a few start times.
//!
//! The paper keeps one curve of re-access ratios for all times. We count from each of 64 start times
//! and interpolate at the object's last access, which is its ideal of a curve for every time, still
//! in constant time.

use std::hint::select_unpredictable;

/// They are summed in eights, so that a distance takes two short sums.
const COUNTERS: usize = 8 * 8;

/// Sampled accesses between the starts of counters. Dropping one takes a pass over them all.
pub const PERIOD: u32 = 32;

/// An object's place in the stack, and the bytes that it stands for.
#[derive(Clone, Copy)]
pub struct Placed {
    pub tick: u64,
    pub bytes: f64,
}

pub struct Counters {
    in_use: usize,
    /// When each counter started, in ascending order. Past those in use it is `u64::MAX`.
    starts: [u64; COUNTERS + 1],
    /// Bytes last used between this start and the next, holes included. A counter's value is the
    /// sum from here on.
    bytes: [f64; COUNTERS],
    /// The sum of each eight of them, and then zeros.
    eights: [f64; 16],
    holes: [f64; COUNTERS],
    /// Of the objects' bytes times their ticks since the start. It tells where between two starts they lie.
    moments: [f64; COUNTERS],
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

/// Of the values after the one at `place`. It has no branch, since the place is as good as random.
#[inline(always)]
fn sum_after(values: &[f64; 8], place: usize) -> f64 {
    static COUNTED: [f64; 15] = [0., 0., 0., 0., 0., 0., 0., 0., 1., 1., 1., 1., 1., 1., 1.];
    let counted = &COUNTED[7 - place % 8..][..8];
    let term = |at: usize| values[at] * counted[at];
    (term(2) + (term(4) + term(6))) + ((term(1) + term(3)) + (term(5) + term(7)))
}

impl Counters {
    pub fn new(log_fit: bool) -> Self {
        let ([bytes, holes, moments], starts) = ([[0.0; COUNTERS]; 3], [u64::MAX; COUNTERS + 1]);
        let fit = log_fit.then(LogFit::default);
        Self { in_use: 0, starts, bytes, eights: [0.0; 16], holes, moments, has_holes: false, countdown: 0, fit }
    }

    /// An access begins at this tick, with so many `objects` in the stack. A new counter starts if one is due.
    #[inline]
    pub fn begin_access(&mut self, now: u64, objects: u64) {
        if self.countdown == 0 {
            // While there are counters to spare, one for each access is exact.
            self.countdown = if objects < COUNTERS as u64 { 1 } else { PERIOD };
            self.start_counter(now);
        }
        self.countdown -= 1;
    }

    /// The last to start by `tick`, or the first.
    #[inline(always)]
    fn counter_at(&self, tick: u64) -> usize {
        let step = |at: usize, by: usize| select_unpredictable(self.starts[(at + by) % COUNTERS] <= tick, at + by, at);
        step(step(step(step(step(step(0, 32), 16), 8), 4), 2), 1) % COUNTERS
    }

    /// The bytes of the later counters.
    #[inline(always)]
    fn bytes_after(&self, counter: usize) -> f64 {
        let eight = counter / 8 % 8;
        sum_after(&self.bytes.as_chunks().0[eight], counter % 8) + self.eights[eight + 1..][..7].iter().sum::<f64>()
    }

    /// Takes an object out of its counter, and returns the bytes that were used since it was.
    #[inline(always)]
    pub fn take(&mut self, object: Placed, leave_hole: bool, now: u64) -> f64 {
        let counter = self.counter_at(object.tick);
        let later = self.bytes_after(counter);
        self.add_to(counter, Placed { bytes: -object.bytes, ..object });
        let depth = match self.fit {
            None => self.depth_in(object.tick, counter, later, now),
            Some(fit) => self.fitted(fit, now - object.tick - 1),
        };
        if leave_hole || self.has_holes {
            self.add_hole(counter, object.bytes);
        }
        depth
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
        self.eights[counter / 8] += object.bytes;
        self.moments[counter] += object.bytes * (object.tick - self.starts[counter]) as i64 as f64;
    }

    /// Puts an object on top. It fills the topmost holes.
    #[inline(always)]
    pub fn push(&mut self, object: Placed) {
        if self.has_holes {
            self.fill_holes(object.bytes);
        }
        self.add_to((self.in_use - 1) % COUNTERS, object);
    }

    /// The bytes used from `tick` on.
    pub fn depth(&self, tick: u64, now: u64) -> f64 {
        if self.in_use == 0 || tick >= now {
            return 0.0;
        }
        let counter = self.counter_at(tick);
        self.depth_in(tick.max(self.starts[0]), counter, self.bytes_after(counter), now)
    }

    #[inline(never)]
    fn fitted(&self, fit: LogFit, traffic: u64) -> f64 {
        let traffic = traffic as f64;
        (traffic * (fit.slope * traffic.max(1.0).ln() + fit.intercept)).min(self.eights.iter().sum()).max(0.0)
    }

    /// Estimates the bytes that were used after `tick`, which lies in `counter`. The later counters hold `later` bytes.
    ///
    /// The counter's objects are taken to lie evenly over the widest span that has their mean. In a
    /// loop the older ones have all been used again, and the span is then exactly the rest.
    #[inline(always)]
    fn depth_in(&self, tick: u64, counter: usize, later: f64, now: u64) -> f64 {
        let (start, end, bytes) = (self.starts[counter], self.starts[counter + 1].min(now), self.bytes[counter]);
        let (offset, length) = ((tick - start) as i64 as f64, (end - start) as i64 as f64);
        let objects = bytes - self.holes[counter];
        let mean = if objects > 0.5 { self.moments[counter] / objects + 0.5 } else { length / 2.0 };
        let half_span = mean.min(length - mean).max(0.5);
        let share = 0.5 + (mean - offset - 0.5) / (2.0 * half_span);
        (later + share.clamp(0.0, 1.0) * bytes).max(0.0)
    }

    #[inline(never)]
    fn start_counter(&mut self, now: u64) {
        if self.fit.is_some() {
            self.fit = Some(self.least_squares(now));
        }
        if self.in_use == COUNTERS {
            let dropped = self.least_needed();
            let later_by = (self.starts[dropped] - self.starts[dropped - 1]) as f64;
            self.moments[dropped] += later_by * (self.bytes[dropped] - self.holes[dropped]);
            for values in [&mut self.bytes, &mut self.holes, &mut self.moments] {
                values[dropped - 1] += values[dropped];
                values.copy_within(dropped + 1.., dropped);
                values[COUNTERS - 1] = 0.0;
            }
            self.starts.copy_within(dropped + 1.., dropped);
            self.in_use -= 1;
            self.sum_eights();
        }
        self.starts[self.in_use] = now;
        self.in_use += 1;
    }

    fn sum_eights(&mut self) {
        self.eights.iter_mut().zip(self.bytes.as_chunks::<8>().0).for_each(|(sum, eight)| *sum = eight.iter().sum());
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
        for (start, bytes) in self.starts[..self.in_use].iter().zip(&self.bytes).rev() {
            distinct += bytes;
            let traffic = (now - start).max(1) as f64;
            let (log, ratio) = (traffic.ln(), distinct / traffic);
            (x, y, xx, xy) = (x + log, y + ratio, xx + log * log, xy + log * ratio);
        }
        let points = self.in_use.max(1) as f64;
        let spread = points * xx - x * x;
        let slope = if spread > 1e-9 { (points * xy - x * y) / spread } else { 0.0 };
        LogFit { slope, intercept: (y - slope * x) / points }
    }

    #[inline]
    fn add_hole(&mut self, counter: usize, bytes: f64) {
        self.bytes[counter] += bytes;
        self.eights[counter / 8] += bytes;
        self.holes[counter] += bytes;
        self.has_holes = true;
    }

    fn fill_holes(&mut self, mut left: f64) {
        for counter in (0..self.in_use.min(COUNTERS)).rev() {
            if self.holes[counter] > 0.0 {
                let filled = left.min(self.holes[counter]);
                self.add_hole(counter, -filled);
                left -= filled;
                if self.holes[counter] > 0.0 {
                    return;
                }
            }
        }
        self.has_holes = false;
    }

    pub fn memory(&self) -> usize {
        size_of::<Self>()
    }
}
