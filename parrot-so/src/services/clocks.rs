//! The program's clocks: which show the same time, and where the logical ones start.

use libc::{CLOCK_MONOTONIC, CLOCK_REALTIME, clockid_t, timespec};

use crate::os::sys::{self, NANOS_PER_SECOND};
use crate::thread::readings::Moment;
use crate::turns::call::Call;

/// The logical wall clock starts at 2030-01-01 00:00:00 UTC, so that files are not from its future.
const WALL_EPOCH: u64 = 1_893_456_000 * NANOS_PER_SECOND;
/// The logical monotonic clock starts above zero, since programs subtract intervals from it.
const UPTIME: u64 = 100_000 * NANOS_PER_SECOND;

/// Clocks that show the same time have one index. CPU clocks have none.
pub(super) fn family(clock: clockid_t) -> Option<usize> {
    match clock {
        CLOCK_REALTIME | libc::CLOCK_REALTIME_COARSE | libc::CLOCK_REALTIME_ALARM => Some(0),
        libc::CLOCK_TAI => Some(1),
        CLOCK_MONOTONIC | libc::CLOCK_MONOTONIC_COARSE | libc::CLOCK_MONOTONIC_RAW => Some(2),
        libc::CLOCK_BOOTTIME | libc::CLOCK_BOOTTIME_ALARM => Some(3),
        _ => None,
    }
}

/// What a logical clock shows at logical time zero.
pub(super) fn origin(clock: clockid_t) -> u64 {
    family(clock).map_or(0, |family| if family < 2 { WALL_EPOCH } else { UPTIME })
}

/// Notes what the program saw on a clock.
#[inline]
pub fn note_reading(call: &Call, clock: clockid_t, shown: u64) {
    if let Some(family) = family(clock) {
        let logical = call.thread.requests.time();
        call.thread.readings.note(Moment {
            family,
            shown,
            logical,
        });
    }
}

/// The logical time that the program's clocks have reached.
pub fn logical_now(call: &Call) -> u64 {
    let (own, clock) = (
        call.thread.requests.time(),
        &call.process().config.virtual_clock,
    );
    clock.as_ref().map_or(own, |clock| clock.peek(own))
}

/// The clock that a time most likely comes from.
pub fn likely_clock(time: &timespec) -> clockid_t {
    if sys::to_nanos(time) > WALL_EPOCH / 2 {
        CLOCK_REALTIME
    } else {
        CLOCK_MONOTONIC
    }
}
