//! Starting a program under libparrot.so.

mod flags;
pub mod input;
pub mod library;
mod preloadable;
mod private_copy;
mod program;
mod sanitizer;
pub mod sigpipe;
pub mod supervise;

use std::env;
use std::ffi::OsString;
use std::io;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use nix::sys::personality::{self, Persona};
use parrot_formats::settings::{Mode, Settings};

pub use flags::{ClockFlag, ProgramArgs, SettingFlags, seconds};
pub use program::CannotStart;

/// A program that has been found, and that the library can be preloaded into.
pub struct Launcher {
    executable: PathBuf,
    /// The command line as typed, the program's name first.
    words: Vec<OsString>,
    preload: OsString,
    sanitizer_options: Option<OsString>,
}

impl Launcher {
    /// Finds the program and the library, and refuses a program that would run natively.
    pub fn new(program: &ProgramArgs) -> Result<Self> {
        let name = &program.words[0];
        let executable = program::find(name)?;
        preloadable::check(&executable)?;
        Ok(Self {
            sanitizer_options: sanitizer::options_for(&executable),
            executable,
            words: program.words.clone(),
            preload: library::preload_list()?,
        })
    }

    /// The program under the library, with exactly these settings.
    pub fn command(&self, settings: &Settings) -> Command {
        let mut command = Command::new(&self.executable);
        command.arg0(&self.words[0]).args(&self.words[1..]);
        command.env("LD_PRELOAD", &self.preload);
        command.envs(
            self.sanitizer_options
                .iter()
                .map(|it| (sanitizer::OPTIONS, it)),
        );
        for (variable, value) in settings.variables() {
            match value {
                Some(value) => command.env(variable, value),
                None => command.env_remove(variable),
            };
        }
        let serial = settings.mode == Mode::Serial;
        let prepare = move || {
            sigpipe::restore();
            if serial {
                // Some containers forbid this. Only programs that look at addresses then vary.
                let _ = personality::get()
                    .and_then(|persona| personality::set(persona | Persona::ADDR_NO_RANDOMIZE));
            }
            Ok(())
        };
        // SAFETY: between fork and exec the closure makes system calls and nothing else.
        unsafe { command.pre_exec(prepare) };
        command
    }

    /// The error for a failure of `exec` or `spawn`.
    pub fn cannot_start(&self, error: &io::Error) -> anyhow::Error {
        CannotStart::from_io(&self.executable, error).into()
    }
}

/// Whether a shell would find a program of this name.
pub fn is_program(name: &Path) -> bool {
    program::find(name.as_os_str()).is_ok()
}

/// `path` as a program that changes its directory needs it.
pub fn absolute(path: &Path) -> Result<PathBuf> {
    std::path::absolute(path).with_context(|| format!("cannot find the directory of {path:?}"))
}

/// This command.
pub fn own_path() -> Option<PathBuf> {
    env::current_exe().ok()
}
