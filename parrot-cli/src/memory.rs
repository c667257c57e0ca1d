//! Running out of memory, as an error of ours and not an abort.

use std::alloc::{GlobalAlloc, Layout, System};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use nix::libc;
use parrot_formats::FAILURE_STATUS;

/// Enough for walking a directory.
const RESERVE_BYTES: usize = 256 << 10;
const MESSAGE: &[u8] = b"parrot: out of memory; raise `ulimit -v` or `ulimit -d`, free some \
    memory, or use a shorter run\n";

/// The temporary files and directories, and memory that is given back in order to remove them.
static LEFTOVERS: Mutex<(Vec<PathBuf>, Vec<u8>)> = Mutex::new((Vec::new(), Vec::new()));

#[global_allocator]
static ALLOCATOR: Checked = Checked;

struct Checked;

// SAFETY: every call goes to the system's allocator, and a failure ends the process without unwinding.
unsafe impl GlobalAlloc for Checked {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the same.
        checked(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are the same.
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promises are the same.
        checked(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(block, layout) }
    }
}

fn checked(block: *mut u8) -> *mut u8 {
    if block.is_null() { give_up() } else { block }
}

#[cold]
fn give_up() -> ! {
    static GIVEN_UP: AtomicBool = AtomicBool::new(false);
    // Cleaning up may itself run out.
    if !GIVEN_UP.swap(true, Ordering::Relaxed) {
        // SAFETY: the message is readable.
        unsafe { libc::write(libc::STDERR_FILENO, MESSAGE.as_ptr().cast(), MESSAGE.len()) };
        if let Ok(mut leftovers) = LEFTOVERS.try_lock() {
            leftovers.1 = Vec::new();
            for path in &leftovers.0 {
                let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
            }
        }
    }
    // SAFETY: it takes no pointers.
    unsafe { libc::_exit(FAILURE_STATUS.into()) }
}

/// Has a temporary file or directory removed if memory runs out, since no destructor runs then.
pub fn remove_if_exhausted(path: &Path) {
    if let Ok(mut leftovers) = LEFTOVERS.lock() {
        leftovers.0.push(path.into());
        leftovers.1.reserve(RESERVE_BYTES);
    }
}

/// How many bytes can be used before the kernel kills us, which no allocation would announce.
pub fn available() -> u64 {
    let read = |path: &Path| fs::read_to_string(path).unwrap_or_default();
    let machine = machine_bytes(&read("/proc/meminfo".as_ref()));
    let files = limit_files(&read("/proc/self/cgroup".as_ref()));
    let limits = files
        .iter()
        .filter_map(|file| read(file).trim().parse().ok());
    limits.chain(machine).min().unwrap_or(u64::MAX)
}

fn machine_bytes(meminfo: &str) -> Option<u64> {
    let field = |name| {
        let rest = meminfo.lines().find_map(|line| line.strip_prefix(name))?;
        rest.split_whitespace().next()?.parse::<u64>().ok()
    };
    Some((field("MemAvailable:")? + field("SwapFree:").unwrap_or(0)) << 10)
}

/// The limits of our control groups and of those above them, in either version.
fn limit_files(groups: &str) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for line in groups.lines() {
        let (root, name, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        let above = Path::new(group.trim_start_matches('/')).ancestors();
        files.extend(above.map(|group| Path::new(root).join(group).join(name)));
    }
    files
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn swap_counts_as_memory() {
        let meminfo = "MemTotal: 9 kB\nMemAvailable:   3 kB\nSwapFree: 1 kB\n";
        assert_eq!(machine_bytes(meminfo), Some(4096));
        assert_eq!(machine_bytes(""), None);
    }

    #[test]
    fn every_group_above_ours_may_set_the_limit() {
        let expected = [
            "/sys/fs/cgroup/memory/memory.limit_in_bytes",
            "/sys/fs/cgroup/a:b/memory.max",
            "/sys/fs/cgroup/memory.max",
        ];
        let files = limit_files("4:memory:/\n3:cpu:/c\n0::/a:b\n");
        assert_eq!(files, expected.map(PathBuf::from));
    }
}
