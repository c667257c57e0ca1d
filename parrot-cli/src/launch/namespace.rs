//! A pid namespace, in which processes and threads are numbered from 1 on every run.
//!
//! All but the probe runs between fork and exec, and so makes only system calls.

use std::ffi::{CStr, OsStr};
use std::process::Command;
use std::ptr::null;
use std::sync::OnceLock;

use nix::errno::Errno;
use nix::fcntl::{OFlag, open};
use nix::libc;
use nix::sched::{CloneFlags, unshare};
use nix::sys::signal::{SigHandler, Signal, signal};
use nix::sys::stat::Mode;
use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::{ForkResult, fork, getegid, geteuid, write};
use parrot_formats::settings::{FIRST_PID, NAMESPACE, OWN_NAMESPACE};

/// How this user gets a namespace.
pub struct Plan {
    /// The lines that map the user and the group to themselves.
    user_map: String,
    group_map: String,
}

impl Plan {
    /// The plan if it works here, and otherwise the reason. There is no way back out of half a
    /// namespace, so a child tries it first.
    pub fn probed() -> &'static Result<Self, String> {
        static PROBED: OnceLock<Result<Plan, String>> = OnceLock::new();
        PROBED.get_or_init(|| {
            let plan = Self {
                user_map: format!("{0} {0} 1", geteuid()),
                group_map: format!("{0} {0} 1", getegid()),
            };
            // SAFETY: neither action runs any code. An inherited SIG_IGN would discard statuses.
            let inherited = unsafe { signal(Signal::SIGCHLD, SigHandler::SigDfl) };
            let tried = in_child(|| plan.enter().and_then(|()| in_child(mount_proc)));
            // SAFETY: as above.
            let _ = inherited.map(|action| unsafe { signal(Signal::SIGCHLD, action) });
            tried.map(|()| plan).map_err(|error| {
                format!(
                    "this system refuses a pid namespace with its own /proc ({error}); allow \
                     unprivileged user namespaces, or give the container CAP_SYS_ADMIN"
                )
            })
        })
    }

    /// Makes the namespace. The caller stays outside, and its next child is process 1.
    pub fn enter(&self) -> nix::Result<()> {
        let spaces = CloneFlags::CLONE_NEWPID | CloneFlags::CLONE_NEWNS;
        // Root would lose its rights over other users' files in a user namespace.
        if unshare(spaces).is_ok() {
            return Ok(());
        }
        unshare(spaces | CloneFlags::CLONE_NEWUSER)?;
        set(c"/proc/self/setgroups", "deny")?;
        set(c"/proc/self/uid_map", &self.user_map)?;
        set(c"/proc/self/gid_map", &self.group_map)
    }
}

/// For process 1: makes /proc show the new ids, here and nowhere else.
pub fn mount_proc() -> nix::Result<()> {
    let (proc, inward) = (c"proc".as_ptr(), libc::MS_REC | libc::MS_SLAVE);
    let usual = libc::MS_NOSUID | libc::MS_NODEV | libc::MS_NOEXEC;
    // SAFETY: the strings are NUL-terminated, and the rest may be null.
    unsafe {
        Errno::result(libc::mount(null(), c"/".as_ptr(), null(), inward, null()))?;
        Errno::result(libc::mount(proc, c"/proc".as_ptr(), proc, usual, null())).map(drop)
    }
}

/// The id that a launcher's command will give the program, if it has a namespace.
pub fn pid_under(command: &Command) -> Option<u32> {
    let own = (OsStr::new(NAMESPACE), Some(OsStr::new(OWN_NAMESPACE)));
    command.get_envs().any(|it| it == own).then_some(FIRST_PID)
}

fn set(path: &CStr, text: &str) -> nix::Result<()> {
    write(open(path, OFlag::O_WRONLY, Mode::empty())?, text.as_bytes()).map(drop)
}

fn in_child(work: impl FnOnce() -> nix::Result<()>) -> nix::Result<()> {
    // SAFETY: the child makes only system calls.
    let ForkResult::Parent { child } = (unsafe { fork() })? else {
        // SAFETY: takes no pointers.
        unsafe { libc::_exit(work().map_or_else(|error| error as i32, |()| 0)) }
    };
    loop {
        return match waitpid(child, None) {
            Err(Errno::EINTR) => continue,
            Ok(WaitStatus::Exited(_, 0)) => Ok(()),
            Ok(WaitStatus::Exited(_, error)) => Err(Errno::from_raw(error)),
            // A seccomp filter may kill instead of refusing.
            Ok(_) => Err(Errno::EPERM),
            Err(error) => Err(error),
        };
    }
}
