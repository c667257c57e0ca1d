//! Saves a finding's schedule.

use std::ffi::{OsStr, OsString};
use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use parrot_explore::strategy::Shard;
use parrot_formats::replay::{self, Header, Replay};
use parrot_formats::settings::Clock;

use super::failure::Criteria;
use super::finding::Finding;
use super::runner::Rig;
use super::subject::Subject;
use crate::files;
use crate::text::shell_word;

/// The most of a test's name that goes into a file's.
const LONGEST_NAME: usize = 100;

/// `words` are the command as the user typed it.
pub fn save(
    path: &Path,
    finding: &Finding,
    rig: &Rig,
    criteria: &Criteria,
    words: &[OsString],
) -> Result<()> {
    let hints = rig.settings.hints.as_deref();
    let hints = hints.map(files::read_hints).transpose()?;
    let header = Header {
        command: words.iter().map(|it| it.to_string_lossy().into()).collect(),
        finding: finding.failure.kind(&finding.output).into(),
        status: criteria.status,
        usual_output: criteria.output.as_ref().map(|usual| replay::hash(0, usual)),
        space: rig.space,
        max_steps: finding.rules.max_steps,
        spin_limit: finding.rules.spin_limit,
        watchdog_ns: rig.watchdog_ns,
        turn_ns: rig.settings.turn_ns,
        logical_clock: rig.settings.clock == Clock::Logical,
        hints: hints.map(|hints| hints.render("", |_| String::new())),
        uncaptured: true,
        failure_step: (finding.climax()).and_then(|(_, at)| NonZeroUsize::new(at.step + 1)),
        fine: rig.is_fine,
        racing: rig.racing.get().cloned().unwrap_or_default(),
        test: rig.subject.test.clone(),
    };
    let steps = finding.steps();
    let text = Replay { header, steps }.to_text();
    files::write_whole(path, |file| Ok(file.write_all(text.as_bytes())?))
}

pub fn replay_command(path: &Path, words: &[OsString]) -> String {
    let words: Vec<_> = words.iter().map(shell_word).collect();
    let is_like_flag = path.to_string_lossy().starts_with('-');
    let dot = if is_like_flag { "./" } else { "" };
    let (path, words) = (shell_word(path), words.join(" "));
    format!("parrot replay {dot}{path} -- {words}")
}

/// A name that the user did not choose replaces nothing but an older schedule.
pub fn default_path(subject: &Subject, shard: Option<Shard>) -> Result<PathBuf> {
    let program = Path::new(&subject.words[0]).file_name();
    let mut name = program.unwrap_or(OsStr::new("parrot")).to_owned();
    if let Some(test) = &subject.test {
        let test = test.rsplit(['/', ':']).next().unwrap_or(test);
        name = test[..test.floor_char_boundary(LONGEST_NAME)].into();
    }
    if let Some(shard) = shard {
        name.push(format!("-{}", shard.index + 1));
    }
    name.push(".replay");
    ensure!(
        !fs::read(&name)
            .is_ok_and(|older| Replay::parse(&older) == Err(replay::BadReplay::NotReplay)),
        "cannot save the schedule: {name:?} exists and is something else; name a file with -o"
    );
    Ok(name.into())
}
