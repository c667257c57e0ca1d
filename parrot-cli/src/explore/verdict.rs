//! Says what a search covered, what it did not, and what to try next.

use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use parrot_explore::strategy::{Coverage, LEAST_PROBES};
use parrot_sched::steering::Space;
use serde::Serialize;

use super::cargo;
use crate::text::counted;

/// Why the search stopped. That of several tests is the last of theirs in this order.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stop {
    #[default]
    Done,
    MaxSchedules,
    Time,
    Interrupted,
    Finding,
}

/// What the search was asked to do.
pub struct Scope<'a> {
    pub words: &'a [OsString],
    pub space: Space,
    /// Threads were switched between calls too.
    pub is_fine: bool,
    pub shard: Option<String>,
    pub has_watchdog: bool,
}

/// What it did.
#[derive(Clone, Copy, Default)]
pub struct Reach {
    pub stopped: Stop,
    pub coverage: Coverage,
    /// Without minimizing.
    pub time: Duration,
    pub runs: u64,
    pub is_reduced: bool,
    pub had_threads: bool,
    /// Some process had threads that no plan steered.
    pub had_unsteered: bool,
    pub held_back: bool,
    /// Some run did not stop at every atomic or racing access.
    pub missed_accesses: bool,
    /// How many plain loads and stores race, if the program shows them.
    pub racing: Option<usize>,
}

impl Reach {
    /// That of two searches, of different tests, together.
    pub fn and(self, other: Self) -> Self {
        let (ours, theirs) = (self.coverage, other.coverage);
        let bounds = [ours, theirs].into_iter().filter(|it| !it.exhaustive);
        Self {
            stopped: self.stopped.max(other.stopped),
            coverage: Coverage {
                schedules: ours.schedules + theirs.schedules,
                shared: ours.shared + theirs.shared,
                redundant: ours.redundant + theirs.redundant,
                probes: ours.probes + theirs.probes,
                exhaustive: ours.exhaustive && theirs.exhaustive,
                is_refuted: ours.is_refuted || theirs.is_refuted,
                bound: bounds.map(|it| it.bound).min().flatten(),
                ..Coverage::default()
            },
            time: self.time + other.time,
            runs: self.runs + other.runs,
            is_reduced: self.is_reduced || other.is_reduced,
            had_threads: self.had_threads || other.had_threads,
            had_unsteered: self.had_unsteered || other.had_unsteered,
            held_back: self.held_back || other.held_back,
            missed_accesses: self.missed_accesses || other.missed_accesses,
            racing: self.racing.max(other.racing),
        }
    }

    pub fn is_exhaustive(&self) -> bool {
        self.coverage.exhaustive
            && self.stopped == Stop::Done
            && !self.had_unsteered
            && !self.missed_accesses
    }

