//! Hints files: the cost of the code that follows each site, as text that people can edit.
//!
//! ```text
//! parrot-hints 1
//! burst 200000
//! module pigz 5f1c0a77e2
//! site 4200000 pthread_mutex_unlock pigz+0xd2a1 pigz+0x6b10  # compress_thread
//! batch 40 pthread_mutex_lock pigz+0xd100
//! ```

use std::collections::HashMap;
use std::fmt::Write;

use crate::location::{Frame, Location, MAX_FRAMES, Module};
use crate::text;

/// The version of the format.
pub const FORMAT: u32 = 1;
/// That of a file that sets the pace. Others stay readable by every release.
pub const FORMAT_WITH_PACE: u32 = 2;
/// The largest file, in bytes.
pub const MAX_BYTES: usize = 64 << 20;
/// The largest cost: one hour.
pub const MAX_COST: u64 = 3_600_000_000_000;
/// The longest burst: a millisecond. A thread that polls goes round for this long at each turn.
pub const MAX_BURST: u64 = 1_000_000;

/// What is known of one site.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hint {
    /// The site. Its modules' paths are bare names.
    pub location: Location,
    /// Nanoseconds until the thread's next call.
    pub cost: u64,
    /// The mutexes locked here change hands in batches.
    pub batch: bool,
}

/// A whole file.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Hints {
    /// A thread keeps the turn until the costs of its calls add up to this.
    pub burst: u64,
    /// The program is to run at the pace of progress, unless a setting gives one.
    pub by_progress: bool,
    /// The builds that were measured, with bare names for paths.
    pub modules: Vec<Module>,
    /// The sites. Of two lines for one site, the later counts.
    pub sites: Vec<Hint>,
}

/// Why a file was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("line {line}: {problem}")]
pub struct BadHints {
    /// The line, from 1.
    pub line: usize,
    /// What is wrong, and what to do.
    pub problem: String,
}

impl Hints {
    /// Reads a file's bytes.
    pub fn parse(bytes: &[u8]) -> Result<Self, BadHints> {
        if bytes.len() > MAX_BYTES {
            let problem = format!(
                "the file is over {} MiB; is it really a hints file?",
                MAX_BYTES >> 20
            );
            return Err(BadHints { line: 1, problem });
        }
        let text = text::decode(bytes);
        let mut lines = text::lines(&text).filter_map(|(number, line)| {
            let words: Vec<_> = line.split('#').next()?.split_whitespace().collect();
            (!words.is_empty()).then_some((number, words))
        });
        let (line, header) = lines.next().unwrap_or((1, Vec::new()));
        check_header(&header).map_err(|problem| BadHints { line, problem })?;
        let mut reader = Reader::default();
        for (line, words) in lines {
            reader
                .read(&words)
                .map_err(|problem| BadHints { line, problem })?;
        }
        Ok(reader.hints)
    }

    /// The file's text. `about` heads it as a comment, and `describe` comments on each site.
    pub fn render(&self, about: &str, mut describe: impl FnMut(&Hint) -> String) -> String {
        let format = if self.by_progress {
            FORMAT_WITH_PACE
        } else {
            FORMAT
        };
        let mut text = format!("parrot-hints {format}\n");
        for line in about.split(['\n', '\r']).chain(LEGEND.lines()) {
            text += format!("# {line}").trim_end();
            text.push('\n');
        }
        if self.by_progress {
            text += "pace progress\n";
        }
        if self.burst > 0 {
            let _ = writeln!(text, "burst {}", self.burst);
        }
        let mut labels = HashMap::new();
        let used = self
            .sites
            .iter()
            .flat_map(|hint| &hint.location.frames)
            .map(|frame| &frame.module);
        for module in self.modules.iter().chain(used) {
            if !labels.contains_key(&module.build) {
                let mut label = label(module);
                while labels.values().any(|taken| *taken == label) {
                    label.push('~');
                }
                let _ = writeln!(text, "module {label} {}", module.build);
                labels.insert(&module.build, label);
            }
        }
        for hint in &self.sites {
            let keyword = if hint.batch { "batch" } else { "site" };
            let comment = describe(hint).replace(['\n', '\r'], " ");
            let _ = write!(
                text,
                "\n# {comment}\n{keyword} {} {}",
                hint.cost, hint.location.call
            );
            for frame in &hint.location.frames {
                let _ = write!(text, " {}+{:#x}", labels[&frame.module.build], frame.offset);
            }
            text.push('\n');
        }
        text
    }
}

