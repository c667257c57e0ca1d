//! What is fixed when the program starts. A fork's child shares it.

use std::collections::HashMap;
use std::ffi::OsStr;
use std::ops::Range;
use std::path::{Path, PathBuf};

use parrot_formats::hints::{self, Hints};
use parrot_formats::location::Module;
use parrot_formats::message::Message;
use parrot_formats::settings::{self, Clock, Mode, Settings};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::costs::{self, Bursts};
use super::explore::Channel;
use super::{say, sites};
use crate::os::file::{self, File};
use crate::os::modules::Loaded;

/// What a hints file says about a site.
#[derive(Clone, Copy)]
pub struct Hint {
    pub cost: u64,
    pub batch: bool,
}

pub struct Config {
    pub settings: Settings,
    pub serial: bool,
    pub logical_clock: bool,
    /// Requests are traced, measured, delayed or steered.
    pub observed: bool,
    /// The command steers this run, which is then serial and on the logical clock.
    pub explore: Option<Channel>,
    pub bursts: Bursts,
    /// See [`costs::trifles`]. Empty in a run that measures, which needs whole sites.
    pub trifles: FxHashMap<u64, u64>,
    /// By the hash of a site's location.
    pub hints: FxHashMap<u64, Hint>,
    /// The builds that the hints were measured on, unless a mismatch has been reported.
    hinted_modules: Vec<Module>,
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
            .unwrap_or_else(|error| say::fail(&error.to_string()));
        let mut hints = Hints::default();
        if settings.mode != Mode::Off {
            check_outputs(&mut settings);
            hints = settings
                .hints
                .as_deref()
                .map(read_hints)
                .unwrap_or_default();
        }
        let hint = |hint: &hints::Hint| {
            (
                sites::hash_of(&hint.location),
                Hint {
                    cost: hint.cost,
                    batch: hint.batch,
                },
            )
        };
        let is_serial = settings.mode == Mode::Serial;
        let explore = settings.explore.as_deref().filter(|_| is_serial);
        let explore = explore.map(Channel::open);
        let mut config = Self {
            serial: is_serial,
            logical_clock: settings.clock == Clock::Logical || explore.is_some(),
            explore,
            bursts: Bursts::new(&settings, &hints, explore.map(Channel::space)),
            trifles: if settings.measure.is_some() {
                FxHashMap::default()
            } else {
                costs::trifles(&hints)
            },
            observed: settings.trace.is_some()
                || settings.measure.is_some()
                || settings.jitter.is_some()
                || explore.is_some(),
            settings,
            hints: hints.sites.iter().map(hint).collect(),
            hinted_modules: hints.modules,
            system_code: [Loaded::libc().range, Loaded::parrot().range],
        };
        config.warn_of_other_builds();
        config
    }

    /// Whether there is something to write when the process ends.
    pub fn leaves_files(&self) -> bool {
        let settings = &self.settings;
        settings.report.is_some() || settings.trace.is_some() || settings.measure.is_some()
    }

    pub fn is_system_code(&self, address: usize) -> bool {
        self.system_code
            .iter()
            .any(|range| range.contains(&address))
    }

    pub fn is_own_code(&self, address: usize) -> bool {
        self.system_code[1].contains(&address)
    }

    /// Warns if the hints are for another program. This waits for a first thread, because every
    /// shell and helper on the way to the program inherits the setting.
    pub fn warn_of_other_program(&self) {
        if !self.hinted_modules.is_empty()
            && let Some(program) = Loaded::containing(entry_point()).map(|module| module.describe())
            && self
                .hinted_modules
                .iter()
                .all(|hinted| hinted.build != program.build)
        {
            self.warn_of_stale_hints(&program);
        }
    }

    fn warn_of_other_builds(&mut self) {
        if self.hinted_modules.is_empty() {
            return;
        }
        let stale = Loaded::all()
            .map(|module| module.describe())
            .find(|module| {
                let label = hints::label(module);
                self.hinted_modules
                    .iter()
                    .any(|hinted| hinted.path == label)
                    && self
                        .hinted_modules
                        .iter()
                        .all(|hinted| hinted.build != module.build)
            });
        if let Some(module) = stale {
            self.warn_of_stale_hints(&module);
            self.hinted_modules.clear();
        }
    }

    fn warn_of_stale_hints(&self, module: &Module) {
        let path = self
            .settings
            .hints
            .as_deref()
            .unwrap_or(Path::new(""))
            .display();
        say::say(
            self,
            &Message::new(format!(
                "warning: the hints in {path} are for another build than this {}, so its sites go \
             without; run parrot tune again",
                module.name()
            )),
        );
    }
}

pub fn entry_point() -> usize {
    // SAFETY: takes no pointers.
    unsafe { libc::getauxval(libc::AT_ENTRY) as usize }
}

fn read_hints(path: &Path) -> Hints {
    let refuse = |problem: String| -> ! {
        say::fail(&format!(
            "{} accepts a file written by parrot tune, but {}: {problem}",
            settings::HINTS,
            path.display()
        ))
    };
    let bytes =
        file::read(path, hints::MAX_BYTES).unwrap_or_else(|error| refuse(error.to_string()));
    Hints::parse(&bytes).unwrap_or_else(|error| refuse(error.to_string()))
}

/// Makes output paths absolute, since the program may change directory, and fails now rather
/// than after a long run if they cannot be written.
fn check_outputs(settings: &mut Settings) {
    let refuse = |variable: &str, path: &Path, error: std::io::Error| -> ! {
        say::fail(&format!(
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
