//! Tells a `std` thread which run's main task started it.
//!
//! `std` hands nothing down to a new thread, but Linux hands down the timer slack: by how many
//! nanoseconds a sleep may overrun. A run adds a few to its thread's, as a mark.

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
pub(super) fn slack() -> Option<u64> {
    // SAFETY: the call takes no pointers.
    u64::try_from(unsafe { libc::prctl(libc::PR_GET_TIMERSLACK) }).ok()
}

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn set_slack(slack: u64) {
    // SAFETY: the call takes no pointers, and changes this thread alone.
    unsafe { libc::prctl(libc::PR_SET_TIMERSLACK, slack) };
}

#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
pub(super) fn slack() -> Option<u64> {
    None
}

#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
fn set_slack(_: u64) {}

/// Marks repeat after this many runs. The usual slack is 50,000.
const MARKS: u64 = 1 << 14;

/// Marks this thread, and the threads that it starts, until it is dropped.
pub(super) struct Mark {
    pub value: u64,
    unmarked: u64,
}

impl Mark {
    /// `None` for a real-time thread, which has no slack.
    pub fn new(run_number: u64) -> Option<Self> {
        let unmarked = slack().filter(|&slack| slack != 0)?;
        let value = unmarked + 1 + run_number % MARKS;
        set_slack(value);
        Some(Self { value, unmarked })
    }
}

impl Drop for Mark {
    fn drop(&mut self) {
        set_slack(self.unmarked);
    }
}
