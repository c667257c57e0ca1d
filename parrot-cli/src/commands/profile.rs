//! `parrot profile`: why a run is slow, and what to do about it.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, bail, ensure};
use parrot_formats::settings::Mode;

use crate::evidence::{self, Evidence};
use crate::launch::supervise::{Interrupted, Supervised, describe_status, wait_in_foreground};
use crate::launch::{self, Launcher, ProgramArgs, SettingFlags};
use crate::profile::page::Timeline;
use crate::recording::{self, Recording};
use crate::text::{counted, printable, shell_word};
use crate::{files, predict, profile};

/// Show where a program's threads wait for their turn, and what to do about it
#[derive(clap::Args)]
#[command(
    override_usage = "parrot profile [OPTIONS] -- <PROGRAM>...\n       parrot profile [OPTIONS] <TRACE>"
)]
#[command(mut_arg("words", |program| program.required(false).trailing_var_arg(false).last(true)))]
pub struct Profile {
    /// A file from `parrot run --trace`, instead of a program to run
    #[arg(required_unless_present = "words", conflicts_with_all = ["words", "SettingFlags"])]
    trace: Option<PathBuf>,
    /// Also write a web page with a lane for each thread
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Also write the profile as JSON, to standard output for -
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// Predict the time over native on these numbers of cores, such as 8,24,64
    #[arg(long, value_name = "CORES", value_delimiter = ',')]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=65_536))]
    predict: Vec<u32>,
    #[command(flatten)]
    flags: SettingFlags,
    #[command(flatten)]
    program: ProgramArgs,
}

impl Profile {
    pub fn execute(self) -> Result<ExitCode> {
        for output in self.outputs() {
            files::check_writable(output)?;
        }
        if let Some(trace) = &self.trace {
            // What is here under that name counts, and not a namesake on the PATH.
            let is_program = if trace.exists() {
                files::is_executable(trace)
            } else {
                launch::is_program(trace)
            };
            ensure!(
                !is_program,
                "{trace:?} is a program and not a trace; to run it, put it after --"
            );
            for output in self.outputs() {
                files::refuse_to_replace(trace, output)?;
            }
            if self.outputs().any(files::is_stdout) {
                self.report(trace, io::stderr())?;
            } else {
                self.report(trace, io::stdout())?;
            }
        } else {
            let scratch = files::scratch_directory("parrot-profile-")?;
            // Standard output is the program's.
            let (trace, evidence) = self.record(scratch.path())?;
            if let Some(shortfall) = self.report(&trace, io::stderr())?.shortfall() {
                bail!(
                    "the profile is incomplete, since {}",
                    evidence.silence.unwrap_or(shortfall)
                );
            }
        }
        Ok(ExitCode::SUCCESS)
    }

    /// The program's command, which a trace does not hold.
    fn command(&self) -> String {
        let words: Vec<_> = self.program.words.iter().map(shell_word).collect();
        if words.is_empty() {
            "PROGRAM".into()
        } else {
            printable(&words.join(" "))
        }
    }

    fn outputs(&self) -> impl Iterator<Item = &Path> {
        self.html.iter().chain(&self.json).map(PathBuf::as_path)
    }

    /// Runs the program, and returns its longest trace.
    fn record(&self, directory: &Path) -> Result<(PathBuf, Evidence)> {
        let mut settings = self.flags.settings()?;
        settings.trace = Some(directory.into());
        let wanted_report = settings.report.replace(evidence::prepare(directory)?);
        ensure!(
            settings.mode != Mode::Off,
            "PARROT_MODE is off, so there is nothing to profile; unset it"
        );
        let launcher = Launcher::new(&self.program)?;
        // Ctrl-C ends the program, which is how a server's profile is taken.
        Interrupted::catch();
        let command = launcher.command(&settings);
        let inner_pid = crate::launch::pid_under(&command);
        let child = launcher.spawn(command)?;
        let (pid, status) = (inner_pid.unwrap_or(child.id()), wait_in_foreground(child)?);
        if !status.success() {
            eprintln!("parrot: the program {}", describe_status(status));
        }
        let ended = Supervised {
            pid,
            status: Some(status),
            left_processes: false,
        };
        let evidence = Evidence::gather(directory, launcher.executable(), &ended)?;
        if let Some(path) = wanted_report {
            files::append_lines(&path, &fs::read(evidence::report_in(directory))?)
                .with_context(|| format!("cannot write the report {path:?}"))?;
        }
        let traces = recording::traces_in(directory)?;
        if traces.len() > 1 {
            let count = counted(traces.len(), "process");
            eprintln!(
                "parrot: showing the busiest of {count}; parrot run --trace DIRECTORY/ keeps them all"
            );
        }
        // An unfinished trace is padded with zeros, so a file's size says little.
        let records = |path: &PathBuf| Recording::open(path).map_or(0, Recording::count_records);
        let is_seen = |_: &PathBuf| crate::go::report_of_go(&evidence.reports).is_none();
        match (
            traces.into_iter().max_by_key(records).filter(is_seen),
            &evidence.silence,
        ) {
            (Some(trace), _) => Ok((trace, evidence)),
            (None, Some(silence)) => bail!("there is nothing to profile, since {silence}"),
            (None, None) => bail!(
                "the program took no turn, so there is nothing to profile; does it start threads?"
            ),
        }
    }

    /// Returns the trace, read to its end.
    fn report(&self, trace: &Path, mut text: impl Write) -> Result<Recording> {
        let mut recording = Recording::open(trace)?;
        let mut timeline = self.html.as_ref().map(|path| (path, Timeline::default()));
        let mut profile = profile::Profile::of(&mut recording, &self.command(), |span| {
            if let Some((_, timeline)) = &mut timeline {
                timeline.add(span);
            }
        })?;
        if !self.predict.is_empty() {
            profile.predictions = predict::on(&self.predict, recording.reopen()?)
                .context("cannot predict from this trace")?;
        }
        if let Some((path, timeline)) = timeline {
            files::write_whole(path, |out| timeline.write(&profile, &mut recording, out))?;
        }
        if let Some(path) = &self.json {
            let json = serde_json::to_string_pretty(&profile)?;
            files::write_whole(path, |out| Ok(writeln!(out, "{json}")?))?;
        }
        let written = text.write_all(profile.to_string().as_bytes());
        written.context("cannot write the profile")?;
        Ok(recording)
    }
}
