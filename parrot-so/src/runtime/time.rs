//! Timeouts in both logical and real time, and the logical clock.

use libc::{CLOCK_MONOTONIC, CLOCK_REALTIME, clockid_t, timespec};
use parrot_sched::{Cause, Op, Outcome, Patience};

use super::call::Call;
use super::explore;
use super::readings::Moment;
use super::request::How;
use crate::os::sys::{self, NANOS_PER_MILLI, NANOS_PER_SECOND};

/// The logical wall clock starts at 2030-01-01 00:00:00 UTC, so that files are not from its future.
const WALL_EPOCH: u64 = 1_893_456_000 * NANOS_PER_SECOND;
/// The logical monotonic clock starts above zero, since programs subtract intervals from it.
const UPTIME: u64 = 100_000 * NANOS_PER_SECOND;
/// How far overdue a sleep may be before it ends by real time.
const SLEEP_GRACE: u64 = 2 * NANOS_PER_SECOND;
/// The same for other timed waits. Those mostly guard against something that does not happen,
/// so lateness costs little, and firing costs determinism.
const WAIT_GRACE: u64 = 5 * NANOS_PER_SECOND;

pub fn is_valid(time: &timespec) -> bool {
    (0..NANOS_PER_SECOND as i64).contains(&time.tv_nsec)
}

/// Clocks that show the same time have one index. CPU clocks have none.
fn family(clock: clockid_t) -> Option<usize> {
    match clock {
        CLOCK_REALTIME | libc::CLOCK_REALTIME_COARSE | libc::CLOCK_REALTIME_ALARM => Some(0),
        libc::CLOCK_TAI => Some(1),
        CLOCK_MONOTONIC | libc::CLOCK_MONOTONIC_COARSE | libc::CLOCK_MONOTONIC_RAW => Some(2),
        libc::CLOCK_BOOTTIME | libc::CLOCK_BOOTTIME_ALARM => Some(3),
        _ => None,
    }
}

/// What a logical clock shows at logical time zero.
fn origin(clock: clockid_t) -> u64 {
    family(clock).map_or(0, |family| if family < 2 { WALL_EPOCH } else { UPTIME })
}

pub struct Timeout {
    /// The real clock that `real` is on.
    pub clock: clockid_t,
    real: u64,
    /// On the scale of the waiting thread's logical time.
    pub logical: u64,
    /// From now, as the program gave it.
    pub length: u64,
    /// The program named a moment of the logical clock.
    pub exact: bool,
    /// The thread never read the clock, so the logical length came from real time.
    guessed: bool,
    pub grace: u64,
}

impl Timeout {
    #[must_use]
    pub fn of_sleep(self) -> Self {
        Self {
            grace: SLEEP_GRACE,
            ..self
        }
    }

    pub fn real_remaining(&self) -> u64 {
        self.real.saturating_sub(sys::now(self.clock))
    }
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

impl Call {
    /// Notes what the program saw on a real clock.
    #[inline]
    pub fn saw_clock(&self, clock: clockid_t, nanos: u64) {
        if let Some(family) = family(clock) {
            self.thread.readings.note(Moment {
                family,
                shown: nanos,
                logical: self.thread.time.get(),
            });
        }
    }

    /// Reads a logical clock, if the program's clocks are logical. Each reading takes a turn, so
    /// time never runs backwards between threads, and a loop that polls the clock ends.
    #[inline]
    pub fn logical_clock(&self, clock: clockid_t) -> Option<u64> {
        self.process().config.logical_clock.then(|| {
            if self.thread.heard_outside.take() {
                self.reach(self.review_kernel_timers());
            }
            if explore::clock::is_in_use(self) {
                let reading = origin(clock).saturating_add(explore::clock::read(self));
                self.saw_clock(clock, reading);
                return reading;
            }
            self.ask_patiently(|| Op::Yield, How::ordered());
            origin(clock).saturating_add(
                self.thread
                    .last_answer
                    .get()
                    .map_or(0, |answer| answer.time),
            )
        })
    }

    /// The logical time that the program's clocks have reached.
    pub fn logical_now(&self) -> u64 {
        if explore::clock::is_in_use(self) {
            explore::clock::now(self)
        } else {
            self.thread.time.get()
        }
    }

    /// Brings the logical clock up to a moment that real time has passed.
    fn reach(&self, logical: u64) {
        if explore::clock::is_in_use(self) {
            explore::clock::reach(logical);
        } else if logical > self.thread.time.get() {
            self.catch_up(Some(&Timeout {
                logical,
                ..self.timeout_after(0)
            }));
        }
    }

