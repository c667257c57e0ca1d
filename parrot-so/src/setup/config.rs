//! The settings, and what follows from them. A fork's child shares them.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::ops::Range;
use std::path::{Path, PathBuf};

use parrot_formats::settings::{self, Clock, Mode, Pin, Settings};
use parrot_sched::pricing::Pace;
use rustc_hash::FxBuildHasher;

use super::hints::SiteHints;
use super::messages;
use super::virtual_clock::VirtualClock;
use crate::os::file::File;
use crate::os::modules::Loaded;

pub struct Config {
    pub settings: Settings,
    pub serial: bool,
    /// The program's clocks show logical time, or else the virtual clock's.
    pub logical_clock: bool,
    pub virtual_clock: Option<VirtualClock>,
    pub pace: Pace,
    pub hints: SiteHints,
    /// The run is a short-lived fork, for which touching a page costs more than a slow lookup.
    pub is_brief: bool,
    /// libc and this library, whose frames say nothing about the program.
    system_code: [Range<usize>; 2],
}

impl Config {
    /// Reads the settings and the hints, or stops the program.
    pub fn load() -> Self {
        // Not `getenv`: shells define their own, which is not ready this early.
        let ours =
            std::env::vars_os().filter(|(name, _)| name.as_encoded_bytes().starts_with(b"PARROT_"));
        let variables: HashMap<_, _, FxBuildHasher> = ours.collect();
        let mut settings = Settings::parse(|name| variables.get(OsStr::new(name)).cloned())
            .unwrap_or_else(|error| messages::fail(&error.to_string()));
        let mut hints = SiteHints::default();
        if settings.mode != Mode::Off {
            check_outputs(&mut settings);
            hints = SiteHints::load(&settings);
        }
        if hints.ask_for_progress() && !settings.is_pace_given {
            settings.pace = settings::Pace::Progress;
        }
        let serial = settings.mode == Mode::Serial;
        Self {
            serial,
            logical_clock: settings.clock == Clock::Logical,
            virtual_clock: None,
            pace: match serial {
                true => Pace::serial(settings.turn_ns),
                false => Pace::parallel(settings.turn_ns, hints.burst()),
            },
            hints,
            settings,
            is_brief: false,
            system_code: [Loaded::libc().range, Loaded::parrot().range],
        }
    }

    /// Whether there is something to write when the process ends.
    pub fn leaves_files(&self) -> bool {
        let settings = &self.settings;
        settings.report.is_some() || settings.trace.is_some() || settings.measure.is_some()
    }

    /// Whether threads run one at a time, are preempted, and cannot see real time, as under
    /// `--exact`. Waiting then changes nothing that the program could notice.
    pub fn is_timeless(&self) -> bool {
        let settings = &self.settings;
        self.serial
            && self.logical_clock
            && settings.pace == settings::Pace::Progress
            && settings.explore.is_none()
    }

    /// Whether the program's addresses are meant to repeat, or would reach the order.
    pub fn minds_addresses(&self) -> bool {
        self.settings.pin.contains(&Pin::Addresses)
            || self.settings.pace == settings::Pace::Progress
    }

    pub fn is_system_code(&self, address: usize) -> bool {
        self.system_code
            .iter()
            .any(|range| range.contains(&address))
    }

    pub fn is_own_code(&self, address: usize) -> bool {
        self.system_code[1].contains(&address)
    }
}

/// Makes output paths absolute, since the program may change directory, and fails now rather
/// than after a long run if they cannot be written.
fn check_outputs(settings: &mut Settings) {
    let refuse = |variable: &str, path: &Path, error: std::io::Error| -> ! {
        messages::fail(&format!(
            "{variable} accepts a path that can be written, but {}: {error}",
            path.display()
        ))
    };
    let absolute =
        |path: &mut PathBuf| *path = std::path::absolute(&path).unwrap_or_else(|_| path.clone());
    for (variable, path) in [
        (settings::REPORT, &mut settings.report),
        (settings::MEASURE, &mut settings.measure),
    ] {
        if let Some(path) = path {
            absolute(path);
            File::open_to_append(path).unwrap_or_else(|error| refuse(variable, path, error));
        }
    }
    if let Some(path) = &mut settings.trace {
        absolute(path);
        let folder = path.parent().unwrap_or(path);
        File::open(folder, libc::O_PATH | libc::O_DIRECTORY)
            .unwrap_or_else(|error| refuse(settings::TRACE, path, error));
    }
}
