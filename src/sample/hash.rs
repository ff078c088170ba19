//! The sampling hash. It is fixed and portable, so a replay picks the same keys on any machine.

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::event::{Event, Key};

/// SplitMix64's finalizer: a bijection, so numbered keys never collide.
#[inline]
pub fn mix(value: u64) -> u64 {
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

#[inline]
pub fn hash(key: Key<'_>, seed: u64) -> u64 {
    match key {
        Key::Number(number) => mix(number.wrapping_mul(0x9e37_79b9_7f4a_7c15).wrapping_add(seed)),
        Key::Bytes(bytes) => xxh3_64_with_seed(bytes, seed),
    }
}

/// Hashes the keys of one source, by its seed.
#[derive(Clone, Copy, Default)]
pub struct KeyHasher(pub u64);

impl KeyHasher {
    /// The seed of the hash of this tenant's keys.
    #[inline(always)]
    pub fn seed_for(self, tenant: &[u8]) -> u64 {
        if tenant.is_empty() { self.0 } else { hash(Key::Bytes(tenant), self.0) }
    }

    #[inline(always)]
    pub fn hash(self, event: &Event<'_>) -> u64 {
        hash(event.key, self.seed_for(event.tenant))
    }
}

/// Stands for a tenant's name.
#[inline]
pub fn name_hash(name: &[u8]) -> u64 {
    hash(Key::Bytes(name), 0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_the_published_vectors() {
        assert_eq!(hash(Key::Number(1), 0), 0xe220_a839_7b1d_cdaf);
        assert_eq!(hash(Key::Bytes(b""), 0), 0x2d06_8005_38d3_94c2);
    }
}
