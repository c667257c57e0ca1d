//! `parrot env`: where the library and the header are, for scripts.

use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;
use parrot_formats::settings::{self, Settings};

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
    /// Print the settings of `run --exact`, for a shell to eval. Ids and addresses stay unpinned,
    /// and random bytes become predictable, so the program must make no keys
    #[arg(long)]
    exact: bool,
}

impl Env {
    pub fn execute(self) -> Result<ExitCode> {
        let text = if self.library {
            library::path()?.display().to_string()
        } else if self.cflags {
            compiler_flags()?
        } else if self.libs {
            linker_flags(&library::path()?)
        } else if self.exact {
            exact_settings()?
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
    Ok(exports(values))
}

fn exact_settings() -> Result<String> {
    let mut exact = Settings::parse(|name| std::env::var_os(name))?;
    launch::make_exact(&mut exact);
    let variables = exact.variables().into_iter();
    Ok(exports(variables.filter_map(|(name, value)| {
        Some((name, shell_word(value?)))
    })))
}

fn exports(values: impl IntoIterator<Item = (&'static str, String)>) -> String {
    let lines: Vec<_> = values
        .into_iter()
        .map(|(name, value)| format!("export {name}={value}"))
        .collect();
    lines.join("\n")
}

fn compiler_flags() -> Result<String> {
    Ok(format!("-I{}", directory_of(&library::header()?).display()))
}

fn linker_flags(library: &Path) -> String {
    let directory = directory_of(library).display();
    format!("-L{directory} -Wl,-rpath,{directory} -lparrot")
}
