//! Every format, and the names that `--format` knows it by.

use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Lines,
    Keys,
    Csv,
    Jsonl,
    Labelled,
    Combined,
    /// Whatever `--log-format` describes.
    Pattern,
    W3c,
    Squid,
    TimeIdSize,
    Twitter,
    Meta,
    Ibm,
    RocksDb,
    Msr,
    Alibaba,
    Tencent,
    Spc,
    Blkparse,
    Fio,
    Arc,
    Kosmo,
    OracleGeneral,
    Lcs,
    Vscsi,
    U32Le,
    U32Be,
    U64Le,
    U64Be,
    Redis,
    Memcached,
    Klog,
}

/// In the order of the enum. A format's first name is its own.
const NAMES: [(Format, &[&str]); 32] = [
    (Format::Lines, &["lines"]),
    (Format::Keys, &["keys"]),
    (Format::Csv, &["csv", "tsv"]),
    (Format::Jsonl, &["jsonl", "json"]),
    (Format::Labelled, &["labelled", "ltsv", "logfmt"]),
    (Format::Combined, &["combined", "nginx", "apache", "varnish", "haproxy", "envoy", "alb", "s3"]),
    (Format::Pattern, &["log-format"]),
    (Format::W3c, &["w3c", "iis", "cloudfront"]),
    (Format::Squid, &["squid"]),
    (Format::TimeIdSize, &["time-id-size"]),
    (Format::Twitter, &["twitter"]),
    (Format::Meta, &["meta"]),
    (Format::Ibm, &["ibm"]),
    (Format::RocksDb, &["rocksdb"]),
    (Format::Msr, &["msr"]),
    (Format::Alibaba, &["alibaba"]),
    (Format::Tencent, &["tencent"]),
    (Format::Spc, &["spc"]),
    (Format::Blkparse, &["blkparse"]),
    (Format::Fio, &["fio"]),
    (Format::Arc, &["arc"]),
    (Format::Kosmo, &["kosmo"]),
    (Format::OracleGeneral, &["oracle-general", "oraclegeneral"]),
    (Format::Lcs, &["lcs"]),
    (Format::Vscsi, &["vscsi"]),
    (Format::U32Le, &["u32le"]),
    (Format::U32Be, &["u32be"]),
    (Format::U64Le, &["u64le"]),
    (Format::U64Be, &["u64be"]),
    (Format::Redis, &["redis-monitor"]),
    (Format::Memcached, &["memcached-watch"]),
    (Format::Klog, &["klog"]),
];

impl Format {
    pub fn all() -> impl Iterator<Item = Self> {
        NAMES.iter().map(|named| named.0)
    }

    pub fn name(self) -> &'static str {
        NAMES[self as usize].1[0]
    }

    pub(super) fn is_binary(self) -> bool {
        use Format::*;
        matches!(self, Kosmo | OracleGeneral | Lcs | Vscsi | U32Le | U32Be | U64Le | U64Be)
    }

    /// Whether programs write their own messages among its records.
    pub(super) fn is_log(self) -> bool {
        matches!(self, Self::Jsonl | Self::Labelled | Self::Combined | Self::Pattern | Self::W3c | Self::Squid)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for Format {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.to_ascii_lowercase();
        let found = NAMES.iter().find(|named| named.1.contains(&&*text)).map(|named| named.0);
        found.ok_or_else(|| crate::text::unknown_name("format", &text, &Vec::from_iter(Self::all().map(Self::name))))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_format_is_found_by_its_own_name() {
        Format::all().for_each(|format| assert_eq!(format.name().parse(), Ok(format)));
    }
}
