//! The flags that say how a source's bytes are read.

use clap::Args;

use crate::event::MAX_OBJECT_SIZE;
use crate::format::{self, Columns, DateOrder, Format, OpCodes, Pattern, TimeUnit};
use crate::text::Size;

#[derive(Args)]
#[command(next_help_heading = "Input")]
pub struct Decoding {
    /// The input's format: combined, w3c, jsonl, csv, keys, twitter, kosmo, ... [default: detected]
    #[arg(long)]
    format: Option<Format>,
    /// The nginx log_format or Apache LogFormat that wrote the log, in single quotes
    #[arg(long, value_name = "STRING", conflicts_with = "format")]
    log_format: Option<Pattern>,
    /// Which field is which, as in key=2,size=3 or key=host+request.uri,hit=cache
    #[arg(long, value_name = "ROLE=COLUMN,...")]
    columns: Option<Columns>,
    /// The unit of times: s, ms, us, 100ns, ns or days [default: guessed]
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<TimeUnit>,
    /// Whether 03/04/2025 has its day or its month first [default: guessed]
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// What a size of 1 in a table or a log stands for, as in 1KiB [default: a byte, or the header's unit]
    #[arg(long, value_name = "SIZE", value_parser = positive_size)]
    size_unit: Option<u64>,
    /// Split block requests into blocks of SIZE, or keep them whole with `off`
    #[arg(long, value_name = "SIZE", default_value = "4KiB", value_parser = block_size)]
    block_size: u64,
    /// Cache each object of a web log in slices of SIZE, as nginx's `slice` does
    #[arg(long, value_name = "SIZE", value_parser = positive_size)]
    slice: Option<u64>,
    /// What a trace's own codes for operations mean, as in 0=set,1=get
    #[arg(long, value_name = "CODE=OP,...")]
    op_codes: Option<OpCodes>,
}

impl Decoding {
    pub fn options(&self) -> format::Options {
        let (columns, block_size) =
            (self.columns.clone().unwrap_or_default(), Some(self.block_size).filter(|&size| size > 0));
        format::Options {
            format: self.format.or(self.log_format.as_ref().and(Some(Format::Pattern))),
            columns,
            pattern: self.log_format.clone(),
            time_unit: self.time_unit,
            date_order: self.date_order,
            size_unit: self.size_unit,
            block_size,
            slice: self.slice,
            op_codes: self.op_codes.clone().unwrap_or_default(),
            ..format::Options::default()
        }
    }
}

/// Zero stands for `off`.
fn block_size(text: &str) -> Result<u64, String> {
    if text == "off" { Ok(0) } else { positive_size(text).map_err(|problem| problem + ", or `off`") }
}

pub fn positive_size(text: &str) -> Result<u64, String> {
    Some(text.parse::<Size>()?.value)
        .filter(|size| (1..=MAX_OBJECT_SIZE).contains(size))
        .ok_or_else(|| "expected a size from 1 byte to 1 TiB".to_owned())
}
