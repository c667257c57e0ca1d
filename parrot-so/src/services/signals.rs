//! Runs the program's signal handlers, never inside the runtime.
//!
//! A signal that lands there is blocked and queued again. A waiting thread then takes back its
//! request, leaves the runtime and unblocks the signal. So a handler always finds its thread
//! between requests, free to post a semaphore, exit or `siglongjmp`.

use std::ffi::{c_int, c_void};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI32, AtomicU64, AtomicUsize};

use libc::{SA_RESETHAND, SA_RESTART, SA_SIGINFO, SIG_DFL, SIG_IGN, siginfo_t, ucontext_t};
use once_cell::race::OnceRef;
use parrot_sched::Cause;

use crate::os::sys::{self, signal_bit};
use crate::os::tls;
use crate::setup::sites::Name;
use crate::thread::{self, Thread};
use crate::turns::call::Call;
use crate::turns::observer::Death;
use crate::turns::process::Process;

const SIGNALS: usize = 64;
const FAULTS: [c_int; 6] = [
    libc::SIGSEGV,
    libc::SIGBUS,
    libc::SIGFPE,
    libc::SIGILL,
    libc::SIGTRAP,
    libc::SIGSYS,
];
/// Signals that end a process by default, besides the faults, and are worth a report.
const FATAL: [c_int; 11] = [
    libc::SIGHUP,
    libc::SIGINT,
    libc::SIGQUIT,
    libc::SIGABRT,
    libc::SIGUSR1,
    libc::SIGUSR2,
    libc::SIGPIPE,
    libc::SIGALRM,
    libc::SIGTERM,
    libc::SIGXCPU,
    libc::SIGXFSZ,
];

real! {
    fn sigaction(signal: c_int, new: *const libc::sigaction, old: *mut libc::sigaction) -> c_int;
}

/// The program's view of a signal for which the kernel has our trampoline.
struct Action {
    handler: AtomicUsize,
    flags: AtomicI32,
}

static ACTIONS: [Action; SIGNALS + 1] = [const {
    Action {
        handler: AtomicUsize::new(SIG_DFL),
        flags: AtomicI32::new(0),
    }
}; SIGNALS + 1];
/// The signals that we catch even when the program leaves them at their default.
static CAUGHT: AtomicU64 = AtomicU64::new(0);
static HANDLER: Name = Name("signal_handler");

/// Takes an interrupted thread out of code that Parrot has added to the program, and says whether
/// its stack can now be unwound.
pub type StepOut = fn(&mut ucontext_t) -> bool;
pub static STEP_OUT: OnceRef<'static, StepOut> = OnceRef::new();

pub fn step_out(context: &mut ucontext_t) -> bool {
    STEP_OUT.get().is_none_or(|step_out| step_out(context))
}

/// Catches the signals that would end the process with no report.
pub fn catch_fatal() {
    FAULTS.into_iter().chain(FATAL).for_each(catch);
}

/// Catches the signals that a thread brings on itself by a bug.
pub fn catch_crashes() {
    FAULTS.into_iter().chain([libc::SIGABRT]).for_each(catch);
}

/// Catches a signal from now on, whatever the program wants done with it, short of ignoring it.
pub fn catch(signal: c_int) {
    if CAUGHT.fetch_or(signal_bit(signal), Relaxed) & signal_bit(signal) == 0 {
        take_over(signal);
    }
}

/// Whether the kernel would send this signal to our trampoline.
pub fn reaches_us(signal: c_int) -> bool {
    current_action(signal).is_some_and(|action| is_trampoline(action.sa_sigaction))
}

/// Whether the thread that receives this signal brought it on itself.
fn is_own_doing(signal: c_int) -> bool {
    FAULTS.contains(&signal) || [libc::SIGABRT, libc::SIGPIPE, libc::SIGXFSZ].contains(&signal)
}

pub fn has_handler(signal: c_int) -> bool {
    reaches_us(signal) && ACTIONS[signal as usize].handler.load(Relaxed) != SIG_DFL
}

