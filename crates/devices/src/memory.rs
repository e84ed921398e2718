//! How much memory this process has, and how much more it may take.
#![allow(unsafe_code)]

use rustix::process::{Resource, getrlimit};
use std::fs::read_to_string;
use std::path::Path;

/// The bytes that are allocated on the heap now. Always 0 with another C library than GNU's.
pub fn allocated_bytes() -> u64 {
    #[cfg(target_env = "gnu")]
    {
        // SAFETY: it only reads the allocator's counts.
        let counts = unsafe { libc::mallinfo2() };
        (counts.uordblks + counts.hblkhd) as u64
    }
    #[cfg(not(target_env = "gnu"))]
    0
}

/// The least of what the machine, the control groups and the process's own limits leave.
pub fn available_bytes() -> u64 {
    let limits = [(Resource::As, "VmSize:"), (Resource::Data, "VmData:")].map(|(resource, used)| {
        Some(getrlimit(resource).current?.saturating_sub(1024 * field("/proc/self/status", used)?))
    });
    let groups = read_to_string("/proc/self/cgroup").unwrap_or_default();
    let group = groups.lines().find_map(|line| line.strip_prefix("0::/")).unwrap_or_default();
    let groups = Path::new(group).ancestors().map(|group| {
        let folder = Path::new("/sys/fs/cgroup").join(group);
        // The kernel gives up cached files before it refuses memory.
        Some(
            field(folder.join("memory.max"), "")?.saturating_sub(field(folder.join("memory.stat"), "anon ")?),
        )
    });
    let machine = field("/proc/meminfo", "MemAvailable:").map(|kilobytes| 1024 * kilobytes);
    groups.chain(limits).chain([machine]).flatten().min().unwrap_or(u64::MAX)
}

/// The number after `label` in one of the kernel's files.
fn field(file: impl AsRef<Path>, label: &str) -> Option<u64> {
    let text = read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
}
