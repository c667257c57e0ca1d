//! `parrot completions`: a script that completes our flags in a shell.

use std::io::{self, Write};
use std::process::ExitCode;

use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

use crate::Cli;

/// Print a shell's completion script
#[derive(clap::Args)]
pub struct Completions {
    shell: Shell,
}

impl Completions {
    pub fn execute(self) -> Result<ExitCode> {
        // The generator would offer hidden subcommands too, and panics if it cannot write.
        let all = Cli::command();
        let shown = all.get_subcommands().filter(|each| !each.is_hide_set());
        let mut command = clap::Command::new("parrot")
            .version(env!("CARGO_PKG_VERSION"))
            .subcommands(shown.cloned());
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut command, "parrot", &mut script);
        io::stdout().write_all(&script)?;
        Ok(ExitCode::SUCCESS)
    }
}
