//! The handler of the library's private signal, which ends a sleep in a system call, takes a
//! sample of a running thread, or cancels it asynchronously.

use std::ffi::{c_int, c_void};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use libc::{siginfo_t, ucontext_t};

use super::signals;
use crate::os::sys;
use crate::thread;
use crate::turns::process::Process;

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
        syscall!(SYS_rt_sigaction, sys::PRIVATE_SIGNAL, 0, &raw mut action, 8);
        if action.handler > libc::SIG_IGN && action.handler != handle as *const () as usize {
            GLIBC_HANDLER.store(action.handler, Relaxed);
            action.handler = handle as *const () as usize;
            syscall!(
                SYS_rt_sigaction,
                sys::PRIVATE_SIGNAL,
                &raw const action,
                0,
                8
            );
        }
    }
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
    thread.signals.cut_sleep_short();
    thread.mailbox.note_private_signal();
    // SAFETY: the kernel passes the interrupted context, which is ours to change.
    let context = unsafe { &mut *context.cast::<ucontext_t>() };
    thread.probe.respond(context);
    // From inside a wrapper the thread finds out at its next request, or from the next signal.
    if !process
        .config
        .is_own_code(context.uc_mcontext.gregs[libc::REG_RIP as usize] as usize)
        && thread.cancellation.is_due()
        && signals::step_out(context)
    {
        thread.cancel_if_asynchronous();
    }
}
