//! The `PARROT_*` environment variables.

use std::collections::BTreeSet;
use std::ffi::{OsStr, OsString};
use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// `parallel`, `serial` or `off`.
pub const MODE: &str = "PARROT_MODE";
/// A hints file.
pub const HINTS: &str = "PARROT_HINTS";
/// The logical length of a turn.
pub const TURN_NS: &str = "PARROT_TURN_NS";
/// `real` or `logical`.
pub const CLOCK: &str = "PARROT_CLOCK";
/// Stop instead of letting timing decide.
pub const STRICT: &str = "PARROT_STRICT";
/// Seconds of CPU time for which one computation may hold up the other threads, or `never`.
pub const PATIENCE: &str = "PARROT_PATIENCE";
/// Chooses another order; 0 is the usual one.
pub const SEED: &str = "PARROT_SEED";
/// `turns` or `progress`.
pub const PACE: &str = "PARROT_PACE";
/// The inputs that are pinned, with commas between them.
pub const PIN: &str = "PARROT_PIN";
/// The number of cores that the program is told of.
pub const CORES: &str = "PARROT_CORES";
/// Set by the command: [`OWN_NAMESPACE`], or why the program has no pid namespace.
pub const NAMESPACE: &str = "PARROT_NAMESPACE";
/// Set by the command: filler that gives the environment a fixed size. It is not a setting.
pub const PADDING: &str = "PARROT_PADDING";
/// The file that reports are appended to.
pub const REPORT: &str = "PARROT_REPORT";
/// Where traces go.
pub const TRACE: &str = "PARROT_TRACE";
/// A seed for delays injected around every operation.
pub const JITTER: &str = "PARROT_JITTER";
/// Set by the command: the file that measurements are appended to.
pub const MEASURE: &str = "PARROT_MEASURE";
/// Set by the command: its own path, for putting source lines in messages.
pub const COMMAND: &str = "PARROT_COMMAND";
/// Set by the command: suggest tuning after a badly serialized run.
pub const ADVISE: &str = "PARROT_ADVISE";
/// Set by the command: the memory that it shares with a run that it steers.
pub const EXPLORE: &str = "PARROT_EXPLORE";

/// The default of [`TURN_NS`], from the paper.
pub const DEFAULT_TURN_NS: u64 = 3000;
/// The largest [`TURN_NS`]: one second.
pub const MAX_TURN_NS: u64 = 1_000_000_000;

/// The default of [`PATIENCE`], except under [`STRICT`].
pub const DEFAULT_PATIENCE: Duration = Duration::from_secs(60);

/// The largest [`CORES`]: what a `cpu_set_t` holds.
pub const MAX_CORES: u32 = 1024;
/// The value of [`NAMESPACE`] for a program that has a pid namespace of its own.
pub const OWN_NAMESPACE: &str = "own";
/// The program's process id there.
pub const FIRST_PID: u32 = 2;

/// An input, other than the order and the clocks, that can be made the same on every run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Pin {
    /// Random bytes, which then follow the seed.
    Random,
    /// Process and thread ids.
    Ids,
    /// Addresses, whatever the size of the environment.
    Addresses,
    /// The processor's cycle counter.
    Cycles,
}

impl Pin {
    /// Every one.
    pub const ALL: [Self; 4] = [Self::Random, Self::Ids, Self::Addresses, Self::Cycles];
    /// What [`PIN`] accepts.
    pub const ACCEPTS: &str = "any of random, ids, addresses and cycles, with commas between them";

    /// Its name in [`PIN`] and in reports.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Random => "random",
            Self::Ids => "ids",
            Self::Addresses => "addresses",
            Self::Cycles => "cycles",
        }
    }

    /// The value of [`PIN`] for these.
    pub fn list(pins: &BTreeSet<Self>) -> String {
        let names: Vec<_> = pins.iter().map(|pin| pin.name()).collect();
        names.join(",")
    }
}

impl FromStr for Pin {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let named = Self::ALL.into_iter().find(|pin| pin.name() == text.trim());
        named.ok_or(Self::ACCEPTS)
    }
}

