//! `parrot man`: the man pages, for `make install`.

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::{Context, Result};
use clap::CommandFactory;

use crate::Cli;

/// Write a man page for the command and for each subcommand
#[derive(clap::Args)]
pub struct Man {
    /// An existing directory
    directory: PathBuf,
}

impl Man {
    pub fn execute(self) -> Result<ExitCode> {
        clap_mangen::generate_to(Cli::command(), &self.directory)
            .with_context(|| format!("cannot write man pages to {:?}", self.directory))?;
        Ok(ExitCode::SUCCESS)
    }
}
