//! Runs the program by one plan after another, and leaves no process behind.

use std::fs::File;
use std::io::{self, Seek, SeekFrom};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, ExitStatus};
use std::sync::OnceLock;
use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use nix::sys::prctl;
use nix::sys::resource::{Resource, setrlimit};
use nix::sys::signal::{Signal, killpg};
use nix::sys::wait::{Id, WaitPidFlag, WaitStatus, waitid};
use nix::unistd::Pid;
use parrot_explore::channel::Role;
use parrot_explore::{Plan, Run};
use parrot_formats::settings::Settings;
use parrot_sched::steering::Space;

use super::channel::{self, Channel};
use super::cores::Cores;
use super::subject::{Subject, UNCAPTURED};
use crate::launch::Launcher;
use crate::launch::input::Input;

/// The time between looks at a run that has not ended.
const LOOK: Duration = Duration::from_millis(10);
/// The most that a run may write to either stream, since it is kept in memory.
const MOST_OUTPUT: u64 = 1 << 30;
const OPENMP_SPINS: &str = "GOMP_SPINCOUNT";

/// What all runs have in common.
pub struct Rig {
    pub subject: Subject,
    pub launcher: Launcher,
    pub settings: Settings,
    pub space: Space,
    /// Threads are switched between calls too.
    pub is_fine: bool,
    /// The plain loads and stores at which they are, once those have been looked for.
    pub racing: OnceLock<Vec<u32>>,
    pub watchdog_ns: u64,
    pub input: Input,
    pub cores: Cores,
    /// A run that takes no step for this long is killed.
    pub timeout: Duration,
}

/// One run, and how it ended.
pub struct Trial {
    pub run: Run,
    /// `None` if it was killed for taking no step.
    pub status: Option<ExitStatus>,
    /// Another of its processes had threads, which no plan steered.
    pub had_unsteered: bool,
    /// It did not stop at every atomic or racing access.
    pub missed_accesses: bool,
}

/// One job's processes. They die with the thread that made it.
pub struct Runner<'a> {
    rig: &'a Rig,
    channel: Channel,
    /// The fork server; or, for a program that cannot serve, the run itself.
    program: Option<Child>,
    input: Option<(File, u64)>,
    output: File,
    errors: File,
}

impl<'a> Runner<'a> {
    pub fn new(rig: &'a Rig, job: usize) -> Result<Self> {
        let channel = Channel::new(rig.space, rig.is_fine, rig.watchdog_ns)?;
        channel.set_racing(rig.racing.get().map_or(&[], Vec::as_slice));
        rig.cores.pin(job, channel.header());
        // Opening it again gives this job an offset of its own.
        let input = match &rig.input {
            Input::File(file, start) => Some((File::open(channel::path_of(file))?, *start)),
            Input::Nothing | Input::Device => None,
        };
        Ok(Self {
            rig,
            channel,
            program: None,
            input,
            output: channel::memory_file()?,
            errors: channel::memory_file()?,
        })
    }

    /// Makes one run, unless `is_over` says to stop first.
    pub fn run(&mut self, plan: &Plan, is_over: &dyn Fn() -> bool) -> Result<Option<Trial>> {
        self.rewind()?;
        self.channel.load(plan)?;
        self.channel.request();
        if self.program.is_none() {
            self.start()?;
        }
        let (mut logged, mut since) = (0, Instant::now());
        let status = loop {
            if let Some(status) = self.await_end()? {
                break Some(status);
            }
            if is_over() {
                self.stop();
                return Ok(None);
            }
            let written = self
                .output
                .metadata()?
                .len()
                .max(self.errors.metadata()?.len());
            ensure!(
                written <= MOST_OUTPUT,
                "a run wrote over 1 GiB; use a smaller input"
            );
            let now_logged = self.channel.header().log_bytes.load(Relaxed);
            if std::mem::replace(&mut logged, now_logged) != now_logged {
                since = Instant::now();
            } else if since.elapsed() > self.rig.timeout {
                self.stop();
                break None;
            }
        };
        Ok(Some(Trial {
            run: self.channel.run()?,
            status,
            had_unsteered: self.channel.header().unsteered.load(Relaxed) != 0,
            missed_accesses: self.channel.header().missed_accesses.load(Relaxed) != 0,
        }))
    }

