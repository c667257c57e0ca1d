//! The flags that every subcommand that starts a program shares.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::ValueHint;
use parrot_formats::settings::{Clock, MAX_TURN_NS, Mode, Pace, Patience, Settings};

use crate::files;

/// The program's command line.
#[derive(clap::Args)]
pub struct ProgramArgs {
    /// The program and its arguments
    #[arg(
        value_name = "PROGRAM",
        required = true,
        trailing_var_arg = true,
        value_hint = ValueHint::CommandWithArguments
    )]
    pub words: Vec<OsString>,
}

/// The settings that decide the order.
#[derive(clap::Args, Default)]
pub struct SettingFlags {
    /// Run one thread at a time, at fixed addresses, so that data races repeat too
    #[arg(long)]
    pub serial: bool,
    /// Use the costs that `parrot tune` wrote
    #[arg(long, value_name = "FILE")]
    pub hints: Option<PathBuf>,
    /// The logical length of a turn in nanoseconds, for converting timeouts [default: 3000]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=MAX_TURN_NS))]
    pub turn_ns: Option<u64>,
    /// What the program's clocks show [default: real]
    #[arg(long)]
    pub clock: Option<ClockFlag>,
    /// Stop with a diagnosis instead of letting timing decide anything
    #[arg(long)]
    pub strict: bool,
    /// CPU seconds for which one computation may hold up the other threads before it is set aside
    /// [default: 60, or never with --strict]
    #[arg(long, value_name = "SECONDS|never")]
    pub patience: Option<Patience>,
    /// Choose another order, just as repeatable [default: 0, the usual order]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// What moves a thread's logical clock: its calls, or a count of the code that it runs
    /// [default: turns]
    #[arg(long)]
    pub pace: Option<PaceFlag>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum PaceFlag {
    Turns,
    Progress,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum ClockFlag {
    Real,
    Logical,
}

impl SettingFlags {
    /// The environment's settings with the flags on top, paths absolute and hints checked.
    pub fn settings(&self) -> Result<Settings> {
        let mut settings = Settings::parse(|variable| env::var_os(variable))?;
        if self.serial {
            settings.mode = Mode::Serial;
        }
        settings.hints = self.hints.clone().or(settings.hints);
        settings.turn_ns = self.turn_ns.unwrap_or(settings.turn_ns);
        settings.clock = match self.clock {
            Some(ClockFlag::Real) => Clock::Real,
            Some(ClockFlag::Logical) => Clock::Logical,
            None => settings.clock,
        };
        settings.strict |= self.strict;
        settings.patience = self.patience.or(settings.patience);
        settings.seed = self.seed.unwrap_or(settings.seed);
        settings.pace = match self.pace {
            Some(PaceFlag::Turns) => Pace::Turns,
            Some(PaceFlag::Progress) => Pace::Progress,
            None => settings.pace,
        };
        settings.command = super::own_path();
        settings.advise = false;
        if let Some(hints) = &settings.hints {
            files::read_hints(hints)?;
        }
        let paths = [
            &mut settings.hints,
            &mut settings.report,
            &mut settings.trace,
        ];
        for path in paths.into_iter().flatten() {
            *path = super::absolute(path)?;
        }
        Ok(settings)
    }
}

/// Parses a flag's time limit.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let limit = text.parse().ok().map(Duration::try_from_secs_f64);
    limit
        .and_then(Result::ok)
        .filter(|limit| !limit.is_zero())
        .ok_or("it accepts a number of seconds above 0")
}
