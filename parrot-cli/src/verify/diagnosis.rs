//! Finds out what a program varies with. It pins one source after another until the runs agree,
//! and then lets go of each that they agree without.

use std::fs;
use std::process::ExitStatus;
use std::time::Duration;

use anyhow::{Context, Result};
use parrot_formats::location::Location;
use parrot_formats::report::{FirstRead, Input, Omission};
use parrot_formats::settings::Settings;

use super::causes::Causes;
use super::series::{Ending, Series};
use super::source::Source;
use super::trial::{Rig, Trial};
use crate::files;
use crate::launch::flags_for;
use crate::launch::supervise::Interrupted;

/// Fewer runs than this agree by chance too often.
const FEWEST_RUNS: u32 = 6;
/// A run that takes this many times as long as the first two, and the allowance, has hung.
const SLOWDOWN: u32 = 50;
const ALLOWANCE: Duration = Duration::from_secs(10);

pub enum Diagnosis {
    /// The runs agree with these sources pinned, and not with any one of them left out.
    Cured {
        sources: Vec<(Source, Option<Location>)>,
        settings: Box<Settings>,
    },
    /// They differ with everything pinned that could be.
    Outside {
        unpinned: Vec<Omission>,
        processes: usize,
        causes: Causes,
    },
    /// They agreed when tried again.
    Vanished,
    /// With everything pinned, the runs could not be compared.
    Failed(String),
}

enum Attempt {
    Agrees,
    Differs {
        unpinned: Vec<Omission>,
        processes: usize,
        causes: Causes,
    },
    Fails(String),
}

pub struct Doctor<'a> {
    rig: &'a Rig<'a>,
    series: Series<'a>,
    limit: Duration,
    /// Those of the two runs that differed.
    statuses: [Option<ExitStatus>; 2],
    reads: Vec<FirstRead>,
}

impl<'a> Doctor<'a> {
    pub fn new(rig: &'a Rig<'a>, series: Series<'a>, pair: &[Trial; 2]) -> Self {
        Self {
            rig,
            series: Series {
                runs: series.runs.max(FEWEST_RUNS),
                spans_a_tick: true,
                ..series
            },
            limit: rig
                .limit
                .min(pair[0].took.max(pair[1].took) * SLOWDOWN + ALLOWANCE),
            statuses: pair.each_ref().map(|trial| trial.ended.status),
            reads: Vec::new(),
        }
    }

    pub fn diagnose(mut self) -> Result<Diagnosis> {
        // Without this control, the first source would be blamed for what happens only once.
        let mut last = self.attempt(&[])?;
        if matches!(last, Attempt::Agrees) {
            return Ok(Diagnosis::Vanished);
        }
        let mut pinned = Vec::new();
        for source in Source::ALL {
            let before = self.settings_with(&pinned);
            pinned.push(source);
            if self.settings_with(&pinned) == before {
                pinned.pop();
                continue;
            }
            last = self.attempt(&pinned)?;
            if matches!(last, Attempt::Agrees) {
                break;
            }
        }
        match last {
            Attempt::Agrees => self.narrow(pinned),
            Attempt::Differs {
                unpinned,
                processes,
                causes,
            } => Ok(Diagnosis::Outside {
                unpinned,
                processes,
                causes,
            }),
            Attempt::Fails(reason) => Ok(Diagnosis::Failed(reason)),
        }
    }

    /// Drops what the runs agree without. The dearest goes first.
    fn narrow(mut self, mut pinned: Vec<Source>) -> Result<Diagnosis> {
        // Most often the last is enough, which saves a series for each of the others.
        if let [_, _, .., last] = pinned[..]
            && matches!(self.attempt(&[last])?, Attempt::Agrees)
        {
            pinned = vec![last];
        }
        for index in (0..pinned.len() - 1).rev() {
            let mut fewer = pinned.clone();
            fewer.remove(index);
            let is_implied = self.settings_with(&fewer) == self.settings_with(&pinned);
            if is_implied || matches!(self.attempt(&fewer)?, Attempt::Agrees) {
                pinned = fewer;
            }
        }
        let place = |source: Source| Some(self.first_read(source.input()?)?.clone());
        Ok(Diagnosis::Cured {
            sources: pinned
                .iter()
                .map(|&source| (source, place(source)))
                .collect(),
            settings: Box::new(self.settings_with(&pinned)),
        })
    }

    fn first_read(&self, input: Input) -> Option<&Location> {
        let read = self.reads.iter().find(|read| read.input == input);
        read.map(|read| &read.location)
    }

    fn settings_with(&self, pinned: &[Source]) -> Settings {
        let mut settings = self.rig.settings.clone();
        pinned.iter().for_each(|source| source.pin(&mut settings));
        settings
    }

    fn attempt(&mut self, pinned: &[Source]) -> Result<Attempt> {
        let scratch = self.rig.scratch.join("diagnosis");
        fs::create_dir(&scratch).with_context(|| files::no_scratch("a run"))?;
        // The layout stays as the user's own flags have it, or serial mode would hide addresses.
        let rig = Rig {
            settings: self.settings_with(pinned),
            limit: self.limit,
            scratch: &scratch,
            ..*self.rig
        };
        let flags = flags_for(&rig.settings).join(" ".as_ref());
        let purpose = format!(", to find out why they differ: {}", flags.to_string_lossy());
        let mut causes = Causes::default();
        let ending = self
            .series
            .run(&rig, purpose.trim_end_matches([':', ' ']), &mut causes);
        fs::remove_dir_all(&scratch)?;
        Ok(match ending {
            Err(error) if error.is::<Interrupted>() => return Err(error),
            Err(error) => Attempt::Fails(format!("{error:#}")),
            Ok(Ending::Broke(trial)) => Attempt::Fails(match trial.ended.status {
                None => format!("a run was still going after {:.0?}", self.limit),
                Some(_) => "the library stopped a run".into(),
            }),
            Ok(Ending::Agreed { first, .. }) => {
                self.note_reads(&first);
                let status = first.ended.status;
                if self.statuses.contains(&status) || status.is_some_and(|it| it.success()) {
                    Attempt::Agrees
                } else {
                    Attempt::Fails("the program fails in a new way".into())
                }
            }
            Ok(Ending::Differed { pair, .. }) => {
                self.note_reads(&pair[0]);
                Attempt::Differs {
                    unpinned: pair[0].omissions(),
                    processes: pair[0].evidence.reports.len(),
                    causes,
                }
            }
        })
    }

    fn note_reads(&mut self, trial: &Trial) {
        for read in trial
            .evidence
            .reports
            .iter()
            .flat_map(|report| &report.first_reads)
        {
            if self.first_read(read.input).is_none() {
                self.reads.push(read.clone());
            }
        }
    }
}
