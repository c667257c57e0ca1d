//! `parrot run`: becomes the program, so that its streams, signals and status pass untouched.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result};

use crate::launch::{self, Launcher, ProgramArgs, SettingFlags};
use crate::{files, go};

/// Enough for a report with a few causes.
const REPORT_ROOM: i64 = 4096;

/// Run a program with its locks, waits and output in a fixed order
#[derive(clap::Args)]
pub struct Run {
    #[command(flatten)]
    flags: SettingFlags,
    /// Append a line of JSON to FILE as each process ends
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Record every operation in PATH, or in a file for each process if it is a directory
    #[arg(long, value_name = "PATH")]
    trace: Option<PathBuf>,
    #[command(flatten)]
    program: ProgramArgs,
}

impl Run {
    pub fn execute(self) -> Result<ExitCode> {
        let mut settings = self.flags.settings()?;
        let launcher = Launcher::new(&self.program)?;
        settings.advise = io::stderr().is_terminal() && settings.hints.is_none();
        if let Some(report) = self.report.or(settings.report.take()) {
            settings.report = Some(prepare_report(&report)?);
        }
        if let Some(trace) = self.trace {
            settings.trace = Some(prepare_trace(&trace)?);
        }
        if settings.report.is_some() && go::is_go(launcher.executable()) {
            let program = launcher.executable();
            let _ = writeln!(
                io::stderr(),
                "parrot: warning: the report will say little, since {program:?} is {}",
                go::UNSEEN
            );
        }
        let error = launcher.command(&settings).exec();
        Err(launcher.cannot_start(&error))
    }
}

/// Finds out now, rather than when the program ends, whether the report can be written.
fn prepare_report(path: &Path) -> Result<PathBuf> {
    // Opening and closing a named pipe would end its reader's input.
    if path.is_file() || path.is_dir() || !path.exists() {
        let context = || format!("cannot write the report {path:?}");
        let opened = File::options().create(true).append(true).open(path);
        opened.with_context(context)?;
        let real = fs::canonicalize(path).unwrap_or_else(|_| path.into());
        check_room(files::directory_of(&real), REPORT_ROOM).with_context(context)?;
    }
    launch::absolute(path)
}

fn check_room(directory: &Path, bytes: i64) -> Result<()> {
    files::check_room(directory, bytes).context("make room on its disk, or raise `ulimit -f`")
}

/// Makes room for a trace. The library never overwrites, so an older one has to go first.
fn prepare_trace(path: &Path) -> Result<PathBuf> {
    let context = || format!("cannot write the trace {path:?}");
    if path.as_os_str().as_encoded_bytes().ends_with(b"/") {
        fs::create_dir_all(path).with_context(context)?;
    }
    if path.is_dir() {
        tempfile::tempfile_in(path).with_context(context)?;
        check_room(path, files::TRACE_ROOM).with_context(context)?;
    } else {
        tempfile::tempfile_in(files::directory_of(path)).with_context(context)?;
        files::remove_trace(path).with_context(context)?;
        check_room(files::directory_of(path), files::TRACE_ROOM).with_context(context)?;
    }
    launch::absolute(path)
}
