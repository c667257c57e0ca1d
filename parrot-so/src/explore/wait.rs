//! How a thread waits in an explored run, where real time must decide nothing.
//!
//! A thread that is **away** is in a call that may block in the kernel. No choice is made until
//! each such thread has either come back or gone to sleep there. One that another thread's write
//! has woken is no longer asleep when that write returns, so a program that talks to itself over
//! the network repeats.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicPtr};

use parrot_sched::steering::Steering;
use parrot_sched::{Answer, Cause, Outcome, Scheduler, ThreadId};

use super::Explorer;
use super::driver::Driver;
use crate::os::file;
use crate::os::sys::{self, NANOS_PER_MILLI};
use crate::services::{clocks, kernel_timers, retirement, signals};
use crate::thread::Thread;
use crate::turns::call::Call;
use crate::turns::host::Host;
use crate::turns::waiting::Waiting;

/// The time between looks at a running thread that may have blocked where we cannot see.
const LOOK: u64 = 250 * NANOS_PER_MILLI;
/// Looks in a row that must find it asleep before it is sent away.
const STRIKES: u32 = 3;
/// How often a watcher yields its core to the away threads before it naps between looks.
const EAGER_LOOKS: u32 = 100;

/// The thread that keeps asking whether the away threads sleep. Changed under the lock.
static WATCHER: AtomicPtr<Thread> = AtomicPtr::new(std::ptr::null_mut());
/// Only an outside event can end a wait now. Changed under the lock.
static LISTENING: AtomicBool = AtomicBool::new(false);

/// What has been seen of the running thread.
#[derive(Default)]
pub struct Suspicion {
    /// Its id and activity.
    suspect: (ThreadId, u32),
    looked_at: u64,
    strikes: u32,
}

pub fn dismiss_watcher() {
    WATCHER.store(std::ptr::null_mut(), Relaxed);
}

pub fn stop_listening() {
    LISTENING.store(false, Relaxed);
}

/// Whether all away threads are asleep. If not, a watcher will ask again.
pub fn away_threads_sleep(steering: &Steering, scheduler: &Scheduler, host: &mut Host) -> bool {
    if steering.away().all(|id| is_asleep(host.thread(id))) {
        return true;
    }
    if let Some(watcher) = steering.stopped(scheduler).next() {
        let watcher = host.thread(watcher);
        WATCHER.store(std::ptr::from_ref(watcher).cast_mut(), Relaxed);
        host.wake(watcher.mailbox.nudge());
    }
    false
}

/// Whether something outside the process may yet wake an away thread. Nothing can if each waits
/// for a private futex, as in a lock that has been freed.
pub fn away_threads_may_return(steering: &Steering, host: &Host) -> bool {
    (steering.away()).any(|id| !awaits_private_futex(host.thread(id)))
}

/// Whether there are threads that the scheduler has not met, such as libc's helpers for `aio`.
pub fn has_unknown_threads(scheduler: &Scheduler) -> bool {
    let is_dying = retirement::is_one_dying();
    let status = file::read_text("/proc/self/status").unwrap_or_default();
    let field = |name| status.split_once(name)?.1.split_whitespace().next();
    // The first thread is counted until the process ends.
    let first_has_ended = field("\nState:") == Some("Z");
    let known = scheduler.live_threads() + usize::from(is_dying) + usize::from(first_has_ended);
    field("\nThreads:").and_then(|count| count.parse().ok()) > Some(known)
}

/// Whether a timer or a child may yet send a signal.
pub fn expects_signal() -> bool {
    const PEEK: libc::c_int = libc::WEXITED | libc::WNOHANG | libc::WNOWAIT;
    // SAFETY: asks for no details.
    let has_child = unsafe { syscall!(SYS_waitid, libc::P_ALL, 0, 0, PEEK, 0) } == 0;
    has_child || kernel_timers::may_signal()
}

/// Has every waiting thread look out for signals and other outside events.
pub fn listen_to_outside(steering: &Steering, scheduler: &Scheduler, host: &mut Host) {
    if !LISTENING.swap(true, Relaxed) {
        for id in steering.stopped(scheduler) {
            host.wake(host.thread(id).mailbox.nudge());
        }
    }
}

