//! The clock of an explored run. It is made up, so that it repeats, also in a debugger, and it
//! jumps to the deadline of each timeout that fires, so that none waits for real time.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// What each reading adds, so that a loop that polls the clock ends.
const NANOS_PER_READING: u64 = 1000;

pub struct VirtualClock {
    /// The latest logical time that any thread has seen.
    shown: AtomicU64,
    /// Deadlines must become the durations that they would be on the real clock.
    pub stands_in_for_real_time: bool,
    /// A timeout longer than this never fires.
    pub longest_timeout: u64,
}

impl VirtualClock {
    pub fn new(stands_in_for_real_time: bool, longest_timeout: u64) -> Self {
        Self {
            shown: AtomicU64::new(0),
            stands_in_for_real_time,
            longest_timeout,
        }
    }

    /// A reading by a thread that has reached the logical time `own`.
    pub fn read(&self, own: u64) -> u64 {
        self.shown.fetch_max(own, Relaxed);
        self.shown.fetch_add(NANOS_PER_READING, Relaxed)
    }

    /// What that reading would be.
    pub fn peek(&self, own: u64) -> u64 {
        self.shown.load(Relaxed).max(own)
    }

    pub fn reach(&self, deadline: u64) {
        // Half the range leaves room for later readings.
        self.shown.fetch_max(deadline.min(u64::MAX / 2), Relaxed);
    }
}
