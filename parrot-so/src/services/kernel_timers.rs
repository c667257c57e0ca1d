//! The timers that the kernel holds for the program, under the logical clock.
//!
//! They run on real time. So idle time is not skipped past one, and a thread that may have heard
//! one go off finds that the logical clock has reached it.

use std::ffi::c_int;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::clocks;
use crate::os::fork::PerProcess;
use crate::os::lock::Lock;
use crate::os::sys::{self, NANOS_PER_MILLI};
use crate::turns::call::Call;

/// Lets a timer's signal arrive before time is skipped again.
const GRACE: u64 = 10 * NANOS_PER_MILLI;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TimerId {
    Alarm,
    Posix(usize),
    Descriptor(c_int),
}

struct Timer {
    id: TimerId,
    /// Its first expiry, on the real monotonic clock and in logical time.
    real: u64,
    logical: u64,
    period: u64,
}

impl Timer {
    /// The logical time of its latest expiry.
    fn last_expiry(&self, now: u64) -> Option<u64> {
        let periods = now
            .checked_sub(self.real)?
            .checked_div(self.period)
            .unwrap_or(0);
        Some(self.logical.saturating_add(periods * self.period))
    }
}

#[derive(Default)]
struct Table {
    timers: Vec<Timer>,
    /// The logical time of the latest expiry.
    expired: u64,
}

#[derive(Default)]
struct KernelTimers {
    is_used: AtomicBool,
    /// Taken under the scheduler's lock.
    table: Lock<Table>,
}

static TIMERS: PerProcess<KernelTimers> = PerProcess::new();

pub(super) fn begin_process() {
    TIMERS.renew();
}

/// Whether one may yet send a signal. The scheduler's lock must be held.
pub fn may_signal() -> bool {
    let timers = &TIMERS.table.lock().timers;
    timers
        .iter()
        .any(|it| !matches!(it.id, TimerId::Descriptor(_)))
}

/// Notes a timer that is about to be set to expire in `nanos`. Zero disarms it.
pub fn set(call: &Call, id: TimerId, nanos: u64, period: u64) {
    if nanos > 0 && call.process().config.logical_clock {
        TIMERS.is_used.store(true, Relaxed);
    }
    change(call, |timers| {
        timers.retain(|timer| timer.id != id);
        timers.extend((nanos > 0).then(|| Timer {
            id,
            real: sys::monotonic().saturating_add(nanos),
            logical: clocks::logical_now(call).saturating_add(nanos),
            period,
        }));
    });
}

/// Forgets the timers that are over, and gives the logical time of the latest expiry.
#[inline]
pub fn review(call: &Call) -> u64 {
    change(call, |_| ())
}

#[inline]
fn change(call: &Call, edit: impl FnOnce(&mut Vec<Timer>)) -> u64 {
    if !TIMERS.is_used.load(Relaxed) {
        return 0;
    }
    call.with_core(|scheduler, _| {
        let (table, now) = (&mut *TIMERS.table.lock(), sys::monotonic());
        let expiries = table.timers.iter().filter_map(|it| it.last_expiry(now));
        table.expired = expiries.fold(table.expired, u64::max);
        (table.timers).retain(|it| it.period > 0 || now < it.real.saturating_add(GRACE));
        edit(&mut table.timers);
        scheduler.set_kernel_timer(table.timers.iter().map(|it| it.logical).min());
        table.expired
    })
}
