//! The limit on open files. Only the binary changes it: a program that embeds us has its own.

use nix::sys::resource::{Resource, getrlimit, rlim_t, setrlimit};

/// macOS refuses a soft limit above this, even where it calls the hard one infinite.
const MOST: rlim_t = if cfg!(target_os = "macos") { 10_240 } else { rlim_t::MAX };

/// Files that are merged are all open at once, and the usual soft limit is far below what the host allows. If it
/// cannot be raised, the file that is one too many says so.
pub fn raise_limit() {
    if let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE)
        && soft < MOST
    {
        _ = setrlimit(Resource::RLIMIT_NOFILE, hard.clamp(soft, MOST), hard);
    }
}