    pub fn channel(&self) -> &Channel {
        &self.channel
    }

    /// What the last run wrote to standard output.
    pub fn output(&self) -> io::Result<Vec<u8>> {
        std::fs::read(channel::path_of(&self.output))
    }

    /// What it wrote to standard error.
    pub fn errors(&self) -> io::Result<Vec<u8>> {
        std::fs::read(channel::path_of(&self.errors))
    }

    fn rewind(&mut self) -> io::Result<()> {
        for file in [&mut self.output, &mut self.errors] {
            if file.seek(SeekFrom::End(0))? > 0 {
                file.set_len(0)?;
                file.rewind()?;
            }
        }
        if let Some((file, start)) = &mut self.input {
            file.seek(SeekFrom::Start(*start))?;
        }
        Ok(())
    }

    fn start(&mut self) -> Result<()> {
        let launcher = &self.rig.launcher;
        let settings = self.channel.settings(&self.rig.settings);
        let mut command = self.rig.subject.command(launcher, &settings);
        command.env(UNCAPTURED, "1");
        self.channel.silence_sanitizer(&mut command);
        command.stdin(match &self.input {
            Some((file, _)) => file.try_clone()?.into(),
            None => self.rig.input.replay()?,
        });
        command.stdout(self.output.try_clone()?);
        command.stderr(self.errors.try_clone()?).process_group(0);
        // A thread that spins in libgomp would be waiting for one that needs its core.
        if std::env::var_os(OPENMP_SPINS).is_none() {
            command.env(OPENMP_SPINS, "0");
        }
        // Minimizing crashes the program hundreds of times.
        let prepare = || {
            setrlimit(Resource::RLIMIT_CORE, 0, 0)?;
            Ok(prctl::set_pdeathsig(Signal::SIGKILL)?)
        };
        // SAFETY: between fork and exec the closure makes system calls and nothing else.
        unsafe { command.pre_exec(prepare) };
        self.channel.cast(Role::Serve);
        self.program = Some(launcher.spawn(command)?);
        Ok(())
    }

    /// The run's status, if it ends within a look.
    fn await_end(&mut self) -> Result<Option<ExitStatus>> {
        if self.channel.await_finish(LOOK) {
            let status = self.channel.header().status.load(Relaxed);
            if status < 0 {
                let error = io::Error::from_raw_os_error(-status);
                bail!("cannot fork a run: {error}; use fewer --jobs");
            }
            return Ok(Some(ExitStatus::from_raw(status)));
        }
        let program = self
            .program
            .as_ref()
            .context("the program is not running")?;
        let peek = WaitPidFlag::WEXITED | WaitPidFlag::WNOHANG | WaitPidFlag::WNOWAIT;
        let is_alive = waitid(Id::Pid(pid_of(program)), peek) == Ok(WaitStatus::StillAlive);
        Ok(if is_alive { None } else { self.stop() })
    }

    /// Kills the run and the server, and gives the status of the process that we started.
    fn stop(&mut self) -> Option<ExitStatus> {
        let mut program = self.program.take()?;
        let run = self.channel.header().group.swap(0, Acquire);
        if run > 0 && killpg(Pid::from_raw(run), Signal::SIGKILL).is_ok() {
            // The server reaps it.
            self.channel.await_finish(Duration::from_secs(1));
        }
        let _ = killpg(pid_of(&program), Signal::SIGKILL);
        program.wait().ok()
    }
}

impl Drop for Runner<'_> {
    fn drop(&mut self) {
        self.stop();
    }
}

fn pid_of(child: &Child) -> Pid {
    Pid::from_raw(child.id() as i32)
}