fn is_trampoline(handler: usize) -> bool {
    handler == trampoline as *const () as usize
}

fn current_action(signal: c_int) -> Option<libc::sigaction> {
    // SAFETY: zeroes are a valid action, and it is writable.
    unsafe {
        let mut action = std::mem::zeroed();
        (sigaction::real(signal, std::ptr::null(), &mut action) == 0).then_some(action)
    }
}

/// The handler that the program believes to be installed, given the kernel's.
pub fn visible_handler(signal: c_int, handler: usize) -> usize {
    if is_trampoline(handler) {
        ACTIONS[signal as usize].handler.load(Acquire)
    } else {
        handler
    }
}

/// Puts the trampoline in front of whatever libc has just installed.
pub fn take_over(signal: c_int) {
    if let Some(action) =
        current_action(signal).filter(|action| !is_trampoline(action.sa_sigaction))
    {
        change_action(signal, Some(action), true);
    }
}

/// `sigaction`. Gives the old action as the program knows it, or `None` with errno set.
pub fn change_action(
    signal: c_int,
    new: Option<libc::sigaction>,
    intercept: bool,
) -> Option<libc::sigaction> {
    let mut old = current_action(signal)?;
    let known = &ACTIONS[signal as usize];
    if is_trampoline(old.sa_sigaction) {
        let ours = SA_SIGINFO | SA_RESETHAND;
        old.sa_flags = old.sa_flags & !ours | known.flags.load(Relaxed) & ours;
        old.sa_sigaction = known.handler.load(Acquire);
    }
    let Some(mut new) = new else { return Some(old) };
    let wanted = match new.sa_sigaction {
        SIG_IGN => false,
        SIG_DFL => CAUGHT.load(Relaxed) & signal_bit(signal) != 0,
        handler => !is_trampoline(handler),
    };
    if intercept && wanted {
        known.flags.store(new.sa_flags, Relaxed);
        known.handler.store(new.sa_sigaction, Release);
        new.sa_sigaction = trampoline as *const () as usize;
        // A signal that is held back must find the handler still there.
        new.sa_flags = new.sa_flags & !SA_RESETHAND | SA_SIGINFO;
    }
    // SAFETY: `new` is a valid action.
    (unsafe { sigaction::real(signal, &new, std::ptr::null_mut()) } == 0).then_some(old)
}

unsafe extern "C-unwind" fn trampoline(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes both, and they are ours to change.
    let (details, interrupted) = unsafe { (&mut *info, &mut *context.cast::<ucontext_t>()) };
    let (record, caller) = tls::get();
    let thread = thread::from_slot(record);
    let is_fault = FAULTS.contains(&signal) && details.si_code > 0;
    if let Some(thread) = thread {
        if signal == libc::SIGTRAP && thread.probe.step(interrupted) {
            return;
        }
        thread.requeued.restore_order(details);
        // `abort` does not come back to let a held-back signal in.
        let aborts = signal == libc::SIGABRT && is_sent_to_thread(details);
        if thread.is_inside() && !is_fault && !aborts {
            return defer(thread, details, interrupted);
        }
        // The handler's calls may let held-back signals in, and its return must not block them again.
        *sys::kernel_mask(interrupted) &= !thread.signals.deferred();
    }
    step_out(interrupted);
    let action = &ACTIONS[signal as usize];
    let (handler, flags) = (action.handler.load(Acquire), action.flags.load(Relaxed));
    if handler == SIG_DFL {
        let registers = [libc::REG_RIP, libc::REG_RSP, libc::REG_RBP];
        return die(
            signal,
            registers.map(|it| interrupted.uc_mcontext.gregs[it as usize] as usize),
        );
    }
    // `siginterrupt` changes this flag behind our back.
    let installed = current_action(signal);
    let restarts = installed.is_some_and(|action| action.sa_flags & SA_RESTART != 0);
    if flags & SA_RESETHAND != 0 {
        let default = installed.map(|action| libc::sigaction {
            sa_sigaction: SIG_DFL,
            sa_flags: flags,
            ..action
        });
        change_action(signal, default, true);
    }
    type Handler = unsafe extern "C-unwind" fn(c_int, *mut siginfo_t, *mut c_void);
    // SAFETY: the program installed it; one that takes fewer arguments ignores the others.
    let run = || unsafe { std::mem::transmute::<usize, Handler>(handler)(signal, info, context) };
    match Call::internal(&HANDLER) {
        Some(call) => {
            let is_judged = is_sent_to_thread(details) || is_own_doing(signal);
            run_handler(&call, handler, is_judged, restarts, run);
        }
        None => run(),
    }
    tls::restore_caller(caller);
}

