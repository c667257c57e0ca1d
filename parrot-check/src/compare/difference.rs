//! What a failed comparison returns.

use std::error::Error;
use std::fmt::{self, Debug};
use std::thread;

use super::schedule::{Order, Schedule};

/// How many characters of a result are shown before and after the first that differs.
const CONTEXT: [usize; 2] = [30, 50];

#[derive(Clone, PartialEq, Eq)]
pub(super) struct Run {
    schedule: Schedule,
    forced: bool,
    result: String,
}

impl Run {
    pub fn new<R: Debug>(schedule: Schedule, result: &thread::Result<R>, forced: bool) -> Self {
        let result = match result {
            Ok(value) => format!("{value:?}"),
            Err(payload) => {
                let owned = payload.downcast_ref::<String>().map(String::as_str);
                let message = owned.or(payload.downcast_ref::<&str>().copied());
                format!("a panic: {}", message.unwrap_or("(no message)"))
            }
        };
        Self {
            schedule,
            forced,
            result,
        }
    }

    fn describe(&self, f: &mut fmt::Formatter<'_>, skip: usize) -> fmt::Result {
        let Schedule { seed, threads, .. } = self.schedule;
        let order = match self.schedule.order {
            Order::OwnerFirst if self.forced => "no task stolen",
            Order::ThiefFirst if self.forced => "stolen tasks first",
            _ => "running freely",
        };
        let plural = if threads == 1 { "" } else { "s" };
        let mut rest = self.result.chars().skip(skip);
        let shown: String = rest.by_ref().take(CONTEXT[0] + CONTEXT[1]).collect();
        let [before, after] =
            [skip > 0, rest.next().is_some()].map(|cut| if cut { "…" } else { "" });
        writeln!(f, " --> seed {seed}: {threads} thread{plural}, {order}")?;
        writeln!(f, "  | {before}{shown}{after}")
    }
}

/// Two runs of one program that gave different results.
///
/// `Display` and `Debug` both show the results where they part, and how to repeat them.
#[derive(Clone, PartialEq, Eq)]
pub struct Difference {
    runs: Box<[Run; 2]>,
    repeats: bool,
}

impl Difference {
    pub(super) fn new(runs: [Run; 2], repeats: bool) -> Self {
        let runs = Box::new(runs);
        Self { runs, repeats }
    }

    /// The seeds of the two runs, for [`replay`](crate::replay). They are the same seed if the
    /// result varies under one schedule.
    pub fn seeds(&self) -> [u64; 2] {
        self.runs.each_ref().map(|run| run.schedule.seed)
    }

    /// The two results, as `Debug` prints them.
    pub fn results(&self) -> [&str; 2] {
        self.runs.each_ref().map(|run| &*run.result)
    }

    /// Whether both orders were forced, and each seed gave its result again in a second run.
    pub fn repeats(&self) -> bool {
        self.repeats
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ([first, second], [a, b]) = (self.seeds(), self.results());
        let shared = a.chars().zip(b.chars()).take_while(|(a, b)| a == b).count();
        writeln!(f, "error[varies]: two runs gave different results")?;
        for run in &*self.runs {
            run.describe(f, shared.saturating_sub(CONTEXT[0]))?;
        }
        if first == second && self.runs[0].forced {
            return write!(
                f,
                "  = help: the result varies under one schedule too; look for the order of a \
                 `HashMap`, a clock, a random seed, state kept between runs, or other threads and pools"
            );
        }
        let replay = format!("`parrot_check::replay({second}, program)`");
        match self.repeats {
            true => writeln!(f, "  = note: {replay} repeats the second run"),
            false => writeln!(
                f,
                "  = note: the second run depends on timing, so {replay} may take several tries"
            ),
        }?;
        write!(
            f,
            "  = help: to find the lines, give shared state a checked type and call `check`"
        )
    }
}

impl Debug for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // `unwrap` and the test harness print this in the middle of a line.
        write!(f, "\n{self}")
    }
}

impl Error for Difference {}
