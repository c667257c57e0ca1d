//! The signals that a thread is holding back, and the handlers that have run on it.

pub mod requeue;

use std::cell::Cell;
use std::ffi::c_int;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use libc::timespec;

use crate::os::sanitizer;
use crate::os::sys::{self, signal_bit};

/// When a signal handler makes a call fail with `EINTR`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Eintr {
    Never,
    UnlessRestarted,
    Always,
}

#[derive(Default)]
pub struct SignalState {
    /// The signals whose handlers wait for it to leave the runtime. They are blocked and pending.
    deferred: AtomicU64,
    /// A handler has run since the call began, and one without `SA_RESTART`.
    handled: Cell<bool>,
    handled_unrestarted: Cell<bool>,
    /// Signals now being delivered come at a place that we chose.
    expected: Cell<bool>,
    /// A `timespec` that signals set to zero, in case they land just before the system call.
    sleep_length: [AtomicU64; 2],
}

impl SignalState {
    pub const DEFERRED_OFFSET: usize = std::mem::offset_of!(Self, deferred);

    #[inline(always)]
    pub fn deferred(&self) -> u64 {
        self.deferred.load(Relaxed)
    }

    pub fn defer(&self, signal: c_int) {
        self.deferred.fetch_or(signal_bit(signal), Relaxed);
        self.cut_sleep_short();
    }

    #[inline(always)]
    pub fn deliver_deferred(&self) {
        if self.deferred() != 0 {
            self.unblock_deferred();
        }
    }

    #[cold]
    fn unblock_deferred(&self) {
        let signals = self.deferred.swap(0, Relaxed);
        self.expecting(|| sys::mask_signals(libc::SIG_UNBLOCK, signals));
    }

    /// Runs `deliver`, which makes pending signals arrive.
    pub fn expecting<R>(&self, deliver: impl FnOnce() -> R) -> R {
        self.expected.set(true);
        let result = deliver();
        sanitizer::let_signals_in();
        self.expected.set(false);
        result
    }

    /// Says whether the signal was expected, for [`end_handler`](Self::end_handler).
    pub fn begin_handler(&self) -> bool {
        self.expected.take()
    }

    pub fn end_handler(&self, expected: bool, restarts: bool) {
        self.expected.set(expected);
        self.handled.set(true);
        self.handled_unrestarted.update(|any| any || !restarts);
    }

    /// Begins a call that handlers can interrupt.
    pub fn forget_handlers(&self) {
        self.handled.set(false);
        self.handled_unrestarted.set(false);
    }

    pub fn have_interrupted(&self, eintr: Eintr) -> bool {
        match eintr {
            Eintr::Never => false,
            Eintr::UnlessRestarted => self.handled_unrestarted.get(),
            Eintr::Always => self.handled.get(),
        }
    }

    /// A timeout for a system call, which [`cut_sleep_short`](Self::cut_sleep_short) ends even if
    /// the call has not begun.
    pub fn sleep_length(&self, nanos: u64) -> *const timespec {
        let time = sys::to_timespec(nanos);
        self.sleep_length[0].store(time.tv_sec as u64, Relaxed);
        self.sleep_length[1].store(time.tv_nsec as u64, Relaxed);
        self.sleep_length.as_ptr().cast()
    }

    pub fn cut_sleep_short(&self) {
        self.sleep_length
            .iter()
            .for_each(|field| field.store(0, Relaxed));
    }
}
