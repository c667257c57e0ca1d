//! What a thread does when its countdown runs out.

use parrot_sched::Op;

use super::{loading, stubs};
use crate::os::{sys, tls};
use crate::thread::Thread;
use crate::thread::odometer::TICK;
use crate::turns::call::Call;
use crate::turns::process::Process;
use crate::turns::request::{How, Tick};

/// The count after which a thread that could not tick looks again.
pub const RETRY: u64 = 100_000;

/// A cancellation reaches a thread only in an answer, so one that computes asks for one after this
/// many ticks, which is a second or two.
const MOST_UNANSWERED: u32 = 96;

/// Runs inside the runtime, on the stack for ticks. Says whether [`after`] has work to do.
///
/// # Safety
/// `in_stub` must be the return address of a stub's call.
pub unsafe extern "C" fn tick(
    thread: &'static Thread,
    sp: usize,
    pc: usize,
    in_stub: *const u8,
) -> bool {
    let errno = sys::errno();
    if thread.odometer.loading().is_some() {
        loading::catch_up(thread, sp);
    } else if let Some(process) = Process::current().filter(|_| may_tick(thread)) {
        let call = Call::unplaced(thread, &TICK);
        // Only a trace needs the place, which is given like a return address.
        let site = match process.config.settings.trace {
            Some(_) => Some(process.sites.of_addresses(&TICK, [pc + 1])),
            None => thread.requests.last_site(),
        };
        // SAFETY: the caller vouches for the address.
        let only_waits = unsafe { stubs::weight_before(in_stub) } == stubs::WAIT_WEIGHT;
        let how = How {
            tick: Some(if only_waits {
                Tick::Waiting
            } else {
                Tick::Computing
            }),
            site,
            ..How::default()
        };
        let waits = process.config.serial
            || thread.cancellation.is_asynchronous()
            || thread.requests.posted() >= MOST_UNANSWERED;
        if waits {
            call.ask(Op::Pause, how);
        } else {
            call.post_as(Op::Pause, how);
        }
    } else {
        thread.odometer.allow(RETRY);
    }
    sys::set_errno(errno);
    thread.cancellation.is_due()
}

/// A thread out of the rotation holds nobody up. One that libc has called back may hold a lock of
/// libc's, and one that has taken the process's last turn must keep it: both have a call lock.
fn may_tick(thread: &Thread) -> bool {
    let standing = &thread.standing;
    !(standing.is_solo()
        || standing.is_outside()
        || standing.is_unordered()
        || thread.libc_call.lock().is_some())
}

/// Runs back on the program's stack, where handlers and cancellation expect to be.
pub extern "C-unwind" fn after(thread: &'static Thread) {
    let (errno, caller) = (sys::errno(), tls::get().1);
    thread.leave();
    thread.cancel_if_asynchronous();
    tls::restore_caller(caller);
    sys::set_errno(errno);
}
