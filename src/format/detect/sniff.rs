//! What kind of bytes these are, before any format is tried.

use crate::format::Problem;

/// No binary record has so many zeros in a row, but a log has after a crash or a `copytruncate`.
const HOLE: usize = 64;

/// A kind of file that we do not read, known by its first bytes, and what to do with it.
struct Foreign {
    start: &'static [u8],
    name: &'static str,
    remedy: &'static str,
}

const fn no_trace(start: &'static [u8], name: &'static str) -> Foreign {
    Foreign { start, name, remedy: ", not a trace" }
}

const RDB: &str = ": a snapshot of its keys, and not a trace of requests; point mrctop at the server itself, with a \
                   redis:// address";

const FOREIGN: [Foreign; 16] = [
    no_trace(b"\x89PNG\r\n", "a PNG picture"),
    no_trace(b"\xff\xd8\xff", "a JPEG picture"),
    no_trace(b"GIF87a", "a GIF picture"),
    no_trace(b"GIF89a", "a GIF picture"),
    no_trace(b"%PDF-", "a PDF document"),
    no_trace(b"PK\x03\x04", "a zip archive or a spreadsheet"),
    no_trace(b"\x7fELF", "a program"),
    no_trace(b"<svg", "an SVG picture"),
    no_trace(b"<?xml", "an XML document"),
    Foreign {
        start: b"SQLite format 3\0",
        name: "an SQLite database",
        remedy: "; if it is a recording, only the screen, `report` and `diff` open it, by its name and not compressed",
    },
    Foreign { start: b"REDIS00", name: "a Redis RDB file", remedy: RDB },
    Foreign { start: b"VALKEY0", name: "a Redis RDB file, from Valkey", remedy: RDB },
    Foreign {
        start: b"\x04\x22\x4d\x18",
        name: "compressed with lz4",
        remedy: "; `lz4 -dc FILE | mrctop report -` reads it",
    },
    Foreign {
        start: b"PAR1\x15",
        name: "a Parquet file",
        remedy: "; `duckdb -c \"COPY (FROM read_parquet('FILE')) TO 'trace.jsonl'\"` converts it",
    },
    Foreign {
        start: b"ARROW1",
        name: "an Arrow file",
        remedy: "; `python3 -c \"import pyarrow.csv as c, pyarrow.ipc as a; c.write_csv(a.open_file('FILE').read_all(), \
                 'trace.csv')\"` converts it",
    },
    ARROW_STREAM,
];

/// Its mark alone is no more than the largest number, so the length that follows is checked too.
const ARROW_STREAM: Foreign = Foreign {
    start: b"\xff\xff\xff\xff",
    name: "an Arrow stream",
    remedy: "; `python3 -c \"import pyarrow.csv as c, pyarrow.ipc as a; \
             c.write_csv(a.open_stream('FILE').read_all(), 'trace.csv')\"` converts it",
};

/// Returns the error for a kind of file that we do not read, if this is one.
pub fn foreign(prefix: &[u8]) -> Option<Problem> {
    let has_schema = matches!(prefix.get(4..12), Some([length, _, 0, 0, 0x10, 0, 0, 0]) if length % 8 == 0);
    let is_it = |kind: &&Foreign| prefix.starts_with(kind.start) && (kind.start != ARROW_STREAM.start || has_schema);
    let tar = no_trace(b"", "a tar archive");
    let kind = FOREIGN.iter().find(is_it).or((prefix.get(257..262) == Some(b"ustar")).then_some(&tar))?;
    Some(format!("it is {}{}", kind.name, kind.remedy))
}

/// Text has few control characters; every binary trace has many zeros.
pub fn is_text(prefix: &[u8]) -> bool {
    let runs = prefix.chunk_by(|a, b| a | b == 0).filter(|run| run.len() < HOLE);
    let is_control = |byte: u8| byte < 0x20 && !b"\t\n\r\x1b".contains(&byte);
    let (controls, all) = runs.flatten().fold((0, 0), |sum, &byte| (sum.0 + usize::from(is_control(byte)), sum.1 + 1));
    20 * controls <= all && (all == prefix.len() || prefix.contains(&b'\n'))
}
