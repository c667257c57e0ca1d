//! One run of the program, with all that it produced kept in a directory.

use std::fs;
use std::io::ErrorKind;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;
use parrot_formats::report::{Omission, Report};
use parrot_formats::settings::{Mode, Settings};

use crate::evidence::capture::Capture;
use crate::evidence::{self, Evidence};
use crate::files;
use crate::launch::Launcher;
use crate::launch::input::Input;
use crate::launch::supervise::Supervised;
use crate::recording::{self, Recording};
use crate::text::counted;

/// Seeds all have one length, since the environment's size decides where the stack starts.
const FIRST_SEED: u64 = 1_000_000_000;
const THIS_PROCESS: Pid = Pid::from_raw(0);

/// How one run's timing is disturbed.
#[derive(Clone, Copy)]
pub struct Timing {
    jitter: Option<u64>,
    /// Fewer cores than we have.
    pub cores: Option<usize>,
}

/// A finished run.
pub struct Trial {
    pub number: u32,
    pub timing: Timing,
    pub ended: Supervised,
    pub took: Duration,
    pub evidence: Evidence,
    pub directory: PathBuf,
}

/// What all the runs share.
pub struct Rig<'a> {
    pub launcher: &'a Launcher,
    pub settings: Settings,
    /// Address randomization is off, even if addresses are not pinned.
    pub fixed_layout: bool,
    pub input: &'a Input,
    pub limit: Duration,
    /// The files that the program writes.
    pub products: &'a [PathBuf],
    pub scratch: &'a Path,
}

impl Rig<'_> {
    /// The first run is undisturbed. Of the others, every second one has fewer cores.
    pub fn timing(&self, number: u32, vary_cores: bool) -> Timing {
        let delayed = number > 1 || self.settings.mode == Mode::Serial;
        let available = available_cores().len();
        let cores = match number % 4 {
            2 => 1,
            0 => available.div_ceil(2),
            _ => available,
        };
        Timing {
            jitter: delayed.then_some(FIRST_SEED + u64::from(number)),
            cores: (vary_cores && cores < available).then_some(cores),
        }
    }

    pub fn run(&self, number: u32, timing: Timing) -> Result<Trial> {
        // Every run sees the same paths in its environment.
        let running = self.scratch.join("running");
        fs::create_dir(&running).with_context(|| files::no_scratch("a run"))?;
        let settings = Settings {
            jitter: timing.jitter,
            report: Some(evidence::prepare(&running)?),
            trace: Some(running.clone()),
            ..self.settings.clone()
        };
        let mut command = self
            .launcher
            .command_with_layout(&settings, self.fixed_layout);
        command.stdin(self.input.replay()?);
        let mut output = Capture::to(&running.join("stdout"), "standard output")?;
        let mut errors = Capture::to(&running.join("stderr"), "standard error")?;
        command.stdout(output.stream()?).stderr(errors.stream()?);
        if let Some(count) = timing.cores {
            let mut cores = CpuSet::new();
            for core in available_cores().into_iter().take(count) {
                cores.set(core)?;
            }
            // SAFETY: between fork and exec the closure makes one system call.
            unsafe { command.pre_exec(move || Ok(sched_setaffinity(THIS_PROCESS, &cores)?)) };
        }
        let drain = || Ok(output.drain()? | errors.drain()?);
        let started = Instant::now();
        let ended = self.launcher.supervise(command, self.limit, drain)?;
        let took = started.elapsed();
        output.finish()?;
        errors.finish()?;
        let evidence = match self.settings.mode {
            Mode::Off => Evidence::default(),
            _ => Evidence::gather(&running, self.launcher.executable(), &ended)?,
        };
        let trial = Trial {
            number,
            timing,
            ended,
            took,
            evidence,
            directory: self.scratch.join(format!("run-{number}")),
        };
        fs::rename(running, &trial.directory).with_context(|| files::no_scratch("a run"))?;
        for (index, product) in self.products.iter().enumerate() {
            match fs::copy(product, trial.product(index)) {
                Ok(_) => {}
                // The comparison deals with a file that some run did not write.
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) if fs::File::open(product).is_ok() && product.is_file() => {
                    return Err(error)
                        .context(files::no_scratch(&format!("a copy of {product:?}")));
                }
                Err(error) => return Err(error).context(format!("cannot compare {product:?}")),
            }
        }
        Ok(trial)
    }
}

impl Trial {
    /// This run's copy of a file that the program wrote.
    pub fn product(&self, index: usize) -> PathBuf {
        self.directory.join(format!("file-{}", index + 1))
    }

    /// The reports of the processes that have a schedule.
    pub fn scheduled(&self) -> impl Iterator<Item = &Report> {
        self.evidence
            .reports
            .iter()
            .filter(|report| report.turns > 0)
    }

    /// Threads started, over all processes.
    pub fn threads(&self) -> u64 {
        let counts = self
            .evidence
            .reports
            .iter()
            .map(|report| u64::from(report.threads));
        counts.sum()
    }

    /// What was to be pinned, and was not.
    pub fn omissions(&self) -> Vec<Omission> {
        let reports = self.evidence.reports.iter();
        reports
            .flat_map(|report| &report.unpinned)
            .cloned()
            .collect()
    }

    /// The trace of the process that wrote `report`.
    pub fn trace_of(&self, report: &Report) -> Option<Recording> {
        let traces = recording::traces_in(&self.directory).ok()?;
        let is_it = |path: &&PathBuf| {
            Recording::open(path).is_ok_and(|trace| {
                trace.process.pid == report.pid && trace.process.program == report.program
            })
        };
        Recording::open_named(traces.iter().rfind(is_it)?).ok()
    }

    /// "run 2 (with delays, on 1 core)".
    pub fn label(&self) -> String {
        let number = self.number;
        match (self.timing.jitter, self.timing.cores) {
            (None, _) => format!("run {number}"),
            (_, None) => format!("run {number} (with delays)"),
            (_, Some(n)) => format!("run {number} (with delays, on {})", counted(n, "core")),
        }
    }
}

pub fn available_cores() -> Vec<usize> {
    let allowed = sched_getaffinity(THIS_PROCESS).unwrap_or_default();
    let cores = 0..CpuSet::count();
    cores
        .filter(|&core| allowed.is_set(core) == Ok(true))
        .collect()
}
