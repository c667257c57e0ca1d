//! What can end a wait besides the scheduler.

use libc::clockid_t;
use parrot_sched::Cause;

use crate::os::sys;
use crate::thread::Thread;

/// Watches for an outside event that should end a wait in the scheduler.
pub trait Poller {
    /// Sleeps until the mailbox has news, for at most `nanos`. Gives the cause of an event seen.
    fn sleep(&self, thread: &Thread, nanos: Option<u64>) -> Option<Cause>;
}

/// What else can end a wait.
#[derive(Clone, Copy, Default)]
pub struct Waiting<'a> {
    pub timeout: Option<&'a Timeout>,
    pub poller: Option<&'a dyn Poller>,
    /// A thread that holds the turn for this long is set aside, even if it is computing.
    pub patience: Option<u64>,
}

pub struct Timeout {
    /// The real clock that `real` is on.
    pub clock: clockid_t,
    pub real: u64,
    /// On the scale of the waiting thread's logical time.
    pub logical: u64,
    /// From now, as the program gave it.
    pub length: u64,
    /// The program named a moment of the logical clock.
    pub exact: bool,
    /// The thread never read the clock, so the logical length came from real time.
    pub guessed: bool,
    /// How far overdue it may be before it fires by real time.
    pub grace: u64,
}

impl Timeout {
    pub fn real_remaining(&self) -> u64 {
        self.real.saturating_sub(sys::now(self.clock))
    }

    /// What a clock that shows `now` must show once it has fired.
    pub fn deadline(&self, now: u64) -> u64 {
        if self.exact {
            self.logical
        } else {
            now.saturating_add(self.length)
        }
    }
}
