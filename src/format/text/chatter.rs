//! What programs say of themselves, in among the records of their logs.

pub const CHATTER: &str = "it is a program's message, and no request";

/// The marks of a message come this early in its line, a collector's prefix included.
const HEAD: usize = 160;

const LEVELS: [&str; 11] =
    ["trace", "debug", "info", "notice", "warn", "warning", "error", "crit", "critical", "alert", "emerg"];

/// Of a container's start-up scripts, Apache, journalctl, `tail` and Docker Compose.
const MARKS: [&str; 8] =
    [".sh: ", ".envsh", "AH00", "-- Logs begin", "-- Journal begins", "-- Boot ", "==> ", "Attaching to "];

/// For a line that is no record.
pub fn is_chatter(line: &[u8]) -> bool {
    let head = &line[..line.len().min(HEAD)];
    // `[notice]`, or Apache's `[core:notice]`.
    let is_level = |bracketed: &[u8]| {
        let word = bracketed.rsplit(|byte| b"[:".contains(byte)).next().unwrap_or_default().trim_ascii();
        bracketed.contains(&b'[') && LEVELS.iter().any(|level| word.eq_ignore_ascii_case(level.as_bytes()))
    };
    let has_level = head.split(|&byte| byte == b']').rev().skip(1).any(is_level);
    head.contains(&b' ')
        && (has_level || MARKS.iter().any(|mark| memchr::memmem::find(head, mark.as_bytes()).is_some()))
}
