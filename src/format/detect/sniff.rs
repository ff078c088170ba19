//! What kind of bytes these are, before any format is tried.

/// No binary record has so many zeros in a row, but a log has after a crash or a `copytruncate`.
const HOLE: usize = 64;

/// Names a kind of file that is surely no trace.
pub fn foreign_kind(prefix: &[u8]) -> Option<&'static str> {
    const MAGIC: [(&[u8], &str); 10] = [
        (b"\x89PNG\r\n", "a PNG picture"),
        (b"\xff\xd8\xff", "a JPEG picture"),
        (b"GIF87a", "a GIF picture"),
        (b"GIF89a", "a GIF picture"),
        (b"%PDF-", "a PDF document"),
        (b"PK\x03\x04", "a zip archive or a spreadsheet"),
        (b"\x7fELF", "a program"),
        (b"PAR1\x15", "a Parquet file"),
        (b"<svg", "an SVG picture"),
        (b"<?xml", "an XML document"),
    ];
    let is_tar = prefix.get(257..262) == Some(b"ustar");
    MAGIC.iter().find(|magic| prefix.starts_with(magic.0)).map(|magic| magic.1).or(is_tar.then_some("a tar archive"))
}

/// Text has few control characters; every binary trace has many zeros.
pub fn is_text(prefix: &[u8]) -> bool {
    let runs = prefix.chunk_by(|a, b| a | b == 0).filter(|run| run.len() < HOLE);
    let is_control = |byte: u8| byte < 0x20 && !b"\t\n\r\x1b".contains(&byte);
    let (controls, all) = runs.flatten().fold((0, 0), |sum, &byte| (sum.0 + usize::from(is_control(byte)), sum.1 + 1));
    20 * controls <= all && (all == prefix.len() || prefix.contains(&b'\n'))
}
