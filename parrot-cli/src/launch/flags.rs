//! The flags that every subcommand that starts a program shares.

use std::env;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use clap::ValueHint;
use parrot_formats::settings::{
    Clock, DEFAULT_TURN_NS, MAX_CORES, MAX_TURN_NS, Mode, Pace, Patience, Pin, Settings,
};

use crate::files;

/// The cores that `--exact` tells of: enough for a pool to have threads that meet.
const EXACT_CORES: u32 = 4;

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
    /// Pin all that can be: --serial, --clock logical, --pace progress, every --pin and --cores 4.
    /// Random bytes become predictable, so the program must make no keys
    #[arg(long)]
    pub exact: bool,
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
    /// Make these inputs the same on every run: random, ids, addresses, cycles. With random, the
    /// program must make no keys
    #[arg(long, value_name = "INPUTS", value_delimiter = ',')]
    pub pin: Vec<Pin>,
    /// The number of cores that the program is told of [default: the real one]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=i64::from(MAX_CORES)))]
    pub cores: Option<u32>,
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
        if self.exact {
            make_exact(&mut settings);
        }
        settings.pin.extend(&self.pin);
        settings.cores = self.cores.or(settings.cores);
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
        settings.is_pace_given |= self.pace.is_some();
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

/// What `--exact` stands for.
pub fn make_exact(settings: &mut Settings) {
    (settings.mode, settings.clock, settings.pace) = (Mode::Serial, Clock::Logical, Pace::Progress);
    settings.pin.extend(Pin::ALL);
    settings.cores.get_or_insert(EXACT_CORES);
}

/// The flags that give these settings.
pub fn flags_for(settings: &Settings) -> Vec<OsString> {
    let mut exact = settings.clone();
    make_exact(&mut exact);
    let is_exact = exact == *settings;
    let mut flags = Vec::new();
    if is_exact {
        flags.push("--exact".into());
    } else if settings.mode == Mode::Serial {
        flags.push("--serial".into());
    }
    if settings.strict {
        flags.push("--strict".into());
    }
    let unless_exact = |is_set: bool, value: &str| (is_set && !is_exact).then(|| value.into());
    let unless = |value: u64, usual: u64| (value != usual).then(|| value.to_string().into());
    let implied_cores = if is_exact { EXACT_CORES } else { 0 };
    let values = [
        (
            "--clock",
            unless_exact(settings.clock == Clock::Logical, "logical"),
        ),
        (
            "--pace",
            unless_exact(settings.pace == Pace::Progress, "progress"),
        ),
        (
            "--pin",
            unless_exact(!settings.pin.is_empty(), &Pin::list(&settings.pin)),
        ),
        (
            "--cores",
            unless(settings.cores.unwrap_or(0).into(), implied_cores.into()),
        ),
        ("--seed", unless(settings.seed, 0)),
        ("--turn-ns", unless(settings.turn_ns, DEFAULT_TURN_NS)),
        (
            "--patience",
            settings.patience.map(|it| it.to_string().into()),
        ),
        ("--hints", settings.hints.clone().map(OsString::from)),
    ];
    for (flag, value) in values {
        flags.extend(value.into_iter().flat_map(|value| [flag.into(), value]));
    }
    flags
}

/// Parses a flag's time limit.
pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    let limit = text.parse().ok().map(Duration::try_from_secs_f64);
    limit
        .and_then(Result::ok)
        .filter(|limit| !limit.is_zero())
        .ok_or("it accepts a number of seconds above 0")
}
