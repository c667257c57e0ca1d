//! What a run left behind, checked for gaps.
//!
//! The library cannot tell the command that a write failed, and a process may end unseen. So the
//! reports and the traces vouch for each other: a process that took a turn leaves one of each,
//! and the process that we started leaves a report in any case.

pub mod capture;
mod outline;

use std::fs::{self, File};
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;

use anyhow::{Context, Result, ensure};
use parrot_formats::report::Report;

use self::outline::Outline;
use crate::files;
use crate::go;
use crate::launch::supervise::{Supervised, describe_status};
use crate::recording;
use crate::text::printable;

/// The reports of one run.
#[derive(Default)]
pub struct Evidence {
    /// By pid. A program that replaced itself has one made from its trace.
    pub reports: Vec<Report>,
    /// Why a process left no report, or one that says nothing of its order.
    pub silence: Option<String>,
}

/// Makes the file for a run's reports, in the directory of its traces.
pub fn prepare(directory: &Path) -> Result<PathBuf> {
    let path = report_in(directory);
    File::create(&path).with_context(|| files::no_scratch("the run's report"))?;
    Ok(path)
}

/// Where [`prepare`] puts the reports.
pub fn report_in(directory: &Path) -> PathBuf {
    directory.join("report")
}

/// The reports in a directory, whether or not they are all there.
pub fn reports(directory: &Path) -> Result<Vec<Report>> {
    let read = || anyhow::Ok(Report::parse_all(&fs::read(report_in(directory))?)?);
    let mut reports = read().context("cannot read the run's report")?;
    reports.sort_by_key(|report| report.pid);
    Ok(reports)
}

impl Evidence {
    /// Reads the directory of a run that has ended. Fails if something was written and lost.
    /// The processes that we killed ourselves are not expected to report.
    pub fn gather(directory: &Path, program: &Path, ended: &Supervised) -> Result<Self> {
        let lost = |what: &str, program: &str| {
            files::no_scratch(&format!("the {what} of {}", printable(program)))
        };
        let mut reports = reports(directory)?;
        let Some(status) = ended.status else {
            return Ok(Self {
                reports,
                silence: None,
            });
        };
        let (mut whole, mut cut) = (Vec::new(), Vec::new());
        for path in recording::traces_in(directory)? {
            let outline = Outline::of(&path).with_context(|| files::no_scratch("a trace"))?;
            if outline.whole { &mut whole } else { &mut cut }.push(outline.report);
        }
        let has_twin = |report: &Report, others: &[Report]| {
            let same =
                |other: &Report| other.pid == report.pid && other.schedule == report.schedule;
            others.iter().any(same)
        };
        for report in reports.iter().filter(|report| report.turns > 0) {
            ensure!(has_twin(report, &whole), lost("trace", &report.program));
        }
        // A process in the background may have ended while we read.
        reports = self::reports(directory)?;
        for trace in &whole {
            ensure!(has_twin(trace, &reports), lost("report", &trace.program));
        }

        let reported = |pid| reports.iter().any(|report| report.pid == pid);
        if !reported(ended.pid) || !cut.is_empty() {
            files::check_room(directory, files::TRACE_ROOM)
                .with_context(|| files::no_scratch("the run's reports and traces"))?;
        }
        // One thread has no order to lose. A pid that reported later had called exec.
        cut.retain(|trace| trace.threads > 1);
        let (replaced, silent): (Vec<_>, Vec<_>) =
            cut.into_iter().partition(|trace| reported(trace.pid));
        // A Go program reports, but only on the threads that it never switches through libc.
        let in_go = go::report_of_go(&reports);
        let silence = if let Some(report) = in_go {
            Some(format!("{} is {}", printable(&report.program), go::UNSEEN))
        } else if reported(ended.pid) {
            let first = silent.first().filter(|_| !ended.left_processes);
            first.map(|trace| why_silent(Path::new(&trace.program), None))
        } else {
            Some(why_silent(program, Some(status)))
        };
        reports.extend(replaced);
        reports.sort_by_key(|report| report.pid);
        Ok(Self { reports, silence })
    }

    /// Whether any process started a thread.
    pub fn has_threads(&self) -> bool {
        self.reports.iter().any(|report| report.threads > 1)
    }
}

/// "PROGRAM left no report: ...". The status is known only of the process that we started.
fn why_silent(program: &Path, status: Option<ExitStatus>) -> String {
    const UNSEEN: &str = "ended by a system call of its own and not through the C library, \
        or replaced itself with a program that does not load Parrot: one that is \
        statically linked, or has lost LD_PRELOAD. Or it gave up the right to open the file, by \
        a sandbox or a change of user";
    let reason = match status {
        Some(status) if status.signal().is_some() => {
            format!("it {} before it could write one", describe_status(status))
        }
        _ if go::is_go(program) => format!("it is {}", go::UNSEEN),
        Some(_) => format!("it {UNSEEN}"),
        None => format!("it was killed, is still running, or {UNSEEN}"),
    };
    let name = printable(&program.to_string_lossy());
    format!("{name} left no report: {reason}")
}
