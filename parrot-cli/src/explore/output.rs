//! What a failing run wrote: where in it the failure is reported, and which lines to show.

use crate::text::printable;

/// How many lines are shown of a stream's end, or of a panic.
const FEW_LINES: usize = 8;
/// And of the report of a test framework or a sanitizer.
const REPORT_LINES: usize = 30;
/// How many frames are shown of each stack in a sanitizer's report.
const REPORT_FRAMES: u32 = 4;
/// How much of a line is shown.
pub const LINE_WIDTH: usize = 400;
/// How much of a stream's end is searched.
const MOST_BYTES: usize = 8 << 20;

/// What follows the file and line of a failed check in GoogleTest, Catch2 and doctest.
const CHECK_WORDS: [&str; 4] = [
    ": Failure",
    ": FAILED:",
    ": ERROR: CHECK",
    ": FATAL ERROR: REQUIRE",
];
const GTEST_START: &str = "[ RUN      ] ";
const GTEST_END: &str = "[  FAILED  ] ";
const PANIC_WORDS: &str = " panicked at ";

/// Who reported a failure.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reporter {
    Panic,
    /// A C++ test framework.
    Check,
    /// With its name.
    Sanitizer(String),
}

/// The start of a report of failure.
pub struct Complaint {
    pub reporter: Reporter,
    /// `file:line`, if the report starts with that.
    pub place: String,
    /// 0 for standard output, 1 for standard error.
    pub stream: usize,
    /// Of its first byte in the stream.
    pub offset: u64,
    line: usize,
}

/// A run's standard output and standard error.
#[derive(Default)]
pub struct Output {
    /// Each stream's lines, with their offsets.
    streams: [Vec<(u64, String)>; 2],
    /// The first of each stream that has one.
    pub complaints: Vec<Complaint>,
}

impl Output {
    pub fn new(streams: [&[u8]; 2]) -> Self {
        let mut output = Self {
            streams: streams.map(lines_of),
            complaints: Vec::new(),
        };
        output.complaints = (0..2).filter_map(|it| output.complaint(it)).collect();
        output
    }

    /// Whether standard error speaks of an assertion, as C's `assert` and its like do.
    pub fn mentions_assertion(&self) -> bool {
        let mentions = |line: &str| line.to_lowercase().contains("assert");
        self.lines(1).any(mentions)
    }

    /// The report of the failure in a stream, or else its last lines.
    pub fn excerpt(&self, stream: usize) -> String {
        let lines: Vec<_> = self.lines(stream).collect();
        let shown = match self.complaints.iter().find(|it| it.stream == stream) {
            Some(complaint) => report(&lines, complaint),
            // The harness's summary adds nothing to a panic.
            None if !self.complaints.is_empty() && self.failed_tests().next().is_some() => vec![],
            None => {
                let end = lines.iter().rposition(|line| !line.is_empty());
                let end = end.map_or(0, |last| last + 1);
                lines[end.saturating_sub(FEW_LINES)..end].to_vec()
            }
        };
        let cut = |line: &&str| printable(&line[..line.floor_char_boundary(LINE_WIDTH)]);
        let text = shown.iter().map(cut).collect::<Vec<_>>().join("\n");
        text.trim_matches('\n').into()
    }

    fn lines(&self, stream: usize) -> impl DoubleEndedIterator<Item = &str> {
        self.streams[stream].iter().map(|line| line.1.as_str())
    }

    fn complaint(&self, stream: usize) -> Option<Complaint> {
        let lines = self.streams[stream].iter().enumerate();
        let mut all = lines.filter_map(|(line, (offset, text))| {
            let (reporter, place) = recognize(text)?;
            let complaint = Complaint {
                reporter,
                place: printable(place),
                stream,
                offset: *offset,
                line,
            };
            Some((complaint, text))
        });
        let first = all.find(|(_, text)| !self.is_expected_panic(text));
        first.map(|(complaint, _)| complaint)
    }

