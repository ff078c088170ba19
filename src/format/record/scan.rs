//! Finds bytes sixteen at a time, with the vector instructions that every processor of its family has. Fields are
//! too short for `memchr`, which is quick only once it is under way.

pub use wide::u8x16 as Bytes;

pub const WIDTH: usize = 16;

/// Tests the sixteen bytes from `start` on, and gives a bit for each that is picked. The first byte has the lowest bit.
#[inline(always)]
fn picked(line: &[u8], start: usize, test: impl Fn(Bytes) -> Bytes) -> u32 {
    let rest = &line[start..];
    if let Some(&bytes) = rest.first_chunk() {
        return test(Bytes::from_array(bytes)).to_bitmask();
    }
    // So as not to read past the line's end, it looks at the last sixteen.
    let last = line.last_chunk().copied().unwrap_or_else(|| padded_in_front(rest));
    test(Bytes::from_array(last)).to_bitmask() >> (WIDTH - rest.len())
}

#[inline(never)]
fn padded_in_front(text: &[u8]) -> [u8; WIDTH] {
    let mut bytes = [0; WIDTH];
    bytes[WIDTH - text.len()..].copy_from_slice(text);
    bytes
}

#[inline(always)]
pub fn equal(bytes: Bytes, byte: u8) -> Bytes {
    bytes.simd_eq(Bytes::splat(byte))
}

/// Returns the offset of the first byte from `start` on that the test picks, or else the line's length.
#[inline(always)]
pub fn find_where(line: &[u8], mut start: usize, test: impl Fn(Bytes) -> Bytes) -> usize {
    while start < line.len() {
        let found = picked(line, start, &test);
        if found != 0 {
            return start + found.trailing_zeros() as usize;
        }
        start += WIDTH;
    }
    line.len()
}

#[inline(always)]
pub fn find_from(line: &[u8], start: usize, byte: u8) -> usize {
    find_where(line, start, |bytes| equal(bytes, byte))
}

/// Returns the offset at which the byte first comes, or else the length.
#[inline]
pub fn find(text: &[u8], byte: u8) -> usize {
    find_from(text, 0, byte)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_what_a_plain_search_does() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in (0..70).cycle().take(3000) {
            let line: Vec<_> = (0..length).map(|_| random.u8(..20)).collect();
            let (start, byte) = (random.usize(..=length), random.u8(..20));
            let expected = (start..length).find(|&offset| line[offset] == byte).unwrap_or(length);
            assert_eq!(find_from(&line, start, byte), expected, "{byte} from {start} in {line:?}");
        }
    }
}
