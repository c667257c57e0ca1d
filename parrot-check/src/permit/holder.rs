//! What other threads need to know of a thread that holds permits: will it let go of them?

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use parking_lot::Mutex;

use crate::identity::fresh_id;

#[derive(Default)]
#[repr(align(64))]
pub(super) struct Holder {
    /// Permits with a lower token are held across a wait for other tasks.
    pub blocked_below: AtomicU64,
    /// The thread is itself waiting for a permit.
    pub waiting: AtomicBool,
}

/// Holders are never freed, so that a permit needs no reference count. Threads reuse them.
static SPARE: Mutex<Vec<&'static Holder>> = Mutex::new(Vec::new());

struct Lease(&'static Holder);

impl Lease {
    fn new() -> Self {
        Self((SPARE.lock().pop()).unwrap_or_else(|| Box::leak(Box::default())))
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        SPARE.lock().push(self.0);
    }
}

thread_local! {
    static LEASE: Lease = Lease::new();
    static PERMITS: Cell<isize> = const { Cell::new(0) };
}

impl Holder {
    #[inline]
    pub fn current() -> &'static Self {
        // An exiting thread may have lost its lease. A wrong holder only misjudges a wait.
        (LEASE.try_with(|lease| lease.0)).unwrap_or_else(|_| Lease::new().0)
    }
}

#[inline]
pub(super) fn count_permit(change: isize) {
    PERMITS.set(PERMITS.get() + change);
}

#[inline]
pub(crate) fn holds_permits() -> bool {
    PERMITS.get() != 0
}

/// Runs something that waits for other tasks, warning them off this thread's permits meanwhile.
#[inline]
pub(crate) fn blocked<R>(wait: impl FnOnce() -> R) -> R {
    let _blocked = holds_permits().then(Blocked::begin);
    wait()
}

struct Blocked {
    holder: &'static Holder,
    outer: u64,
}

impl Blocked {
    fn begin() -> Self {
        let holder = Holder::current();
        let outer = holder.blocked_below.swap(fresh_id(), Relaxed);
        Self { holder, outer }
    }
}

impl Drop for Blocked {
    fn drop(&mut self) {
        self.holder.blocked_below.store(self.outer, Relaxed);
    }
}
