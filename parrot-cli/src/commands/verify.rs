//! `parrot verify`: does a program repeat when its timing does not?

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use parrot_formats::FAILURE_STATUS;
use parrot_formats::settings::Mode;
use parrot_formats::trace::Record;
use parrot_sched::{Event, Op};

use crate::files;
use crate::launch::input::Input;
use crate::launch::supervise::{Interrupted, describe_status};
use crate::launch::{self, Launcher, ProgramArgs, SettingFlags};
use crate::recording::operation::Operation;
use crate::recording::{self, Recording};
use crate::text::{counted, printable, shell_word};
use crate::verify::causes::Causes;
use crate::verify::compare::{self, Aspect};
use crate::verify::trial::{Rig, Trial};

/// How many lines of a failed run's errors, and how many threads of a hung one, are shown.
const MOST_LINES: usize = 12;

/// Run a program several times under varied timing, and compare the runs
#[derive(clap::Args)]
pub struct Verify {
    /// How many runs to compare
    #[arg(short = 'n', long, value_name = "N", default_value_t = 10)]
    #[arg(value_parser = clap::value_parser!(u32).range(2..=1_000_000))]
    runs: u32,
    /// Count a run that takes longer than this as a hang
    #[arg(long, value_name = "SECONDS", default_value = "300", value_parser = launch::seconds)]
    timeout: Duration,
    /// Also compare a file that the program writes; may be repeated
    #[arg(long, value_name = "FILE")]
    compare: Vec<PathBuf>,
    /// Leave this out of the comparison; may be repeated
    #[arg(long, value_name = "WHAT", value_delimiter = ',')]
    ignore: Vec<Aspect>,
    /// Give every run all the cores, instead of giving some runs fewer
    #[arg(long)]
    all_cores: bool,
    #[command(flatten)]
    flags: SettingFlags,
    #[command(flatten)]
    program: ProgramArgs,
}

/// What the runs showed, as text.
enum Verdict {
    Repeats(String),
    Finding(String),
}

impl Verify {
    pub fn execute(self) -> Result<ExitCode> {
        let settings = self.flags.settings()?;
        let launcher = Launcher::new(&self.program)?;
        Interrupted::catch();
        let scratch = files::scratch_directory("parrot-verify-")?;
        let rig = Rig {
            launcher,
            settings,
            input: Input::capture(self.timeout)?,
            limit: self.timeout,
            products: &self.compare,
            scratch: scratch.path(),
        };
        let mut causes = Causes::default();
        match self.judge(&rig, &mut causes)? {
            Verdict::Repeats(mut text) => {
                drop(scratch);
                if !causes.is_empty() {
                    text += "Timing could still decide an order, so other runs may differ:\n";
                    text += &causes.render();
                }
                files::print(&text)?;
                Ok(ExitCode::SUCCESS)
            }
            Verdict::Finding(mut text) => {
                if !causes.is_empty() {
                    text += &format!("\nTiming decided an order:\n{}", causes.render());
                }
                let kept = shell_word(scratch.path());
                files::print(&format!(
                    "{text}\nThe output and traces are kept in {kept}\n"
                ))?;
                let _ = scratch.keep();
                Ok(ExitCode::FAILURE)
            }
        }
    }

    fn judge(&self, rig: &Rig, causes: &mut Causes) -> Result<Verdict> {
        let progress = ProgressBar::new(self.runs.into())
            .with_style(ProgressStyle::with_template("{wide_bar} {pos}/{len} runs")?)
            .with_finish(ProgressFinish::AndClear);
        progress.tick();
        let first = rig.run(1, rig.timing(1, false))?;
        causes.add(&first.evidence.reports);
        if let Some(text) = self.breakdown(rig, &first)? {
            return Ok(Verdict::Finding(text));
        }
        let mut vary_cores = !self.all_cores;
        for number in 2..=self.runs {
            progress.inc(1);
            let mut trial = rig.run(number, rig.timing(number, vary_cores))?;
            let finished = trial.ended.status == first.ended.status;
            if finished && trial.timing.cores.is_some() && trial.threads() != first.threads() {
                // It seems to count the cores, and only the same threads need repeat.
                vary_cores = false;
                fs::remove_dir_all(&trial.directory)?;
                trial = rig.run(number, rig.timing(number, false))?;
            }
            causes.add(&trial.evidence.reports);
            if let Some(text) = self.breakdown(rig, &trial)? {
                return Ok(Verdict::Finding(text));
            }
            let found = compare::differences([&first, &trial], &self.compare, &self.ignore)?;
            let silence = first
                .evidence
                .silence
                .as_ref()
                .or(trial.evidence.silence.as_ref());
            if !found.is_empty() {
                let mut text = format!("Not repeatable: {} differs from run 1.\n", trial.label());
                for (_, difference) in &found {
                    text += &format!("\n{difference}");
                }
                if let Some(silence) = silence {
                    text += &format!("\n{silence}.\n");
                } else if causes.is_empty() {
                    let threaded = first.has_threads() || trial.has_threads();
                    text += suspects(rig.settings.mode, found[0].0, threaded);
                }
                return Ok(Verdict::Finding(text));
            }
            if let Some(silence) = silence.filter(|_| !self.ignore.contains(&Aspect::Schedule)) {
                bail!(
                    "cannot verify the schedule, since {silence}. --ignore schedule compares \
                     only what the runs print and return"
                );
            }
            fs::remove_dir_all(&trial.directory)?;
        }
        let mut text = self.agreement(&first)?;
        if !vary_cores && !self.all_cores {
            text +=
                "The program started other threads on fewer cores, so every run had them all.\n";
        }
        Ok(Verdict::Repeats(text))
    }

