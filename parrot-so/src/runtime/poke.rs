//! A private signal to one of our threads.
//!
//! It borrows the signal that glibc reserves for `setuid`: programs can neither block, catch nor
//! wait for it through libc, debuggers pass it on silently, and glibc's own uses can be told
//! apart by their code.

use std::ffi::{c_int, c_void};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use libc::{siginfo_t, ucontext_t};

use super::process::Process;
use super::{cancel, thread};
use crate::os::sys::{self, CpuTimer};

const POKE: c_int = 33;
pub const MASK: u64 = sys::signal_bit(POKE);

/// The kernel's `struct sigaction`.
#[derive(Default)]
#[repr(C)]
struct KernelAction {
    handler: usize,
    flags: u64,
    restorer: usize,
    mask: u64,
}

static GLIBC_HANDLER: AtomicUsize = AtomicUsize::new(0);

/// Puts our handler in front of glibc's, which its first `pthread_create` installs.
pub fn install() {
    let mut action = KernelAction::default();
    // SAFETY: `action` has the kernel's layout, and keeps glibc's flags and restorer.
    unsafe {
        syscall!(SYS_rt_sigaction, POKE, 0, &raw mut action, 8);
        if action.handler > libc::SIG_IGN && action.handler != handle as *const () as usize {
            GLIBC_HANDLER.store(action.handler, Relaxed);
            action.handler = handle as *const () as usize;
            syscall!(SYS_rt_sigaction, POKE, &raw const action, 0, 8);
        }
    }
}

pub fn send(tid: libc::pid_t) {
    // SAFETY: zeroes are a valid `siginfo_t`.
    let mut info: siginfo_t = unsafe { std::mem::zeroed() };
    (info.si_signo, info.si_code) = (POKE, libc::SI_QUEUE);
    sys::queue_signal(tid, &info);
}

/// Pokes a thread that is running the program's code, with no risk of `EINTR` in a system call.
/// Dropping the result calls it off.
pub fn send_when_running(tid: libc::pid_t) -> Option<CpuTimer> {
    let timer = CpuTimer::start(tid, POKE);
    if timer.is_none() {
        send(tid);
    }
    timer
}

unsafe extern "C-unwind" fn handle(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    type Handler = unsafe extern "C-unwind" fn(c_int, *mut siginfo_t, *mut c_void);
    // SAFETY: the kernel passes a live `siginfo_t`, and glibc's handler takes the same arguments.
    unsafe {
        if ![libc::SI_QUEUE, libc::SI_TIMER].contains(&(*info).si_code) {
            return std::mem::transmute::<usize, Handler>(GLIBC_HANDLER.load(Relaxed))(
                signal, info, context,
            );
        }
    }
    let (Some(thread), Some(process)) = (thread::current(), Process::current()) else {
        return;
    };
    thread.cut_call_short();
    thread.mailbox.note_poke();
    // SAFETY: the kernel passes the interrupted context, which is ours to change.
    let context = unsafe { &mut *context.cast::<ucontext_t>() };
    thread.probe.respond(context);
    // From inside a wrapper the thread finds out at its next request, or from the next poke.
    if !process
        .config
        .is_own_code(context.uc_mcontext.gregs[libc::REG_RIP as usize] as usize)
    {
        cancel::act_if_asynchronous(thread);
    }
}
