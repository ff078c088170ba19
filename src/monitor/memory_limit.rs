//! Stops a model whose memory has no bound before the host's limits would, since they end a process without a word.

use std::fs::read_to_string;
use std::path::Path;

use nix::sys::resource::{Resource, getrlimit};

use super::process::bytes_in;
use crate::Error;
use crate::text::bytes;

/// The process's memory, in bytes.
#[derive(Clone, Copy, Debug, Default)]
struct Memory {
    /// What it has asked for. `ulimit -v` and `ulimit -d` limit this.
    mapped: u64,
    /// What it has used of that. A cgroup and the host's own memory limit this.
    resident: u64,
}

/// What a run holds that will not grow in place, and what it will need at its end.
#[derive(Clone, Copy, Default)]
pub struct Forecast {
    pub recorded: u64,
    pub at_end: u64,
}

pub struct MemoryLimit {
    most: Memory,
    /// What was resident before the models began. In a program that embeds us, that is not ours.
    resident_before: u64,
}

/// Returns `None` where there is no `/proc`.
fn in_use() -> Option<Memory> {
    let status = read_to_string("/proc/self/status").ok()?;
    Some(Memory { mapped: bytes_in(&status, "VmSize")?, resident: bytes_in(&status, "VmRSS")? })
}

/// Returns the lowest limit of the process's cgroups and their parents, under either version of cgroups.
fn cgroup_limit(memberships: &str, root: &Path) -> Option<u64> {
    let limit_of = |membership: &str| {
        let (controllers, group) = membership.split_once(':')?.1.split_once(":/")?;
        let file = match controllers {
            "" => "memory.max",
            "memory" => "memory.limit_in_bytes",
            _ => return None,
        };
        let read = |group| read_to_string(root.join(controllers).join(group).join(file)).ok()?.trim().parse().ok();
        Path::new(group).ancestors().filter_map(read).min()
    };
    memberships.lines().filter_map(limit_of).min()
}

impl MemoryLimit {
    /// Returns `None` if the process's memory cannot be measured here.
    pub fn of_process() -> Option<Self> {
        let soft_limit = |resource| getrlimit(resource).map_or(u64::MAX, |(soft, _)| soft);
        let cgroups = read_to_string("/proc/self/cgroup").unwrap_or_default();
        let host = bytes_in(&read_to_string("/proc/meminfo").unwrap_or_default(), "MemTotal");
        let most = Memory {
            mapped: soft_limit(Resource::RLIMIT_AS).min(soft_limit(Resource::RLIMIT_DATA)),
            resident: cgroup_limit(&cgroups, Path::new("/sys/fs/cgroup"))
                .into_iter()
                .chain(host)
                .min()
                .unwrap_or(u64::MAX),
        };
        Some(Self { most, resident_before: in_use()?.resident })
    }

    /// Fails if the next step of growth, or the work at the end, may not fit. `remedy` tells the user what to do.
    pub fn check(&self, forecast: Forecast, remedy: &str) -> Result<(), Error> {
        match self.exceeded(in_use().unwrap_or_default(), forecast) {
            Some(most) => Err(Error::Failed(format!(
                "this run would need more than the {} of memory that it may use; {remedy}",
                bytes(most)
            ))),
            None => Ok(()),
        }
    }

    fn exceeded(&self, now: Memory, forecast: Forecast) -> Option<u64> {
        // Arrays double when they are full, and those with an element for each object all do so at about the same
        // time. Only a hash table touches its new half at once, and those are under a quarter of the whole.
        let growing = now.resident.saturating_sub(self.resident_before + forecast.recorded);
        if now.mapped + growing + growing / 4 + 2 * forecast.at_end > self.most.mapped {
            Some(self.most.mapped)
        } else {
            (now.resident + growing / 4 + forecast.at_end > self.most.resident).then_some(self.most.resident)
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_allows_for_arrays_that_double_and_for_the_work_at_the_end() {
        let exceeded = |mapped, resident, recorded, at_end| {
            let limit = MemoryLimit { most: Memory { mapped, resident }, resident_before: 100 };
            limit.exceeded(Memory { mapped: 600, resident: 500 }, Forecast { recorded, at_end })
        };
        assert_eq!(
            [exceeded(1100, 600, 0, 0), exceeded(1099, 600, 0, 0), exceeded(1100, 599, 0, 0)],
            [None, Some(1099), Some(599)]
        );
        assert_eq!([exceeded(800, 600, 400, 100), exceeded(799, 600, 400, 100)], [None, Some(799)]);
    }

    #[test]
    fn a_cgroup_is_held_to_the_lowest_limit_above_it() {
        let root = tempfile::tempdir().unwrap();
        for (file, limit) in
            [("a/b/memory.max", "max\n"), ("a/memory.max", "2000\n"), ("memory/memory.limit_in_bytes", "900\n")]
        {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).and_then(|()| std::fs::write(path, limit)).unwrap();
        }
        let limits = ["0::/a/b\n", "5:cpu:/a\n4:memory:/not/mounted\n0::/\n", "0::/\n"];
        assert_eq!(limits.map(|groups| cgroup_limit(groups, root.path())), [Some(2000), Some(900), None]);
    }
}
