//! What other threads need to know of a thread that holds permits: will it let go of them?

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crate::identity::fresh_id;

#[derive(Default)]
pub(super) struct Holder {
    /// Permits with a lower token are held across a wait for other tasks.
    pub blocked_below: AtomicU64,
    /// The thread is itself waiting for a permit.
    pub waiting: AtomicBool,
}

thread_local! {
    static HOLDER: Arc<Holder> = Arc::default();
    static PERMITS: Cell<isize> = const { Cell::new(0) };
}

impl Holder {
    pub fn current() -> Arc<Self> {
        // A thread that is exiting may have lost its holder, and then simply looks busy.
        HOLDER.try_with(Arc::clone).unwrap_or_default()
    }
}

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
    holder: Arc<Holder>,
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
