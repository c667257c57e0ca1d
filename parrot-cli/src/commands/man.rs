//! `parrot man`: the man pages, for `make install`.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::CommandFactory;

use crate::Cli;

/// What the command's own page has beyond its help, in roff.
const MORE_SECTIONS: &str = include_str!("man.roff");

/// Write a man page for the command and for each subcommand
#[derive(clap::Args)]
pub struct Man {
    /// An existing directory
    directory: PathBuf,
}

impl Man {
    pub fn execute(self) -> Result<ExitCode> {
        write_pages(&self.directory)
            .with_context(|| format!("cannot write man pages to {:?}", self.directory))?;
        Ok(ExitCode::SUCCESS)
    }
}

fn write_pages(directory: &Path) -> io::Result<()> {
    clap_mangen::generate_to(Cli::command(), directory)?;
    let mut own = File::options()
        .append(true)
        .open(directory.join("parrot.1"))?;
    own.write_all(MORE_SECTIONS.as_bytes())
}
