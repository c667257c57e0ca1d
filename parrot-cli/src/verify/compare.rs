//! How a run differs from the first.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use parrot_formats::report::Report;

use super::trial::Trial;
use crate::launch::supervise::describe_status;
use crate::recording::difference::{self, Comparison};
use crate::text::{counted, printable};

/// How much of a line is shown on either side of the first byte that differs.
const EXCERPT: u64 = 60;

/// One of the things that are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Aspect {
    Schedule,
    Stdout,
    Stderr,
    Status,
    #[value(skip)]
    File,
}

/// Every difference that is not `ignored`, with its description.
pub fn differences(
    pair: [&Trial; 2],
    products: &[PathBuf],
    ignored: &[Aspect],
) -> Result<Vec<(Aspect, String)>> {
    let stream = |name| pair.map(|trial| trial.directory.join(name));
    let mut found = Vec::new();
    for aspect in [
        Aspect::Schedule,
        Aspect::Status,
        Aspect::Stdout,
        Aspect::Stderr,
    ] {
        let difference = match aspect {
            _ if ignored.contains(&aspect) => None,
            // A report that is missing says nothing of the schedule, either way.
            Aspect::Schedule if pair.iter().any(|trial| trial.evidence.silence.is_some()) => None,
            Aspect::Schedule => schedules(pair)?,
            Aspect::Status => statuses(pair),
            Aspect::Stdout => contents("Standard output", pair, stream("stdout"))?,
            _ => contents("Standard error", pair, stream("stderr"))?,
        };
        found.extend(difference.map(|text| (aspect, text)));
    }
    for (index, product) in products.iter().enumerate() {
        let copies = pair.map(|trial| trial.product(index));
        ensure!(
            !found.is_empty() || copies.iter().any(|copy| copy.exists()),
            "cannot compare {product:?}: the program {} and did not write it; check the name",
            pair[0]
                .ended
                .status
                .map(describe_status)
                .unwrap_or_default()
        );
        let difference = contents(&format!("{product:?}"), pair, copies)?;
        found.extend(difference.map(|text| (Aspect::File, text)));
    }
    Ok(found)
}

/// A heading, and a line for each run.
fn side_by_side(heading: &str, pair: [&Trial; 2], sides: [String; 2]) -> String {
    let ([one, other], [first, second]) = (pair.map(|trial| trial.number), sides);
    format!("{heading}\n> run {one}: {first}\n> run {other}: {second}\n")
}

fn statuses(pair: [&Trial; 2]) -> Option<String> {
    let told = pair.map(|trial| trial.ended.status.map(describe_status).unwrap_or_default());
    (told[0] != told[1]).then(|| side_by_side("The exit status differs.", pair, told))
}

/// Processes end in any order, so each is matched with any other of the same schedule.
fn schedules(pair: [&Trial; 2]) -> Result<Option<String>> {
    let mut theirs: Vec<&Report> = pair[1].scheduled().collect();
    let mut ours = Vec::new();
    for report in pair[0].scheduled() {
        let twin = |other: &&Report| other.schedule == report.schedule;
        match theirs.iter().position(twin) {
            Some(index) => drop(theirs.remove(index)),
            None => ours.push(report),
        }
    }
    if ours.is_empty() && theirs.is_empty() {
        return Ok(None);
    }
    for report in &ours {
        let other = theirs.iter().find(|other| other.program == report.program);
        if let Some(mut first) = pair[0].trace_of(report)
            && let Some(mut second) = other.and_then(|other| pair[1].trace_of(other))
            && let [one, two] = pair.map(|trial| format!("run {}", trial.number))
            && let Comparison::Different(text) =
                difference::compare([(&one, &mut first), (&two, &mut second)])?
        {
            return Ok(Some(format!("{}: {text}", printable(&report.program))));
        }
    }
    let unmatched = [ours, theirs].map(|reports| match reports.first() {
        Some(report) => format!(
            "{} took {}, schedule {}",
            printable(&report.program),
            counted(report.turns, "turn"),
            printable(&report.schedule)
        ),
        None => "no such process reported".into(),
    });
    Ok(Some(side_by_side("The schedules differ.", pair, unmatched)))
}

fn contents(what: &str, pair: [&Trial; 2], paths: [PathBuf; 2]) -> Result<Option<String>> {
    let exist = paths.each_ref().map(|path| path.exists());
    if exist != [true; 2] {
        let told = exist.map(|exists| if exists { "written" } else { "missing" }.to_owned());
        return Ok(
            (exist[0] != exist[1]).then(|| side_by_side(&format!("{what} differs."), pair, told))
        );
    }
    let Some(Parting { offset, line }) = first_difference(&paths)? else {
        return Ok(None);
    };
    let heading = format!("{what} differs at byte {}, line {line}.", offset + 1);
    let excerpts = [excerpt(&paths[0], offset)?, excerpt(&paths[1], offset)?];
    Ok(Some(side_by_side(&heading, pair, excerpts)))
}

struct Parting {
    offset: u64,
    line: usize,
}

fn first_difference(paths: &[PathBuf; 2]) -> io::Result<Option<Parting>> {
    let mut first = BufReader::new(File::open(&paths[0])?);
    let mut second = BufReader::new(File::open(&paths[1])?);
    let mut parting = Parting { offset: 0, line: 1 };
    loop {
        let (one, other) = (first.fill_buf()?, second.fill_buf()?);
        let same = one.iter().zip(other).take_while(|(a, b)| a == b).count();
        if same == 0 {
            return Ok((one != other).then_some(parting));
        }
        parting.offset += same as u64;
        parting.line += one[..same].iter().filter(|&&byte| byte == b'\n').count();
        first.consume(same);
        second.consume(same);
    }
}

/// The line around `offset`, or as much of it as is worth showing.
fn excerpt(path: &Path, offset: u64) -> io::Result<String> {
    let mut file = File::open(path)?;
    let start = file.seek(SeekFrom::Start(offset.saturating_sub(EXCERPT)))?;
    let mut bytes = Vec::new();
    file.take(2 * EXCERPT).read_to_end(&mut bytes)?;
    let (before, after) = bytes.split_at(bytes.len().min((offset - start) as usize));
    let newline = |byte: &u8| *byte == b'\n';
    let line = [before.rsplit(newline).next(), after.split(newline).next()];
    let line = line.map(Option::unwrap_or_default).concat();
    Ok(match after {
        [] if line.is_empty() => "(ends here)".into(),
        _ if line.contains(&0)
            || line.iter().filter(|byte| byte.is_ascii_control()).count() > 4 =>
        {
            "(binary data)".into()
        }
        _ => printable(&String::from_utf8_lossy(&line)),
    })
}
