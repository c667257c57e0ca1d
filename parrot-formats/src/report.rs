//! The line of JSON that each process appends to `PARROT_REPORT` as it ends.

use parrot_sched::Cause;
use serde::{Deserialize, Serialize};

use crate::location::Location;
use crate::settings::Mode;
use crate::text;

/// The version of the format.
pub const FORMAT: u32 = 1;

/// One process's run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    /// [`FORMAT`].
    pub format: u32,
    /// The executable's path.
    pub program: String,
    /// The process id.
    pub pid: u32,
    /// The mode that it ran in.
    pub mode: Mode,
    /// Threads started, the first included.
    pub threads: u32,
    /// Turns taken.
    pub turns: u64,
    /// A hash of the order, in hex, free of addresses, pids and times.
    pub schedule: String,
    /// Where timing decided an order.
    pub causes: Vec<CauseReport>,
    /// The signal that ended the process, if one did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub signal: Option<i32>,
    /// Modules whose code could not be counted, at the pace of progress.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub uncounted: Vec<Omission>,
    /// Inputs that were to be pinned, and could not be.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub unpinned: Vec<Omission>,
    /// Where each kind of input was first read, if any was to be pinned.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub first_reads: Vec<FirstRead>,
}

/// A kind of input that the library can see a program read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Input {
    /// Random bytes.
    Random,
    /// A process or thread id.
    Ids,
    /// A clock.
    Clock,
    /// The cycle counter.
    Cycles,
    /// The number of cores, or the current one.
    Cores,
}

impl Input {
    /// Every one, in the order of their discriminants.
    pub const ALL: [Self; 5] = [
        Self::Random,
        Self::Ids,
        Self::Clock,
        Self::Cycles,
        Self::Cores,
    ];
}

/// The first place at which a process read one kind of input.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct FirstRead {
    /// What.
    pub input: Input,
    /// Where.
    pub location: Location,
}

/// Something that a setting asked for, and that was left out.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Omission {
    /// What.
    pub name: String,
    /// Why.
    pub reason: String,
}

/// One kind of cause at one site.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct CauseReport {
    /// What let timing in.
    pub kind: Cause,
    /// How often.
    pub count: u64,
    /// The first thread that it happened to.
    pub thread: u32,
    /// Where, as `module+offset`.
    pub site: String,
    /// Where, in full.
    pub location: Location,
    /// What to do about it.
    pub remedy: String,
}

/// Why a file of reports was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {problem}")]
pub struct BadReport {
    /// The line, from 1.
    pub line: usize,
    /// What is wrong, and what to do.
    pub problem: String,
}

impl Report {
    /// Reads a file of reports, one to a line. Fields that a later release adds are ignored.
    pub fn parse_all(bytes: &[u8]) -> Result<Vec<Self>, BadReport> {
        text::lines(&text::decode(bytes))
            .map(|(line, text)| Self::parse(text).map_err(|problem| BadReport { line, problem }))
            .collect()
    }

    fn parse(line: &str) -> Result<Self, String> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let explain = |error: serde_json::Error| {
            if error.is_eof() {
                "the report was cut short; is the disk full?".into()
            } else {
                format!("this is not a report that PARROT_REPORT wrote ({error})")
            }
        };
        match serde_json::from_str(line).map_err(explain)? {
            Versioned { format: FORMAT } => serde_json::from_str(line).map_err(explain),
            Versioned { format } => Err(format!(
                "this is format {format}, and this Parrot reads format {FORMAT}; use a parrot and a libparrot.so of the same release"
            )),
        }
    }
}

/// What happened, as the end of the sentence "thread N ...".
pub const fn describe(cause: Cause) -> &'static str {
    match cause {
        Cause::Network => "waited on the network",
        Cause::Terminal => "waited on a terminal",
        Cause::Pipe => "waited on a pipe or descriptor driven from outside",
        Cause::Child => "waited on a child process",
        Cause::Signal => "took a signal at a moment of its own",
        Cause::Timeout => "had a timeout fire by real time",
        Cause::Stall => "stalled the other threads",
        Cause::Futex => "synchronized through a futex",
        Cause::Pcs => "ran in a performance critical section",
        Cause::ProcessShared => "used a process-shared object",
        Cause::ForeignThread => "was started by the C library itself",
    }
}

/// What a user can do about a cause.
pub const fn remedy(cause: Cause) -> &'static str {
    match cause {
        Cause::Network => "read the input from a file, or check the orders with parrot explore",
        Cause::Terminal => "redirect the input from a file",
        Cause::Pipe => "read from and write to files instead",
        Cause::Child => "wait for children while no other thread is at work",
        Cause::Signal => "block the signal and receive it with sigwait",
        Cause::Timeout => "give it real costs with parrot tune, or raise --turn-ns",
        Cause::Stall => "wait with a pthread call, or call sched_yield in the loop",
        Cause::Futex => "run with --serial",
        Cause::Pcs => "check its orders with parrot explore, or run with --serial",
        Cause::ProcessShared => "make the object private if only one process uses it",
        Cause::ForeignThread => "do the work in a thread started with pthread_create",
    }
}
