//! `parrot verify`: does a program repeat when its timing does not?

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, Result};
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
use crate::verify::compare::Aspect;
use crate::verify::diagnosis::Doctor;
use crate::verify::progress::Progress;
use crate::verify::series::{Ending, Series};
use crate::verify::trial::{Rig, Trial};
use crate::verify::verdict::{Outcome, Verdict};

/// How many lines of a failed run's errors, and how many threads of a hung one, are shown.
const MOST_LINES: usize = 12;

/// Run a program several times under varied timing, and if the runs differ, find out why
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
    /// Stop at the first difference, without the further runs that find its source
    #[arg(long)]
    no_diagnosis: bool,
    /// Print the result as one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    flags: SettingFlags,
    #[command(flatten)]
    program: ProgramArgs,
}

impl Verify {
    pub fn execute(self) -> Result<ExitCode> {
        let settings = self.flags.settings()?;
        let launcher = Launcher::new(&self.program)?;
        Interrupted::catch();
        let scratch = files::scratch_directory("parrot-verify-")?;
        let rig = Rig {
            launcher: &launcher,
            fixed_layout: settings.mode == Mode::Serial,
            settings,
            input: &Input::capture(self.timeout)?,
            limit: self.timeout,
            products: &self.compare,
            scratch: scratch.path(),
        };
        let mut verdict = self.judge(&rig)?;
        if verdict.outcome == Outcome::Repeats {
            drop(scratch);
            self.print(&verdict)?;
            return Ok(ExitCode::SUCCESS);
        }
        verdict.text += &format!(
            "\nThe output and traces are kept in {}\n",
            shell_word(scratch.path())
        );
        verdict.kept = Some(scratch.path().to_string_lossy().into());
        self.print(&verdict)?;
        let _ = scratch.keep();
        Ok(ExitCode::FAILURE)
    }

    fn print(&self, verdict: &Verdict) -> Result<()> {
        match self.json {
            true => files::print(&(serde_json::to_string(verdict)? + "\n")),
            false => files::print(&verdict.text),
        }
    }

    fn judge(&self, rig: &Rig) -> Result<Verdict> {
        let series = Series {
            runs: self.runs,
            ignored: &self.ignore,
            all_cores: self.all_cores,
            spans_a_tick: false,
            progress: &Progress::new()?,
        };
        let mut causes = Causes::default();
        let ending = series.run(rig, "", &mut causes)?;
        let (outcome, last, mut text) = match &ending {
            Ending::Agreed {
                first,
                counts_cores,
            } => (
                Outcome::Repeats,
                first,
                self.agreement(first, *counts_cores)?,
            ),
            Ending::Differed { pair, differences } => (
                Outcome::Varies,
                &pair[1],
                disagreement(pair, differences, rig.settings.mode),
            ),
            Ending::Broke(trial) => (Outcome::Unverified, trial, breakdown(rig, trial)?),
        };
        if !causes.is_empty() {
            text += match outcome {
                Outcome::Repeats => {
                    "Timing could still decide an order, so other runs may differ:\n"
                }
                _ => "\nTiming decided an order:\n",
            };
            text += &causes.render();
        }
        let runs = if outcome == Outcome::Repeats {
            self.runs
        } else {
            last.number
        };
        let mut verdict = Verdict::new(outcome, runs, text);
        verdict.causes = causes.kinds();
        verdict.add_omissions(last.omissions());
        if let Ending::Differed { pair, .. } = &ending
            && !self.no_diagnosis
            && rig.settings.mode != Mode::Off
            && pair.iter().all(|trial| trial.evidence.silence.is_none())
        {
            let diagnosis = Doctor::new(rig, series, pair).diagnose()?;
            verdict.add_diagnosis(diagnosis, &self.program.words);
        }
        Ok(verdict)
    }

    fn agreement(&self, first: &Trial, counts_cores: bool) -> Result<String> {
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
        if counts_cores {
            text += "The program started other threads on fewer cores, so every run had them all.\n\
                     --cores N makes it start the same ones on any machine.\n";
        }
        Ok(text)
    }
}

fn disagreement(pair: &[Trial; 2], differences: &[(Aspect, String)], mode: Mode) -> String {
    let mut text = format!("Not repeatable: {} differs from run 1.\n", pair[1].label());
    for (_, difference) in differences {
        text += &format!("\n{difference}");
    }
    if let Some(silence) = pair
        .iter()
        .find_map(|trial| trial.evidence.silence.as_ref())
    {
        text += &format!("\n{silence}.\n");
    } else if mode == Mode::Off {
        text += "\nPARROT_MODE is off, so nothing was scheduled.\n";
    } else if differences[0].0 == Aspect::Stderr {
        text += "\nIf the program prints timings there, add --ignore stderr.\n";
    }
    text
}

/// A run that hung, or that the library stopped.
fn breakdown(rig: &Rig, trial: &Trial) -> Result<String> {
    let what = match trial.ended.status {
        None => format!(
            "was still going after {:?}; raise --timeout if it is only slow.\n{}",
            rig.limit,
            last_operations(trial)?
        ),
        Some(_) => format!("was stopped with status {FAILURE_STATUS}.\n"),
    };
    Ok(format!(
        "Not verified: {} {what}{}",
        trial.label(),
        last_errors(trial)?
    ))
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
