//! Running a program to its end, within a time limit, leaving no process behind.

use std::fmt;
use std::os::fd::{AsFd, FromRawFd, OwnedFd};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::Path;
use std::process::{Child, Command, ExitStatus};
use std::sync::atomic::{AtomicI32, Ordering};
use std::time::{Duration, Instant};

use anyhow::Result;
use nix::errno::Errno;
use nix::libc::{self, c_int};
use nix::poll::{PollFd, PollFlags, poll};
use nix::sys::signal::{SigHandler, Signal, kill, killpg, raise, signal};
use nix::unistd::Pid;

use super::Launcher;

/// How long a program's background processes may outlive it.
const GRACE: Duration = Duration::from_secs(2);
/// The bounds on the time between two looks at a running program.
const SHORTEST_PAUSE: Duration = Duration::from_micros(200);
const LONGEST_PAUSE: Duration = Duration::from_millis(20);

static CAUGHT: AtomicI32 = AtomicI32::new(0);

/// The user asked us to stop. It travels as an error, so that temporary files are removed.
#[derive(Debug)]
pub struct Interrupted(Signal);

impl Interrupted {
    /// From now on, Ctrl-C and its like are only noted, for [`check`](Self::check).
    pub fn catch() {
        extern "C" fn note(number: c_int) {
            CAUGHT.store(number, Ordering::Relaxed);
        }
        for stop in [
            Signal::SIGINT,
            Signal::SIGTERM,
            Signal::SIGHUP,
            Signal::SIGQUIT,
        ] {
            // SAFETY: the handler only stores to an atomic, and ignoring runs no code.
            unsafe {
                // What nohup has ignored stays ignored.
                if let Ok(SigHandler::SigIgn) = signal(stop, SigHandler::Handler(note)) {
                    let _ = signal(stop, SigHandler::SigIgn);
                }
            }
        }
    }

    /// Fails if a signal has been caught.
    pub fn check() -> Result<(), Self> {
        Signal::try_from(CAUGHT.load(Ordering::Relaxed)).map_or(Ok(()), |stop| Err(Self(stop)))
    }

    /// Dies of the signal, which tells a calling shell to stop too.
    pub fn raise(&self) {
        // SAFETY: the default action runs no code.
        let _ = unsafe { signal(self.0, SigHandler::SigDfl) };
        let _ = raise(self.0);
    }
}

impl fmt::Display for Interrupted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "stopped by {}", self.0)
    }
}

impl std::error::Error for Interrupted {}

/// How a supervised program ended.
pub struct Supervised {
    /// As the program itself knows it.
    pub pid: u32,
    /// `None` if it was killed at the time limit.
    pub status: Option<ExitStatus>,
    /// It left processes running, and they were killed.
    pub left_processes: bool,
}

/// A process group of ours, which is killed when dropped.
struct Group {
    leader: Pid,
    leader_status: Option<ExitStatus>,
    empty: bool,
}

impl Group {
    /// Collects the members that have ended.
    fn reap(&mut self, flags: c_int) {
        while !self.empty {
            let mut status = 0;
            // SAFETY: `status` outlives the call. nix's wrapper cannot report real-time signals.
            match unsafe { libc::waitpid(-self.leader.as_raw(), &mut status, flags) } {
                0 => return,
                -1 => self.empty = Errno::last() != Errno::EINTR,
                pid if pid == self.leader.as_raw() => {
                    self.leader_status = Some(ExitStatus::from_raw(status));
                }
                _ => {}
            }
        }
    }
}

impl Drop for Group {
    fn drop(&mut self) {
        // Once the group is empty its id may be somebody else's.
        if !self.empty && killpg(self.leader, Signal::SIGKILL).is_ok() {
            self.reap(0);
        }
    }
}

impl Launcher {
    /// Runs one of this launcher's commands with our terminal. After [`Interrupted::catch`], a
    /// signal meant to stop us stops the program instead.
    pub fn run_in_foreground(&self, command: Command) -> Result<ExitStatus> {
        wait_in_foreground(self.spawn(command)?)
    }

