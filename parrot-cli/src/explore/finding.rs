//! Turns a failing run into a short one that is known to fail again, with its narration.

use std::cell::OnceCell;
use std::time::{Duration, Instant};

use anyhow::Result;
use parrot_explore::{Attempt, Plan, Rules, Run, Tail, Written, minimize};
use parrot_formats::replay;

use super::failure::{Criteria, Failure};
use super::output::{Complaint, Output};
use super::runner::Runner;
use super::search::Catch;
use crate::launch::supervise::Interrupted;

/// Minimizing stops once it has made this many runs and has used up either its steps or its time.
/// The steps usually go first, so that the result does not depend on the machine's load.
const MINIMIZING_RUNS: u32 = 30;
const MINIMIZING_STEPS: usize = 100_000;
const MINIMIZING_TIME: Duration = Duration::from_secs(15);
/// How long the run that narrates a finding may go on after Ctrl-C.
const GRACE: Duration = Duration::from_secs(2);
/// A run that never ends is saved as its first steps: this many, or ten times as many, and so on.
const FIRST_STEPS: usize = 100;

pub struct Finding {
    pub failure: Failure,
    pub rules: Rules,
    /// Narrated, unless that was interrupted.
    pub run: Run,
    /// How many of its steps a replay needs.
    pub needed: usize,
    pub output: Output,
    /// All of its standard output.
    pub stdout: Vec<u8>,
}

impl Finding {
    pub fn study(catch: Catch, criteria: &Criteria, runner: &mut Runner) -> Result<Self> {
        let Catch { failure, rules, .. } = catch;
        let run = match failure {
            Failure::Ended(_) | Failure::Deadlock | Failure::Destroyed | Failure::Output => {
                simplify(catch, criteria, runner)?
            }
            Failure::StepLimit | Failure::Hang | Failure::Unrepeatable(_) => catch.run,
        };
        let mut finding = Self {
            failure,
            rules,
            needed: run.steps.len(),
            run,
            output: Output::default(),
            stdout: Vec::new(),
        };
        finding.narrate(criteria, runner)?;
        Ok(finding)
    }

    /// Whether there is a schedule to replay.
    pub fn repeats(&self) -> bool {
        !matches!(self.failure, Failure::Unrepeatable(_))
    }

    /// The program's first report of this failure, and when it was written. What follows is only
    /// unwinding and the harness's summary.
    pub fn climax(&self) -> Option<(&Complaint, Written)> {
        let (narration, last) = (&self.run.narration, self.run.steps.last()?);
        // A sanitizer ends the process where the library cannot see it.
        let end = Written {
            step: self.run.steps.len() - 1,
            deeds: narration.deeds.len(),
            thread: (last.choice.actor.number()).or(Some(narration.deeds.last()?.1.thread))?,
            lengths: [u64::MAX; 2],
        };
        let timed = self.failure.complaints(&self.output).map(|complaint| {
            let has_it = |it: &&Written| it.lengths[complaint.stream] > complaint.offset;
            (
                complaint,
                *narration.writes.iter().find(has_it).unwrap_or(&end),
            )
        });
        timed.min_by_key(|(_, written)| (written.step, written.deeds))
    }

    /// The steps to save.
    pub fn steps(&self) -> Vec<replay::Step> {
        let unlabelled = self.run.steps[..self.needed]
            .iter()
            .map(|step| replay::Step {
                choice: step.choice,
                label: "step".into(),
                fingerprint: step.fingerprint,
            });
        let mut steps: Vec<_> = unlabelled.collect();
        let deeds = self.run.narration.deeds.iter();
        for (index, deed) in deeds.filter(|(_, deed)| !deed.is_aside()) {
            if let Some(step) = steps.get_mut(*index) {
                step.label.clone_from(&deed.name);
            }
        }
        steps
    }

    fn narrate(&mut self, criteria: &Criteria, runner: &mut Runner) -> Result<()> {
        let interrupted = OnceCell::new();
        let is_over = || {
            Interrupted::check().is_err() && interrupted.get_or_init(Instant::now).elapsed() > GRACE
        };
        let all = self.needed;
        let mut needed = match self.failure {
            Failure::StepLimit => all.min(FIRST_STEPS),
            Failure::Unrepeatable(Some(step)) => all.min(step),
            _ => all,
        };
        loop {
            let steps = self.run.steps[..needed].iter().map(|step| step.expected());
            let mut plan = Plan::following(self.rules, steps);
            plan.narrated = true;
            let Some(trial) = runner.run(&plan, &is_over)? else {
                return Ok(());
            };
            let again = criteria.judge(&trial, needed, runner)?;
            if again != Some(self.failure) && self.repeats() {
                if needed < all {
                    needed = all.min(needed * 10);
                    continue;
                }
                self.failure = Failure::Unrepeatable(trial.run.parting(needed));
            }
            (self.needed, self.run) = (needed.min(trial.run.steps.len()), trial.run);
            self.stdout = runner.output()?;
            self.output = Output::new([&self.stdout, &runner.errors()?]);
            return Ok(());
        }
    }
}

fn simplify(catch: Catch, criteria: &Criteria, runner: &mut Runner) -> Result<Run> {
    let (started, mut runs, mut steps, mut error) = (Instant::now(), 0, 0, None);
    let is_interrupted = || Interrupted::check().is_err();
    let mut attempt = |guide| {
        runs += 1;
        let is_spent = steps > MINIMIZING_STEPS || started.elapsed() > MINIMIZING_TIME;
        if is_interrupted() || runs > MINIMIZING_RUNS && is_spent {
            return Ok(Attempt::GiveUp);
        }
        let plan = Plan::new(catch.rules, Tail::Guided(guide));
        let Some(trial) = runner.run(&plan, &is_interrupted)? else {
            return Ok(Attempt::GiveUp);
        };
        steps += trial.run.steps.len();
        anyhow::Ok(match criteria.judge(&trial, 0, runner)? {
            Some(failure) if failure == catch.failure => Attempt::Failed(trial.run),
            // Each of these takes long.
            Some(Failure::Hang | Failure::StepLimit) => Attempt::GiveUp,
            _ => Attempt::Passed,
        })
    };
    let run = minimize(catch.run, |guide| {
        attempt(guide).unwrap_or_else(|problem| {
            error = Some(problem);
            Attempt::GiveUp
        })
    });
    error.map_or(Ok(run), Err)
}