/// How threads run between calls.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Mode {
    /// On all cores.
    #[default]
    Parallel,
    /// One at a time.
    Serial,
    /// As without the library.
    Off,
}

/// What the program's clocks show.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Clock {
    /// Real time.
    #[default]
    Real,
    /// Logical time.
    Logical,
}

/// What moves a thread's logical clock.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Pace {
    /// Its calls.
    #[default]
    Turns,
    /// A count of the code that it runs.
    Progress,
}

/// The CPU time for which one computation may hold up the other threads before it is set aside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Patience {
    /// This long.
    For(Duration),
    /// It is never set aside.
    Never,
}

impl Patience {
    /// What [`PATIENCE`] accepts.
    pub const ACCEPTS: &str = "a number of seconds above 0, or never";
}

impl FromStr for Patience {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if text == "never" {
            return Ok(Self::Never);
        }
        let length = text.parse().ok().map(Duration::try_from_secs_f64);
        let length = length.and_then(Result::ok).filter(|it| !it.is_zero());
        length.map(Self::For).ok_or(Self::ACCEPTS)
    }
}

impl fmt::Display for Patience {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::For(length) => length.as_secs_f64().fmt(f),
            Self::Never => f.write_str("never"),
        }
    }
}

/// Every setting.
#[derive(Clone, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each field is the variable of the same name")]
pub struct Settings {
    pub mode: Mode,
    pub hints: Option<PathBuf>,
    pub turn_ns: u64,
    pub clock: Clock,
    pub strict: bool,
    pub patience: Option<Patience>,
    pub seed: u64,
    pub pace: Pace,
    /// The pace was asked for, so hints do not change it.
    pub is_pace_given: bool,
    pub pin: BTreeSet<Pin>,
    pub cores: Option<u32>,
    pub namespace: Option<String>,
    pub report: Option<PathBuf>,
    pub trace: Option<PathBuf>,
    pub jitter: Option<u64>,
    pub measure: Option<PathBuf>,
    pub command: Option<PathBuf>,
    pub advise: bool,
    pub explore: Option<PathBuf>,
}

/// A variable with a value that it does not accept.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{variable} is {value:?}, but it accepts {accepts}")]
pub struct BadSetting {
    variable: &'static str,
    value: OsString,
    accepts: &'static str,
}

impl Settings {
    /// Reads the settings through `variable`. An empty variable counts as unset.
    pub fn parse(variable: impl Fn(&str) -> Option<OsString>) -> Result<Self, BadSetting> {
        let get = |name: &str| variable(name).filter(|value| !value.is_empty());
        let path = |name| get(name).map(PathBuf::from);
        let switch = |name| {
            let value = choose(name, get(name), "1 or 0", |text| match text {
                "1" => Some(true),
                "0" => Some(false),
                _ => None,
            });
            Ok(value?.unwrap_or(false))
        };
        let mode = choose(
            MODE,
            get(MODE),
            "parallel, serial or off",
            |text| match text {
                "parallel" => Some(Mode::Parallel),
                "serial" => Some(Mode::Serial),
                "off" => Some(Mode::Off),
                _ => None,
            },
        )?;
        let clock = choose(CLOCK, get(CLOCK), "real or logical", |text| match text {
            "real" => Some(Clock::Real),
            "logical" => Some(Clock::Logical),
            _ => None,
        })?;
        let pace = choose(PACE, get(PACE), "turns or progress", |text| match text {
            "turns" => Some(Pace::Turns),
            "progress" => Some(Pace::Progress),
            _ => None,
        })?;
        let seed = choose(SEED, get(SEED), "a whole number", |text| text.parse().ok())?;
        let pin = choose(PIN, get(PIN), Pin::ACCEPTS, |text| {
            text.split(',').map(|name| name.parse().ok()).collect()
        })?;
        let cores = choose(CORES, get(CORES), "a whole number from 1 to 1024", |text| {
            text.parse()
                .ok()
                .filter(|count| (1..=MAX_CORES).contains(count))
        })?;
        let nanos = "a whole number of nanoseconds from 1 to 1000000000";
        let turn_ns = choose(TURN_NS, get(TURN_NS), nanos, |text| {
            text.parse()
                .ok()
                .filter(|nanos| (1..=MAX_TURN_NS).contains(nanos))
        })?;
        Ok(Self {
            mode: mode.unwrap_or_default(),
            hints: path(HINTS),
            turn_ns: turn_ns.unwrap_or(DEFAULT_TURN_NS),
            clock: clock.unwrap_or_default(),
            strict: switch(STRICT)?,
            patience: choose(PATIENCE, get(PATIENCE), Patience::ACCEPTS, |text| {
                text.parse().ok()
            })?,
            seed: seed.unwrap_or(0),
            pace: pace.unwrap_or_default(),
            is_pace_given: pace.is_some(),
            pin: pin.unwrap_or_default(),
            cores,
            namespace: get(NAMESPACE).map(|text| text.to_string_lossy().into_owned()),
            report: path(REPORT),
            trace: path(TRACE),
            jitter: choose(JITTER, get(JITTER), "a whole number, as a seed", |text| {
                text.parse().ok()
            })?,
            measure: path(MEASURE),
            command: path(COMMAND),
            advise: switch(ADVISE)?,
            explore: path(EXPLORE),
        })
    }

