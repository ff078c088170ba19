//! The allocator's settings. Only the binary makes them: a program that embeds us has its own.

/// Blocks from this size up go back to the system when freed. It lies above the blocks that are made
/// for every batch, which would pay for fresh pages each time.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
const RETURNED_FROM: nix::libc::c_int = 256 << 10;

/// Left alone, glibc raises its threshold at each large free, and outgrown tables then stay resident. It also gives
/// each thread a heap whose free space no other can use, though ours allocate too seldom to wait for one another.
pub fn save_memory() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[expect(unsafe_code, reason = "no safe call sets the allocator's options")]
    // SAFETY: it takes two integers, and is called before any other thread starts.
    unsafe {
        nix::libc::mallopt(nix::libc::M_MMAP_THRESHOLD, RETURNED_FROM);
        nix::libc::mallopt(nix::libc::M_ARENA_MAX, 1);
    }
}