const LEGEND: &str = "
pace progress                     as --pace progress, unless a flag or PARROT_PACE gives the pace
burst NANOSECONDS                 a thread keeps the turn through this much short work
module NAME BUILD-ID
site NANOSECONDS CALL CALLER...   the time from this call to the thread's next one
batch NANOSECONDS CALL CALLER...  the same, and the mutex changes hands in batches
Any cost is safe: it changes the order and the speed, and so any result that follows the order.";

/// A module's name as one word of a hints file.
pub fn label(module: &Module) -> String {
    let name = module.name().replace(
        |c: char| c.is_whitespace() || c.is_control() || c == '#',
        "_",
    );
    if name.is_empty() { "_".into() } else { name }
}

fn check_header(words: &[&str]) -> Result<(), String> {
    match words {
        ["parrot-hints", version] if matches!(version.parse(), Ok(FORMAT..=FORMAT_WITH_PACE)) => {
            Ok(())
        }
        ["parrot-hints", version] => Err(format!(
            "this is format {}, and this Parrot reads formats {FORMAT} and {FORMAT_WITH_PACE}; upgrade it or run parrot tune again",
            quoted(version)
        )),
        _ => Err(format!(
            "a hints file starts with \"parrot-hints {FORMAT}\"; write one with parrot tune"
        )),
    }
}

/// A word of the user's, short enough and safe to print.
fn quoted(word: &str) -> String {
    format!("{:?}", word.chars().take(60).collect::<String>())
}

fn nanoseconds(what: &str, word: &str, most: u64) -> Result<u64, String> {
    let nanos = word.parse().ok().filter(|&nanos| nanos <= most);
    nanos.ok_or_else(|| {
        format!(
            "the {what} {} must be whole nanoseconds, from 0 to {most}",
            quoted(word)
        )
    })
}

#[derive(Default)]
struct Reader {
    hints: Hints,
    modules: HashMap<String, Module>,
}

impl Reader {
    /// A file name's limit, with room for the marks that tell two of one name apart.
    const MAX_NAME: usize = 512;

    fn read(&mut self, words: &[&str]) -> Result<(), String> {
        match words {
            ["burst", length] => self.hints.burst = nanoseconds("burst", length, MAX_BURST)?,
            ["pace", pace @ ("turns" | "progress")] => self.hints.by_progress = *pace == "progress",
            ["module", name, build] if name.len().max(build.len()) <= Self::MAX_NAME => {
                let module = Module {
                    path: (*name).into(),
                    build: build.to_ascii_lowercase(),
                };
                self.modules.insert((*name).into(), module.clone());
                self.hints.modules.push(module);
            }
            [keyword @ ("site" | "batch"), cost, call, frames @ ..]
                if frames.len() <= MAX_FRAMES =>
            {
                let cost = nanoseconds("cost", cost, MAX_COST)?;
                let frames = frames
                    .iter()
                    .map(|word| self.frame(word))
                    .collect::<Result<_, _>>()?;
                let location = Location {
                    call: (*call).into(),
                    frames,
                };
                self.hints.sites.push(Hint {
                    location,
                    cost,
                    batch: *keyword == "batch",
                });
            }
            _ => {
                return Err(format!(
                    "cannot read the line that starts with {}; expected \"burst NANOSECONDS\", \
                     \"pace progress\", \"module NAME BUILD-ID\", or \
                     \"site\" or \"batch\" with nanoseconds, a call and at most {MAX_FRAMES} callers",
                    quoted(words[0])
                ));
            }
        }
        Ok(())
    }

    fn frame(&self, word: &str) -> Result<Frame, String> {
        let (name, offset) = word
            .rsplit_once("+0x")
            .and_then(|(name, hex)| Some((name, u64::from_str_radix(hex, 16).ok()?)))
            .ok_or_else(|| format!("the caller {} must look like program+0x1a2b", quoted(word)))?;
        let module = self.modules.get(name).ok_or_else(|| {
            format!(
                "no earlier \"module\" line names {}; add one or remove this line",
                quoted(name)
            )
        })?;
        Ok(Frame {
            module: module.clone(),
            offset,
        })
    }
}