    /// The file that this launcher's commands run.
    pub fn executable(&self) -> &Path {
        &self.executable
    }

    /// Starts one of this launcher's commands.
    pub fn spawn(&self, mut command: Command) -> Result<Child> {
        // SAFETY: the default action runs no code. An inherited SIG_IGN would discard statuses.
        unsafe { signal(Signal::SIGCHLD, SigHandler::SigDfl) }?;
        command.spawn().map_err(|error| self.cannot_start(&error))
    }

    /// Runs one of this launcher's commands in a process group of its own, and waits for the whole
    /// group. Call [`Interrupted::catch`] first, since the terminal's signals will miss the group.
    /// `chore` is done at every look, and says whether it has more to do at once.
    pub fn supervise(
        &self,
        mut command: Command,
        limit: Duration,
        mut chore: impl FnMut() -> Result<bool>,
    ) -> Result<Supervised> {
        // Orphans become our children, so that we can tell when the last has ended.
        nix::sys::prctl::set_child_subreaper(true)?;
        command.process_group(0);
        let inner_pid = super::namespace::pid_under(&command);
        let child = self.spawn(command)?;
        let mut group = Group {
            leader: Pid::from_raw(child.id() as i32),
            leader_status: None,
            empty: false,
        };
        let leader_end = end_of(group.leader);
        let (started, mut limit) = (Instant::now(), limit);
        loop {
            Interrupted::check()?;
            group.reap(libc::WNOHANG);
            let elapsed = started.elapsed();
            if group.empty || elapsed >= limit {
                return Ok(Supervised {
                    pid: inner_pid.unwrap_or(child.id()),
                    status: group.leader_status,
                    left_processes: !group.empty && group.leader_status.is_some(),
                });
            }
            if group.leader_status.is_some() {
                limit = limit.min(elapsed + GRACE);
            }
            if chore()? {
                continue;
            }
            // Short runs are noticed promptly, and long ones are hardly disturbed.
            match leader_end
                .as_ref()
                .filter(|_| group.leader_status.is_none())
            {
                Some(end) => drop(poll(
                    &mut [PollFd::new(end.as_fd(), PollFlags::POLLIN)],
                    LONGEST_PAUSE.as_millis() as u8,
                )),
                None => std::thread::sleep((elapsed / 16).clamp(SHORTEST_PAUSE, LONGEST_PAUSE)),
            }
        }
    }
}

/// The waiting half of [`Launcher::run_in_foreground`].
pub fn wait_in_foreground(mut child: Child) -> Result<ExitStatus> {
    loop {
        if let Some(status) = child.try_wait()? {
            return Ok(status);
        }
        // The terminal's own signals have reached the program already.
        if let Ok(stop @ (Signal::SIGTERM | Signal::SIGHUP)) =
            Signal::try_from(CAUGHT.swap(0, Ordering::Relaxed))
        {
            kill(Pid::from_raw(child.id() as i32), stop)?;
        }
        std::thread::sleep(LONGEST_PAUSE);
    }
}

/// A descriptor that becomes readable when a child ends, if the kernel has those.
fn end_of(child: Pid) -> Option<OwnedFd> {
    // SAFETY: the call takes no pointers, and gives a new descriptor that nobody else owns.
    unsafe {
        let fd = libc::syscall(libc::SYS_pidfd_open, child.as_raw(), 0);
        (fd >= 0).then(|| OwnedFd::from_raw_fd(fd as c_int))
    }
}

/// "exited with status 3" or "was killed by SIGSEGV".
pub fn describe_status(status: ExitStatus) -> String {
    match status
        .signal()
        .map(|number| (number, Signal::try_from(number)))
    {
        Some((_, Ok(name))) => format!("was killed by {name}"),
        Some((number, Err(_))) => format!("was killed by signal {number}"),
        None => format!("exited with status {}", status.code().unwrap_or_default()),
    }
}
