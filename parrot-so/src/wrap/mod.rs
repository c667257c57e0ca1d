//! The exported functions, a file for each family.
//!
//! A wrapper's arguments are the program's, and are trusted as far as libc would trust them.

#[macro_use]
mod export;

mod affinity;
mod barrier;
mod c11;
mod channel;
mod clock;
mod condition;
mod descriptor;
mod futex;
mod hints;
mod io;
mod lock;
mod lookup;
mod mutex;
mod once;
mod openmp;
mod poll;
mod process;
mod random;
mod rwlock;
mod sandbox;
mod semaphore;
mod signal;
mod sigwait;
mod sleep;
mod spinlock;
mod stdio;
mod stream;
mod syscall;
mod thread;

use std::ffi::c_int;

use crate::os::sys::{errno, set_errno};
use crate::services::outside;
use crate::turns::call::Call;

/// Fails the way system calls do.
fn fail<R: From<i8>>(error: c_int) -> R {
    set_errno(error);
    R::from(-1)
}

/// Turns an error number or zero into a system call's result.
fn check(error: c_int) -> c_int {
    if error == 0 { 0 } else { fail(error) }
}

/// Runs a call that gives -1 when something is used up, which a program may retry in a loop.
fn retriable(call: &Call, work: impl FnOnce() -> c_int) -> c_int {
    let result = work();
    if result == -1 {
        let error = errno();
        outside::note_failure(call);
        set_errno(error);
    }
    result
}
