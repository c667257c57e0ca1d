//! Spinlocks. Their four bytes do not say whether they are shared between processes, so that goes
//! by the memory that they are in.

use std::ffi::c_int;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use libc::pthread_spinlock_t;
use parrot_sched::Cause;

use super::lock::{self, Untagged, Wait};
use crate::os::memory;
use crate::os::sys::PAGE;
use crate::turns::call::Call;

wrap!(
    fn pthread_spin_init(call: Call, lock: *mut pthread_spinlock_t, sharing: c_int) -> c_int {
        if sharing == libc::PTHREAD_PROCESS_SHARED {
            call.note(Cause::ProcessShared);
            page_of(lock).store(0, Relaxed);
        }
        Untagged(lock as usize).initialized();
        real(lock, sharing)
    }

    fn pthread_spin_lock(call: Call, lock: *mut pthread_spinlock_t) -> c_int {
        spin_lock(&call, lock, Wait::Forever)
    }

    fn pthread_spin_trylock(call: Call, lock: *mut pthread_spinlock_t) -> c_int {
        spin_lock(&call, lock, Wait::Never)
    }
);

real! {
    fn pthread_spin_unlock(lock: *mut pthread_spinlock_t) -> c_int;
}

export!(
    fn pthread_spin_unlock(call: Option<Call>, lock: *mut pthread_spinlock_t) -> c_int {
        let call = call.or_else(|| lock::begin_release(&NAME));
        let call = call.filter(|call| !is_shared(call, lock));
        let error = self::pthread_spin_unlock::real(lock);
        call.inspect(|call| Untagged(lock as usize).unlocked(call));
        error
    }
);

/// Pages that have been looked up: the address, plus one if it is shared. A collision forgets.
static PAGES: [AtomicUsize; 2048] = [const { AtomicUsize::new(0) }; 2048];

fn page_of(lock: *mut pthread_spinlock_t) -> &'static AtomicUsize {
    &PAGES[lock.addr() / PAGE % PAGES.len()]
}

fn is_shared(call: &Call, lock: *mut pthread_spinlock_t) -> bool {
    let (page, mut known) = (lock.addr() / PAGE * PAGE, page_of(lock).load(Relaxed));
    if known & !1 != page {
        known = page | usize::from(call.thread.inside(|| memory::is_shared(page)));
        page_of(lock).store(known, Relaxed);
    }
    known & 1 == 1
}

/// # Safety
/// The lock must be initialized.
unsafe fn spin_lock(call: &Call, lock: *mut pthread_spinlock_t, wait: Wait) -> c_int {
    // SAFETY: the caller vouches for the lock.
    let really_lock = |wait| unsafe {
        match wait {
            Wait::Never => pthread_spin_trylock::real(lock),
            _ => pthread_spin_lock::real(lock),
        }
    };
    if is_shared(call, lock) {
        return lock::shared(call, wait, really_lock);
    }
    Untagged(lock as usize).lock(call, wait, really_lock)
}
