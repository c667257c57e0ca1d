//! The fork server. It stops the program before `main` and forks each run from there, so that
//! loading and linking are paid for once.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use parrot_explore::channel::{Header, Role};

use super::Channel;
use crate::os::{fork, sys};
use crate::thread;

/// Returns once in each run. A process that is not to serve, or that a fork could not copy
/// because it has threads already, is itself the run.
pub fn serve(channel: Channel) {
    let Some(thread) = thread::current() else {
        return;
    };
    let (header, server) = (channel.header, sys::pid());
    let (serve, run) = (Role::Serve as u32, Role::Run as u32);
    let is_first = header.role.compare_exchange(serve, run, Relaxed, Relaxed);
    if is_first.is_err() || !thread.standing.is_solo() {
        return;
    }
    thread.enter();
    super::instrument::new_modules(channel);
    // With one thread, the runtime's state is whole at a fork.
    fork::keep_at_fork();
    loop {
        let finished = header.finished.load(Relaxed);
        while header.requested.load(Acquire) == finished {
            futex(&header.requested, libc::FUTEX_WAIT, finished);
        }
        // SAFETY: the process has one thread.
        let status = match unsafe { libc::fork() } {
            0 => break,
            -1 => -std::io::Error::last_os_error().raw_os_error().unwrap_or(1),
            run => see_off(run, header),
        };
        header.status.store(status, Relaxed);
        header.finished.store(finished.wrapping_add(1), Release);
        futex(&header.finished, libc::FUTEX_WAKE, 1);
    }
    // SAFETY: none of these takes a pointer.
    let parent = unsafe {
        syscall!(SYS_setpgid, 0, 0);
        syscall!(SYS_prctl, libc::PR_SET_PDEATHSIG, libc::SIGKILL);
        syscall!(SYS_getppid)
    };
    if parent != server as isize {
        sys::exit(0);
    }
    header.group.store(sys::pid(), Release);
    fork::arrange_wiping();
    thread.attach();
    thread.leave();
}

/// Waits for a run, kills what it left behind, and gives its wait status.
fn see_off(run: libc::pid_t, header: &Header) -> i32 {
    const ENDED: libc::c_int = libc::WEXITED | libc::WNOWAIT;
    let mut status = 0;
    // SAFETY: `status` is writable. The group's id stays the run's own until the run is reaped.
    unsafe {
        while syscall!(SYS_waitid, libc::P_PID, run, 0, ENDED, 0) == -libc::EINTR as isize {}
        header.group.store(0, Release);
        syscall!(SYS_kill, -run, libc::SIGKILL);
        syscall!(SYS_wait4, run, &raw mut status, 0, 0);
    }
    status
}

/// A futex operation that reaches across processes.
fn futex(word: &AtomicU32, operation: libc::c_int, value: u32) {
    // SAFETY: the word is live, and there is no timeout.
    unsafe { syscall!(SYS_futex, word.as_ptr(), operation, value, 0) };
}