    /// The patience in force; `None` if it never runs out.
    pub fn patience(&self) -> Option<Duration> {
        match self.patience {
            Some(Patience::For(length)) => Some(length),
            Some(Patience::Never) => None,
            None => (!self.strict).then_some(DEFAULT_PATIENCE),
        }
    }

    /// Every variable, with the value that [`parse`](Self::parse) reads back as these settings.
    /// Those at their defaults have none, and are to be unset.
    pub fn variables(&self) -> Vec<(&'static str, Option<OsString>)> {
        let path = |path: &Option<PathBuf>| path.clone().map(OsString::from);
        let number = |number: u64| OsString::from(number.to_string());
        let word = |set: bool, word: &str| set.then(|| OsString::from(word));
        let mode = match self.mode {
            Mode::Parallel => None,
            Mode::Serial => Some("serial".into()),
            Mode::Off => Some("off".into()),
        };
        let turn_ns = Some(self.turn_ns).filter(|&nanos| nanos != DEFAULT_TURN_NS);
        vec![
            (MODE, mode),
            (HINTS, path(&self.hints)),
            (TURN_NS, turn_ns.map(number)),
            (CLOCK, word(self.clock == Clock::Logical, "logical")),
            (STRICT, word(self.strict, "1")),
            (PATIENCE, self.patience.map(|it| it.to_string().into())),
            (SEED, (self.seed != 0).then(|| number(self.seed))),
            (
                PACE,
                word(self.pace == Pace::Progress, "progress").or(word(self.is_pace_given, "turns")),
            ),
            (PIN, word(!self.pin.is_empty(), &Pin::list(&self.pin))),
            (CORES, self.cores.map(|count| number(count.into()))),
            (NAMESPACE, self.namespace.clone().map(OsString::from)),
            (REPORT, path(&self.report)),
            (TRACE, path(&self.trace)),
            (JITTER, self.jitter.map(number)),
            (MEASURE, path(&self.measure)),
            (COMMAND, path(&self.command)),
            (ADVISE, word(self.advise, "1")),
            (EXPLORE, path(&self.explore)),
        ]
    }
}

fn choose<T>(
    variable: &'static str,
    value: Option<OsString>,
    accepts: &'static str,
    parse: impl Fn(&str) -> Option<T>,
) -> Result<Option<T>, BadSetting> {
    let Some(value) = value else { return Ok(None) };
    // Trimming forgives the carriage return that a file of settings saved on Windows leaves.
    let parsed = OsStr::to_str(&value).map(str::trim).and_then(parse);
    parsed.map(Some).ok_or(BadSetting {
        variable,
        value,
        accepts,
    })
}
