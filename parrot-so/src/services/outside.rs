//! Calls that wait on the world outside, and calls that wake the process's own threads through
//! the kernel.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use parrot_sched::{Cause, Op, Outcome};

use crate::thread::cancellation;
use crate::turns::call::Call;
use crate::turns::request::How;

/// A thread has kept the turn to do something that may wake another through the kernel. Until it
/// has told the scheduler, such a wake-up is not taken for an outside event.
static ACTING: AtomicBool = AtomicBool::new(false);
/// Threads synchronize through futexes that the scheduler does not order.
static USES_FUTEXES: AtomicBool = AtomicBool::new(false);

pub(super) fn begin_process() {
    ACTING.store(false, Relaxed);
    USES_FUTEXES.store(false, Relaxed);
}

pub(super) fn is_acting() -> bool {
    ACTING.load(Acquire)
}

pub fn uses_futexes() -> bool {
    USES_FUTEXES.load(Relaxed)
}

pub fn note_futex_use() {
    USES_FUTEXES.store(true, Relaxed);
}

/// Runs a call whose return is a cause if another thread could have run meanwhile, or if
/// `racing`: the call itself picks between an event and a timeout.
pub fn run<R>(call: &Call, cause: Cause, racing: bool, work: impl FnOnce() -> R) -> R {
    if call.is_alone() {
        return work();
    }
    let (mut work, mut result) = (Some(work), None);
    let mut once = || result = work.take().map(|work| work());
    call.process()
        .chooser
        .run_outside(call, cause, racing, &mut once);
    call.thread.readings.note_outside();
    result.expect("the chooser runs the work")
}

/// Runs a call that is a cause whatever the other threads are doing.
pub fn unordered<R>(call: &Call, cause: Cause, work: impl FnOnce() -> R) -> R {
    if call.thread.standing.is_solo() {
        call.note(cause);
    }
    run(call, cause, true, work)
}

/// Tries something that may wake a waiting thread through the kernel. If `work` gives a
/// result, tells the scheduler with `announce` and passes the turn on; otherwise keeps it.
///
/// The thread must have kept the turn, and `work` must not block. Signal handlers wait until
/// the end.
pub fn act<R>(call: &Call, announce: Op, work: impl FnOnce() -> Option<R>) -> Option<(R, Outcome)> {
    call.thread.inside(|| {
        ACTING.store(true, Release);
        let done = cancellation::uncancellably(work).map(|result| {
            (
                result,
                call.ask_patiently(|| announce, How::keeping_order()),
            )
        });
        ACTING.store(false, Release);
        if done.is_some() {
            call.pass_turn();
        }
        done
    })
}

/// Like [`act`], for work that always gives a result.
pub fn act_once<R>(call: &Call, announce: Op, work: impl FnOnce() -> R) -> (R, Outcome) {
    act(call, announce, || Some(work())).expect("the work gave a result")
}

/// Notes a call that failed for want of something that another thread may have to give up. A
/// loop that retries it makes no requests, and would keep that thread from running.
pub fn note_failure(call: &Call) {
    /// A program that gives up by itself keeps its schedule.
    const MOST_FAILURES: u32 = 1000;
    call.thread.requests.count_failure(|failures| {
        if failures < MOST_FAILURES || call.thread.standing.is_solo() {
            return;
        }
        if call.process().config.serial {
            call.ask_patiently(|| Op::Yield, How::default());
        } else {
            // How often it fails is up to timing.
            call.leave_rotation(Cause::Stall, true);
        }
    });
}
