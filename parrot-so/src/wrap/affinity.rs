//! The cores that a program believes it has.

use std::ffi::c_int;

use libc::{pid_t, pthread_t};

use crate::turns::call::Call;

wrap!(
    fn sched_getaffinity(call: Call, pid: pid_t, size: usize, mask: *mut u8) -> c_int {
        let linked = self::sched_getaffinity::linked_from(call.return_address());
        widen(&call, linked(pid, size, mask), size, mask)
    }

    fn pthread_getaffinity_np(call: Call, thread: pthread_t, size: usize, mask: *mut u8) -> c_int {
        let linked = self::pthread_getaffinity_np::linked_from(call.return_address());
        widen(&call, linked(thread, size, mask), size, mask)
    }
);

/// # Safety
/// Unless there was an `error`, `mask` must be writable for `size` bytes.
unsafe fn widen(call: &Call, error: c_int, size: usize, mask: *mut u8) -> c_int {
    if error == 0 {
        // SAFETY: the caller vouches for the mask.
        call.process()
            .chooser
            .widen_affinity(unsafe { std::slice::from_raw_parts_mut(mask, size) });
    }
    error
}
