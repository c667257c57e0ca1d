//! The cores that a program believes it has.

mod count;
mod files;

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
        let mask = unsafe { std::slice::from_raw_parts_mut(mask, size) };
        call.process().chooser.widen_affinity(mask);
        show_cores(call, mask);
    }
    error
}

/// Puts the cores that the program is told of in `mask`. Gives the number of bytes that the
/// kernel would have filled for them.
pub fn show_cores(call: &Call, mask: &mut [u8]) -> Option<usize> {
    let count = count::told(Some(*call))? as usize;
    for (index, byte) in mask.iter_mut().enumerate() {
        *byte = ((1u16 << count.saturating_sub(index * 8).min(8)) - 1) as u8;
    }
    Some((count.div_ceil(64) * 8).min(mask.len()))
}
