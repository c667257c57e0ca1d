//! The command's end of the memory that it shares with the program.

use std::fs::File;
use std::num::NonZeroUsize;
use std::os::fd::AsRawFd;
use std::path::PathBuf;
use std::process::Command;
use std::ptr::NonNull;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use nix::libc;
use nix::sys::memfd::{MFdFlags, memfd_create};
use nix::sys::mman::{MapFlags, ProtFlags, mmap, munmap};
use nix::sys::time::TimeSpec;
use parrot_explore::channel::{self, BODY_BYTES, BYTES, FORMAT, Header, Role};
use parrot_explore::{Plan, Run};
use parrot_formats::settings::{Mode, Settings};
use parrot_sched::steering::Space;

const TOO_LONG: &str = "a run's steps take over 1 GiB; lower --max-steps, or use a smaller input";

pub struct Channel {
    file: File,
    pages: NonNull<libc::c_void>,
}

/// A file that lives in memory and has no name.
pub fn memory_file() -> Result<File> {
    let made = memfd_create(c"parrot", MFdFlags::MFD_CLOEXEC);
    Ok(made.context("cannot make a file in memory")?.into())
}

/// A path by which this process and its children can open the file anew.
pub fn path_of(file: &File) -> PathBuf {
    format!("/proc/{}/fd/{}", std::process::id(), file.as_raw_fd()).into()
}

impl Channel {
    pub fn new(space: Space, is_fine: bool, watchdog_ns: u64) -> Result<Self> {
        let file = memory_file()?;
        ensure!(
            path_of(&file).exists(),
            "exploring needs procfs; mount it on /proc"
        );
        file.set_len(BYTES as u64)
            .context("cannot size the memory for runs; raise `ulimit -f`")?;
        let length = NonZeroUsize::new(BYTES).expect("a channel is not empty");
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: the kernel picks a free address.
        let pages = unsafe { mmap(None, length, access, MapFlags::MAP_SHARED, &file, 0) };
        let pages = pages.context("cannot map the memory for runs; raise `ulimit -v`")?;
        let channel = Self { file, pages };
        channel.header().format.store(FORMAT, Relaxed);
        (channel.header().all).store((space == Space::All).into(), Relaxed);
        channel.header().fine.store(is_fine.into(), Relaxed);
        channel.header().watchdog_nanos.store(watchdog_ns, Relaxed);
        Ok(channel)
    }

    pub fn header(&self) -> &Header {
        // SAFETY: the mapping lasts as long as `self`, and any bytes are a valid header.
        unsafe { self.pages.cast().as_ref() }
    }

    /// `settings` for a program that is to be steered through this channel.
    pub fn settings(&self, settings: &Settings) -> Settings {
        Settings {
            mode: Mode::Serial,
            explore: Some(path_of(&self.file)),
            strict: false,
            seed: 0,
            trace: None,
            jitter: None,
            measure: None,
            ..settings.clone()
        }
    }

    /// Has runs stop at these plain loads and stores.
    pub fn set_racing(&self, racing: &[u32]) {
        self.header().racing_count.store(0, Relaxed);
        racing.iter().for_each(|&it| self.header().add_racing(it));
    }

    /// With its hooks answered by the library, ThreadSanitizer sees too little to judge anything.
    pub fn silence_sanitizer(&self, command: &mut Command) {
        const OPTIONS: &str = "TSAN_OPTIONS";
        if self.header().fine.load(Relaxed) != 0 {
            let mut options = std::env::var_os(OPTIONS).unwrap_or_default();
            options.push(" report_bugs=0 atexit_sleep_ms=0");
            command.env(OPTIONS, options);
        }
    }

    /// Says what the next process to be started is to do.
    pub fn cast(&self, role: Role) {
        self.header().role.store(role as u32, Relaxed);
    }

    /// Readies the channel for a run. None may be under way.
    pub fn load(&mut self, plan: &Plan) -> Result<()> {
        let length = channel::write_plan(plan, self.body()).context(TOO_LONG)?;
        let header = self.header();
        header.plan_bytes.store(length as u64, Relaxed);
        header.log_bytes.store(0, Relaxed);
        header.owner.store(0, Relaxed);
        header.unsteered.store(0, Relaxed);
        Ok(())
    }

    /// Asks the server for a run.
    pub fn request(&self) {
        let header = self.header();
        let next = header.finished.load(Relaxed).wrapping_add(1);
        header.requested.store(next, Release);
        futex(&header.requested, libc::FUTEX_WAKE, 1, None);
    }

    /// Whether the server has seen the run to its end, or does so within `patience`.
    pub fn await_finish(&self, patience: Duration) -> bool {
        let header = self.header();
        let before = header.requested.load(Relaxed).wrapping_sub(1);
        let is_finished = || header.finished.load(Acquire) != before;
        is_finished() || {
            futex(&header.finished, libc::FUTEX_WAIT, before, Some(patience));
            is_finished()
        }
    }

    /// The log of a run that has ended.
    pub fn run(&mut self) -> Result<Run> {
        let header = self.header();
        ensure!(header.overflowed.load(Relaxed) == 0, TOO_LONG);
        let [start, length] = [&header.plan_bytes, &header.log_bytes].map(|n| n.load(Acquire));
        let log = self
            .body()
            .get(start as usize..start.saturating_add(length) as usize);
        log.and_then(channel::read_log).context(
            "the program wrote over the log of its run; look for a wild pointer with a sanitizer",
        )
    }

    fn body(&mut self) -> &mut [u8] {
        // SAFETY: this is the rest of the mapping, which no process uses between runs.
        unsafe {
            let start = self.pages.cast::<Header>().add(1).cast();
            std::slice::from_raw_parts_mut(start.as_ptr(), BODY_BYTES)
        }
    }
}

impl Drop for Channel {
    fn drop(&mut self) {
        // SAFETY: nothing borrows the mapping any more.
        let _ = unsafe { munmap(self.pages, BYTES) };
    }
}

fn futex(word: &AtomicU32, operation: libc::c_int, value: u32, timeout: Option<Duration>) {
    let timeout = timeout.map(TimeSpec::from_duration);
    let timeout = (timeout.as_ref()).map_or(std::ptr::null(), std::ptr::from_ref);
    // SAFETY: the word is live, and the timeout is null or a live `timespec`.
    unsafe { libc::syscall(libc::SYS_futex, word.as_ptr(), operation, value, timeout) };
}