pub fn await_answer(explorer: &Explorer, call: &Call, waiting: &Waiting) -> Answer {
    let (thread, process) = (call.thread, call.process());
    let deadline = waiting
        .timeout
        .map(|timeout| timeout.deadline(clocks::logical_now(call)));
    let mut looks = 0;
    let answer = loop {
        if let Some(answer) = thread.mailbox.check() {
            break answer;
        }
        if std::ptr::eq(WATCHER.load(Relaxed), thread) {
            looks += 1;
            if looks < EAGER_LOOKS {
                sys::yield_core();
            } else {
                sys::sleep(NANOS_PER_MILLI);
            }
            process.with_core(|_, _| ());
        } else if LISTENING.load(Relaxed) {
            listen(explorer, call, waiting);
        } else {
            thread.mailbox.sleep(Some(LOOK));
            if thread.mailbox.answer().is_none() {
                signals::die_if_fatal(thread);
                explorer.with_driver(call, |driver, _, host| look_for_stall(driver, host));
            }
        }
    };
    if let Some(deadline) = deadline.filter(|_| answer.outcome == Outcome::TimedOut) {
        (process.config.virtual_clock.as_ref()).inspect(|clock| clock.reach(deadline));
    }
    retirement::await_death();
    answer
}

/// Sleeps, and gives up the wait if something outside calls for that.
fn listen(explorer: &Explorer, call: &Call, waiting: &Waiting) {
    let (thread, id) = (call.thread, call.thread.life.id());
    let mut cause = (thread.signals.deferred() != 0).then_some(Cause::Signal);
    match waiting.poller {
        _ if cause.is_some() => signals::die_if_fatal(thread),
        Some(poller) => cause = poller.sleep(thread, Some(LOOK)),
        None => thread.mailbox.sleep(Some(LOOK)),
    }
    let Some(cause) = cause else {
        // What was awaited may be gone, which leaves a deadlock.
        return call.process().with_core(|_, _| ());
    };
    if !explorer.with_driver(call, |driver, scheduler, host| {
        driver.steering.withdraw(scheduler, id, cause, host)
    }) {
        thread.mailbox.sleep(Some(LOOK));
    }
}

fn look_for_stall(driver: &mut Driver, host: &Host) {
    let Some(thread) = driver.steering.running().map(|id| host.thread(id)) else {
        return;
    };
    let (suspicion, now) = (&mut driver.suspicion, sys::monotonic());
    if now - suspicion.looked_at < LOOK {
        return;
    }
    let suspect = (thread.life.id(), thread.requests.count());
    let earlier = suspicion.strikes * u32::from(suspicion.suspect == suspect);
    *suspicion = Suspicion {
        suspect,
        looked_at: now,
        strikes: if is_asleep(thread) { earlier + 1 } else { 0 },
    };
    if suspicion.strikes >= STRIKES {
        driver.steering.send_away();
    }
}

/// Whether a thread sleeps in the kernel, in a call of the program's.
fn is_asleep(thread: &Thread) -> bool {
    let path = format!("/proc/self/task/{}/stat", thread.life.tid());
    let sleeps = |stat: String| Some(stat.rsplit_once(") ")?.1.starts_with('S'));
    // One that has come back may be asleep on the scheduler's lock, so that is looked at last.
    !thread.is_inside()
        && file::read_text(&path).and_then(sleeps).unwrap_or(true)
        && !thread.is_inside()
}

/// Whether a thread waits with no timeout, in a call of the program's, for another thread.
fn awaits_private_futex(thread: &Thread) -> bool {
    let path = format!("/proc/self/task/{}/syscall", thread.life.tid());
    let call = file::read_text(&path).unwrap_or_default();
    let [number, _, operation, _, "0x0", ..] = call.split(' ').collect::<Vec<_>>()[..] else {
        return false;
    };
    let operation = i32::from_str_radix(operation.trim_start_matches("0x"), 16);
    number.parse() == Ok(libc::SYS_futex)
        && operation.is_ok_and(|operation| operation & libc::FUTEX_PRIVATE_FLAG != 0)
        && !thread.is_inside()
}
