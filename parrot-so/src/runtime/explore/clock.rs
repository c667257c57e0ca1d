//! The clock of an explored run. It is made up, so that it repeats, also in a debugger, and it
//! jumps to the deadline of each timeout that fires, so that none waits for real time.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use parrot_formats::settings::Clock;
use parrot_sched::Op;
use parrot_sched::steering::Space;

use crate::runtime::call::Call;
use crate::runtime::request::How;
use crate::runtime::time::Timeout;

/// What each reading adds, so that a loop that polls the clock ends.
const NANOS_PER_READING: u64 = 1000;

/// The latest logical time that any thread has seen.
static SHOWN: AtomicU64 = AtomicU64::new(0);

/// Reads the clock. That takes a turn only where it would outside an exploration.
pub fn read(call: &Call) -> u64 {
    if call.explores(Space::Parrot) && !stands_in_for_real_time(call) {
        call.ask_patiently(|| Op::Yield, How::ordered());
    }
    SHOWN.fetch_max(call.thread.time.get(), Relaxed);
    SHOWN.fetch_add(NANOS_PER_READING, Relaxed)
}

/// Whether deadlines must become the durations that they are on the real clock.
pub fn stands_in_for_real_time(call: &Call) -> bool {
    call.process().config.settings.clock == Clock::Real && call.explores(Space::Parrot)
}

/// What the clock must show once a wait that begins now has timed out.
pub fn deadline(call: &Call, timeout: &Timeout) -> u64 {
    let ahead = SHOWN.load(Relaxed).saturating_sub(call.thread.time.get());
    (timeout.logical).saturating_add(if timeout.exact { 0 } else { ahead })
}

pub fn reach(deadline: u64) {
    // Half the range leaves room for later readings.
    SHOWN.fetch_max(deadline.min(u64::MAX / 2), Relaxed);
}
