//! The timers that the kernel holds for the program, under the logical clock.
//!
//! They run on real time. So idle time is not skipped past one, and a thread that may have heard
//! one go off finds that the logical clock has reached it.

use std::ffi::c_int;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::call::Call;
use crate::os::lock::Lock;
use crate::os::sys::{self, NANOS_PER_MILLI};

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
pub struct KernelTimers {
    is_used: AtomicBool,
    table: Lock<Table>,
}

impl KernelTimers {
    /// Whether one may yet send a signal. The calling thread must be inside the runtime.
    pub fn may_signal(&self) -> bool {
        let timers = &self.table.lock().timers;
        timers
            .iter()
            .any(|it| !matches!(it.id, TimerId::Descriptor(_)))
    }
}

impl Call {
    /// Notes a timer that is about to be set to expire in `nanos`. Zero disarms it.
    pub fn set_kernel_timer(&self, id: TimerId, nanos: u64, period: u64) {
        let timers = &self.process().kernel_timers;
        if nanos > 0 && self.process().config.logical_clock {
            timers.is_used.store(true, Relaxed);
        }
        self.change_kernel_timers(|timers| {
            timers.retain(|timer| timer.id != id);
            timers.extend((nanos > 0).then(|| Timer {
                id,
                real: sys::monotonic().saturating_add(nanos),
                logical: self.logical_now().saturating_add(nanos),
                period,
            }));
        });
    }

    /// Forgets the timers that are over, and gives the logical time of the latest expiry.
    #[inline]
    pub fn review_kernel_timers(&self) -> u64 {
        self.change_kernel_timers(|_| ())
    }

    #[inline]
    fn change_kernel_timers(&self, change: impl FnOnce(&mut Vec<Timer>)) -> u64 {
        let timers = &self.process().kernel_timers;
        if !timers.is_used.load(Relaxed) {
            return 0;
        }
        self.with_core(|scheduler, _| {
            let (table, now) = (&mut *timers.table.lock(), sys::monotonic());
            let expiries = table.timers.iter().filter_map(|it| it.last_expiry(now));
            table.expired = expiries.fold(table.expired, u64::max);
            (table.timers).retain(|it| it.period > 0 || now < it.real.saturating_add(GRACE));
            change(&mut table.timers);
            scheduler.set_kernel_timer(table.timers.iter().map(|it| it.logical).min());
            table.expired
        })
    }
}
