//! What Redis's keys really take, from a sample of them: the floor, and the overhead of each.

use super::cohort::{MANY_KEYS, Sampled};
use super::reading::Reading;
use crate::format::redis_key_overhead;
use crate::observed::server::Floor;

/// Older keys fade from a mean once it has this many.
const REMEMBERED: f64 = 8192.0;

/// A key with a TTL takes this much less beyond MEMORY USAGE's count, on a server that stores the expiry with the key.
/// It was measured as 30 bytes on Redis 8.8 and 26 on Valkey 9.1, against Redis 7.0.
const EMBEDDED_EXPIRY_SAVES: f64 = 28.0;

/// The overhead is believed if it is known to this many bytes, and is no further than that from
/// Redis 7's. Versions differ by less; more is something else that the server holds.
const OVERHEAD_WITHIN: f64 = 8.0;
const MOST_CORRECTION: f64 = 64.0;

#[derive(Clone, Copy, Default)]
struct Moments {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Moments {
    fn add(&mut self, value: f64) {
        let fade = if self.count < REMEMBERED { 1.0 } else { 1.0 - 1.0 / REMEMBERED };
        *self = Self {
            count: fade * self.count + 1.0,
            sum: fade * self.sum + value,
            squares: fade * self.squares + value * value,
        };
    }

    /// The mean and its standard error. Of a few values, the mean may be out by all of itself.
    fn mean(self) -> Option<(f64, f64)> {
        let mean = self.sum / self.count;
        let variance = (self.squares / self.count - mean * mean).max(0.0) + mean * mean / self.count;
        (self.count > 0.0).then(|| (mean, (variance / self.count).sqrt()))
    }
}

#[derive(Default)]
pub struct Sizes {
    /// Of keys with no TTL, and with one.
    by_ttl: [Moments; 2],
    /// What MEMORY USAGE gave for a string, less what we expected.
    string_error: Moments,
    /// What a key takes beyond MEMORY USAGE's count, less what we expect.
    overhead_error: f64,
}

impl Sizes {
    pub fn of(&self, key: Sampled) -> u64 {
        (key.usage + redis_key_overhead(key.ttl.is_some())).saturating_add_signed(self.overhead_error as i64).max(1)
    }

    /// Corrects what the stream's decoder expects a string to take.
    pub fn of_string(&self, expected: u64) -> u64 {
        let error = self.string_error.sum / self.string_error.count.max(1.0) + self.overhead_error;
        expected.saturating_add_signed(error as i64).max(1)
    }

    pub fn learn_string(&mut self, expected: u64, key: Sampled) {
        let error = (key.usage + redis_key_overhead(key.ttl.is_some())) as f64 - expected as f64;
        if error.abs() <= MOST_CORRECTION {
            self.string_error.add(error);
        }
    }

    /// Of a key that was drawn at random.
    pub fn learn(&mut self, key: Sampled) {
        self.by_ttl[usize::from(key.ttl.is_some())].add((key.usage + redis_key_overhead(key.ttl.is_some())) as f64);
    }

    /// The bytes of the keys with no TTL and with one, each with its standard error.
    fn totals(&self, reading: &Reading) -> [(f64, f64); 2] {
        let counts = [reading.keys() - reading.expiring(), reading.expiring()];
        let usual = reading.data as f64 / reading.keys().max(1) as f64;
        [0, 1].map(|class| {
            let (mean, error) = self.by_ttl[class].mean().unwrap_or((usual, usual));
            (counts[class] as f64 * mean, counts[class] as f64 * error)
        })
    }

    pub fn calibrate(&mut self, reading: &Reading) {
        let ([lasting, expiring], keys) = (self.totals(reading), reading.keys() as f64);
        if reading.keys() >= MANY_KEYS && lasting.1.hypot(expiring.1) / keys <= OVERHEAD_WITHIN {
            let error = (reading.data as f64 - lasting.0 - expiring.0) / keys;
            self.overhead_error = error.clamp(-MOST_CORRECTION, MOST_CORRECTION).round();
        }
    }

    /// The bytes by which the sample may misjudge the server's data: what it leaves over or lacks, and its own error.
    /// The overhead is not calibrated here, since that would spread a large key's bytes over the others.
    pub fn unexplained(&self, reading: &Reading) -> u64 {
        let [lasting, expiring] = self.totals(reading);
        let saved = if reading.embeds_expiry { EMBEDDED_EXPIRY_SAVES * reading.expiring() as f64 } else { 0.0 };
        let left_over = reading.data as f64 - (lasting.0 + expiring.0 - saved);
        let sampled = self.by_ttl[0].count + self.by_ttl[1].count;
        let unsampled = (1.0 - sampled / reading.keys().max(1) as f64).max(0.0);
        if sampled > 0.0 { left_over.hypot(2.0 * lasting.1.hypot(expiring.1) * unsampled.sqrt()) as u64 } else { 0 }
    }

    /// The memory of the keys with no TTL.
    pub fn floor(&self, reading: &Reading) -> Floor {
        let ([lasting, expiring], data) = (self.totals(reading), reading.data as f64);
        let all = (lasting.0 + expiring.0).max(1.0);
        // Memory that the sample does not explain may be in a few large keys, or in none that can be evicted.
        let unexplained = (data - all).max(0.0);
        let share_error = (lasting.1 * expiring.0).hypot(expiring.1 * lasting.0) / all / all;
        let bytes = data * lasting.0 / all;
        Floor { bytes: bytes as u64, error: (2.0 * share_error * data + unexplained * expiring.0 / all) as u64 }
    }
}
