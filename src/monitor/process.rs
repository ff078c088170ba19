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
    Process { elapsed, cpu: cpu_time(), rss_high_water: rss_from_proc().or_else(rss_from_rusage).unwrap_or(0) }
}

/// Preferred, because rusage keeps the peak of whatever program this process was before `exec`.
fn rss_from_proc() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:"))?.trim().strip_suffix(" kB")?;
    Some(kibibytes.parse::<u64>().ok()? * 1024)
}

fn rss_from_rusage() -> Option<u64> {
    let unit = if cfg!(target_os = "macos") { 1 } else { 1024 };
    Some(getrusage(UsageWho::RUSAGE_SELF).ok()?.max_rss() as u64 * unit)
}
