//! Puts a signal back in the kernel without losing its place among those of its number.
//!
//! The kernel queues a real-time signal behind any that came later. So the thread keeps the one
//! that it put back, and queues a stand-in. Whichever arrives next is swapped for the oldest kept.

use std::cell::Cell;
use std::ffi::c_int;

use libc::siginfo_t;

use crate::os::sys;

/// The kernel's first real-time signal. Those below it are not queued.
const FIRST_REAL_TIME: c_int = 32;
/// In a stand-in's `si_errno`, which Linux leaves at zero.
const STAND_IN: c_int = 0x7061_7272;

/// The signals put back, oldest first. Used only with all signals blocked.
#[derive(Default)]
pub struct Requeued([Cell<Option<siginfo_t>>; 6]);

impl Requeued {
    /// Queues a signal again for the calling thread.
    pub fn put_back(&self, info: &siginfo_t) {
        sys::without_signals(|| {
            let is_kept = info.si_signo >= FIRST_REAL_TIME && self.0[5].get().is_none();
            let mut queued = *info;
            if is_kept {
                queued.si_errno = STAND_IN;
            }
            if sys::queue_signal(sys::tid(), &queued) && is_kept {
                let mut newer = Some(*info);
                for place in &self.0 {
                    newer = place.replace(newer);
                }
            }
        });
    }

    /// Replaces a signal that has just arrived by the oldest of its number.
    pub fn restore_order(&self, info: &mut siginfo_t) {
        if self.0[0].get().is_none() {
            return;
        }
        sys::without_signals(|| {
            let is_alike = |kept: siginfo_t| kept.si_signo == info.si_signo;
            let Some(first) = self.0.iter().position(|it| it.get().is_some_and(is_alike)) else {
                return;
            };
            let arrived = Some(*info).filter(|info| info.si_errno != STAND_IN);
            let kept = self.0[first..].iter().rev().filter(|it| it.get().is_some());
            let oldest = kept.fold(arrived, |newer, place| place.replace(newer));
            *info = oldest.unwrap_or(*info);
        });
    }

    /// For a fork's child, which starts with no signals pending.
    pub fn forget(&self) {
        self.0.iter().for_each(|kept| kept.set(None));
    }
}
