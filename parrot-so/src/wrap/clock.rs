//! Clocks and kernel timers. A real reading is remembered, to turn the deadline made from it back
//! into a duration; a logical one replaces it.

use std::ffi::{c_int, c_uint, c_void};

use libc::{
    CLOCK_MONOTONIC, CLOCK_PROCESS_CPUTIME_ID, CLOCK_REALTIME, clock_t, clockid_t, itimerspec,
    itimerval, time_t, timespec, timeval,
};
use parrot_formats::report::Input;

use crate::os::sys::{self, NANOS_PER_SECOND};
use crate::pinning::reads;
use crate::services::kernel_timers::{self, TimerId};
use crate::services::{clocks, timeouts};
use crate::turns::call::Call;

/// The unit of `times`.
const NANOS_PER_TICK: u64 = 10_000_000;

pub fn to_timeval(nanos: u64) -> timeval {
    let time = sys::to_timespec(nanos);
    timeval {
        tv_sec: time.tv_sec,
        tv_usec: time.tv_nsec / 1000,
    }
}

pub fn timeval_nanos(time: &timeval) -> u64 {
    sys::to_nanos(&timespec {
        tv_sec: time.tv_sec,
        tv_nsec: time.tv_usec.saturating_mul(1000),
    })
}

/// What the program sees of a clock that really shows `nanos`, in whole `unit`s of nanoseconds.
#[inline]
fn reading(call: &Call, clock: clockid_t, nanos: u64, unit: u64) -> u64 {
    reads::note(call, Input::Clock);
    clocks::note_reading(call, clock, nanos);
    timeouts::read_logical(call, clock).map_or(nanos, |logical| logical / unit * unit)
}

#[inline]
pub fn show(call: &Call, clock: clockid_t, time: &mut timespec) {
    *time = sys::to_timespec(reading(call, clock, sys::to_nanos(time), 1));
}

/// Notes a timer's setting, and gives it with its first expiry as the kernel's clock will show it.
fn set_timer(call: &Call, id: TimerId, flags: c_int, setting: &itimerspec) -> itimerspec {
    let (mut it_value, mut nanos) = (setting.it_value, sys::to_nanos(&setting.it_value));
    if flags & libc::TIMER_ABSTIME != 0 && nanos != 0 {
        let clock = clocks::likely_clock(&it_value);
        if call.process().config.logical_clock {
            nanos = timeouts::remaining(call, &timeouts::at(call, clock, &it_value)).max(1);
        }
        it_value = timeouts::kernel_deadline(call, clock, &it_value);
    }
    kernel_timers::set(call, id, nanos, sys::to_nanos(&setting.it_interval));
    itimerspec {
        it_value,
        ..*setting
    }
}

wrap!(
    fn clock_gettime(call: Call, clock: clockid_t, time: *mut timespec) -> c_int {
        let result = real(clock, time);
        if result == 0 {
            show(&call, clock, &mut *time);
        }
        result
    }

    fn timespec_get(call: Call, time: *mut timespec, base: c_int) -> c_int {
        const TIME_UTC: c_int = 1;
        let result = real(time, base);
        if result == TIME_UTC {
            show(&call, CLOCK_REALTIME, &mut *time);
        }
        result
    }

    fn gettimeofday(call: Call, time: *mut timeval, zone: *mut c_void) -> c_int {
        let result = real(time, zone);
        if let Some(time) = time.as_mut().filter(|_| result == 0) {
            *time = to_timeval(reading(&call, CLOCK_REALTIME, timeval_nanos(time), 1000));
        }
        result
    }

    fn time(call: Call, copy: *mut time_t) -> time_t {
        let nanos = real(std::ptr::null_mut()) as u64 * NANOS_PER_SECOND;
        let seconds =
            (reading(&call, CLOCK_REALTIME, nanos, NANOS_PER_SECOND) / NANOS_PER_SECOND) as time_t;
        if let Some(copy) = copy.as_mut() {
            *copy = seconds;
        }
        seconds
    }

    fn clock(call: Call) -> clock_t {
        reads::note(&call, Input::Clock);
        timeouts::read_logical(&call, CLOCK_PROCESS_CPUTIME_ID)
            .map_or_else(|| real(), |nanos| (nanos / 1000) as clock_t)
    }

    fn times(call: Call, usage: *mut libc::tms) -> clock_t {
        let ticks = |clock| {
            timeouts::read_logical(&call, clock).map(|nanos| (nanos / NANOS_PER_TICK) as clock_t)
        };
        let Some(tms_utime) = ticks(CLOCK_PROCESS_CPUTIME_ID) else {
            return real(usage);
        };
        if let Some(usage) = usage.as_mut() {
            *usage = libc::tms {
                tms_utime,
                tms_stime: 0,
                tms_cutime: 0,
                tms_cstime: 0,
            };
        }
        ticks(CLOCK_MONOTONIC).unwrap_or(0)
    }

    fn getrusage(call: Call, who: c_int, usage: *mut libc::rusage) -> c_int {
        let result = real(who, usage);
        if result == 0
            && let Some(nanos) = timeouts::read_logical(&call, CLOCK_PROCESS_CPUTIME_ID)
        {
            (*usage).ru_utime = to_timeval(if who == libc::RUSAGE_CHILDREN {
                0
            } else {
                nanos
            });
            (*usage).ru_stime = to_timeval(0);
        }
        result
    }

    fn alarm(call: Call, seconds: c_uint) -> c_uint {
        kernel_timers::set(
            &call,
            TimerId::Alarm,
            u64::from(seconds) * NANOS_PER_SECOND,
            0,
        );
        real(seconds)
    }

    fn ualarm(call: Call, micros: c_uint, interval: c_uint) -> c_uint {
        kernel_timers::set(
            &call,
            TimerId::Alarm,
            u64::from(micros) * 1000,
            u64::from(interval) * 1000,
        );
        real(micros, interval)
    }

    fn setitimer(
        call: Call,
        which: c_int,
        setting: *const itimerval,
        old: *mut itimerval,
    ) -> c_int {
        if let Some(setting) = setting.as_ref().filter(|_| which == libc::ITIMER_REAL) {
            kernel_timers::set(
                &call,
                TimerId::Alarm,
                timeval_nanos(&setting.it_value),
                timeval_nanos(&setting.it_interval),
            );
        }
        real(which, setting, old)
    }

    fn timer_settime(
        call: Call,
        timer: *mut c_void,
        flags: c_int,
        setting: *const itimerspec,
        old: *mut itimerspec,
    ) -> c_int {
        let id = TimerId::Posix(timer.addr());
        let setting = setting
            .as_ref()
            .map(|asked| set_timer(&call, id, flags, asked));
        let linked = self::timer_settime::linked_from(call.return_address());
        linked(timer, flags, sys::pointer_to(setting.as_ref()), old)
    }

    fn timer_delete(call: Call, timer: *mut c_void) -> c_int {
        kernel_timers::set(&call, TimerId::Posix(timer.addr()), 0, 0);
        self::timer_delete::linked_from(call.return_address())(timer)
    }

    fn timerfd_settime(
        call: Call,
        fd: c_int,
        flags: c_int,
        setting: *const itimerspec,
        old: *mut itimerspec,
    ) -> c_int {
        let id = TimerId::Descriptor(fd);
        let setting = setting
            .as_ref()
            .map(|asked| set_timer(&call, id, flags, asked));
        real(fd, flags, sys::pointer_to(setting.as_ref()), old)
    }
);