    /// Whether this line is the panic of a Rust test that passed, as `#[should_panic]` does.
    fn is_expected_panic(&self, line: &str) -> bool {
        let thread = line.split_once("thread '").map(|(_, rest)| rest);
        let Some((name, _)) = thread.and_then(|rest| rest.split_once('\'')) else {
            return false;
        };
        let start = format!("test {name} ");
        self.lines(0).any(|line| line.starts_with(&start))
            && self.failed_tests().next().is_some()
            && self.failed_tests().all(|failed| failed != name)
    }

    /// The names that Rust's test harness lists above its last line.
    fn failed_tests(&self) -> impl Iterator<Item = &str> {
        let mut lines = self.lines(0).rev().filter(|line| !line.is_empty());
        let has_failed = (lines.next()).is_some_and(|it| it.starts_with("test result: FAILED"));
        lines.map_while(move |line| line.strip_prefix("    ").filter(|_| has_failed))
    }
}

fn lines_of(bytes: &[u8]) -> Vec<(u64, String)> {
    let mut offset = bytes.len().saturating_sub(MOST_BYTES);
    let lines = bytes[offset..].split_inclusive(|&byte| byte == b'\n');
    let located = lines.map(|line| {
        let text = String::from_utf8_lossy(line);
        offset += line.len();
        let text = text.trim_end().replace('\t', "    ");
        ((offset - line.len()) as u64, text)
    });
    located.collect()
}

/// Who wrote this line if it starts a report, and the place that it names.
fn recognize(line: &str) -> Option<(Reporter, &str)> {
    if let Some((_, place)) = line.split_once(PANIC_WORDS) {
        let without_column = place.trim_end_matches(':').rsplit_once(':');
        return Some((Reporter::Panic, without_column.map_or("", |it| it.0)));
    }
    let tool = ["ERROR: ", "WARNING: "].iter().find_map(|level| {
        let (tool, _) = line.split_once(level)?.1.split_once(": ")?;
        Some(tool).filter(|tool| tool.ends_with("Sanitizer") && !tool.contains(' '))
    });
    if let Some(tool) = tool {
        return Some((Reporter::Sanitizer(printable(tool)), ""));
    }
    let (place, _) = CHECK_WORDS.iter().find_map(|it| line.split_once(it))?;
    let number = place.rsplit_once(':').map(|it| it.1.parse::<u32>());
    match number {
        Some(Ok(_)) => Some((Reporter::Check, place)),
        // What GoogleTest says for an exception.
        _ => (place == "unknown file").then_some((Reporter::Check, "")),
    }
}

fn report<'a>(lines: &[&'a str], complaint: &Complaint) -> Vec<&'a str> {
    let (before, rest) = lines.split_at(complaint.line);
    let until = |end: &[&str]| {
        let is_end = |line: &&str| end.iter().any(|it| line.starts_with(it));
        rest.iter().position(is_end).unwrap_or(rest.len())
    };
    match complaint.reporter {
        Reporter::Panic => {
            let end = until(&["note: run with `RUST_BACKTRACE", "stack backtrace:"]);
            rest[..end.min(FEW_LINES)].to_vec()
        }
        Reporter::Check => {
            let test = before.iter().rfind(|line| line.starts_with(GTEST_START));
            let checks = &rest[..until(&[GTEST_END]).min(REPORT_LINES)];
            test.into_iter().chain(checks).copied().collect()
        }
        Reporter::Sanitizer(_) => {
            let (body, summary) = rest.split_at(until(&["SUMMARY: "]));
            let is_deep = |line: &str| {
                let frame = line.trim_start().strip_prefix('#');
                let number = frame.and_then(|it| it.split(' ').next()?.parse::<u32>().ok());
                number.is_some_and(|number| number >= REPORT_FRAMES)
            };
            let body = body.iter().filter(|line| !is_deep(line)).take(REPORT_LINES);
            body.chain(summary.first()).copied().collect()
        }
    }
}
