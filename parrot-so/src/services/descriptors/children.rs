//! Keeps a child's timing out of the order, where the program cannot see real time.
//!
//! The thread keeps its turn until the outcome of its call is **settled**: the child has ended, or
//! has written all that was asked for. If that takes long, the child may be waiting for another of
//! our threads, and the wait becomes a cause as in any other mode.

use std::ffi::c_int;

use libc::{pid_t, pollfd};
use parrot_sched::Cause;

use crate::os::sys::{self, NANOS_PER_MILLI, NANOS_PER_SECOND};
use crate::turns::call::Call;

const PATIENCE: u64 = 3 * NANOS_PER_SECOND;

/// Waits until `is_settled`, if that can spare a cause, and says whether it has.
pub fn settle(call: &Call, is_settled: impl Fn() -> bool) -> bool {
    let standing = &call.thread.standing;
    if !call.process().config.is_timeless() || standing.is_solo() || standing.is_outside() {
        return false;
    }
    call.take_turn();
    let would_be_first_cause = call.with_core(|scheduler, host| {
        scheduler.others_could_go_on() && !host.causes.contains(Cause::Child)
    });
    let until = sys::monotonic() + PATIENCE;
    would_be_first_cause
        && call.thread.inside(|| {
            while !is_settled() {
                if sys::monotonic() > until {
                    return false;
                }
                sys::sleep(NANOS_PER_MILLI);
            }
            true
        })
}

/// Whether the child has ended, or is none of ours.
pub fn has_ended(pid: pid_t) -> bool {
    let options = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
    // SAFETY: zeroes are a valid `siginfo_t`, which the call may fill.
    unsafe {
        let mut info: libc::siginfo_t = std::mem::zeroed();
        syscall!(SYS_waitid, libc::P_PID, pid, &raw mut info, options, 0) != 0 || info.si_pid() != 0
    }
}

/// Whether nothing more can arrive.
pub fn is_hung_up(fd: c_int) -> bool {
    let mut entry = pollfd {
        fd,
        events: 0,
        revents: 0,
    };
    // SAFETY: the entry is writable.
    unsafe { syscall!(SYS_poll, &raw mut entry, 1, 0) == 1 }
}

/// Whether a read of `length` bytes would get the same however long it waited.
pub fn has_written(fd: c_int, length: usize) -> bool {
    let mut waiting: c_int = 0;
    // SAFETY: the count is writable.
    unsafe { syscall!(SYS_ioctl, fd, libc::FIONREAD, &raw mut waiting) };
    waiting as usize >= length || is_hung_up(fd)
}
