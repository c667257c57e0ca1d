//! What counts as a failure.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;

use anyhow::Result;
use nix::libc::SIGABRT;
use parrot_explore::Halt;

use super::output::{Complaint, Output, Reporter};
use super::runner::{Runner, Trial};
use crate::launch::supervise::describe_status;

/// The status with which a Rust program ends after a panic.
const PANIC_STATUS: i32 = 101;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// A signal, or an exit status other than the expected one.
    Ended(ExitStatus),
    Deadlock,
    /// A mutex or a condition was used after it had been destroyed.
    Destroyed,
    StepLimit,
    Hang,
    Output,
    /// Two runs by one schedule parted at the step with this index, or else ended differently.
    Unrepeatable(Option<usize>),
}

/// What a run must do to pass.
pub struct Criteria {
    pub status: u8,
    /// With `--same-output`, the output of the first schedule.
    pub output: Option<Vec<u8>>,
}

impl Criteria {
    /// Judges the run that `runner` has just made, by a plan whose prefix had this length.
    pub fn judge(&self, trial: &Trial, prefix: usize, runner: &Runner) -> Result<Option<Failure>> {
        if let Some(step) = trial.run.parting(prefix) {
            return Ok(Some(Failure::Unrepeatable(Some(step))));
        }
        let failure = Failure::of(trial.run.halt, trial.status, self.status);
        let is_whole = failure.is_none() && trial.run.halt.is_none();
        Ok(match &self.output {
            Some(usual) if is_whole && runner.output()? != *usual => Some(Failure::Output),
            _ => failure,
        })
    }
}

impl Failure {
    /// The failure of a run that followed its plan, its output aside.
    pub fn of(halt: Option<Halt>, status: Option<ExitStatus>, expected: u8) -> Option<Self> {
        match (halt, status) {
            (Some(Halt::Deadlock), _) => Some(Self::Deadlock),
            (Some(Halt::Destroyed), _) => Some(Self::Destroyed),
            (Some(Halt::StepLimit), _) => Some(Self::StepLimit),
            (Some(_), _) => None,
            (None, None) => Some(Self::Hang),
            (None, Some(status)) if status.code() == Some(expected.into()) => None,
            (None, Some(status)) => Some(Self::Ended(status)),
        }
    }

    /// Its name in JSON and in replay files, given what the run wrote.
    pub fn kind(self, output: &Output) -> &'static str {
        match self {
            _ if self.is_assertion(output) => "assertion",
            Self::Ended(status) if status.signal().is_some() => "crash",
            Self::Ended(_) => "status",
            Self::Deadlock => "deadlock",
            Self::Destroyed => "destroyed",
            Self::StepLimit => "step-limit",
            Self::Hang => "hang",
            Self::Output => "output",
            Self::Unrepeatable(_) => "unrepeatable",
        }
    }

    /// What happened, as a clause.
    pub fn describe(self, output: &Output) -> String {
        for complaint in self.complaints(output) {
            if let Reporter::Sanitizer(tool) = &complaint.reporter {
                return format!("{tool} reported an error");
            }
        }
        match self {
            _ if self.is_assertion(output) => "an assertion failed".into(),
            Self::Ended(status) => format!("the program {}", describe_status(status)),
            Self::Deadlock => "the program deadlocked".into(),
            Self::Destroyed => {
                "the program used a mutex or a condition variable that had been destroyed".into()
            }
            Self::StepLimit => "the program ran past the step limit".into(),
            Self::Hang => "the program took no step for as long as --timeout allows".into(),
            Self::Output => "the program's output changed".into(),
            Self::Unrepeatable(Some(step)) => format!(
                "the program does not repeat: two runs by one schedule parted at step {}",
                step + 1
            ),
            Self::Unrepeatable(None) => {
                "the program does not repeat: two runs by one schedule had different results".into()
            }
        }
    }

    /// What the user can do, where the schedule does not say it all.
    pub fn remedy(self) -> Option<&'static str> {
        match self {
            Self::StepLimit => Some("If it is long rather than stuck, raise --max-steps."),
            Self::Hang => Some(
                "A thread is computing, waiting for the outside, or spinning on a flag. Raise \
                 --timeout, or call sched_yield in the loop.",
            ),
            Self::Unrepeatable(_) => Some(
                "Something besides the schedule steers it: a file left by the last run, random \
                 bytes, its process id, or another process. Fix that input to explore it.",
            ),
            _ => None,
        }
    }

    /// The reports in the output that can account for it.
    pub fn complaints(self, output: &Output) -> impl Iterator<Item = &Complaint> {
        output.complaints.iter().filter(move |complaint| {
            let Self::Ended(status) = self else {
                return false;
            };
            let panicked = status.signal() == Some(SIGABRT) || status.code() == Some(PANIC_STATUS);
            panicked || complaint.reporter != Reporter::Panic
        })
    }

    fn is_assertion(self, output: &Output) -> bool {
        let aborted = matches!(self, Self::Ended(status) if status.signal() == Some(SIGABRT));
        let is_check = |it: &Complaint| matches!(it.reporter, Reporter::Panic | Reporter::Check);
        aborted && output.mentions_assertion() || self.complaints(output).any(is_check)
    }
}
