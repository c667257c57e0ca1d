//! The program that is explored or replayed, and what it runs in.

use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use object::{Object, ObjectSection, ReadCache};
use parrot_formats::settings::Settings;

use crate::launch::{Launcher, ProgramArgs};

/// Does what `--nocapture` does for Rust's test harness. A panic is then written when it happens,
/// and giving that flag as well changes no step.
pub const UNCAPTURED: &str = "RUST_TEST_NOCAPTURE";

/// A command line, as the user typed it or as cargo would run it.
#[derive(Clone, Default)]
pub struct Subject {
    pub words: Vec<OsString>,
    pub directory: Option<PathBuf>,
    /// Variables to add to ours.
    pub environment: Vec<(OsString, OsString)>,
    /// For one of cargo's: `PACKAGE/TARGET`, and `/NAME` if it is a single test.
    pub test: Option<String>,
    /// Its first thread only runs the harness.
    pub has_harness: bool,
}

impl Subject {
    pub fn launcher(&self) -> Result<Launcher> {
        let words = self.words.clone();
        Launcher::new(&ProgramArgs { words })
    }

    /// The program under the library, with exactly these settings.
    pub fn command(&self, launcher: &Launcher, settings: &Settings) -> Command {
        let mut command = launcher.command(settings);
        self.surround(&mut command);
        command
    }

    /// Gives a command this directory, and the variables that it has not set itself.
    pub fn surround(&self, command: &mut Command) {
        for (name, value) in &self.environment {
            if command.get_envs().all(|(set, _)| set != name) {
                command.env(name, value);
            }
        }
        if let Some(directory) = &self.directory {
            command.current_dir(directory);
        }
    }
}

/// Whether an executable has this text in this section.
pub fn has_text(executable: &Path, section: &str, text: &str) -> bool {
    let search = |file| {
        let data = ReadCache::new(file);
        let file = object::File::parse(&data).ok()?;
        let bytes = file.section_by_name(section)?.data().ok()?;
        Some(String::from_utf8_lossy(bytes).contains(text))
    };
    File::open(executable).ok().and_then(search) == Some(true)
}
