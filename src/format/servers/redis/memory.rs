//! What a key takes in Redis 7. A live server's source corrects these by what it measures.

/// What a key costs beyond MEMORY USAGE's count: its share of the hash table's buckets, and the
/// rounding of its entry.
const KEY_OVERHEAD: u64 = 20;

/// A key with a TTL is in a second table.
const EXPIRY_OVERHEAD: u64 = 44;

pub fn overhead(has_ttl: bool) -> u64 {
    KEY_OVERHEAD + if has_ttl { EXPIRY_OVERHEAD } else { 0 }
}

/// jemalloc's size classes: steps of 16 bytes, then four an octave.
fn allocated(bytes: u64) -> u64 {
    if bytes <= 8 { 8 } else { bytes.next_multiple_of((1 << (bytes - 1).ilog2().saturating_sub(2)).max(16)) }
}

/// What MEMORY USAGE gives for a string in Redis 7.
pub fn string_usage(key: u64, value: u64) -> u64 {
    // The sizes of Redis's `dictEntry` and `robj`.
    const ENTRY: u64 = 24;
    const OBJECT: u64 = 16;
    let string = |length: u64| {
        allocated(
            length
                + [(31, 2), (255, 4), (65_535, 6)]
                    .iter()
                    .find(|header| length <= header.0)
                    .map_or(10, |header| header.1),
        )
    };
    ENTRY + string(key) + if value <= 44 { allocated(OBJECT + 4 + value) } else { OBJECT + string(value) }
}

/// A small collection is packed much as a string is.
pub fn new_collection_size(key: u64, bytes: u64) -> u64 {
    string_usage(key, bytes) + KEY_OVERHEAD
}

#[cfg(test)]
mod tests {
    #[test]
    fn string_sizes_match_memory_usage() {
        assert_eq!([10, 100, 1000].map(|value| super::string_usage(10, value)), [72, 168, 1080]);
    }
}
