//! What the kernel says about the program's memory.

use std::cell::Cell;
use std::path::Path;

use super::file::{self, File};
use super::sys::PAGE;

fn is_readable(address: usize) -> bool {
    // SAFETY: the kernel reads the mask before it refuses the operation, and changes nothing.
    address != 0
        && unsafe { syscall!(SYS_rt_sigprocmask, -1i32, address, 0, 8) } != -libc::EFAULT as isize
}

/// Whether other processes may see the same memory. Without procfs the answer is no.
pub fn is_shared(address: usize) -> bool {
    const PRESENT: u64 = 1 << 63;
    const FILE_OR_SHARED: u64 = 1 << 61;
    let mut entry = 0u64;
    if let Ok(pages) = File::open(Path::new("/proc/thread-self/pagemap"), libc::O_RDONLY) {
        // SAFETY: `entry` is writable, and has the size given.
        unsafe {
            syscall!(
                SYS_pread64,
                pages.fd(),
                &raw mut entry,
                8,
                address / PAGE * 8
            )
        };
    }
    if entry & (PRESENT | FILE_OR_SHARED) == PRESENT {
        return false;
    }
    let maps = file::read(Path::new("/proc/thread-self/maps"), usize::MAX).unwrap_or_default();
    let sharing = |line: &str| {
        let (range, access) = line.split_once(' ')?;
        let (start, end) = range.split_once('-')?;
        let [start, end] = [start, end].map(|bound| usize::from_str_radix(bound, 16).ok());
        (start?..end?)
            .contains(&address)
            .then(|| access.get(3..4) == Some("s"))
    };
    String::from_utf8_lossy(&maps).lines().find_map(sharing) == Some(true)
}

/// The part of a thread's own stack that is known to be readable. Unwind rules can lead past the
/// top of a stack that the program made by hand, so other addresses are checked at each read.
#[derive(Default)]
pub struct Stack {
    start: Cell<usize>,
    length: Cell<usize>,
}

impl Stack {
    /// Starts from the page that the calling thread is running on.
    pub fn reset(&self) {
        let marker = 0u8;
        self.start.set((&raw const marker).addr() / PAGE * PAGE);
        self.length.set(PAGE);
    }

    /// # Safety
    /// No other thread may be unmapping the address.
    #[inline(always)]
    pub unsafe fn read(&self, address: usize) -> Option<usize> {
        let is_known = address.wrapping_sub(self.start.get()) < self.length.get();
        // SAFETY: an aligned word lies in one page, which is readable.
        (address.is_multiple_of(8) && (is_known || self.check(address)))
            .then(|| unsafe { *(address as *const usize) })
    }

    /// Extends the known part to the address, unless a guard page lies in between.
    #[cold]
    fn check(&self, address: usize) -> bool {
        const FARTHEST: usize = 8 << 20;
        let (start, end) = (self.start.get(), self.start.get() + self.length.get());
        let (mut new_start, mut new_end) = (start, end);
        if start != 0 && address.abs_diff(start) < FARTHEST {
            while address < new_start && is_readable(new_start - PAGE) {
                new_start -= PAGE;
            }
            while address >= new_end && is_readable(new_end) {
                new_end += PAGE;
            }
        }
        self.start.set(new_start);
        self.length.set(new_end - new_start);
        is_readable(address)
    }
}
