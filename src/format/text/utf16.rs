//! UTF-16 to UTF-8, in pieces of any size.

pub struct Utf16 {
    big_endian: bool,
    /// Half a code unit, or half a surrogate pair.
    pending: Vec<u8>,
}

impl Utf16 {
    /// By the byte-order mark, or by text in which every other byte is zero.
    pub fn detect(prefix: &[u8]) -> Option<Self> {
        let pairs = prefix.as_chunks::<2>().0;
        let is_ascii = |unit: u16| (0x20..0x7f).contains(&unit) || matches!(unit, 0x09 | 0x0a | 0x0d);
        let is_text = |decode: fn([u8; 2]) -> u16| {
            let ascii = pairs.iter().filter(|&&pair| is_ascii(decode(pair))).count();
            pairs.first().is_some_and(|&first| decode(first) == 0xfeff || 10 * ascii > 8 * pairs.len())
        };
        let big_endian =
            if is_text(u16::from_le_bytes) { false } else { is_text(u16::from_be_bytes).then_some(true)? };
        Some(Self { big_endian, pending: Vec::new() })
    }

    pub fn convert(&mut self, bytes: &[u8]) -> Vec<u8> {
        self.pending.extend_from_slice(bytes);
        let decode = if self.big_endian { u16::from_be_bytes } else { u16::from_le_bytes };
        let mut units: Vec<_> = self.pending.as_chunks().0.iter().map(|&pair| decode(pair)).collect();
        units.pop_if(|unit| (0xd800..0xdc00).contains(unit));
        self.pending.drain(..2 * units.len());
        String::from_utf16_lossy(&units).into_bytes()
    }

    pub fn restart(&mut self) {
        self.pending.clear();
    }
}
