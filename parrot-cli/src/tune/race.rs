//! Timed runs of one program under several settings.

use std::fs::{self, File};
use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use indicatif::ProgressBar;
use parrot_formats::settings::{Mode, Pace, Settings};

use super::costs::Costs;
use crate::evidence::capture::Capture;
use crate::evidence::{self, Evidence};
use crate::files;
use crate::launch::Launcher;
use crate::launch::input::Input;
use crate::launch::supervise::{Supervised, describe_status};
use crate::text::printable;

/// How much of a failed run's errors is shown.
const MOST_ERROR_BYTES: u64 = 2000;

/// What all the runs share.
pub struct Race<'a> {
    pub launcher: Launcher,
    pub input: Input,
    pub limit: Duration,
    pub scratch: &'a Path,
    pub progress: ProgressBar,
}

/// One way of running the program.
pub struct Entrant {
    pub name: &'static str,
    pub settings: Settings,
    best: Option<Duration>,
}

impl Entrant {
    pub fn new(name: &'static str, settings: Settings) -> Self {
        Self {
            name,
            settings,
            best: None,
        }
    }

    /// Puts it behind every other.
    pub fn withdraw(&mut self) {
        self.best = Some(Duration::from_secs(u32::MAX.into()));
    }

    /// Its fastest run, since noise only ever adds time. Zero before the first.
    pub fn time(&self) -> Duration {
        self.best.unwrap_or_default()
    }
}

impl Race<'_> {
    /// Runs the program once. Fails unless it succeeds.
    fn time(&self, name: &str, settings: &Settings) -> Result<(Duration, Supervised)> {
        self.progress.set_message(name.to_owned());
        let errors = self.scratch.join("stderr");
        let mut capture = Capture::to(&errors, "standard error")?;
        let mut command = self.launcher.command(settings);
        if settings.mode == Mode::Off {
            command.env(
                "LD_PRELOAD",
                std::env::var_os("LD_PRELOAD").unwrap_or_default(),
            );
        }
        command
            .stdin(self.input.replay()?)
            .stdout(Stdio::null())
            .stderr(capture.stream()?);
        let started = Instant::now();
        let ended = self
            .launcher
            .supervise(command, self.limit, || capture.drain())?;
        let elapsed = started.elapsed();
        self.progress.inc(1);
        let how = match ended.status {
            Some(status) if status.success() => return Ok((elapsed, ended)),
            Some(status) => describe_status(status),
            None => format!("did not end within {:?}; raise --timeout", self.limit),
        };
        let remedy = if settings.mode == Mode::Off {
            "Tuning needs a command that succeeds each time it is run."
        } else {
            "It succeeds natively, so this order may show a bug: try parrot verify or parrot explore."
        };
        capture.finish()?;
        let errors = files::read_end(&errors, MOST_ERROR_BYTES)?;
        let errors = String::from_utf8_lossy(&errors);
        let quoted: String = errors
            .lines()
            .map(|line| format!("  | {}\n", printable(line)))
            .collect();
        bail!("the {name} run {how}\n{quoted}{remedy}")
    }

    pub fn run(&self, entrant: &mut Entrant) -> Result<()> {
        let (time, _) = self.time(entrant.name, &entrant.settings)?;
        entrant.best = Some(entrant.best.map_or(time, |best| best.min(time)));
        Ok(())
    }

    /// Whether a few more runs all have one schedule, which timing has no part in.
    pub fn repeats(&self, entrant: &Entrant) -> Result<bool> {
        const RUNS: u64 = 3;
        self.progress.inc_length(RUNS);
        let mut first = None;
        for run in 0..RUNS {
            let settings = Settings {
                report: Some(evidence::prepare(self.scratch)?),
                jitter: (run > 0).then_some(run),
                ..entrant.settings.clone()
            };
            self.time("checking", &settings)?;
            let reports = evidence::reports(self.scratch)?;
            let mut schedules: Vec<_> = reports.iter().map(|it| it.schedule.clone()).collect();
            schedules.sort();
            let is_timed = reports.iter().any(|report| !report.causes.is_empty());
            if is_timed || *first.get_or_insert_with(|| schedules.clone()) != schedules {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Runs the program once to see what follows each site.
    pub fn measure(&self, settings: &Settings) -> Result<Costs> {
        let path = self.scratch.join("measurements");
        let lost = || files::no_scratch("the measurements");
        File::create(&path).with_context(lost)?;
        let (_, ended) = self.time(
            "measuring",
            &Settings {
                measure: Some(path.clone()),
                // Ticks would cut the stretches short.
                pace: Pace::Turns,
                is_pace_given: true,
                report: Some(evidence::prepare(self.scratch)?),
                ..settings.clone()
            },
        )?;
        let costs = Costs::parse(&fs::read_to_string(path)?)?;
        // Each process that had threads writes its report, and then its measurements.
        let reports = evidence::reports(self.scratch)?;
        let threaded = reports.iter().filter(|report| report.threads > 1).count();
        ensure!(costs.processes() == threaded, lost());
        let reported = reports.iter().any(|report| report.pid == ended.pid);
        if costs.is_empty() || !reported || crate::go::report_of_go(&reports).is_some() {
            let evidence = self.traced(settings)?;
            if let Some(silence) = evidence.silence {
                bail!("there is nothing to tune from, since {silence}");
            }
            ensure!(
                !evidence.has_threads(),
                "the program's threads left no measurements: it started none on one run, or called exec after them; tune the program that does the work"
            );
            bail!(
                "the program started no thread, so there is nothing to tune; give it the options and input that make it use several"
            );
        }
        Ok(costs)
    }

    /// Runs the program once to find out why it gave no measurements. A trace shows the processes
    /// that leave no report, but would spoil a measurement.
    fn traced(&self, settings: &Settings) -> Result<Evidence> {
        let settings = Settings {
            report: Some(evidence::prepare(self.scratch)?),
            trace: Some(self.scratch.into()),
            ..settings.clone()
        };
        let (_, ended) = self.time("checking", &settings)?;
        Evidence::gather(self.scratch, self.launcher.executable(), &ended)
    }
}
