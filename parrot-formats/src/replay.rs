//! The file that `parrot explore` saves and `parrot replay` follows. docs/formats.md describes it.

use std::fmt::Write;
use std::num::NonZeroUsize;

use parrot_sched::steering::{Actor, Choice, Space};
use serde::{Deserialize, Serialize};

use crate::settings::MAX_TURN_NS;
use crate::text;

/// The latest version. Every earlier one is read too.
pub const FORMAT: u32 = 2;
/// The largest file that is read: some ten million steps.
pub const MAX_BYTES: usize = 256 << 20;

const MAGIC: &str = "parrot-replay";
const ROTATION: &str = "rotation";
const UNKNOWN: &str = "-";
const END: &str = "end";

/// A schedule, and the settings that it needs.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Replay {
    /// What the run was.
    pub header: Header,
    /// What it did.
    pub steps: Vec<Step>,
}

/// What a run was.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Header {
    /// The program and its arguments, for people to read.
    pub command: Vec<String>,
    /// The kind of finding, as `parrot explore --json` names it.
    pub finding: String,
    /// The exit status that counts as success.
    pub status: u8,
    /// For a change of output: the [`hash`] of the usual output.
    pub usual_output: Option<u32>,
    /// The schedules that were on offer.
    pub space: Space,
    /// `--max-steps`.
    pub max_steps: u32,
    /// `--spin-limit`, as it was for this run.
    pub spin_limit: u32,
    /// `--watchdog`.
    pub watchdog_ns: u64,
    /// `--turn-ns`.
    pub turn_ns: u64,
    /// `--clock logical`.
    pub logical_clock: bool,
    /// The text of the hints file.
    pub hints: Option<String>,
    /// Rust's test harness was told not to capture output. Since version 2, as are those below.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub uncaptured: bool,
    /// The step, from one, in which the program reported its failure. From there on it may differ.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure_step: Option<NonZeroUsize>,
    /// Which of the tests of a cargo command it was.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub test: Option<String>,
    /// Threads could be switched between calls too.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub fine: bool,
    /// The plain loads and stores at which they could, by their offsets in their modules.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub racing: Vec<u32>,
}

/// One step of a schedule.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// Who took it, and how.
    pub choice: Choice,
    /// The name of its last operation: one word.
    pub label: String,
    /// A hash of all that it did, unless the program died in it.
    pub fingerprint: Option<u32>,
}

/// Why a file cannot be replayed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum BadReplay {
    /// It is some other kind of file.
    #[error("it does not start with `{MAGIC}`; give a file that parrot explore saved")]
    NotReplay,
    /// Another version wrote it.
    #[error("it has format {0:?} and this parrot reads up to {FORMAT}; run parrot explore again")]
    Format(String),
    /// It is over [`MAX_BYTES`].
    #[error("it is over 256 MiB; give a file that parrot explore saved")]
    TooLarge,
    /// The line with this number is not as it was written.
    #[error("it is damaged: line {0} {1}; get another copy, or run parrot explore again")]
    Damaged(usize, String),
}

/// FNV-1a, continuing from an earlier result or from zero.
pub fn hash(before: u32, bytes: &[u8]) -> u32 {
    const BASIS: u32 = 0x811c_9dc5;
    const PRIME: u32 = 0x0100_0193;
    let mix = |hash: u32, &byte: &u8| (hash ^ u32::from(byte)).wrapping_mul(PRIME);
    bytes.iter().fold(before ^ BASIS, mix) ^ BASIS
}

impl Replay {
    /// The file's text.
    pub fn to_text(&self) -> String {
        let header = serde_json::to_string(&self.header).expect("a header is plain data");
        let mut text = format!("{MAGIC} {}\n{header}\n", self.header.format());
        for step in &self.steps {
            let _ = match step.choice.actor.number() {
                Some(number) => write!(text, "{number}"),
                None => write!(text, "{ROTATION}"),
            };
            if step.choice.way > 0 {
                let _ = write!(text, "/{}", step.choice.way);
            }
            let _ = match step.fingerprint {
                Some(fingerprint) => writeln!(text, " {} {fingerprint:08x}", step.label),
                None => writeln!(text, " {} {UNKNOWN}", step.label),
            };
        }
        let checksum = text.lines().fold(0, add_line);
        text + &format!("{END} {checksum:08x}\n")
    }

    /// Reads a file. Line endings, blank lines and a byte-order mark make no difference.
    pub fn parse(bytes: &[u8]) -> Result<Self, BadReplay> {
        if bytes.len() > MAX_BYTES {
            return Err(BadReplay::TooLarge);
        }
        let text = text::decode(bytes);
        let mut lines = text::lines(&text);
        let damaged = |number, problem: &str| BadReplay::Damaged(number, problem.into());
        let cut_short = || {
            damaged(
                text.lines().count(),
                "is the last, but is not the `end` line",
            )
        };

        let (_, first) = lines.next().ok_or(BadReplay::NotReplay)?;
        let format = first.strip_prefix(MAGIC).ok_or(BadReplay::NotReplay)?;
        if !matches!(format.trim().parse(), Ok(1..=FORMAT)) {
            return Err(BadReplay::Format(format.trim().chars().take(20).collect()));
        }
        let (number, second) = lines.next().ok_or_else(cut_short)?;
        let header = serde_json::from_str(second).ok().filter(Header::is_valid);
        let header = header.ok_or_else(|| damaged(number, "does not give the run's settings"))?;

        let (mut steps, mut checksum) = (Vec::new(), add_line(add_line(0, first), second));
        while let Some((number, line)) = lines.next() {
            let Some(stored) = line.strip_prefix(END) else {
                steps.push(Step::parse(line).ok_or_else(|| damaged(number, "is not a step"))?);
                checksum = add_line(checksum, line);
                continue;
            };
            if stored.trim() != format!("{checksum:08x}") {
                return Err(damaged(number, "has the checksum of other lines"));
            }
            return match lines.next() {
                Some((number, _)) => Err(damaged(number, "comes after the end")),
                None => Ok(Self { header, steps }),
            };
        }
        Err(cut_short())
    }
}

fn add_line(checksum: u32, line: &str) -> u32 {
    hash(hash(checksum, line.as_bytes()), b"\n")
}

impl Header {
    /// The earliest version that can hold it.
    fn format(&self) -> u32 {
        let is_new = self.uncaptured
            || self.fine
            || !self.racing.is_empty()
            || self.failure_step.is_some()
            || self.test.is_some();
        if is_new { FORMAT } else { 1 }
    }

    fn is_valid(&self) -> bool {
        self.max_steps > 0 && self.spin_limit > 0 && (1..=MAX_TURN_NS).contains(&self.turn_ns)
    }
}

impl Step {
    fn parse(line: &str) -> Option<Self> {
        let mut words = line.split_ascii_whitespace();
        let (who, label, fingerprint) = (words.next()?, words.next()?, words.next()?);
        let (actor, way) = who.split_once('/').unwrap_or((who, "0"));
        let choice = Choice {
            actor: match actor {
                ROTATION => Actor::ROTATION,
                number => Actor::thread(number.parse().ok()?),
            },
            way: way.parse().ok()?,
        };
        let fingerprint = match fingerprint {
            UNKNOWN => None,
            digits => Some(u32::from_str_radix(digits, 16).ok()?),
        };
        words.next().is_none().then(|| Self {
            choice,
            label: label.into(),
            fingerprint,
        })
    }
}
