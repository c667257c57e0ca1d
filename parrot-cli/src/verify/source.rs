//! The sources of variation that a setting can remove.

use parrot_formats::report::Input;
use parrot_formats::settings::{Clock, Mode, Pace, Pin, Settings};

use super::trial::available_cores;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Pinned(Pin),
    Cores,
    Clock,
    Races,
    /// Loops that wait for another thread with no call, which serial mode alone cannot order.
    Polling,
}

impl Source {
    /// Those that cost the program least come first.
    pub const ALL: [Self; 8] = [
        Self::Pinned(Pin::Random),
        Self::Pinned(Pin::Ids),
        Self::Pinned(Pin::Addresses),
        Self::Pinned(Pin::Cycles),
        Self::Cores,
        Self::Clock,
        Self::Races,
        Self::Polling,
    ];

    pub fn pin(self, settings: &mut Settings) {
        match self {
            Self::Pinned(pin) => _ = settings.pin.insert(pin),
            Self::Cores => {
                _ = settings
                    .cores
                    .get_or_insert(available_cores().len().max(1) as u32)
            }
            Self::Clock => settings.clock = Clock::Logical,
            Self::Races => settings.mode = Mode::Serial,
            Self::Polling => (settings.mode, settings.pace) = (Mode::Serial, Pace::Progress),
        }
    }

    /// Its name in `varies_with`.
    pub fn family(self) -> &'static str {
        match self {
            Self::Pinned(Pin::Cycles) | Self::Clock => "clock",
            Self::Pinned(pin) => pin.name(),
            Self::Cores => "outside",
            Self::Races | Self::Polling => "races",
        }
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::Pinned(Pin::Random) => "random bytes",
            Self::Pinned(Pin::Ids) => "process and thread ids",
            Self::Pinned(Pin::Addresses) => "addresses",
            Self::Pinned(Pin::Cycles) => "the cycle counter",
            Self::Cores => "the cores that it runs on",
            Self::Clock => "the clock",
            Self::Races => "data races, atomics or locks of its own",
            Self::Polling => "threads that poll one another",
        }
    }

    /// What the library sees the program read of it.
    pub fn input(self) -> Option<Input> {
        match self {
            Self::Pinned(Pin::Random) => Some(Input::Random),
            Self::Pinned(Pin::Ids) => Some(Input::Ids),
            Self::Pinned(Pin::Cycles) => Some(Input::Cycles),
            Self::Cores => Some(Input::Cores),
            Self::Clock => Some(Input::Clock),
            Self::Pinned(Pin::Addresses) | Self::Races | Self::Polling => None,
        }
    }
}
