use std::error::Error;
use std::fmt;
use std::str::FromStr;

/// How a run orders its tasks. Under each, the result is that of some serial order in which
/// parents come before their children.
///
/// An [ordered loop](crate::Worklist::in_order) has the same result under all three.
///
/// It parses from, and prints as, its name in lower case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheduler {
    /// In parallel, with the same result on every run and any number of threads.
    #[default]
    Deterministic,
    /// In parallel, in whatever order the threads reach the tasks.
    Speculative,
    /// On one thread, in the order of the tasks' ids. It repeats too, but its order is not the
    /// deterministic scheduler's.
    Sequential,
}

impl Scheduler {
    /// Every scheduler, for running an operator's tests under each.
    pub const ALL: &[Self] = &[Self::Deterministic, Self::Speculative, Self::Sequential];

    fn name(self) -> &'static str {
        match self {
            Self::Deterministic => "deterministic",
            Self::Speculative => "speculative",
            Self::Sequential => "sequential",
        }
    }
}

impl fmt::Display for Scheduler {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Scheduler {
    type Err = UnknownScheduler;

    fn from_str(name: &str) -> Result<Self, UnknownScheduler> {
        let known = Self::ALL
            .iter()
            .find(|known| known.name().eq_ignore_ascii_case(name));
        known
            .copied()
            .ok_or_else(|| UnknownScheduler(name.to_owned()))
    }
}

/// The error for a name that is not a [`Scheduler`]'s.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct UnknownScheduler(String);

impl fmt::Display for UnknownScheduler {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = &self.0;
        write!(
            formatter,
            "no scheduler is called {name:?}; use deterministic, speculative or sequential"
        )
    }
}

impl Error for UnknownScheduler {}
