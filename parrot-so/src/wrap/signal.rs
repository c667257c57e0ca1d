//! Installing signal handlers, and sending signals within the process.

use std::ffi::c_int;

use libc::{pid_t, pthread_t, sighandler_t};
use parrot_sched::{Cause, Op, Outcome};

use super::{sigwait, thread};
use crate::os::sys;
use crate::services::{outside, signals};
use crate::turns::call::Call;

export!(
    fn sigaction(
        call: Option<Call>,
        signal: c_int,
        new: *const libc::sigaction,
        old: *mut libc::sigaction,
    ) -> c_int {
        let Some(before) = signals::change_action(signal, new.as_ref().copied(), call.is_some())
        else {
            return -1;
        };
        if let Some(old) = old.as_mut() {
            *old = before;
        }
        0
    }
);

wrap_with! {
    fn signal(number: c_int, handler: sighandler_t) -> sighandler_t { installing(number) }
    fn bsd_signal(number: c_int, handler: sighandler_t) -> sighandler_t { installing(number) }
    fn ssignal(number: c_int, handler: sighandler_t) -> sighandler_t { installing(number) }
    fn sysv_signal(number: c_int, handler: sighandler_t) -> sighandler_t { installing(number) }
    fn __sysv_signal(number: c_int, handler: sighandler_t) -> sighandler_t { installing(number) }
    fn sigset(number: c_int, handler: sighandler_t) -> sighandler_t { installing(number) }

    fn kill(pid: pid_t, number: c_int) -> c_int { sending_to_process(pid, number) }
    fn sigqueue(pid: pid_t, number: c_int, value: usize) -> c_int { sending_to_process(pid, number) }
    fn pthread_sigqueue(handle: pthread_t, number: c_int, value: usize) -> c_int { sending_to_thread(handle, number) }
}

wrap!(
    fn pthread_kill(call: Call, handle: pthread_t, number: c_int) -> c_int {
        let linked = self::pthread_kill::linked_from(call.return_address());
        if number == 0 {
            // Old programs poll in this way for a thread's end.
            outside::note_failure(&call);
        }
        sending_to_thread(&call, handle, number, || linked(handle, number))
    }
);

/// Lets libc choose the flags, then puts the trampoline in front.
fn installing(call: &Call, number: c_int, work: impl FnOnce() -> sighandler_t) -> sighandler_t {
    let old = signals::visible_handler(number, work());
    if old != libc::SIG_ERR {
        call.thread.inside(|| signals::take_over(number));
    }
    old
}

fn sending_to_process(
    call: &Call,
    pid: pid_t,
    number: c_int,
    work: impl FnOnce() -> c_int,
) -> c_int {
    let reaches_us = number != 0 && (pid <= 0 || pid == sys::pid());
    if !reaches_us || call.thread.standing.is_solo() {
        return work();
    }
    call.take_turn_urgently();
    outside::act_once(call, sigwait::announcement(), work).0
}

fn sending_to_thread(
    call: &Call,
    handle: pthread_t,
    number: c_int,
    work: impl FnOnce() -> c_int,
) -> c_int {
    if number == 0 || call.thread.standing.is_solo() || handle as usize == call.thread.life.handle()
    {
        return work();
    }
    // Looked up in the turn, so that whether the target has ended is not up to timing.
    call.take_turn_urgently();
    let thread = thread::with_thread(call, handle, |_| ())
        .unwrap_or_default()
        .0;
    let (error, outcome) = outside::act_once(call, Op::Interrupt { thread }, work);
    if error == 0 && outcome != Outcome::Value(1) && signals::has_handler(number) {
        call.note(Cause::Signal);
    }
    error
}
