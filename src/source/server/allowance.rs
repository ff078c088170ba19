//! How many lookups we may send to Redis.
//!
//! It counts our `OBJECT` and `PTTL` among its hits. Many of those would lower the miss ratio on its dashboards, and
//! could silence an alert. So after the first sample we earn each lookup from the application's own reads.

use crate::observed::server::AddedLookups;

/// We may send any number of lookups for the first 9 seconds. That leaves a second for the last of them, since the
/// manual promises that they are few after 10.
const FREE_SECONDS: f64 = 9.0;
const PROMISED_SECONDS: f64 = 10.0;

/// Each read earns this many lookups, and the earnings of at most this many seconds are saved up. In any minute the two
/// together stay under 5% of the reads.
const SHARE: f64 = 0.035;
const SAVED_SECONDS: f64 = 24.0;

/// A new sample takes up to this many lookups for each key.
const MOST_FOR_A_KEY: f64 = 2.0;

/// A smaller sample than this could not rank the keys at all. A quiet server saves up for it for longer.
const LEAST_SAMPLE: usize = 100;

/// The rate of reads is smoothed over about this many seconds.
const RATE_SECONDS: f64 = 5.0;

/// Times are in seconds since the watch began.
#[derive(Default)]
pub struct Allowance {
    /// It is negative while we owe lookups.
    credit: f64,
    reads_per_second: f64,
    pub added: AddedLookups,
}

impl Allowance {
    /// Returns for how much longer lookups are free.
    pub fn free_for(now: f64) -> f64 {
        (FREE_SECONDS - now).max(0.0)
    }

    /// Counts the application's reads of the last so many seconds.
    pub fn earn(&mut self, reads: f64, seconds: f64, now: f64) {
        let weight = (seconds / RATE_SECONDS.min(now).max(1e-3)).min(1.0);
        self.reads_per_second += weight * (reads / seconds.max(1e-3) - self.reads_per_second);
        if now > PROMISED_SECONDS {
            let most = (SHARE * self.reads_per_second * SAVED_SECONDS).max(MOST_FOR_A_KEY * LEAST_SAMPLE as f64);
            self.credit = (self.credit + SHARE * reads).min(most);
            self.added.later_reads += reads;
        }
    }

    pub fn spend(&mut self, lookups: u64, now: f64) {
        self.added.all += lookups;
        if now > PROMISED_SECONDS {
            self.credit -= lookups as f64;
            self.added.later += lookups;
        }
    }

    /// Returns how many keys may be asked about now, if each takes so many lookups.
    pub fn keys_now(&self, lookups_each: usize, now: f64) -> usize {
        if lookups_each == 0 || now < FREE_SECONDS { usize::MAX } else { self.credit.max(0.0) as usize / lookups_each }
    }

    /// Returns how large a sample may be, if each of its keys is asked about once in a round of so many seconds.
    pub fn keys_in_round(&self, seconds: f64) -> usize {
        let earned = SHARE * self.reads_per_second * seconds.min(SAVED_SECONDS / MOST_FOR_A_KEY);
        (earned as usize).max(LEAST_SAMPLE)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spender_who_saves_up_at_random_stays_under_a_twentieth_of_every_minutes_reads() {
        let mut random = fastrand::Rng::with_seed(1);
        for rate in [300.0, 1500.0, 100_000.0] {
            let (mut allowance, mut spent) = (Allowance::default(), Vec::new());
            for now in (1..3000).map(f64::from) {
                allowance.earn(rate, 1.0, now);
                let lookups = if random.u8(..20) == 0 { allowance.keys_now(1, now).min(9000) } else { 0 };
                allowance.spend(lookups as u64, now);
                spent.push(lookups as f64);
            }
            let most = spent[10..].windows(60).map(|minute| minute.iter().sum::<f64>()).fold(0.0, f64::max);
            assert!(most > 0.0 && most < 0.05 * 60.0 * rate, "{most} at {rate}");
            assert!(allowance.added.later_share().unwrap() <= SHARE);
        }
    }

    #[test]
    fn a_server_with_no_reads_gets_no_lookups_after_the_first_seconds() {
        let mut allowance = Allowance::default();
        allowance.earn(0.0, 600.0, 600.0);
        assert_eq!([allowance.keys_now(1, 1.0), allowance.keys_now(1, 600.0)], [usize::MAX, 0]);
    }
}
