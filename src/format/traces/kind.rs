//! Tells the binary formats apart. Only lcs has a magic number, so the others go by how plausible their records are.

use crate::format::{Format, Problem};

const LCS_MAGIC: [u8; 8] = 0x1234_5678_9abc_def0_u64.to_le_bytes();
const LCS_HEADER: usize = 8192;

/// By version, from 1.
const LCS_RECORDS: [usize; 8] = [24, 28, 36, 40, 44, 52, 68, 100];

/// The share of its records that must look right. It takes more where the bytes may also be bare keys.
const PLAUSIBLE: f64 = 0.6;
const SURE: f64 = 0.95;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Kosmo,
    OracleGeneral,
    Lcs { record: usize },
    Vscsi1,
    Vscsi2,
    Keys(BareKeys),
}

/// Nothing but one number after another.
#[derive(Clone, Copy, PartialEq)]
pub struct BareKeys {
    format: Format,
    pub width: usize,
    is_big_endian: bool,
}

/// The wider first, since their halves are narrow keys too.
const BARE_KEYS: [BareKeys; 4] = [
    BareKeys { format: Format::U64Le, width: 8, is_big_endian: false },
    BareKeys { format: Format::U64Be, width: 8, is_big_endian: true },
    BareKeys { format: Format::U32Le, width: 4, is_big_endian: false },
    BareKeys { format: Format::U32Be, width: 4, is_big_endian: true },
];

impl BareKeys {
    #[inline]
    pub fn read(self, record: &[u8]) -> u64 {
        let add = |key: u64, byte: &u8| key << 8 | u64::from(*byte);
        if self.is_big_endian { record.iter().fold(0, add) } else { record.iter().rev().fold(0, add) }
    }

    /// Small numbers show their width and order by their zeros. Hashes show nothing.
    fn likeliest(prefix: &[u8]) -> Option<Self> {
        BARE_KEYS.into_iter().find(|keys| {
            let is_small = |record| keys.read(record) >> if keys.width == 8 { 32 } else { 24 } == 0;
            prefix.len() >= keys.width && prefix.chunks_exact(keys.width).all(is_small)
        })
    }
}

impl Kind {
    pub fn detect(prefix: &[u8], wanted: Option<Format>) -> Result<Option<Self>, Problem> {
        let is_lcs = prefix.starts_with(&LCS_MAGIC);
        if wanted.map_or(is_lcs, |format| format == Format::Lcs) {
            let header = prefix.get(..16).filter(|_| is_lcs).ok_or("it does not start as an lcs file does")?;
            let record = LCS_RECORDS
                .get((long(header, 8) as usize).wrapping_sub(1))
                .ok_or("its lcs version is not from 1 to 8; the layout of 2024 is not read")?;
            return Ok(Some(Self::Lcs { record: *record }));
        } else if let Some(keys) = BARE_KEYS.into_iter().find(|keys| Some(keys.format) == wanted) {
            return Ok(Some(Self::Keys(keys)));
        }
        let least = if BareKeys::likeliest(prefix).is_some() { SURE } else { PLAUSIBLE };
        Ok(likeliest(prefix, wanted).filter(|best| best.1 > least || wanted.is_some()).map(|best| best.0))
    }

    pub fn format(self) -> Format {
        match self {
            Self::Kosmo => Format::Kosmo,
            Self::OracleGeneral => Format::OracleGeneral,
            Self::Lcs { .. } => Format::Lcs,
            Self::Vscsi1 | Self::Vscsi2 => Format::Vscsi,
            Self::Keys(keys) => keys.format,
        }
    }

    pub fn record_size(self) -> usize {
        match self {
            Self::Kosmo => 25,
            Self::OracleGeneral => 24,
            Self::Lcs { record } => record,
            Self::Vscsi1 => 32,
            Self::Vscsi2 => 40,
            Self::Keys(keys) => keys.width,
        }
    }

    pub fn header_size(self) -> usize {
        if matches!(self, Self::Lcs { .. }) { LCS_HEADER } else { 0 }
    }

    /// The share of the records that look right.
    fn plausibility(self, prefix: &[u8]) -> f64 {
        let records = prefix.chunks_exact(self.record_size());
        // Bare keys, taken three at a time, have no sizes.
        if self == Self::OracleGeneral && records.clone().all(|record| word(record, 12) == 0) {
            return 0.0;
        }
        let (count, mut previous) = (records.len(), None);
        let plausible = records.zip(1..).filter(|&(record, number)| {
            let is_next_access =
                |next: u64| next == u64::MAX || next == i64::MAX as u64 || (number..1 << 32).contains(&next);
            let (time, fits) = match self {
                Self::Kosmo => (long(record, 0) >> 20, record[8] <= 1 && word(record, 21) < 1 << 31),
                Self::Vscsi1 => (long(record, 24), record[15] == 1 && record[13] == 0),
                Self::Vscsi2 => (long(record, 24), record[3] == 2 && record[1] == 0),
                _ => (word(record, 0) << 4, is_next_access(long(record, 16))),
            };
            let is_near = previous.replace(time).is_none_or(|previous| time.abs_diff(previous) < 1 << 28);
            fits && is_near && record.iter().any(|&byte| byte != 0)
        });
        plausible.count() as f64 / count.max(1) as f64
    }
}

/// Little-endian, as is `long`.
#[inline]
pub fn word(record: &[u8], at: usize) -> u64 {
    record[at..].first_chunk().map_or(0, |bytes| u32::from_le_bytes(*bytes).into())
}

#[inline]
pub fn long(record: &[u8], at: usize) -> u64 {
    record[at..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes))
}

/// Of equally plausible kinds the last wins, so they are in rising order of strictness.
fn likeliest(prefix: &[u8], wanted: Option<Format>) -> Option<(Kind, f64)> {
    let kinds = [Kind::Kosmo, Kind::OracleGeneral, Kind::Vscsi1, Kind::Vscsi2].into_iter();
    let kinds = kinds.filter(|kind| wanted.is_none_or(|format| format == kind.format()));
    let is_whole = |kind: &Kind| prefix.len().is_multiple_of(kind.record_size());
    kinds
        .map(|kind| (kind, kind.plausibility(prefix)))
        .max_by(|a, b| a.1.total_cmp(&b.1).then(is_whole(&a.0).cmp(&is_whole(&b.0))))
}

/// Whether these are surely records, even if they happen to start like a magic number.
pub fn is_binary_trace(prefix: &[u8]) -> bool {
    prefix.len() >= 200 && likeliest(prefix, None).is_some_and(|best| best.1 > 0.99)
}

/// The error for binary input of no known kind. Any bytes can be read as bare keys, so that is never done unasked.
pub fn unknown_binary(prefix: &[u8]) -> Problem {
    let remedy = match BareKeys::likeliest(prefix) {
        Some(keys) => format!("it looks like bare keys of {} bytes, which --format {} reads", keys.width, keys.format),
        None => {
            "if it is bare keys, give --format u32le, u32be, u64le or u64be; if UTF-16, save it as UTF-8".to_owned()
        }
    };
    format!("it is binary, but no kosmo, oracle-general, lcs or vscsi trace; {remedy}")
}
