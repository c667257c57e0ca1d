//! `parrot env`: where the library and the header are, for scripts.

use std::path::Path;
use std::process::ExitCode;

use anyhow::Result;
use parrot_formats::settings;

use crate::files::directory_of;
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
        if self.library {
            println!("{}", library::path()?.display());
        } else if self.cflags {
            println!("{}", compiler_flags()?);
        } else if self.libs {
            println!("{}", linker_flags(&library::path()?));
        } else {
            let (library, cflags) = (library::path()?, compiler_flags()?);
            println!("export PARROT_LIBRARY={}", shell_word(&library));
            println!("export PARROT_CFLAGS={}", shell_word(cflags));
            println!("export PARROT_LIBS={}", shell_word(linker_flags(&library)));
            if let Some(command) = launch::own_path() {
                println!("export {}={}", settings::COMMAND, shell_word(command));
            }
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn compiler_flags() -> Result<String> {
    Ok(format!("-I{}", directory_of(&library::header()?).display()))
}

fn linker_flags(library: &Path) -> String {
    let directory = directory_of(library).display();
    format!("-L{directory} -Wl,-rpath,{directory} -lparrot")
}
