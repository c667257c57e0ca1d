//! The `parrot` command.

mod commands;
mod evidence;
mod explore;
mod files;
mod go;
mod launch;
mod memory;
mod predict;
mod profile;
mod recording;
mod symbols;
mod text;
mod tune;
mod verify;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use parrot_formats::FAILURE_STATUS;

use crate::launch::supervise::Interrupted;

/// Makes multithreaded programs repeat, and finds the orders in which they fail.
#[derive(Parser)]
#[command(name = "parrot", version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(commands::run::Run),
    Verify(commands::verify::Verify),
    Tune(commands::tune::Tune),
    Profile(commands::profile::Profile),
    Trace(commands::trace::Trace),
    Env(commands::env::Env),
    Explore(commands::explore::Explore),
    Replay(commands::replay::Replay),
    Completions(commands::completions::Completions),
    #[command(hide = true)]
    Man(commands::man::Man),
    #[command(hide = true)]
    Explain(commands::explain::Explain),
}

impl Command {
    fn execute(self) -> anyhow::Result<ExitCode> {
        match self {
            Self::Run(command) => command.execute(),
            Self::Verify(command) => command.execute(),
            Self::Tune(command) => command.execute(),
            Self::Trace(command) => command.execute(),
            Self::Profile(command) => command.execute(),
            Self::Env(command) => command.execute(),
            Self::Explore(command) => command.execute(),
            Self::Replay(command) => command.execute(),
            Self::Completions(command) => command.execute(),
            Self::Man(command) => command.execute(),
            Self::Explain(command) => command.execute(),
        }
    }
}

fn main() -> ExitCode {
    launch::sigpipe::restore();
    files::survive_size_limit();
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        Err(error) => {
            let _ = error.print();
            // clap's own status, 2, could be mistaken for the program's.
            let failed = error.use_stderr();
            return ExitCode::from(if failed { FAILURE_STATUS } else { 0 });
        }
    };
    cli.command.execute().unwrap_or_else(|error| {
        if let Some(interrupted) = error.downcast_ref::<Interrupted>() {
            interrupted.raise();
        }
        // Standard error may be on the disk that is full.
        let _ = writeln!(io::stderr(), "parrot: {error:#}");
        let status = error.downcast_ref().map(launch::CannotStart::status);
        ExitCode::from(status.unwrap_or(FAILURE_STATUS))
    })
}
