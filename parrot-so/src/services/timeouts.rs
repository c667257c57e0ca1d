//! Timeouts, in both logical and real time.

use libc::{CLOCK_MONOTONIC, CLOCK_REALTIME, clockid_t, timespec};
use parrot_sched::{Cause, Op, Outcome, Patience};

use super::{clocks, kernel_timers};
use crate::os::sys::{self, NANOS_PER_MILLI, NANOS_PER_SECOND};
use crate::thread::readings::Moment;
use crate::turns::call::Call;
use crate::turns::request::How;
use crate::turns::waiting::Timeout;

/// How far overdue a sleep may be before it ends by real time.
const SLEEP_GRACE: u64 = 2 * NANOS_PER_SECOND;
/// The same for other timed waits. Those mostly guard against something that does not happen,
/// so lateness costs little, and firing costs determinism.
const WAIT_GRACE: u64 = 5 * NANOS_PER_SECOND;

pub fn is_valid(time: &timespec) -> bool {
    (0..NANOS_PER_SECOND as i64).contains(&time.tv_nsec)
}

/// Programs work out timeouts by subtracting clock readings, which leaves a few microseconds of
/// noise. Rounding keeps that out of the order.
fn denoise(nanos: u64) -> u64 {
    let unit = if nanos >= 2 * NANOS_PER_MILLI {
        NANOS_PER_MILLI
    } else if nanos >= 200_000 {
        100_000
    } else {
        1
    };
    nanos.saturating_add(unit / 2) / unit * unit
}

/// Whether the program's times are logical ones, and so free of noise.
fn counts_exactly(call: &Call) -> bool {
    let config = call.process().config;
    config.logical_clock
        && !(config.virtual_clock.as_ref()).is_some_and(|it| it.stands_in_for_real_time)
}

pub fn after(call: &Call, nanos: u64) -> Timeout {
    kernel_timers::review(call);
    let length = if counts_exactly(call) {
        nanos
    } else {
        denoise(nanos)
    };
    Timeout {
        clock: CLOCK_MONOTONIC,
        real: sys::monotonic().saturating_add(nanos),
        logical: call.thread.requests.time().saturating_add(length),
        length: nanos,
        exact: false,
        guessed: false,
        grace: WAIT_GRACE,
    }
}

/// The clock must be one that [`can_wait_on`].
pub fn at(call: &Call, clock: clockid_t, deadline: &timespec) -> Timeout {
    let (deadline, now) = (sys::to_nanos(deadline), call.thread.requests.time());
    if counts_exactly(call) {
        let logical = deadline.saturating_sub(clocks::origin(clock));
        return Timeout {
            logical,
            exact: true,
            ..after(call, logical.saturating_sub(now))
        };
    }
    let readings = &call.thread.readings;
    let base = clocks::family(clock).and_then(|family| readings.base_of(family, deadline));
    let is_virtual = call.process().config.virtual_clock.is_some();
    let shown = || match is_virtual {
        true => clocks::origin(clock).saturating_add(clocks::logical_now(call)),
        false => sys::now(clock),
    };
    let (seen, seen_at) = base.map_or_else(|| (shown(), now), |it| (it.shown, it.logical));
    let length = deadline.saturating_sub(seen);
    let logical = seen_at.saturating_add(denoise(length));
    base.inspect(|&base| {
        readings.note_deadline(Moment {
            shown: deadline,
            logical,
            ..base
        })
    });
    if is_virtual {
        return Timeout {
            logical,
            ..after(call, deadline.saturating_sub(shown()))
        };
    }
    Timeout {
        clock,
        real: deadline,
        logical,
        length,
        exact: false,
        guessed: base.is_none() && length > 0,
        grace: WAIT_GRACE,
    }
}

pub fn can_wait_on(clock: clockid_t) -> bool {
    [
        CLOCK_REALTIME,
        CLOCK_MONOTONIC,
        libc::CLOCK_BOOTTIME,
        libc::CLOCK_TAI,
    ]
    .contains(&clock)
}

