//! What an exploration reports, as JSON or as text.

use std::fmt;

use parrot_explore::Magnitude;
use parrot_sched::steering::Space;
use serde::Serialize;

use super::failure::{Criteria, Failure, PANIC_WORDS};
use super::finding::Finding;
use super::story::{self, Line, Teller};
use crate::text::{counted, duration, printable};

/// The version of the JSON.
pub const FORMAT: u32 = 1;
/// How many lines of a failed run's errors are shown.
const ERROR_LINES: usize = 8;
/// How much of a line of output is shown.
const LINE_WIDTH: usize = 400;

/// Why the search stopped.
#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stop {
    Done,
    Finding,
    Time,
    MaxSchedules,
    Interrupted,
}

#[derive(Serialize)]
pub struct Summary {
    pub format: u32,
    pub space: Space,
    pub strategy: String,
    pub shard: Option<String>,
    pub stopped: Stop,
    pub exhaustive: bool,
    pub preemption_bound: Option<u32>,
    pub runs: u64,
    pub schedules: u64,
    pub shared_schedules: u64,
    pub redundant_runs: u64,
    pub probes: u64,
    pub seconds: f64,
    pub size_log10: Option<f64>,
    /// What the search says nothing about.
    pub not_explored: Vec<&'static str>,
    pub finding: Option<Report>,
}

/// A finding, in words.
#[derive(Serialize)]
pub struct Report {
    kind: &'static str,
    message: String,
    remedy: Option<&'static str>,
    preemptions: usize,
    steps: usize,
    interleaving: Vec<Line>,
    waiting: Vec<Line>,
    stderr: String,
    output_change: Option<String>,
    /// Where the schedule was saved.
    pub file: Option<String>,
    /// The command that replays it.
    pub replay: Option<String>,
}

impl Report {
    pub fn new(finding: &Finding, criteria: &Criteria) -> Self {
        let Finding { failure, run, .. } = finding;
        let mut teller = Teller::new(run);
        let steps = if finding.repeats() {
            run.steps.len()
        } else {
            finding.needed
        };
        let is_stuck = matches!(
            failure,
            Failure::Deadlock | Failure::StepLimit | Failure::Hang
        );
        let usual = (criteria.output.as_ref()).filter(|_| *failure == Failure::Output);
        Self {
            kind: failure.kind(&finding.errors),
            message: failure.describe(&finding.errors),
            remedy: failure.remedy(),
            preemptions: run.preemptions(),
            steps,
            interleaving: teller.interleaving(steps),
            waiting: if is_stuck { teller.waits() } else { Vec::new() },
            stderr: excerpt(&finding.errors),
            output_change: usual.and_then(|usual| first_change(usual, &finding.output)),
            file: None,
            replay: None,
        }
    }
}

/// The last lines of a run's errors; for a panic, its message rather than its backtrace's end.
fn excerpt(errors: &str) -> String {
    let lines: Vec<_> = errors.trim().lines().collect();
    let panic = lines.iter().position(|line| line.contains(PANIC_WORDS));
    let start = panic.unwrap_or(lines.len().saturating_sub(ERROR_LINES));
    let shown = lines[start..].iter().take(ERROR_LINES);
    let cut = |line: &&str| printable(&line[..line.floor_char_boundary(LINE_WIDTH)]);
    shown.map(cut).collect::<Vec<_>>().join("\n")
}

fn first_change(usual: &[u8], changed: &[u8]) -> Option<String> {
    fn lines(bytes: &[u8]) -> impl Iterator<Item = Option<&[u8]>> {
        let lines = bytes.split_inclusive(|&byte| byte == b'\n');
        lines.map(Some).chain([None])
    }
    let show = |line: Option<&[u8]>| match line {
        Some(line) => format!(
            "{:?}",
            String::from_utf8_lossy(&line[..line.len().min(LINE_WIDTH)])
        ),
        None => "missing".into(),
    };
    let mut pairs = (1..).zip(lines(usual).zip(lines(changed)));
    let (number, (usual, changed)) = pairs.find(|(_, (usual, changed))| usual != changed)?;
    let (usual, changed) = (show(usual), show(changed));
    Some(format!(
        "Line {number} is {changed}, but on the first schedule it is {usual}."
    ))
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Found: {}.", self.message)?;
        for line in self.output_change.as_deref().into_iter().chain(self.remedy) {
            writeln!(f, "{line}")?;
        }
        if !self.interleaving.is_empty() {
            let preemptions = counted(self.preemptions, "preemption");
            let key = if self.preemptions > 0 { " (>)" } else { "" };
            writeln!(
                f,
                "\nThe schedule has {} and {preemptions}{key}:",
                counted(self.steps, "step")
            )?;
            write!(f, "{}", story::table(&self.interleaving))?;
        }
        if !self.waiting.is_empty() {
            write!(f, "\nAt the end:\n{}", story::table(&self.waiting))?;
        }
        if !self.stderr.is_empty() {
            writeln!(
                f,
                "\nStandard error:\n  {}",
                self.stderr.replace('\n', "\n  ")
            )?;
        }
        writeln!(f)
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.finding {
            Some(report) => report.fmt(f)?,
            None => writeln!(f, "Found nothing.")?,
        }
        let failed = u64::from(self.finding.is_some());
        write!(f, "Ran {}", counted(self.schedules + failed, "schedule"))?;
        for (count, noun) in [
            (self.probes, "random probe"),
            (self.redundant_runs, "redundant run"),
        ] {
            if count > 0 {
                write!(f, ", {}", counted(count, noun))?;
            }
        }
        writeln!(f, " in {}.", duration((self.seconds * 1e9) as u64))?;
        writeln!(f, "{}", self.verdict())?;
        if let Some(size) = self
            .size_log10
            .filter(|_| !self.exhaustive || self.shard.is_some())
        {
            writeln!(
                f,
                "The estimated number of schedules is {}.",
                Magnitude(size)
            )?;
        }
        writeln!(f, "Not explored: {}.", self.not_explored.join("; "))?;
        if let Some(command) = self.finding.as_ref().and_then(|it| it.replay.as_ref()) {
            writeln!(f, "\nTo replay it (add --gdb to debug it):\n  {command}")?;
        }
        Ok(())
    }
}

impl Summary {
    fn verdict(&self) -> String {
        let space = match self.space {
            Space::Parrot => "can occur under Parrot",
            Space::All => "pthreads allows",
        };
        let part = (self.shard.as_ref()).map_or_else(String::new, |it| format!(" for shard {it}"));
        if self.exhaustive {
            return format!("The search was exhaustive{part} over the schedules that {space}.");
        }
        let why = match self.stopped {
            Stop::Finding => "it stopped at the finding",
            Stop::Time => "it ran out of --time",
            Stop::MaxSchedules => "it reached --max-schedules",
            Stop::Interrupted => "it was interrupted",
            Stop::Done if self.preemption_bound.is_some() => "it was bounded",
            Stop::Done => "some runs had too many threads and steps to analyse",
        };
        let bound = self.preemption_bound.map_or_else(String::new, |bound| {
            format!(
                " It covered every schedule with up to {}.",
                counted(bound, "preemption")
            )
        });
        format!("The search{part} was not exhaustive: {why}.{bound}")
    }
}
