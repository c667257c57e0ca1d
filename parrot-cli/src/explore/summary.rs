//! What an exploration reports, as JSON or as text.

use std::fmt;

use parrot_explore::Magnitude;
use parrot_sched::steering::Space;
use serde::Serialize;

use super::report::Report;
use super::verdict::{Reach, Scope, Stop};
use crate::text::{counted, duration};

/// The version of the JSON.
const FORMAT: u32 = 1;

#[derive(Serialize)]
pub struct Summary {
    format: u32,
    space: Space,
    strategy: String,
    shard: Option<String>,
    stopped: Stop,
    exhaustive: bool,
    reduced: bool,
    preemption_bound: Option<u32>,
    /// For a cargo command, how many of its tests were explored.
    pub tests: Option<usize>,
    runs: u64,
    schedules: u64,
    shared_schedules: u64,
    redundant_runs: u64,
    probes: u64,
    seconds: f64,
    size_log10: Option<f64>,
    covered: String,
    not_explored: Vec<&'static str>,
    next: Option<&'static str>,
    pub finding: Option<Report>,
}

impl Summary {
    pub fn new(scope: &Scope, reach: &Reach, strategy: String) -> Self {
        let coverage = &reach.coverage;
        Self {
            format: FORMAT,
            space: scope.space,
            strategy,
            shard: scope.shard.clone(),
            stopped: reach.stopped,
            exhaustive: reach.is_exhaustive(),
            reduced: reach.is_reduced,
            preemption_bound: coverage.bound,
            tests: None,
            runs: reach.runs,
            schedules: coverage.schedules,
            shared_schedules: coverage.shared,
            redundant_runs: coverage.redundant,
            probes: coverage.probes,
            seconds: reach.time.as_secs_f64(),
            size_log10: coverage.size.map(|size| size.0),
            covered: reach.covered(scope),
            not_explored: reach.gaps(scope),
            next: reach.next(scope),
            finding: None,
        }
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.finding {
            Some(report) => report.fmt(f)?,
            None if self.runs == 0 => writeln!(f, "Checked nothing: no run came to its end.")?,
            None => writeln!(f, "Found nothing.")?,
        }
        let whole = self.runs - self.redundant_runs;
        write!(f, "Ran {}", counted(whole, "schedule"))?;
        if let Some(tests) = self.tests {
            write!(f, " of {}", counted(tests, "test"))?;
        }
        if self.probes > 0 && self.finding.is_none() {
            write!(f, ", {} of them at random,", self.probes)?;
        }
        if self.redundant_runs > 0 {
            write!(f, " and {}", counted(self.redundant_runs, "redundant run"))?;
        }
        writeln!(f, " in {}.", duration((self.seconds * 1e9) as u64))?;
        if let Some(report) = &self.finding {
            return report.replay.iter().try_for_each(|command| {
                writeln!(f, "\nTo replay it (add --gdb to debug it):\n  {command}")
            });
        }
        writeln!(f, "{}", self.covered)?;
        let is_open = self.stopped != Stop::Done || self.shard.is_some();
        if let Some(size) = self.size_log10.filter(|_| is_open).map(Magnitude) {
            writeln!(f, "The estimated number of schedules is {size}.")?;
        }
        writeln!(f, "Not explored: {}.", self.not_explored.join("; "))?;
        self.next
            .iter()
            .try_for_each(|it| writeln!(f, "Next: {it}"))
    }
}
