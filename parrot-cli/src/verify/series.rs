//! Runs with one set of settings, each compared with the first, until one differs.

use std::fs;
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use parrot_formats::FAILURE_STATUS;
use parrot_formats::report::Input;
use parrot_formats::settings::{Clock, Settings};

use super::causes::Causes;
use super::compare::{self, Aspect};
use super::progress::Progress;
use super::trial::{Rig, Trial};

/// The coarsest clock, `time`, moves on within this.
const TICK: Duration = Duration::from_millis(1020);

/// What to run and compare.
#[derive(Clone, Copy)]
pub struct Series<'a> {
    pub runs: u32,
    pub ignored: &'a [Aspect],
    pub all_cores: bool,
    /// A program that may read the time gets to see it change.
    pub spans_a_tick: bool,
    pub progress: &'a Progress,
}

/// How a series ended.
pub enum Ending {
    Agreed {
        first: Trial,
        /// The program started other threads on fewer cores, so it kept them all.
        counts_cores: bool,
    },
    Differed {
        pair: Box<[Trial; 2]>,
        differences: Vec<(Aspect, String)>,
    },
    /// A run hung, or the library stopped it.
    Broke(Trial),
}

impl Series<'_> {
    /// `purpose` is for the progress display.
    pub fn run(&self, rig: &Rig, purpose: &str, causes: &mut Causes) -> Result<Ending> {
        self.progress.starting(1, self.runs, purpose);
        let first = rig.run(1, rig.timing(1, false))?;
        let first_ended = Instant::now();
        causes.add(&first.evidence.reports);
        if is_broken(&first) {
            return Ok(Ending::Broke(first));
        }
        let mut vary_cores = !self.all_cores;
        for number in 2..=self.runs {
            self.progress.starting(number, self.runs, purpose);
            if number == self.runs && self.spans_a_tick && may_see_time(&rig.settings, &first) {
                sleep(TICK.saturating_sub(first_ended.elapsed()));
            }
            let mut trial = rig.run(number, rig.timing(number, vary_cores))?;
            let finished = trial.ended.status == first.ended.status;
            let may_count = trial.timing.cores.is_some() && rig.settings.cores.is_none();
            if finished && may_count && trial.threads() != first.threads() {
                // It seems to count the cores, and only the same threads need repeat.
                vary_cores = false;
                fs::remove_dir_all(&trial.directory)?;
                trial = rig.run(number, rig.timing(number, false))?;
            }
            causes.add(&trial.evidence.reports);
            if is_broken(&trial) {
                return Ok(Ending::Broke(trial));
            }
            let differences = compare::differences([&first, &trial], rig.products, self.ignored)?;
            if !differences.is_empty() {
                return Ok(Ending::Differed {
                    pair: Box::new([first, trial]),
                    differences,
                });
            }
            let silence = first
                .evidence
                .silence
                .as_ref()
                .or(trial.evidence.silence.as_ref());
            if let Some(silence) = silence.filter(|_| !self.ignored.contains(&Aspect::Schedule)) {
                bail!(
                    "cannot verify the schedule, since {silence}. --ignore schedule compares \
                     only what the runs print and return"
                );
            }
            fs::remove_dir_all(&trial.directory)?;
        }
        Ok(Ending::Agreed {
            first,
            counts_cores: !vary_cores && !self.all_cores,
        })
    }
}

/// The library watches for readings only if something is pinned.
fn may_see_time(settings: &Settings, trial: &Trial) -> bool {
    let mut reads = trial.evidence.reports.iter().flat_map(|it| &it.first_reads);
    settings.clock == Clock::Real
        && (settings.pin.is_empty() || reads.any(|it| it.input == Input::Clock))
}

fn is_broken(trial: &Trial) -> bool {
    let status = trial.ended.status;
    status.is_none_or(|status| status.code() == Some(FAILURE_STATUS.into()))
}
