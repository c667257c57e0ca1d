//! Makes a program in a pid namespace behave as if it were the process that started it.
//!
//! That process stays outside as the relay. Its child is process 1, whose child is the program.
//! Over a socket, the relay sends signals inward and process 1 sends wait statuses outward. All of
//! it runs between fork and exec, and so makes only system calls.

use std::io;
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};
use std::ptr::null_mut;

use nix::errno::Errno;
use nix::libc::{self, c_int};
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::resource::{Resource, getrlimit};
use nix::sys::signal::{SigHandler, SigSet, SigmaskHow, Signal, signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use nix::unistd::{ForkResult, Pid, fork, read, write};
use parrot_formats::FAILURE_STATUS;

use super::namespace::{self, Plan};

/// Beside a wait status: no process is left inside, so process 1 is about to end.
const IS_LAST: c_int = 1 << 30;

/// Returns in a new process inside a new namespace, which is to become the program.
pub fn continue_inside(plan: &Plan) -> io::Result<()> {
    plan.enter()?;
    let [outer, inner] = socket_pair()?;
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    // SAFETY: the default action runs no code.
    let on_child = unsafe { signal(Signal::SIGCHLD, SigHandler::SigDfl) }?;
    // SAFETY: both sides make only system calls.
    if let ForkResult::Parent { child } = unsafe { fork() }? {
        let _ = relay(&outer, child);
        exit(FAILURE_STATUS.into());
    }
    namespace::mount_proc()?;
    // SAFETY: as above.
    if let ForkResult::Parent { child } = unsafe { fork() }? {
        let _ = be_init(&inner, child);
        exit(0);
    }
    // SAFETY: it is the action that this process had.
    unsafe { signal(Signal::SIGCHLD, on_child) }?;
    Ok(mask.thread_set_mask()?)
}

/// Passes signals on, and stops or ends as the program does.
fn relay(link: &OwnedFd, init: Pid) -> nix::Result<()> {
    close_all_but(link);
    let signals = SignalFd::with_flags(&SigSet::all(), SfdFlags::empty())?;
    loop {
        if has_signal(&signals, link)? {
            let number = signals.read_signal()?.map(|it| it.ssi_signo as c_int);
            if let Some(number) = number.filter(|&number| number != libc::SIGCHLD) {
                send(link, number);
            }
            continue;
        }
        let status = receive(link)?;
        if status & IS_LAST != 0 {
            // This adds the program's CPU time to ours, where `time` looks for it.
            let _ = nix::sys::wait::waitpid(init, None);
        }
        match status & !IS_LAST {
            status if libc::WIFSTOPPED(status) => stop_with(libc::WSTOPSIG(status)),
            status if libc::WIFEXITED(status) => exit(libc::WEXITSTATUS(status)),
            status => {
                // The program's core file is the one to keep.
                let _ = nix::sys::prctl::set_dumpable(false);
                suffer(libc::WTERMSIG(status));
                exit(128 + libc::WTERMSIG(status));
            }
        }
    }
}

/// Process 1. Its end kills all inside: at once if the relay is killed, and otherwise not before
/// the program's background processes have ended.
fn be_init(link: &OwnedFd, program: Pid) -> nix::Result<()> {
    close_all_but(link);
    let children = SignalFd::with_flags(&Signal::SIGCHLD.into(), SfdFlags::empty())?;
    loop {
        if !has_signal(&children, link)? {
            let number = receive(link)?;
            // One that reached us too went to the whole process group, and so to the program.
            if !take_pending(number) || !is_in_our_group(program) {
                // SAFETY: takes no pointers.
                unsafe { libc::kill(program.as_raw(), number) };
            }
            continue;
        }
        children.read_signal()?;
        let mut ending = None;
        let is_last = loop {
            match wait(libc::WNOHANG | libc::WUNTRACED) {
                (0, _) => break false,
                (-1, _) => break true,
                (pid, _) if pid != program.as_raw() => {}
                (_, status) if libc::WIFSTOPPED(status) => send(link, status),
                (_, status) => ending = Some(status),
            }
        };
        if let Some(status) = ending {
            send(link, status | if is_last { IS_LAST } else { 0 });
            while wait(0).0 > 0 {}
            return Ok(());
        }
    }
}

fn is_in_our_group(program: Pid) -> bool {
    nix::unistd::getpgid(Some(program)) == nix::unistd::getpgid(None)
}

/// nix's wrapper cannot report real-time signals.
fn wait(flags: c_int) -> (c_int, c_int) {
    let mut status = 0;
    // SAFETY: `status` outlives the call.
    (unsafe { libc::waitpid(-1, &mut status, flags) }, status)
}

/// Waits for a signal or for the other end, and says whether it was a signal.
fn has_signal(signals: &SignalFd, link: &OwnedFd) -> nix::Result<bool> {
    let mut both = [signals.as_fd(), link.as_fd()].map(|fd| PollFd::new(fd, PollFlags::POLLIN));
    while let Err(error) = poll(&mut both, PollTimeout::NONE) {
        if error != Errno::EINTR {
            return Err(error);
        }
    }
    Ok(both[0].any() == Some(true))
}

fn send(link: &OwnedFd, word: c_int) {
    // If the other end has gone, the next `receive` says so.
    let _ = write(link, &word.to_ne_bytes());
}

fn receive(link: &OwnedFd) -> nix::Result<c_int> {
    let mut word = [0; size_of::<c_int>()];
    loop {
        return match read(link, &mut word) {
            // The other end left a signal unread. Its own last message is still to come.
            Err(Errno::ECONNRESET) => continue,
            Ok(0) => Err(Errno::EPIPE),
            result => result.map(|_| c_int::from_ne_bytes(word)),
        };
    }
}

fn set_of(number: c_int) -> libc::sigset_t {
    let mut set = *SigSet::empty().as_ref();
    // SAFETY: the set is initialized.
    unsafe { libc::sigaddset(&mut set, number) };
    set
}

fn take_pending(number: c_int) -> bool {
    let now = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the set and the time are readable, and no details are asked for.
    unsafe { libc::sigtimedwait(&set_of(number), null_mut(), &now) == number }
}

/// Stops, unless the signal to go on has come already.
fn stop_with(number: c_int) {
    // SAFETY: zeroes are a valid set, and it is writable.
    let is_continued = unsafe {
        let mut pending = std::mem::zeroed();
        libc::sigpending(&mut pending);
        libc::sigismember(&pending, libc::SIGCONT) == 1
    };
    if !is_continued {
        suffer(number);
    }
}

/// Lets a signal have its default effect on this process.
fn suffer(number: c_int) {
    // SAFETY: the default action runs no code, and the set is readable.
    unsafe {
        libc::signal(number, libc::SIG_DFL);
        libc::kill(libc::getpid(), number);
        libc::sigprocmask(libc::SIG_UNBLOCK, &set_of(number), null_mut());
        libc::sigprocmask(libc::SIG_BLOCK, &set_of(number), null_mut());
    }
}

fn socket_pair() -> nix::Result<[OwnedFd; 2]> {
    let (mut ends, kind) = ([0; 2], libc::SOCK_SEQPACKET | libc::SOCK_CLOEXEC);
    // SAFETY: there is room for two descriptors, which nobody else owns.
    unsafe {
        Errno::result(libc::socketpair(libc::AF_UNIX, kind, 0, ends.as_mut_ptr()))?;
        Ok(ends.map(|end| OwnedFd::from_raw_fd(end)))
    }
}

/// Only the program may keep its pipes open, or their other ends would not see it close them.
fn close_all_but(kept: &OwnedFd) {
    let kept = kept.as_raw_fd() as u32;
    let limit = getrlimit(Resource::RLIMIT_NOFILE).map_or(1024, |(soft, _)| soft as u32);
    for range in [0..kept, kept + 1..u32::MAX] {
        // SAFETY: this process never returns to the descriptors' owners.
        unsafe {
            if !range.is_empty() && libc::close_range(range.start, range.end - 1, 0) != 0 {
                (range.start..range.end.min(limit)).for_each(|fd| _ = libc::close(fd as c_int));
            }
        }
    }
}

fn exit(status: c_int) -> ! {
    // SAFETY: takes no pointers.
    unsafe { libc::_exit(status) }
}
