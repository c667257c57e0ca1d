//! Timed runs of one program under several settings.

use std::fs::{self, File};
use std::path::Path;
use std::process::Stdio;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use indicatif::ProgressBar;
use parrot_formats::settings::{Mode, Settings};

use super::costs::Costs;
use crate::files;
use crate::launch::Launcher;
use crate::launch::input::Input;
use crate::launch::supervise::describe_status;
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

    /// Its fastest run, since noise only ever adds time. Zero before the first.
    pub fn time(&self) -> Duration {
        self.best.unwrap_or_default()
    }
}

impl Race<'_> {
    /// Runs the program once. Fails unless it succeeds.
    fn time(&self, name: &str, settings: &Settings) -> Result<Duration> {
        self.progress.set_message(name.to_owned());
        let errors = self.scratch.join("stderr");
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
            .stderr(File::create(&errors)?);
        let started = Instant::now();
        let ended = self.launcher.supervise(command, self.limit)?;
        let elapsed = started.elapsed();
        self.progress.inc(1);
        let how = match ended.status {
            Some(status) if status.success() => return Ok(elapsed),
            Some(status) => describe_status(status),
            None => format!("did not end within {:?}; raise --timeout", self.limit),
        };
        let remedy = if settings.mode == Mode::Off {
            "Tuning needs a command that succeeds each time it is run."
        } else {
            "It succeeds natively, so this order may show a bug: try parrot verify or parrot explore."
        };
        let errors = files::read_end(&errors, MOST_ERROR_BYTES)?;
        let errors = String::from_utf8_lossy(&errors);
        let quoted: String = errors
            .lines()
            .map(|line| format!("  | {}\n", printable(line)))
            .collect();
        bail!("the {name} run {how}\n{quoted}{remedy}")
    }

    pub fn run(&self, entrant: &mut Entrant) -> Result<()> {
        let time = self.time(entrant.name, &entrant.settings)?;
        entrant.best = Some(entrant.best.map_or(time, |best| best.min(time)));
        Ok(())
    }

    /// Runs the program once to see what follows each site.
    pub fn measure(&self, settings: &Settings) -> Result<Costs> {
        let path = self.scratch.join("measurements");
        File::create(&path)?;
        self.time(
            "measuring",
            &Settings {
                measure: Some(path.clone()),
                ..settings.clone()
            },
        )?;
        Costs::parse(&fs::read_to_string(path)?)
    }
}
