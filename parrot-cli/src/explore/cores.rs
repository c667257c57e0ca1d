//! Keeps each job and its runs on one core. Only one thread of a run is ever running, and waking
//! the next on another core costs several times as much.

use std::sync::atomic::Ordering::Relaxed;

use nix::libc;
use nix::sched::{CpuSet, sched_getaffinity, sched_getcpu, sched_setaffinity};
use nix::unistd::Pid;
use parrot_explore::channel::{Header, MOST_CORES};

const THIS_THREAD: Pid = Pid::from_raw(0);

/// The cores that the command may use.
pub struct Cores(Vec<usize>);

impl Cores {
    /// They start from the one that the kernel chose for us, so that commands which run side by
    /// side do not all take the first.
    pub fn allowed() -> Self {
        let mask = sched_getaffinity(THIS_THREAD).unwrap_or_default();
        let is_allowed = |&core: &usize| mask.is_set(core).unwrap_or(false);
        let mut cores: Vec<_> = (0..MOST_CORES).filter(is_allowed).collect();
        let here = sched_getcpu().unwrap_or(0);
        let first = cores.iter().position(|&core| core == here);
        cores.rotate_left(first.unwrap_or(0));
        Self(cores)
    }

    /// Pins the calling thread, and has the runs that it starts told of all the cores.
    pub fn pin(&self, job: usize, header: &Header) {
        for core in &self.0 {
            header.cores[core / 8].fetch_or(1 << (core % 8), Relaxed);
        }
        let mut mask = CpuSet::new();
        if let Some(&core) = self.0.iter().cycle().nth(job) {
            // Where this is forbidden, runs are only slower.
            let _ = mask
                .set(core)
                .and_then(|()| sched_setaffinity(THIS_THREAD, &mask));
        }
        // A thread that wakes another is about to sleep or end. Under this policy it is not
        // preempted first, which would cost a second context switch.
        let priority = libc::sched_param { sched_priority: 0 };
        // SAFETY: the parameters outlive the call.
        unsafe { libc::sched_setscheduler(0, libc::SCHED_BATCH, &priority) };
    }
}
