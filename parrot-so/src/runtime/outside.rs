//! Calls that wait on the world outside, and calls that wake the process's own threads through
//! the kernel.

use std::sync::atomic::Ordering::{Relaxed, Release};

use parrot_sched::{Cause, Op, Outcome};

use super::call::Call;
use super::cancel;
use super::request::How;

/// Mutex calls enough to answer a short request. A thread with more to do rejoins.
const SERVING_CALLS: u32 = 32;

/// What `Thread::absence` holds after a leave.
pub fn absence_code(cause: Cause, certain: bool) -> u8 {
    (cause as u8 + 1) << 1 | u8::from(certain)
}

impl Call {
    /// Leaves the rotation, unless the thread is out already for at least as good a reason.
    pub fn leave_rotation(&self, cause: Cause, certain: bool) {
        let absence = self.thread.absence.load(Relaxed);
        if absence != absence_code(cause, true) && absence != absence_code(cause, certain) {
            self.post_as(
                Op::Leave { cause, certain },
                How {
                    ordered: true,
                    ..How::keeping_turn()
                },
            );
        }
    }

    /// Runs a call whose return is a cause if another thread could have run meanwhile, or if
    /// `racing`: the call itself picks between an event and a timeout.
    pub fn outside<R>(&self, cause: Cause, racing: bool, work: impl FnOnce() -> R) -> R {
        let result = self.run_outside(cause, racing, work);
        self.thread.heard_outside.set(true);
        result
    }

    fn run_outside<R>(&self, cause: Cause, racing: bool, work: impl FnOnce() -> R) -> R {
        let (thread, config) = (self.thread, self.process().config);
        if self.is_alone() {
            return work();
        }
        if config.explore.is_some() {
            let result = self.outside_explored(cause, work);
            self.start_serving(cause);
            return result;
        }
        let certain = racing && !thread.solo.get();
        if thread.unordered.get() && thread.is_absent() {
            self.note(cause);
            return work();
        }
        self.leave_rotation(cause, certain);
        self.accept_cancellation();
        let result = work();
        if config.serial || config.logical_clock {
            self.ask_patiently(|| Op::Return, How::keeping_turn());
        } else if thread.inside(|| self.site().has_caused(cause)) {
            self.start_serving(cause);
        } else if !certain {
            // The thread stays out until it needs a turn, which may be never. Coming back for a
            // moment has the scheduler judge this return now.
            self.post_as(
                Op::Leave { cause, certain },
                How {
                    ordered: true,
                    ..How::keeping_turn()
                },
            );
        }
        result
    }

    fn start_serving(&self, cause: Cause) {
        if cause == Cause::Network && !self.thread.solo.get() {
            self.thread.serving_calls.set(SERVING_CALLS);
        }
    }

    /// Whether this request is applied as it arrives, before the thread rejoins from the network.
    ///
    /// Timing decides when it rejoins in any case, and that has been reported. A server's threads
    /// would otherwise form a convoy, with a context switch for every lock.
    #[inline(always)]
    pub fn serves_with(&self, op: &Op, how: &How) -> bool {
        let left = self.thread.serving_calls.get();
        let serves = left > 0 && !how.ordered && matches!(op, Op::Lock { .. } | Op::Unlock { .. });
        self.thread
            .serving_calls
            .set(if serves { left - 1 } else { 0 });
        serves
    }

    /// Runs a call that is a cause whatever the other threads are doing.
    pub fn unordered<R>(&self, cause: Cause, work: impl FnOnce() -> R) -> R {
        if self.thread.solo.get() {
            self.note(cause);
        }
        self.outside(cause, true, work)
    }

    /// Whether the call needs no scheduling: no other thread exists, and the clock is real.
    #[inline]
    pub fn is_alone(&self) -> bool {
        self.thread.solo.get() && !self.process().config.logical_clock
    }

    /// Tries something that may wake a waiting thread through the kernel. If `work` gives a
    /// result, tells the scheduler with `announce` and passes the turn on; otherwise keeps it.
    ///
    /// The thread must have kept the turn, and `work` must not block. Signal handlers wait until
    /// the end.
    pub fn act<R>(&self, announce: Op, work: impl FnOnce() -> Option<R>) -> Option<(R, Outcome)> {
        let acting = &self.process().acting;
        self.thread.inside(|| {
            acting.store(true, Release);
            let how = How {
                ordered: true,
                ..How::keeping_turn()
            };
            let done = cancel::uncancellably(work)
                .map(|result| (result, self.ask_patiently(|| announce, how)));
            acting.store(false, Release);
            if done.is_some() {
                self.pass_turn();
            }
            done
        })
    }

    /// Like [`act`](Self::act), for work that always gives a result.
    pub fn act_once<R>(&self, announce: Op, work: impl FnOnce() -> R) -> (R, Outcome) {
        self.act(announce, || Some(work()))
            .expect("the work gave a result")
    }
}
