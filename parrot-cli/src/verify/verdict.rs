//! What `verify` found, as text and as JSON.

use std::ffi::OsString;
use std::fmt::Write;

use parrot_formats::report::Omission;
use serde::Serialize;

use super::diagnosis::Diagnosis;
use crate::launch::flags_for;
use crate::symbols::Symbolizer;
use crate::text::{printable, shell_word};

/// The version of the JSON.
const FORMAT: u32 = 1;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Outcome {
    Repeats,
    Varies,
    /// A run hung, or the library stopped it.
    Unverified,
}

#[derive(Serialize)]
pub struct Verdict {
    format: u32,
    #[serde(rename = "verdict")]
    pub outcome: Outcome,
    runs: u32,
    varies_with: Vec<&'static str>,
    sources: Vec<NamedSource>,
    flags: Option<Vec<String>>,
    command: Option<String>,
    pub causes: Vec<parrot_sched::Cause>,
    unpinned: Vec<Omission>,
    pub kept: Option<String>,
    /// All of it, for people.
    pub text: String,
}

#[derive(Serialize)]
struct NamedSource {
    varies_with: &'static str,
    description: &'static str,
    first_read: Option<String>,
}

impl Verdict {
    pub fn new(outcome: Outcome, runs: u32, text: String) -> Self {
        Self {
            format: FORMAT,
            outcome,
            runs,
            varies_with: Vec::new(),
            sources: Vec::new(),
            flags: None,
            command: None,
            causes: Vec::new(),
            unpinned: Vec::new(),
            kept: None,
            text,
        }
    }

    pub fn add_omissions(&mut self, omissions: Vec<Omission>) {
        for omission in omissions {
            if !self.unpinned.contains(&omission) {
                let (name, reason) = (printable(&omission.name), printable(&omission.reason));
                let _ = writeln!(self.text, "Not pinned: {name}: {reason}.");
                self.unpinned.push(omission);
            }
        }
    }

    /// `program` is the command line that was verified.
    pub fn add_diagnosis(&mut self, diagnosis: Diagnosis, program: &[OsString]) {
        match diagnosis {
            Diagnosis::Cured { sources, settings } => {
                let mut symbolizer = Symbolizer::default();
                self.text += "\nIt varies with:\n";
                for (source, location) in sources {
                    let known = location.filter(|it| !it.frames.is_empty());
                    let first_read = known.map(|it| {
                        format!("{} at {}", printable(&it.call), symbolizer.describe(&it))
                    });
                    let place = first_read
                        .as_ref()
                        .map(|it| format!(", first read by {it}"));
                    let (varies_with, description) = (source.family(), source.description());
                    let _ = writeln!(self.text, "  {description}{}", place.unwrap_or_default());
                    if !self.varies_with.contains(&varies_with) {
                        self.varies_with.push(varies_with);
                    }
                    self.sources.push(NamedSource {
                        varies_with,
                        description,
                        first_read,
                    });
                }
                let flags = flags_for(&settings);
                let quoted =
                    |words: &[OsString]| words.iter().map(shell_word).collect::<Vec<_>>().join(" ");
                let flag_words = flags.iter().map(flag_word).collect::<Vec<_>>().join(" ");
                let command = format!("parrot run {flag_words} -- {}", quoted(program));
                let _ = writeln!(self.text, "It repeats under:\n  {command}");
                self.flags = Some(flags.iter().map(|it| it.to_string_lossy().into()).collect());
                self.command = Some(command);
            }
            Diagnosis::Outside {
                unpinned,
                processes,
                causes,
            } => {
                self.varies_with.push("outside");
                self.text += "\nIt varies with something outside Parrot's reach: the runs differ \
                              under --exact too.\n";
                self.add_omissions(unpinned);
                if !causes.is_empty() {
                    let _ = write!(
                        self.text,
                        "Even then, timing decided an order:\n{}",
                        causes.render()
                    );
                }
                if processes > 1 {
                    let _ = writeln!(
                        self.text,
                        "It has {processes} processes, and Parrot does not order processes."
                    );
                }
                self.text += "Look at the files that it reads, those in /proc and those that an \
                              earlier run left, and at any\nstatic program that it starts.\n";
            }
            Diagnosis::Vanished => {
                self.text += "\nThe runs agreed when tried again, so no source is named. Either the \
                              first run left something\nbehind, such as a cache, or the \
                              difference is rare: raise -n.\n";
            }
            Diagnosis::Failed(reason) => {
                let _ = writeln!(
                    self.text,
                    "\nNo source is named, since with everything pinned {reason}."
                );
            }
        }
    }
}

/// A shell needs no quotes around a list with commas.
fn flag_word(word: &OsString) -> String {
    match word.to_str() {
        Some(plain) if plain.chars().all(|it| it.is_ascii_lowercase() || it == ',') => plain.into(),
        _ => shell_word(word),
    }
}
