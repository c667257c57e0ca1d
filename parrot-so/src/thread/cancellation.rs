//! Cancellation, at a fixed place in the order.
//!
//! A request reaches its target as an interrupted request of the target's own; the target then
//! cancels itself in libc, which does the rest. Only a target that is out of the rotation is
//! cancelled directly. libc's cancellation type always stays deferred, because unwinding from an
//! arbitrary instruction of the runtime would abort; the private signal stands in for the asynchronous type.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use libc::pthread_t;

use super::life::Life;
use crate::os::sys;

pub const DISABLE: c_int = 1;

real! {
    fn pthread_cancel(thread: pthread_t) -> c_int;
    fn pthread_testcancel();
    fn pthread_setcancelstate(state: c_int, old: *mut c_int) -> c_int;
}

#[derive(Default)]
pub struct Cancellation {
    /// Set in the canceller's turn.
    requested: AtomicBool,
    /// libc knows of the request.
    delivered: AtomicBool,
    asynchronous: AtomicBool,
    /// The types that [`defer`](Self::defer) has set aside, the latest in the lowest bit.
    outer_types: Cell<u64>,
}

impl Cancellation {
    pub fn request(&self) {
        self.requested.store(true, Relaxed);
    }

    pub fn is_requested(&self) -> bool {
        self.requested.load(Relaxed)
    }

    pub fn is_asynchronous(&self) -> bool {
        self.asynchronous.load(Relaxed)
    }

    /// Gives whether it was so before.
    pub fn set_asynchronous(&self, asynchronous: bool) -> bool {
        self.asynchronous.swap(asynchronous, Relaxed)
    }

    /// Whether the thread is to end wherever it is.
    pub fn is_due(&self) -> bool {
        self.delivered.load(Relaxed) && self.is_asynchronous()
    }

    /// Passes a request on to libc. The thread must be the caller, or kept alive by the lock.
    pub(super) fn deliver(&self, life: &Life) {
        if self.is_requested() && !self.delivered.swap(true, Relaxed) {
            // SAFETY: the thread has not ended.
            unsafe { pthread_cancel::real(life.handle() as pthread_t) };
        }
    }

    /// Cancels a thread that will make no request for now. The scheduler's lock must be held.
    pub fn deliver_outside(&self, life: &Life) {
        self.deliver(life);
        if self.is_due() {
            sys::send_private_signal(life.tid());
        }
    }

    /// Makes the type deferred until the matching [`restore`](Self::restore).
    pub fn defer(&self) {
        let was = self.asynchronous.swap(false, Relaxed);
        self.outer_types
            .set(self.outer_types.get() << 1 | u64::from(was));
    }

    pub fn restore(&self) {
        let types = self.outer_types.replace(self.outer_types.get() >> 1);
        self.asynchronous.store(types & 1 == 1, Relaxed);
    }
}

/// Runs a libc call that must not act as a cancellation point.
pub fn uncancellably<R>(work: impl FnOnce() -> R) -> R {
    let mut state = 0;
    // SAFETY: `state` is writable, and restoring it acts on nothing while the type is deferred.
    unsafe { pthread_setcancelstate::real(DISABLE, &mut state) };
    let result = work();
    // SAFETY: as above.
    unsafe { pthread_setcancelstate::real(state, std::ptr::null_mut()) };
    result
}

/// Runs `work`, and then `clean_up` however `work` ends. A destructor is not enough: a
/// cancellation skips it when the frames in between have no unwind tables.
pub fn with_clean_up<F: Fn(), R>(clean_up: F, work: impl FnOnce() -> R) -> R {
    /// glibc's `struct _pthread_cleanup_buffer`.
    type Buffer = [usize; 4];
    unsafe extern "C" {
        fn _pthread_cleanup_push(
            buffer: *mut Buffer,
            routine: extern "C" fn(*const c_void),
            argument: *const c_void,
        );
        fn _pthread_cleanup_pop(buffer: *mut Buffer, execute: c_int);
    }

    struct Guard<F: Fn()> {
        buffer: Cell<Buffer>,
        clean_up: F,
        is_done: Cell<bool>,
    }

    extern "C" fn from_libc<F: Fn()>(guard: *const c_void) {
        // SAFETY: libc passes the guard below, whose frame is still there.
        let guard = unsafe { &*guard.cast::<Guard<F>>() };
        if !guard.is_done.replace(true) {
            (guard.clean_up)();
        }
    }

    impl<F: Fn()> Drop for Guard<F> {
        fn drop(&mut self) {
            if !self.is_done.replace(true) {
                // SAFETY: the buffer is the innermost, since libc has not run it.
                unsafe { _pthread_cleanup_pop(self.buffer.as_ptr(), 0) };
                (self.clean_up)();
            }
        }
    }

    let guard = Guard {
        buffer: Cell::default(),
        clean_up,
        is_done: Cell::new(false),
    };
    // SAFETY: the guard stays in place until it has taken its buffer off libc's list.
    unsafe {
        _pthread_cleanup_push(
            guard.buffer.as_ptr(),
            from_libc::<F>,
            (&raw const guard).cast(),
        )
    };
    work()
}

/// Has libc load its unwinder now, so that [`Cancellation::deliver`] need not under the scheduler's lock.
pub fn prepare() {
    let mut frame = std::ptr::null_mut();
    // SAFETY: there is room for one frame.
    unsafe { libc::backtrace(&mut frame, 1) };
}

/// A cancellation point.
#[inline]
pub fn test() {
    // SAFETY: every frame of ours on the stack can be unwound.
    unsafe { pthread_testcancel::real() };
}
