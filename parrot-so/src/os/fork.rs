//! A page that the kernel zeroes in the child of any fork.
//!
//! Other threads may be halfway through the runtime's state at the fork, and holding a lock
//! across it would deadlock with the program's own fork handlers. So the child uses none of that
//! state: it finds this page empty, leaks the old heap, and starts afresh.

use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::atomic::{AtomicPtr, AtomicUsize};

use super::lock::Lock;
use super::sys::PAGE;

/// Every field is valid, and means "nothing yet", when all zeroes.
#[repr(C, align(4096))]
pub struct WipedPage {
    /// The runtime's state for this process.
    pub process: AtomicPtr<()>,
    /// Nonzero once a thread has begun to build that.
    pub claimed: AtomicUsize,
    pub heap: Lock<*mut ()>,
}

pub static WIPED: WipedPage = WipedPage {
    process: AtomicPtr::new(std::ptr::null_mut()),
    claimed: AtomicUsize::new(0),
    heap: Lock::new(std::ptr::null_mut()),
};

/// A static that each process, and so each fork's child, has afresh.
pub struct PerProcess<T>(AtomicPtr<T>);

impl<T: Default + Sync> PerProcess<T> {
    pub const fn new() -> Self {
        Self(AtomicPtr::new(std::ptr::null_mut()))
    }

    /// Leaks the parent's value, if there is one.
    pub fn renew(&self) {
        self.0.store(Box::into_raw(Box::default()), Release);
    }
}

impl<T> std::ops::Deref for PerProcess<T> {
    type Target = T;

    #[inline(always)]
    fn deref(&self) -> &T {
        // SAFETY: values are never freed.
        unsafe { self.0.load(Acquire).as_ref() }.expect("the process has started")
    }
}

/// Lets a fork's child keep the page. Sound only while the process has one thread.
pub fn keep_at_fork() {
    // SAFETY: the static fills its page.
    unsafe { syscall!(SYS_madvise, &raw const WIPED, PAGE, libc::MADV_KEEPONFORK) };
}

pub fn arrange_wiping() {
    extern "C" fn wipe() {
        // SAFETY: the child has one thread, and the fields are interior-mutable and may be zero.
        unsafe { (&raw const WIPED).cast_mut().write_bytes(0, 1) };
    }
    // SAFETY: the static fills its page, and `wipe` is sound as a child handler.
    unsafe {
        if syscall!(SYS_madvise, &raw const WIPED, PAGE, libc::MADV_WIPEONFORK) != 0 {
            libc::pthread_atfork(None, None, Some(wipe));
        }
    }
}
