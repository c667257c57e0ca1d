//! Spinlocks. Their four bytes do not say whether they are shared between processes; one that
//! another process holds is found busy after the scheduler's grant, which is reported then.

use std::ffi::c_int;

use libc::pthread_spinlock_t;

use super::lock::{Untagged, Wait};
use crate::runtime::call::Call;

wrap!(
    fn pthread_spin_init(call: Call, lock: *mut pthread_spinlock_t, sharing: c_int) -> c_int {
        if sharing == libc::PTHREAD_PROCESS_SHARED {
            call.note(parrot_sched::Cause::ProcessShared);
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

    fn pthread_spin_unlock(call: Call, lock: *mut pthread_spinlock_t) -> c_int {
        let error = real(lock);
        Untagged(lock as usize).unlocked(&call);
        error
    }
);

/// # Safety
/// The lock must be initialized.
unsafe fn spin_lock(call: &Call, lock: *mut pthread_spinlock_t, wait: Wait) -> c_int {
    // SAFETY: the caller vouches for the lock.
    Untagged(lock as usize).lock(call, wait, |wait| unsafe {
        match wait {
            Wait::Never => pthread_spin_trylock::real(lock),
            _ => pthread_spin_lock::real(lock),
        }
    })
}
