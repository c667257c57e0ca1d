//! Starting a program under libparrot.so.

mod flags;
pub mod input;
pub mod library;
mod namespace;
mod padding;
mod preloadable;
mod private_copy;
mod program;
mod relay;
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
use parrot_formats::settings::{self, Mode, Pin, Settings};

pub use flags::{ClockFlag, ProgramArgs, SettingFlags, flags_for, make_exact, seconds};
pub use namespace::pid_under;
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
        self.command_with_layout(settings, settings.mode == Mode::Serial)
    }

    /// The same. Unless addresses are pinned, `fixed_layout` says whether their randomization is off.
    pub fn command_with_layout(&self, settings: &Settings, fixed_layout: bool) -> Command {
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
        // An exploration knows its processes by their real ids.
        let pins = |pin| {
            settings.pin.contains(&pin) && settings.mode != Mode::Off && settings.explore.is_none()
        };
        let namespace = pins(Pin::Ids).then(namespace::Plan::probed);
        match namespace {
            Some(Ok(_)) => command.env(settings::NAMESPACE, settings::OWN_NAMESPACE),
            Some(Err(reason)) => command.env(settings::NAMESPACE, reason),
            None => command.env_remove(settings::NAMESPACE),
        };
        if pins(Pin::Addresses) {
            padding::pad(&mut command, &self.words[0]);
        }
        let fixed_layout = fixed_layout || pins(Pin::Addresses);
        let prepare = move || {
            sigpipe::restore();
            if fixed_layout {
                // Some containers forbid this. Only programs that look at addresses then vary.
                let _ = personality::get()
                    .and_then(|persona| personality::set(persona | Persona::ADDR_NO_RANDOMIZE));
            }
            match namespace {
                Some(Ok(plan)) => relay::continue_inside(plan),
                _ => Ok(()),
            }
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