    /// The clock that a time most likely comes from.
    pub fn likely_clock(time: &timespec) -> clockid_t {
        if sys::to_nanos(time) > WALL_EPOCH / 2 {
            CLOCK_REALTIME
        } else {
            CLOCK_MONOTONIC
        }
    }

    /// Whether the program's times are logical ones, and so free of noise.
    fn counts_exactly(&self) -> bool {
        self.process().config.logical_clock && !explore::clock::stands_in_for_real_time(self)
    }

    pub fn timeout_after(&self, nanos: u64) -> Timeout {
        self.review_kernel_timers();
        let length = if self.counts_exactly() {
            nanos
        } else {
            denoise(nanos)
        };
        Timeout {
            clock: CLOCK_MONOTONIC,
            real: sys::monotonic().saturating_add(nanos),
            logical: self.thread.time.get().saturating_add(length),
            length: nanos,
            exact: false,
            guessed: false,
            grace: WAIT_GRACE,
        }
    }

    /// The clock must be one that [`can_wait_on`](Self::can_wait_on).
    pub fn timeout_at(&self, clock: clockid_t, deadline: &timespec) -> Timeout {
        let (deadline, now) = (sys::to_nanos(deadline), self.thread.time.get());
        if self.counts_exactly() {
            let logical = deadline.saturating_sub(origin(clock));
            return Timeout {
                logical,
                exact: true,
                ..self.timeout_after(logical.saturating_sub(now))
            };
        }
        let readings = &self.thread.readings;
        let base = family(clock).and_then(|family| readings.base_of(family, deadline));
        let is_explored = self.process().config.explore.is_some();
        let shown = || match is_explored {
            true => origin(clock).saturating_add(explore::clock::now(self)),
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
        if is_explored {
            return Timeout {
                logical,
                ..self.timeout_after(deadline.saturating_sub(shown()))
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

    pub fn patience(&self, timeout: Option<&Timeout>) -> Patience {
        match timeout {
            None => Patience::Forever,
            Some(timeout) if explore::clock::is_watchdog(self, timeout) => Patience::Forever,
            Some(timeout) if timeout.exact => Patience::Until(timeout.logical),
            Some(timeout) => Patience::For(timeout.logical.saturating_sub(self.thread.time.get())),
        }
    }

    /// Reports a timeout whose place in the order came from real time.
    pub fn judge(&self, timeout: Option<&Timeout>, outcome: Outcome) -> Outcome {
        if outcome == Outcome::TimedOut
            && timeout.is_some_and(|timeout| timeout.guessed)
            && !self.thread.solo.get()
        {
            self.note(Cause::Timeout);
        }
        outcome
    }

    /// What is left of a timeout, on the program's clock.
    pub fn remaining(&self, timeout: &Timeout) -> u64 {
        if self.process().config.logical_clock {
            timeout.logical.saturating_sub(self.thread.time.get())
        } else {
            timeout.real_remaining()
        }
    }

    /// A deadline of the program's, as the kernel's clock will show it.
    pub fn kernel_deadline(&self, clock: clockid_t, deadline: &timespec) -> timespec {
        if !self.process().config.logical_clock || !is_valid(deadline) || !Self::can_wait_on(clock)
        {
            return *deadline;
        }
        sys::to_timespec(
            sys::now(clock).saturating_add(self.remaining(&self.timeout_at(clock, deadline))),
        )
    }

    /// Brings the logical clock up to a timeout, if it has run out in the kernel.
    pub fn catch_up(&self, timeout: Option<&Timeout>) {
        if self.process().config.logical_clock
            && let Some(timeout) = timeout.filter(|timeout| timeout.real_remaining() == 0)
        {
            let passed = Timeout {
                real: 0,
                exact: true,
                ..*timeout
            };
            let sleep = Op::Sleep {
                patience: self.patience(Some(&passed)),
            };
            self.ask_patiently(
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
        &self,
        clock: clockid_t,
        deadline: &timespec,
        wait: impl FnOnce(timespec) -> R,
    ) -> R {
        let is_logical =
            self.process().config.logical_clock && is_valid(deadline) && Self::can_wait_on(clock);
        let timeout = is_logical.then(|| self.timeout_at(clock, deadline));
        let result = wait(self.kernel_deadline(clock, deadline));
        self.catch_up(timeout.as_ref());
        result
    }
}
