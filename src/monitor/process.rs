//! What this process costs its host.

use std::time::Duration;

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;

use crate::snapshot::Process;

pub fn cpu_time() -> Duration {
    let micros = getrusage(UsageWho::RUSAGE_SELF)
        .map_or(0, |usage| (usage.user_time() + usage.system_time()).num_microseconds());
    Duration::from_micros(micros as u64)
}

pub fn usage(elapsed: Duration) -> Process {
    Process { elapsed, cpu: cpu_time(), rss_high_water: status_bytes("VmHWM").or_else(rss_from_rusage).unwrap_or(0) }
}

/// Reads a field that Linux gives in kB, as in `/proc/self/status`.
pub fn bytes_in(text: &str, field: &str) -> Option<u64> {
    let value = text.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':'))?;
    Some(value.trim().strip_suffix(" kB")?.parse::<u64>().ok()? * 1024)
}

fn status_bytes(field: &str) -> Option<u64> {
    bytes_in(&std::fs::read_to_string("/proc/self/status").ok()?, field)
}

/// This is used only where `/proc` is missing, because rusage keeps the peak of whatever program this process was
/// before `exec`.
fn rss_from_rusage() -> Option<u64> {
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    Some(getrusage(UsageWho::RUSAGE_SELF).ok()?.max_rss() as u64 * unit)
}
