//! `parrot trace`: a trace as text, as a timeline, or beside another.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use anyhow::{Context, Result, ensure};
use parrot_formats::report;
use parrot_formats::trace::Record;
use parrot_sched::Event;

use crate::files;
use crate::recording::difference::{self, Comparison};
use crate::recording::operation::{Operation, is_turn};
use crate::recording::{Recording, chrome};
use crate::text::{counted, printable};

/// Print a trace, compare it with another, or export it as a timeline
#[derive(clap::Args)]
pub struct Trace {
    /// A file from `parrot run --trace`
    trace: PathBuf,
    /// Show only this thread, by number or name; may be repeated
    #[arg(long, value_name = "THREAD")]
    thread: Vec<String>,
    /// Show only operations on the object printed as #N; may be repeated
    #[arg(long, value_name = "N", value_parser = object_number, conflicts_with = "chrome")]
    object: Vec<u64>,
    /// Show the first turn at which the trace and OTHER part, and exit with 1 if they do
    #[arg(long, value_name = "OTHER", conflicts_with_all = ["thread", "object", "chrome"])]
    diff: Option<PathBuf>,
    /// Write a timeline that Perfetto opens to FILE, or to standard output for -
    #[arg(long, value_name = "FILE")]
    chrome: Option<PathBuf>,
}

fn object_number(text: &str) -> Result<u64, std::num::ParseIntError> {
    text.trim_start_matches('#').parse()
}

impl Trace {
    pub fn execute(self) -> Result<ExitCode> {
        let mut recording = Recording::open_named(&self.trace)?;
        if let Some(other) = &self.diff {
            return self.compare(&mut recording, other);
        }
        if let Some(path) = &self.chrome {
            files::refuse_to_replace(&self.trace, path)?;
            let wanted = |recording: &Recording, thread| self.wants_thread(recording, thread);
            files::write_whole(path, |out| chrome::write(&mut recording, wanted, out))?;
        } else {
            let mut out = BufWriter::new(io::stdout().lock());
            let shown = self.print(&mut recording, &mut out)?;
            out.flush()?;
            ensure!(
                shown > 0 || self.thread.is_empty() && self.object.is_empty(),
                "no operation matches; run without --thread and --object to see their numbers"
            );
        }
        recording.warn_of_shortfall();
        Ok(ExitCode::SUCCESS)
    }

    fn compare(&self, recording: &mut Recording, other_path: &Path) -> Result<ExitCode> {
        let mut other = Recording::open_named(other_path)?;
        let label = |path: &Path| printable(&path.to_string_lossy());
        let (first, second) = (label(&self.trace), label(other_path));
        match difference::compare([(&first, recording), (&second, &mut other)])? {
            Comparison::Same(turns) => {
                let turns = counted(turns, "turn");
                files::print(&format!("The schedules are the same: {turns}.\n"))?;
                Ok(ExitCode::SUCCESS)
            }
            Comparison::Unknown(turns) => {
                let turns = counted(turns, "turn");
                let whole = recording.require_whole().and(other.require_whole());
                whole.map(|()| ExitCode::FAILURE).with_context(|| {
                    format!("cannot compare the schedules beyond {turns}, which are alike")
                })
            }
            Comparison::Different(text) => {
                files::print(&text)?;
                Ok(ExitCode::FAILURE)
            }
        }
    }

    fn wants_thread(&self, recording: &Recording, thread: u32) -> bool {
        let is_this = |wanted: &String| {
            wanted.parse() == Ok(thread) || recording.thread_name(thread) == Some(wanted)
        };
        self.thread.is_empty() || self.thread.iter().any(is_this)
    }

    /// Returns how many operations passed the filters.
    fn print(&self, recording: &mut Recording, out: &mut impl Write) -> Result<u64> {
        let process = &recording.process;
        let program = printable(&process.program);
        writeln!(out, "# {program}, pid {}", process.pid)?;
        writeln!(out, "#  turn     seconds  {:<20} operation", "thread")?;
        let (mut turn, mut shown) = (0, 0);
        // A wake-up belongs to the object of its thread's latest request.
        let mut objects = HashMap::new();
        while let Some(record) = recording.next_record()? {
            match record {
                Record::Event { event, at, .. } => {
                    turn += u64::from(is_turn(&event));
                    if let Event::Applied {
                        thread, request, ..
                    } = event
                    {
                        let key = request.op.key();
                        objects.insert(thread, key.and_then(|key| recording.object_number(key)));
                    }
                    let Some(operation) = Operation::of(&event, recording) else {
                        continue;
                    };
                    let object = objects.get(&operation.thread).copied().flatten();
                    if self.wants_thread(recording, operation.thread)
                        && (self.object.is_empty()
                            || object.is_some_and(|object| self.object.contains(&object)))
                    {
                        shown += 1;
                        let turn = is_turn(&event).then_some(turn);
                        writeln!(out, "{}", row(turn, at, &operation, recording).trim_end())?;
                    }
                }
                Record::Cause { kind, thread, site } if self.wants_thread(recording, thread) => {
                    let (who, what) = (recording.thread(thread), report::describe(kind));
                    writeln!(out, "# cause: {who} {what}, {}", recording.place(site))?;
                }
                Record::End {
                    turns, schedule, ..
                } => writeln!(
                    out,
                    "# {}, schedule {schedule:016x}",
                    counted(turns, "turn")
                )?,
                _ => {}
            }
        }
        Ok(shown)
    }
}

fn row(turn: Option<u64>, at: u64, operation: &Operation, recording: &Recording) -> String {
    format!(
        "{:>7} {:>11.6}  {:<20} {:<24} {}",
        turn.map(|turn| turn.to_string()).unwrap_or_default(),
        at as f64 / 1e9,
        recording.thread(operation.thread),
        operation.action,
        operation.place
    )
}
