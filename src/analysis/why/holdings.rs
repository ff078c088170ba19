//! What a server holds, by family or by tenant, from the keys that were drawn from it lately.

use std::collections::VecDeque;
use std::time::Duration;

use ahash::AHashMap;

use crate::analysis::band::DEVIATIONS;
use crate::observed::server::{HeldKey, ServerState};

/// Older keys fade as new ones come, so that about this many count. A full sample then replaces all that came before.
const KEYS_COUNTED: f64 = 3000.0;

/// A holder whose keys have faded to less than this is dropped.
const FADED: f64 = 0.1;

/// A key counts as idle after one of these many seconds: the longest that this share of the memory has been unused for.
const IDLE_AFTER: [f64; 5] = [10.0, 60.0, 600.0, 3600.0, 86_400.0];
const LEAST_IDLE_SHARE: f64 = 0.1;

/// The TTLs of so many of a holder's latest keys are kept.
const TTLS_KEPT: usize = 64;

/// What is left of a TTL, with the time since the key's last use, is at most the whole of it. So the usual TTL is taken
/// from this far up the keys' own.
const TTL_QUANTILE: f64 = 0.9;

#[derive(Clone, Copy, Default, derive_more::Add, derive_more::Mul)]
struct Sums {
    keys: f64,
    bytes: f64,
    squares: f64,
    /// The bytes of the keys whose idle times are known.
    timed_bytes: f64,
}

#[derive(Default)]
struct Holder {
    sums: Sums,
    /// The bytes that have been unused for each of [`IDLE_AFTER`].
    idle_bytes: [f64; IDLE_AFTER.len()],
    /// A key with no TTL has 0 here.
    ttls: VecDeque<f32>,
}

/// What one family or tenant holds in the whole server.
#[derive(Clone, Copy, Default)]
pub struct Held {
    pub keys: u64,
    pub bytes: u64,
    /// The truth is this close to `bytes`, 95 times in 100.
    pub error: u64,
    pub idle_share: Option<f64>,
    /// An estimate of its usual TTL, if most of its keys have one.
    pub ttl: Option<Duration>,
}

#[derive(Default)]
pub struct Holdings {
    /// They are found by a family's number, or by the hash of a tenant's name.
    holders: AHashMap<u64, Holder>,
}

impl Holdings {
    pub fn is_empty(&self) -> bool {
        self.holders.is_empty()
    }

    /// Takes in some keys that were just drawn. `holder_of` tells whose each is.
    pub fn add(&mut self, drawn: &[HeldKey], keys_in_server: u64, holder_of: impl Fn(&HeldKey) -> u64) {
        let kept = (1.0 - drawn.len() as f64 / KEYS_COUNTED.min(keys_in_server.max(1) as f64)).max(0.0);
        self.holders.retain(|_, holder| {
            (holder.sums, holder.idle_bytes) = (holder.sums * kept, holder.idle_bytes.map(|bytes| bytes * kept));
            holder.sums.keys > FADED
        });
        for key in drawn {
            let (holder, bytes) = (self.holders.entry(holder_of(key)).or_default(), key.size as f64);
            let timed_bytes = if key.idle.is_some() { bytes } else { 0.0 };
            holder.sums = holder.sums + Sums { keys: 1.0, bytes, squares: bytes * bytes, timed_bytes };
            for (idle_bytes, after) in holder.idle_bytes.iter_mut().zip(IDLE_AFTER) {
                *idle_bytes += if key.idle >= Some(after) { bytes } else { 0.0 };
            }
            holder.ttls.truncate(TTLS_KEPT - 1);
            // An idle time is in whole seconds, and may be nearly one too long.
            let since_use = (key.idle.unwrap_or(0.0) - 0.5).max(0.0);
            holder.ttls.push_front(key.ttl.map_or(0.0, |left| rounded(left + since_use)) as f32);
        }
    }

    /// Gives what one holds to another.
    pub fn merge(&mut self, holder: u64, heir: u64) {
        let Some(own) = self.holders.remove(&holder) else { return };
        let heir = self.holders.entry(heir).or_default();
        heir.sums = heir.sums + own.sums;
        heir.idle_bytes.iter_mut().zip(own.idle_bytes).for_each(|(sum, own)| *sum += own);
    }

    fn all(&self) -> Sums {
        self.holders.values().fold(Sums::default(), |sum, holder| sum + holder.sums)
    }

    /// Returns the index in [`IDLE_AFTER`] of the time after which a key counts as idle, if any idle time is known.
    fn idle_index(&self) -> Option<usize> {
        let least = LEAST_IDLE_SHARE * Some(self.all().timed_bytes).filter(|&bytes| bytes > 0.0)?;
        let is_common =
            |&index: &usize| self.holders.values().map(|holder| holder.idle_bytes[index]).sum::<f64>() >= least;
        Some((0..IDLE_AFTER.len()).rfind(is_common).unwrap_or(0))
    }

    pub fn idle_after(&self) -> Option<Duration> {
        self.idle_index().map(|index| Duration::from_secs_f64(IDLE_AFTER[index]))
    }

    /// Scales a holder's keys up to the server. What the sample leaves unexplained of the data goes to no holder, since
    /// it may be in a few large keys of any of them.
    pub fn held(&self, holder: u64, server: &ServerState) -> Held {
        let (all, keys) = (self.all(), server.keys as f64);
        let Some(Holder { sums, idle_bytes, ttls }) = self.holders.get(&holder) else { return Held::default() };
        let scale = (keys / all.keys).min(server.data as f64 / all.bytes.max(1.0));
        let unsampled = (1.0 - all.keys / keys.max(1.0)).max(0.0);
        let mut lasting: Vec<_> = ttls.iter().copied().filter(|&ttl| ttl > 0.0).collect();
        lasting.sort_by(f32::total_cmp);
        let usual =
            lasting.get((TTL_QUANTILE * lasting.len() as f64) as usize).filter(|_| 2 * lasting.len() > ttls.len());
        Held {
            keys: (sums.keys * keys / all.keys).round() as u64,
            bytes: (scale * sums.bytes) as u64,
            error: (DEVIATIONS * scale * (sums.squares * unsampled).sqrt()) as u64,
            idle_share: self
                .idle_index()
                .filter(|_| sums.timed_bytes > 0.0)
                .map(|index| idle_bytes[index] / sums.timed_bytes),
            ttl: usual.and_then(|&seconds| Duration::try_from_secs_f32(seconds).ok()),
        }
    }
}

/// Rounds an estimate of a TTL to whole seconds, or a long one to whole minutes.
fn rounded(seconds: f64) -> f64 {
    let step = if seconds < 600.0 { 1.0 } else { 60.0 };
    (seconds / step).round().max(1.0) * step
}