/// Runs a handler, and reports its signal if timing chose the place. One that `is_judged` is not
/// reported here: `pthread_kill` judges its own, and a fault comes where it is made.
fn run_handler(call: &Call, handler: usize, is_judged: bool, restarts: bool, run: impl FnOnce()) {
    let thread = call.thread;
    let expected = thread.signals.begin_handler();
    thread.readings.note_outside();
    if !(expected || is_judged || thread.standing.is_solo()) {
        call.with_core(|scheduler, host| {
            let site = host.sites.of_addresses(&HANDLER, [handler + 1]);
            if scheduler.live_threads() > 1 && !site.has_caused(Cause::Signal) {
                host.note(scheduler, Cause::Signal, thread, site.id);
            }
        });
    }
    let was_outside = thread.standing.is_outside();
    let count = thread.odometer.begin_handler();
    run();
    thread.odometer.end_handler(count);
    // The handler came back for a turn, and the call that it interrupted may block again.
    if was_outside && !thread.standing.is_outside() {
        call.leave_rotation(Cause::Signal, false);
    }
    thread.signals.end_handler(expected, restarts);
}

fn is_sent_to_thread(details: &siginfo_t) -> bool {
    // SAFETY: signals with this code carry a sender.
    details.si_code == libc::SI_TKILL && unsafe { details.si_pid() } == sys::pid()
}

fn defer(thread: &Thread, details: &siginfo_t, interrupted: &mut ucontext_t) {
    let bit = signal_bit(details.si_signo);
    // Under SA_NODEFER it is not blocked yet, and would arrive again at once.
    sys::mask_signals(libc::SIG_BLOCK, bit);
    *sys::kernel_mask(interrupted) |= bit;
    thread.requeued.put_back(details);
    thread.signals.defer(details.si_signo);
    thread.mailbox.nudge_self();
}

/// Ends the process now if a held-back signal is going to, so that the order is left as it is.
pub fn die_if_fatal(thread: &Thread) {
    let deferred = thread.signals.deferred();
    let is_fatal = |&signal: &c_int| {
        deferred & signal_bit(signal) != 0
            && ACTIONS[signal as usize].handler.load(Relaxed) == SIG_DFL
    };
    FATAL
        .into_iter()
        .find(is_fatal)
        .inspect(|&signal| die(signal, [0; 3]));
}

/// Writes the report, then lets the signal have its default effect.
fn die(signal: c_int, registers: [usize; 3]) {
    sys::mask_signals(libc::SIG_BLOCK, u64::MAX);
    // With no record this may be a vfork's child, which must not report for its parent.
    if let Some(thread) = thread::current()
        && let Some(process) = Process::current().or_else(Process::ensure)
    {
        thread.enter();
        process.finish(Some(&Death {
            signal,
            is_own_doing: is_own_doing(signal),
            registers,
        }));
    }
    let default = [0usize; 4];
    // SAFETY: zeroes are the kernel's default action.
    unsafe { syscall!(SYS_rt_sigaction, signal, default.as_ptr(), 0, 8) };
    sys::signal_thread(sys::tid(), signal);
    sys::mask_signals(libc::SIG_UNBLOCK, signal_bit(signal));
}
