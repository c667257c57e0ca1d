//! A page that the kernel zeroes in the child of any fork.
//!
//! Other threads may be halfway through the runtime's state at the fork, and holding a lock
//! across it would deadlock with the program's own fork handlers. So the child uses none of that
//! state: it finds this page empty, leaks the old heap, and starts afresh.

use std::sync::atomic::{AtomicPtr, AtomicUsize};

use super::lock::Lock;
use super::sys::PAGE;

/// Every field is valid, and means "nothing yet", when all zeroes.
#[repr(C, align(4096))]
pub struct Forgetful {
    pub process: AtomicPtr<crate::runtime::process::Process>,
    /// Nonzero once a thread has begun to build the process.
    pub claimed: AtomicUsize,
    pub heap: Lock<*mut super::allocator::Heap>,
}

pub static FORGETFUL: Forgetful = Forgetful {
    process: AtomicPtr::new(std::ptr::null_mut()),
    claimed: AtomicUsize::new(0),
    heap: Lock::new(std::ptr::null_mut()),
};

pub fn arrange_wiping() {
    extern "C" fn wipe() {
        // SAFETY: the child has one thread, and the fields are interior-mutable and may be zero.
        unsafe { (&raw const FORGETFUL).cast_mut().write_bytes(0, 1) };
    }
    // SAFETY: the static fills its page, and `wipe` is sound as a child handler.
    unsafe {
        if syscall!(
            SYS_madvise,
            &raw const FORGETFUL,
            PAGE,
            libc::MADV_WIPEONFORK
        ) != 0
        {
            libc::pthread_atfork(None, None, Some(wipe));
        }
    }
}
