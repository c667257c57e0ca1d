//! The call of libc's that a thread is in, for a watcher that finds it stalled there.

use std::ffi::c_int;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU64};

use parrot_sched::Key;

#[derive(Default)]
pub struct LibcCall {
    /// The key of the lock that orders the call, or zero.
    lock: AtomicU64,
    /// One more than the inherited pipe that it reads or writes, or zero.
    pipe: AtomicI32,
}

impl LibcCall {
    #[inline(always)]
    pub fn lock(&self) -> Option<Key> {
        Some(Key(self.lock.load(Relaxed))).filter(|key| key.0 != 0)
    }

    #[inline(always)]
    pub fn hold_lock(&self, key: Key) {
        self.lock.store(key.0, Relaxed);
    }

    /// Whoever gets the key must release the lock.
    #[inline(always)]
    pub fn take_lock(&self) -> Option<Key> {
        Some(Key(self.lock.swap(0, Relaxed))).filter(|key| key.0 != 0)
    }

    pub fn pipe(&self) -> Option<c_int> {
        Some(self.pipe.load(Relaxed) - 1).filter(|&fd| fd >= 0)
    }

    #[inline(always)]
    pub fn set_pipe(&self, fd: Option<c_int>) {
        self.pipe.store(fd.map_or(0, |fd| fd + 1), Relaxed);
    }
}
