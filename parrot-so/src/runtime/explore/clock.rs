//! The clock of an explored run. It is made up, so that it repeats, also in a debugger, and it
//! jumps to the deadline of each timeout that fires, so that none waits for real time.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parrot_formats::settings::Clock;
use parrot_sched::steering::Space;

use crate::runtime::call::Call;
use crate::runtime::time::Timeout;

/// What each reading adds, so that a loop that polls the clock ends.
const NANOS_PER_READING: u64 = 1000;

/// The latest logical time that any thread has seen.
static SHOWN: AtomicU64 = AtomicU64::new(0);

/// Whether this clock is the one in use. The schedules of `--clock logical` need the logical one.
#[inline]
pub fn is_in_use(call: &Call) -> bool {
    call.explores(Space::All) || stands_in_for_real_time(call)
}

pub fn read(call: &Call) -> u64 {
    SHOWN.fetch_max(call.thread.time.get(), Relaxed);
    SHOWN.fetch_add(NANOS_PER_READING, Relaxed)
}

/// Whether deadlines must become the durations that they are on the real clock.
pub fn stands_in_for_real_time(call: &Call) -> bool {
    call.process().config.settings.clock == Clock::Real && call.explores(Space::Parrot)
}

/// What the next reading would be.
pub fn now(call: &Call) -> u64 {
    SHOWN.load(Relaxed).max(call.thread.time.get())
}

/// What the clock must show once a wait that begins now has timed out.
pub fn deadline(call: &Call, timeout: &Timeout) -> u64 {
    if timeout.exact {
        timeout.logical
    } else {
        now(call).saturating_add(timeout.length)
    }
}

/// Whether a timeout is too long to be tried.
#[inline]
pub fn is_watchdog(call: &Call, timeout: &Timeout) -> bool {
    call.process().config.explore.is_some_and(|channel| {
        let length = deadline(call, timeout).saturating_sub(now(call));
        channel.space() == Space::All && length > channel.header.watchdog_nanos.load(Relaxed)
    })
}

pub fn reach(deadline: u64) {
    // Half the range leaves room for later readings.
    SHOWN.fetch_max(deadline.min(u64::MAX / 2), Relaxed);
}
