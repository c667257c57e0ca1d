//! Sleeps.

use std::ffi::{c_int, c_uint};

use libc::{CLOCK_MONOTONIC, clockid_t, timespec};
use parrot_sched::{Cause, Op, Outcome};

use super::check;
use crate::os::sys::{self, NANOS_PER_SECOND};
use crate::services::{outside, timeouts};
use crate::thread::signal_state::Eintr;
use crate::turns::call::Call;
use crate::turns::request::How;
use crate::turns::waiting::Timeout;

wrap!(
    fn clock_nanosleep(
        call: Call,
        clock: clockid_t,
        flags: c_int,
        time: *const timespec,
        remaining: *mut timespec,
    ) -> c_int {
        sleep_on(&call, clock, flags, time, remaining)
    }

    fn nanosleep(call: Call, length: *const timespec, remaining: *mut timespec) -> c_int {
        check(sleep_on(&call, CLOCK_MONOTONIC, 0, length, remaining))
    }

    fn usleep(call: Call, micros: c_uint) -> c_int {
        let length = sys::to_timespec(u64::from(micros) * 1000);
        check(sleep_on(
            &call,
            CLOCK_MONOTONIC,
            0,
            &length,
            std::ptr::null_mut(),
        ))
    }

    fn sleep(call: Call, seconds: c_uint) -> c_uint {
        let length = sys::to_timespec(u64::from(seconds) * NANOS_PER_SECOND);
        let mut remaining = length;
        let error = sleep_on(&call, CLOCK_MONOTONIC, 0, &length, &mut remaining);
        if check(error) == 0 {
            0
        } else {
            remaining.tv_sec as c_uint
        }
    }
);

/// # Safety
/// As for `clock_nanosleep`.
pub unsafe fn sleep_on(
    call: &Call,
    clock: clockid_t,
    flags: c_int,
    time: *const timespec,
    remaining: *mut timespec,
) -> c_int {
    // SAFETY: the caller vouches for the arguments.
    let in_libc = || unsafe { clock_nanosleep::real(clock, flags, time, remaining) };
    if call.is_alone() {
        return in_libc();
    }
    // SAFETY: as above.
    let Some(time) = unsafe { time.as_ref() }
        .copied()
        .filter(|time| timeouts::is_valid(time) && time.tv_sec >= 0)
    else {
        return in_libc();
    };
    if !timeouts::can_wait_on(clock) {
        return outside::run(call, Cause::Timeout, false, in_libc);
    }
    let absolute = flags & libc::TIMER_ABSTIME != 0;
    let timeout = if absolute {
        timeouts::at(call, clock, &time)
    } else {
        timeouts::after(call, sys::to_nanos(&time))
    };
    let timeout = timeouts::for_sleep(timeout);
    if sleep_until(call, Some(&timeout)) {
        return 0;
    }
    // SAFETY: as above.
    if let Some(remaining) = unsafe { remaining.as_mut() }.filter(|_| !absolute) {
        *remaining = sys::to_timespec(timeouts::remaining(call, &timeout));
    }
    libc::EINTR
}

/// Says whether the sleep ran to its end, rather than to a signal handler.
pub fn sleep_until(call: &Call, timeout: Option<&Timeout>) -> bool {
    let sleep = || Op::Sleep {
        patience: timeouts::patience(call, timeout),
    };
    timeouts::judge(
        call,
        timeout,
        call.ask_cancellably(sleep, How::within(timeout), Eintr::Always),
    ) == Outcome::TimedOut
}