    /// A run that hung, or that the library stopped.
    fn breakdown(&self, rig: &Rig, trial: &Trial) -> Result<Option<String>> {
        let what = match trial.ended.status {
            None => format!(
                "was still going after {:?}; raise --timeout if it is only slow.\n{}",
                rig.limit,
                last_operations(trial)?
            ),
            Some(status) if status.code() == Some(FAILURE_STATUS.into()) => {
                format!("was stopped with status {FAILURE_STATUS}.\n")
            }
            Some(_) => return Ok(None),
        };
        let errors = last_errors(trial)?;
        Ok(Some(format!(
            "Not verified: {} {what}{errors}",
            trial.label()
        )))
    }

    fn agreement(&self, first: &Trial) -> Result<String> {
        let scheduled: Vec<_> = first.scheduled().collect();
        let turns = counted(scheduled.iter().map(|r| r.turns).sum::<u64>(), "turn");
        let schedule = match scheduled[..] {
            _ if self.ignore.contains(&Aspect::Schedule) => "schedules were not compared".into(),
            [] => "no process reported a turn, so there was no schedule to compare".into(),
            [only] => {
                let threads = counted(only.threads, "thread");
                format!("{threads}, {turns}, schedule {}", printable(&only.schedule))
            }
            _ => format!("{}, {turns}", counted(scheduled.len(), "process")),
        };
        let mut text = format!("Repeatable: {} runs agree; {schedule}.\n", self.runs);
        if let Some(status) = first.ended.status.filter(|status| !status.success()) {
            text += &format!("But the program {}.\n", describe_status(status));
            text += &last_errors(first)?;
        }
        if let Some(silence) = &first.evidence.silence {
            text += &format!("{silence}.\n");
        }
        if first.ended.left_processes {
            text += "The program left processes running, which were killed and not compared.\n";
        }
        Ok(text)
    }
}

/// What is left to blame when the library saw no cause.
fn suspects(mode: Mode, first_difference: Aspect, threaded: bool) -> &'static str {
    match (mode, first_difference) {
        (Mode::Off, _) => "\nPARROT_MODE is off, so nothing was scheduled.\n",
        (Mode::Serial, _) => {
            "\nThe program may depend on the time (try --clock logical), its pid, random bytes, \
             the order\nof its processes, or files that an earlier run left.\n"
        }
        (Mode::Parallel, Aspect::Stderr) => {
            "\nIf the program prints timings there, add --ignore stderr.\n"
        }
        (Mode::Parallel, _) if !threaded => {
            "\nParrot saw no second thread. The program may depend on the time, its pid, \
             addresses, random\nbytes, the order of its processes, or files that an earlier run \
             left. Or it starts a program\nthat Parrot cannot see into, such as a static one or \
             one in Go.\n"
        }
        (Mode::Parallel, _) => {
            "\nParrot saw no outside event. The usual reason is a data race or lock-free code, \
             which --serial\nmakes repeatable. The program may also depend on the time, its pid, \
             addresses, random bytes,\nthe order of its processes, or files that an earlier run \
             left.\n"
        }
    }
}

/// The end of what a run wrote to standard error.
fn last_errors(trial: &Trial) -> Result<String> {
    let bytes = files::read_end(&trial.directory.join("stderr"), 8192)
        .context("cannot read the run's standard error")?;
    let errors = String::from_utf8_lossy(&bytes);
    let lines: Vec<_> = errors.lines().collect();
    let last = lines[lines.len().saturating_sub(MOST_LINES)..].iter();
    Ok(last
        .map(|line| format!("  | {}\n", printable(line)))
        .collect())
}

/// Where each thread of a hung run was last seen.
fn last_operations(trial: &Trial) -> Result<String> {
    let mut text = String::new();
    for path in recording::traces_in(&trial.directory)? {
        let Ok(mut recording) = Recording::open(&path) else {
            continue;
        };
        let mut latest = BTreeMap::new();
        while let Some(record) = recording.next_record()? {
            if let Record::Event { event, .. } = record
                && let Event::Applied {
                    thread, request, ..
                } = event
            {
                match request.op {
                    Op::Exit => latest.remove(&thread),
                    _ => latest.insert(thread, event),
                };
            }
        }
        if recording.shortfall().is_none() {
            continue;
        }
        let program = printable(&recording.process.program);
        text += &format!("The last operations of {program}:\n");
        for event in latest.values().take(MOST_LINES) {
            if let Some(operation) = Operation::of(event, &mut recording) {
                text += &format!("  {}\n", operation.sentence(&recording));
            }
        }
    }
    Ok(text)
}
