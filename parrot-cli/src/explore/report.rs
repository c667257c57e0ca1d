//! A finding, as JSON or as text.

use std::fmt;
use std::path::Path;

use parrot_explore::Deed;
use parrot_sched::steering::Act;
use serde::Serialize;

use super::failure::{Criteria, Failure};
use super::finding::Finding;
use super::output::{LINE_WIDTH, Reporter};
use super::story::{self, Line, Teller};
use crate::symbols::shortened;
use crate::text::{counted, printable};

/// A finding, in words.
#[derive(Serialize)]
pub struct Report {
    /// Which of a cargo command's tests it is in.
    test: Option<String>,
    kind: &'static str,
    message: String,
    remedy: Option<&'static str>,
    preemptions: usize,
    steps: usize,
    interleaving: Vec<Line>,
    waiting: Vec<Line>,
    stdout: String,
    stderr: String,
    output_change: Option<String>,
    /// Where the schedule was saved.
    pub file: Option<String>,
    /// The command that replays it.
    pub replay: Option<String>,
}

impl Report {
    pub fn new(finding: &Finding, criteria: &Criteria, test: Option<String>) -> Self {
        let Finding {
            failure,
            run,
            output,
            ..
        } = finding;
        let mut teller = Teller::new(run);
        let (steps, interleaving) = tell(finding, &mut teller);
        let whole_start = interleaving.first().filter(|line| line.skipped == 0);
        let start = whole_start.and_then(|line| line.step).unwrap_or(0);
        let is_stuck = matches!(
            failure,
            Failure::Deadlock | Failure::StepLimit | Failure::Hang
        );
        let usual = (criteria.output.as_ref()).filter(|_| *failure == Failure::Output);
        Self {
            test,
            kind: failure.kind(output),
            message: failure.describe(output),
            remedy: failure.remedy().or_else(|| caveat(&run.narration.deeds)),
            preemptions: (start..steps).filter(|&step| run.preempts(step)).count(),
            steps,
            interleaving,
            waiting: if is_stuck { teller.waits() } else { Vec::new() },
            stdout: usual.map_or_else(|| output.excerpt(0), |_| String::new()),
            stderr: output.excerpt(1),
            output_change: usual.and_then(|usual| first_change(usual, &finding.stdout)),
            file: None,
            replay: None,
        }
    }
}

/// What the schedule has that a native run on this system would rarely or never do.
fn caveat(deeds: &[(usize, Deed)]) -> Option<&'static str> {
    deeds.iter().find_map(|(_, deed)| match deed.name.as_str() {
        Act::QUEUE_BY_POSIX => Some(
            "In this schedule a reader waits behind a writer. POSIX allows that and other systems do it, \
             but glibc does not with this lock's default attributes.",
        ),
        Act::SPURIOUS => {
            Some("It has a spurious wake-up, as any wait may. If that is the cause, wait in a loop.")
        }
        _ => None,
    })
}

/// How many steps lead to the failure, and their lines.
fn tell<'a>(finding: &'a Finding, teller: &mut Teller<'a>) -> (usize, Vec<Line>) {
    let (run, deeds) = (&finding.run, &finding.run.narration.deeds);
    let Some((complaint, mut written)) = finding.climax() else {
        let steps = if finding.repeats() {
            run.steps.len()
        } else {
            finding.needed
        };
        let end = deeds.partition_point(|(step, _)| *step < steps);
        return (steps, teller.interleaving(&deeds[..end]));
    };
    let mut deeds = &deeds[..written.deeds];
    if let Some(step) = teller.panic_step(written.thread, deeds) {
        written.step = step;
        deeds = &deeds[..deeds.partition_point(|(at, _)| *at <= step)];
    }
    let mut lines = teller.interleaving(deeds);
    if deeds
        .last()
        .is_none_or(|(_, deed)| deed.name != Deed::CRASH)
    {
        let last_told = lines.last().and_then(|line| line.step).unwrap_or(0);
        lines.push(Line {
            step: Some(written.step + 1),
            thread: written.thread,
            what: match complaint.reporter {
                Reporter::Panic => "panics".into(),
                Reporter::Check => "fails a check".into(),
                Reporter::Sanitizer(_) => "trips the sanitizer".into(),
            },
            place: shortened(Path::new(&complaint.place)).display().to_string(),
            preempts: (last_told..=written.step).any(|step| run.preempts(step)),
            skipped: 0,
        });
    }
    (written.step + 1, lines)
}

fn first_change(usual: &[u8], changed: &[u8]) -> Option<String> {
    fn lines(bytes: &[u8]) -> impl Iterator<Item = Option<&[u8]>> {
        let lines = bytes.split_inclusive(|&byte| byte == b'\n');
        lines.map(Some).chain([None])
    }
    let show = |line: Option<&[u8]>| match line {
        Some(line) => format!(
            "{:?}",
            String::from_utf8_lossy(&line[..line.len().min(LINE_WIDTH)])
        ),
        None => "missing".into(),
    };
    let mut pairs = (1..).zip(lines(usual).zip(lines(changed)));
    let (number, (usual, changed)) = pairs.find(|(_, (usual, changed))| usual != changed)?;
    let (usual, changed) = (show(usual), show(changed));
    Some(format!(
        "Line {number} is {changed}, but on the first schedule it is {usual}."
    ))
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.test {
            Some(test) => writeln!(f, "Found in {}: {}.", printable(test), self.message)?,
            None => writeln!(f, "Found: {}.", self.message)?,
        }
        for line in self.output_change.as_deref().into_iter().chain(self.remedy) {
            writeln!(f, "{line}")?;
        }
        if !self.interleaving.is_empty() {
            let preemptions = counted(self.preemptions, "preemption");
            let key = if self.preemptions > 0 { " (>)" } else { "" };
            writeln!(
                f,
                "\nThe schedule has {} and {preemptions}{key}:",
                counted(self.steps, "step")
            )?;
            write!(f, "{}", story::table(&self.interleaving))?;
        }
        if !self.waiting.is_empty() {
            write!(f, "\nAt the end:\n{}", story::table(&self.waiting))?;
        }
        for (stream, text) in [("output", &self.stdout), ("error", &self.stderr)] {
            if !text.is_empty() {
                writeln!(f, "\nStandard {stream}:")?;
            }
            for line in text.lines() {
                writeln!(f, "{}", format!("  {line}").trim_end())?;
            }
        }
        writeln!(f)
    }
}
