//! The seam for what chooses.

use parrot_sched::{Answer, Cause, Key, Request, Scheduler, ThreadId};

use super::call::Call;
use super::host::Host;
use super::observer::Death;
use super::request::How;
use super::waiting::Waiting;

/// Decides what the rotation leaves open: when a thread that is outside gets its way, and how
/// threads wait meanwhile. In an ordinary run that is timing, and in an exploration a plan.
pub trait Chooser {
    /// Applies whatever requests are to be applied now. The scheduler's lock is held.
    fn advance(&self, scheduler: &mut Scheduler, host: &mut Host);

    /// Looks at a request before it is submitted, and may take it out of the order. Says whether
    /// its thread must wait for it although it is posted.
    fn review(&self, _call: &Call, _request: &mut Request, _how: &How) -> bool {
        false
    }

    /// Waits for the thread's mailbox, on a core that `has_core` says is free to spin on.
    fn await_answer(&self, call: &Call, has_core: bool, waiting: &Waiting) -> Answer;

    /// Runs `work`, which may block in the kernel. If `racing`, it picks between an event and a
    /// timeout by itself.
    fn run_outside(&self, call: &Call, cause: Cause, racing: bool, work: &mut dyn FnMut());

    /// The thread enters a performance critical section.
    fn enter_section(&self, call: &Call);

    /// Leaves no choice before the thread's next request.
    fn prolong_step(&self, _call: &Call) {}

    /// The thread is about to destroy a mutex or a condition.
    fn note_destruction(&self, _call: &Call, _key: Key) {}

    /// The thread is using one whose memory shows that it has been destroyed.
    fn note_use_of_destroyed(&self, _call: &Call) {}

    /// Whether the kernel should get to run another thread when one yields to nobody.
    fn yields_core(&self) -> bool;

    /// The id of the thread that had this handle until it ended, if that matters.
    fn ended_thread(&self, _call: &Call, _handle: usize) -> ThreadId {
        ThreadId::default()
    }

    /// Adds to a mask the cores that the program is to believe it has.
    fn widen_affinity(&self, _mask: &mut [u8]) {}

    /// The calling thread has run the exit handlers.
    fn note_exit(&self, _call: &Call) {}

    /// The process ends, by a signal if one is given. The scheduler's lock is held.
    fn conclude(&self, _scheduler: &Scheduler, _host: &Host, _death: Option<&Death>) {}
}