    /// What the search says nothing about.
    pub fn gaps(&self, scope: &Scope) -> Vec<&'static str> {
        let is_default = scope.space == Space::Parrot;
        let gaps = [
            (self.racing.is_none(), "races between plain memory accesses"),
            (
                self.racing.is_some(),
                "races in code built without -fsanitize=thread",
            ),
            (
                !scope.is_fine,
                "switches between atomics with no call in between",
            ),
            (
                scope.is_fine && self.racing.is_none(),
                "switches at atomic loads and stores that are plain moves",
            ),
            (scope.is_fine, "orders weaker than sequential consistency"),
            (scope.has_watchdog, "timeouts longer than --watchdog"),
            (self.held_back, "unfair schedules of loops that poll"),
            (
                is_default && self.had_threads,
                "the other orders that pthreads allows (--all)",
            ),
            (
                self.had_unsteered,
                "every process with threads but the first",
            ),
            (
                !self.had_threads && self.runs > 0,
                "threads, since the program started none",
            ),
        ];
        gaps.iter().filter(|gap| gap.0).map(|gap| gap.1).collect()
    }

    /// One or two sentences.
    pub fn covered(&self, scope: &Scope) -> String {
        let part = (scope.shard.as_ref()).map_or_else(String::new, |it| format!(" for shard {it}"));
        if !self.is_exhaustive() {
            let bound = self.coverage.bound.map_or_else(String::new, |bound| {
                let bound = counted(bound, "preemption");
                let steps = if scope.is_fine { "its steps" } else { "calls" };
                format!(" It covered every order of {steps} with up to {bound}.")
            });
            return format!(
                "The search{part} was not exhaustive: {}.{bound}{}",
                self.why(),
                self.races()
            );
        } else if !self.had_threads {
            return "No thread was started, so there is only one schedule.".into();
        }
        let orders = match scope.space {
            Space::Parrot => "the schedules that can occur under Parrot",
            Space::All if scope.is_fine => "the orders of calls and atomic updates",
            Space::All => "the orders of synchronization calls",
        };
        let proviso = if self.is_reduced && self.coverage.probes >= LEAST_PROBES {
            ", if threads share data only under locks. The random runs did not assume that"
        } else {
            ""
        };
        format!(
            "The search was exhaustive{part} over {orders}{proviso}.{}",
            self.races()
        )
    }

    fn races(&self) -> String {
        match self.racing.filter(|&count| count > 0) {
            Some(count) => format!(
                " The program has a data race, and threads were switched at {} of it.",
                counted(count, "instruction")
            ),
            None => String::new(),
        }
    }

    fn why(&self) -> &'static str {
        match self.stopped {
            Stop::Finding => "it stopped at the finding",
            Stop::Time => "it ran out of time",
            Stop::MaxSchedules => "it reached --max-schedules",
            Stop::Interrupted => "it was interrupted",
            Stop::Done if self.had_unsteered => "it steered only one of the processes with threads",
            Stop::Done if self.missed_accesses => {
                "it could not stop at every atomic, as there were too many or their code could not be patched"
            }
            Stop::Done if self.coverage.is_refuted => {
                "a random run showed that threads share data outside their locks, and the \
                 reduction drops orders that differ only in that"
            }
            Stop::Done if self.coverage.bound.is_some() => "it was bounded",
            Stop::Done => "some runs had too many threads and steps to analyse",
        }
    }

    /// What is most likely to find a bug that this search missed.
    pub fn next(&self, scope: &Scope) -> Option<&'static str> {
        if self.stopped == Stop::Finding {
            return None;
        } else if let Some(advice) = runner_advice(scope.words) {
            return Some(advice);
        }
        Some(match self.stopped {
            Stop::Time if self.runs == 0 => {
                "Raise --time. If the program is quick by itself, a thread may be spinning unseen: \
                 set --timeout below --time to see where."
            }
            _ if self.had_unsteered => "Explore the process that has the bug, by itself.",
            _ if !self.had_threads && self.runs > 0 => {
                "Check that the arguments pick a test that starts threads."
            }
            _ if scope.space == Space::Parrot => "Add --all, for the orders of a native run.",
            _ if self.racing > Some(0) => {
                "Run it without Parrot, for ThreadSanitizer's report of the race."
            }
            Stop::Done if self.coverage.is_refuted => "Add --reduction off.",
            Stop::Done if self.is_exhaustive() && !scope.is_fine => "Leave out --calls-only.",
            Stop::Done if self.is_exhaustive() && self.racing.is_some() => "Try other inputs.",
            Stop::Done if self.is_exhaustive() && self.is_reduced => {
                "Add --reduction off, or explore a build with -fsanitize=thread, to switch at data races."
            }
            Stop::Done if self.is_exhaustive() => {
                "Explore a build with -fsanitize=thread, or try other inputs."
            }
            Stop::Done if self.coverage.bound.is_some() => "Raise --preemptions.",
            _ => "Pick one test and shrink its input, or search longer, with more --jobs.",
        })
    }
}

/// For a command that runs tests in processes of their own: how to get at one.
pub fn runner_advice(words: &[OsString]) -> Option<&'static str> {
    let name = Path::new(words.first()?).file_name()?.to_str()?;
    Some(match (name, cargo::subcommand(words)) {
        (_, Some("nextest")) => "Explore `cargo test NAME` instead, which runs the same test.",
        ("ctest", _) => "Explore the test's own command, which `ctest -N -V -R NAME` prints.",
        ("meson", _) => "Explore the test's own command, which `meson test -v NAME` prints.",
        ("make" | "ninja" | "cmake" | "bazel", _) => {
            "Build the test, and explore its binary with a filter that picks one case."
        }
        _ => return None,
    })
}
