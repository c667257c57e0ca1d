//! `parrot env`: where the library and the header are, for scripts.

use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;
use parrot_formats::settings;

use crate::files::{self, directory_of};
use crate::launch::{self, library};
use crate::text::shell_word;

/// Print what a script needs to preload the library or compile against the header
///
/// With no flag it prints assignments for a shell to eval.
#[derive(clap::Args)]
#[group(multiple = false)]
pub struct Env {
    /// Print the library's path, for LD_PRELOAD
    #[arg(long)]
    library: bool,
    /// Print the compiler flags that find parrot.h
    #[arg(long)]
    cflags: bool,
    /// Print the linker flags for a program that is always to run under Parrot
    #[arg(long)]
    libs: bool,
}

impl Env {
    pub fn execute(self) -> Result<ExitCode> {
        let text = if self.library {
            library::path()?.display().to_string()
        } else if self.cflags {
            compiler_flags()?
        } else if self.libs {
            linker_flags(&library::path()?)
        } else {
            assignments()?
        };
        files::print(&(text + "\n"))?;
        Ok(ExitCode::SUCCESS)
    }
}

fn assignments() -> Result<String> {
    let library = library::path()?;
    let mut values = vec![
        ("PARROT_LIBRARY", shell_word(&library)),
        ("PARROT_CFLAGS", shell_word(compiler_flags()?)),
        ("PARROT_LIBS", shell_word(linker_flags(&library))),
    ];
    values.extend(launch::own_path().map(|command| (settings::COMMAND, shell_word(command))));
    let lines: Vec<_> = values
        .iter()
        .map(|(name, value)| format!("export {name}={value}"))
        .collect();
    Ok(lines.join("\n"))
}

fn compiler_flags() -> Result<String> {
    Ok(format!("-I{}", directory_of(&library::header()?).display()))
}

fn linker_flags(library: &Path) -> String {
    let directory = directory_of(library).display();
    format!("-L{directory} -Wl,-rpath,{directory} -lparrot")
}