pub fn patience(call: &Call, timeout: Option<&Timeout>) -> Patience {
    match timeout {
        None => Patience::Forever,
        Some(timeout) if is_watchdog(call, timeout) => Patience::Forever,
        Some(timeout) if timeout.exact => Patience::Until(timeout.logical),
        Some(timeout) => Patience::For(timeout.logical.saturating_sub(call.thread.requests.time())),
    }
}

/// Reports a timeout whose place in the order came from real time.
pub fn judge(call: &Call, timeout: Option<&Timeout>, outcome: Outcome) -> Outcome {
    if outcome == Outcome::TimedOut
        && timeout.is_some_and(|timeout| timeout.guessed)
        && !call.thread.standing.is_solo()
    {
        call.note(Cause::Timeout);
    }
    outcome
}

/// What is left of a timeout, on the program's clock.
pub fn remaining(call: &Call, timeout: &Timeout) -> u64 {
    if call.process().config.logical_clock {
        timeout.logical.saturating_sub(call.thread.requests.time())
    } else {
        timeout.real_remaining()
    }
}

/// A deadline of the program's, as the kernel's clock will show it.
pub fn kernel_deadline(call: &Call, clock: clockid_t, deadline: &timespec) -> timespec {
    if !call.process().config.logical_clock || !is_valid(deadline) || !can_wait_on(clock) {
        return *deadline;
    }
    sys::to_timespec(sys::now(clock).saturating_add(remaining(call, &at(call, clock, deadline))))
}

/// Brings the logical clock up to a timeout, if it has run out in the kernel.
pub fn catch_up(call: &Call, timeout: Option<&Timeout>) {
    if call.process().config.logical_clock
        && let Some(timeout) = timeout.filter(|timeout| timeout.real_remaining() == 0)
    {
        let passed = Timeout {
            real: 0,
            exact: true,
            ..*timeout
        };
        let sleep = Op::Sleep {
            patience: patience(call, Some(&passed)),
        };
        call.ask_patiently(
            || sleep,
            How {
                ordered: true,
                ..How::within(Some(&passed))
            },
        );
    }
}

/// Runs a call that waits in the kernel for a deadline.
pub fn until_kernel_deadline<R>(
    call: &Call,
    clock: clockid_t,
    deadline: &timespec,
    wait: impl FnOnce(timespec) -> R,
) -> R {
    let is_logical =
        call.process().config.logical_clock && is_valid(deadline) && can_wait_on(clock);
    let timeout = is_logical.then(|| at(call, clock, deadline));
    let result = wait(kernel_deadline(call, clock, deadline));
    catch_up(call, timeout.as_ref());
    result
}

/// Whether a timeout is too long for the virtual clock to try.
fn is_watchdog(call: &Call, timeout: &Timeout) -> bool {
    (call.process().config.virtual_clock.as_ref()).is_some_and(|clock| {
        let now = clocks::logical_now(call);
        timeout.deadline(now).saturating_sub(now) > clock.longest_timeout
    })
}

pub fn for_sleep(timeout: Timeout) -> Timeout {
    Timeout {
        grace: SLEEP_GRACE,
        ..timeout
    }
}

/// Reads a logical clock, if the program's clocks are logical. Each reading takes a turn, so
/// time never runs backwards between threads, and a loop that polls the clock ends.
#[inline]
pub fn read_logical(call: &Call, clock: clockid_t) -> Option<u64> {
    call.process()
        .config
        .logical_clock
        .then(|| read_slowly(call, clock))
}

fn read_slowly(call: &Call, clock: clockid_t) -> u64 {
    let requests = &call.thread.requests;
    let heard_outside = call.thread.readings.take_heard_outside();
    let expiry = if heard_outside {
        kernel_timers::review(call)
    } else {
        0
    };
    if let Some(virtual_clock) = &call.process().config.virtual_clock {
        virtual_clock.reach(expiry);
        let reading = clocks::origin(clock).saturating_add(virtual_clock.read(requests.time()));
        clocks::note_reading(call, clock, reading);
        return reading;
    }
    if expiry > requests.time() {
        catch_up(
            call,
            Some(&Timeout {
                logical: expiry,
                ..after(call, 0)
            }),
        );
    }
    call.ask_patiently(|| Op::Yield, How::ordered());
    clocks::origin(clock).saturating_add(requests.last_answer().map_or(0, |answer| answer.time))
}
