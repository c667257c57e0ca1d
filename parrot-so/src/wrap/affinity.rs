//! The cores that a program believes it has. An exploration keeps each run on one core, where a
//! program that sizes its pool by its cores would start no threads to explore.

use std::ffi::c_int;
use std::sync::atomic::Ordering::Relaxed;

use libc::{pid_t, pthread_t};

use crate::runtime::call::Call;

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
    if let Some(channel) = call.process().config.explore.filter(|_| error == 0) {
        // SAFETY: the caller vouches for the mask.
        let mask = unsafe { std::slice::from_raw_parts_mut(mask, size) };
        for (ours, allowed) in mask.iter_mut().zip(&channel.header.cores) {
            *ours |= allowed.load(Relaxed);
        }
    }
    error
}
