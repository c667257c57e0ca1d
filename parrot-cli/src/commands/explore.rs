//! `parrot explore`: on which schedule does the program fail?

use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::OnceLock;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use anyhow::Result;
use clap::{ValueEnum, value_parser};
use parrot_explore::strategy::{Bounded, Coverage, Pct, Probing, Random, Shard};
use parrot_explore::{Rules, Strategy};
use parrot_sched::steering::Space;

use crate::explore::cores::Cores;
use crate::explore::failure::Criteria;
use crate::explore::finding::Finding;
use crate::explore::report::Report;
use crate::explore::runner::{Rig, Runner};
use crate::explore::search::{Limits, Search, Tally};
use crate::explore::subject::{Subject, has_text};
use crate::explore::summary::Summary;
use crate::explore::verdict::{self, Reach, Scope, Stop};
use crate::explore::{cargo, racing, saving};
use crate::files;
use crate::launch::input::Input;
use crate::launch::supervise::Interrupted;
use crate::launch::{self, ClockFlag, ProgramArgs, SettingFlags};
use crate::text::printable;

/// The time for each of several tests, unless there is a limit.
const DEFAULT_TEST_TIME: Duration = Duration::from_secs(10);
/// Where a strategy that samples stops, unless it is given a limit.
const DEFAULT_SAMPLES: u64 = 10_000;
/// A longer timeout is a way of saying "never".
const YEAR: Duration = Duration::from_hours(365 * 24);
const MOST_SHARDS: u32 = 10_000;

/// Search for a schedule on which a program fails
#[derive(clap::Args)]
pub struct Explore {
    /// Try every order that pthreads allows, not only those that can occur under Parrot
    #[arg(long)]
    all: bool,
    /// With --all, never fire a timeout or end a sleep that is longer than this [default: a year]
    #[arg(long, value_name = "SECONDS", value_parser = launch::seconds, requires = "all")]
    watchdog: Option<Duration>,
    /// With --all, switch threads only before library calls, which makes for a smaller search
    #[arg(long, requires = "all")]
    calls_only: bool,
    /// How to choose schedules
    #[arg(long, value_enum, default_value_t = StrategyFlag::Dpor)]
    strategy: StrategyFlag,
    /// The most preemptions for `bounded`, and the most changes of priority for `pct`
    #[arg(long, value_name = "N", default_value_t = 2)]
    preemptions: u32,
    /// Seeds the random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Whether steps on different objects count as independent [default: on, but off for Rust
    /// programs where atomics are not steps]
    #[arg(long, value_enum)]
    reduction: Option<Switch>,
    /// Count a schedule that changes standard output as a finding
    #[arg(long)]
    same_output: bool,
    /// The exit status of a run that passes
    #[arg(long, value_name = "N", default_value_t = 0)]
    status: u8,
    /// Save a failing schedule here [default: the program's name and .replay]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Stop after this long
    #[arg(long, value_name = "SECONDS", value_parser = launch::seconds)]
    time: Option<Duration>,
    /// Stop after this many runs [default: 10000 for `pct` and `random` without --time]
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..))]
    max_schedules: Option<u64>,
    /// Count a run with more steps than this as a finding
    #[arg(long, value_name = "N", default_value_t = 250_000)]
    #[arg(value_parser = value_parser!(u32).range(1..=10_000_000))]
    max_steps: u32,
    /// Count a run that takes no step for this long as a finding
    #[arg(long, value_name = "SECONDS", default_value = "30", value_parser = launch::seconds)]
    timeout: Duration,
    /// Take a thread to be polling once it has taken this many steps while another waits
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = value_parser!(u32).range(1..))]
    spin_limit: u32,
    /// Make this many runs at once
    #[arg(short, long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u16).range(1..=1024))]
    jobs: u16,
    /// Do part I of N, from 1, of a search that other commands with the same flags share
    #[arg(long, value_name = "I/N", value_parser = shard)]
    shard: Option<Shard>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Use the costs that `parrot tune` wrote
    #[arg(long, value_name = "FILE")]
    hints: Option<PathBuf>,
    /// As for `parrot run`
    #[arg(long, value_name = "N", value_parser = value_parser!(u64).range(1..=parrot_formats::settings::MAX_TURN_NS))]
    turn_ns: Option<u64>,
    /// Check the schedules of `parrot run` with this clock [default: real]
    #[arg(long)]
    clock: Option<ClockFlag>,
    #[command(flatten)]
    program: ProgramArgs,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum StrategyFlag {
    /// Exhaustive, with partial-order reduction and random runs mixed in
    Dpor,
    /// Every schedule with up to --preemptions preemptions
    Bounded,
    /// Random priorities that change at a few steps
    Pct,
    /// A random choice at every step
    Random,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Switch {
    On,
    Off,
}

fn shard(text: &str) -> Result<Shard, String> {
    let numbers = text.split_once('/');
    match numbers.map(|(number, count)| (number.parse::<u32>(), count.parse())) {
        Some((Ok(number), Ok(count))) if 1 <= number && number <= count && count <= MOST_SHARDS => {
            let index = number - 1;
            Ok(Shard { index, count })
        }
        _ => Err(format!(
            "it accepts I/N, such as 2/8, with I from 1 to N and N up to {MOST_SHARDS}"
        )),
    }
}

/// A finding, and what it was judged by.
type Found = (Finding, Criteria);

impl Explore {
    pub fn execute(self) -> Result<ExitCode> {
        let words = &self.program.words;
        self.output
            .as_deref()
            .map(files::check_writable)
            .transpose()?;
        if let Some(advice) = verdict::runner_advice(words) {
            eprintln!("parrot: only the first process to start a thread is explored. {advice}");
        }
        let subjects = cargo::subjects(words)?;
        let mut rig = self.rig(&subjects[0])?;
        let started = Instant::now();
        let (mut reaches, mut found) = (Vec::new(), None);
        for subject in &subjects {
            if let Some(test) = &subject.test {
                eprintln!("parrot: exploring {}", printable(test));
                (rig.subject, rig.launcher) = (subject.clone(), subject.launcher()?);
            }
            if let Some(path) = &self.output {
                files::refuse_to_replace(rig.launcher.executable(), path)?;
            }
            let limits = self.limits(started, subjects.len(), reaches.len());
            let (reach, finding) = self.search(&rig, &limits)?;
            reaches.push(reach);
            found = finding;
            if reach.stopped >= Stop::Interrupted {
                break;
            }
        }

        let mut summary = self.summary(&rig, &reaches);
        let mut saved = Ok(());
        if let Some((finding, criteria)) = &found {
            let report = Report::new(finding, criteria, rig.subject.test.clone());
            let report = summary.finding.insert(report);
            if finding.repeats() {
                saved = self.save(finding, &rig, criteria, report);
            }
        }
        files::print(&if self.json {
            serde_json::to_string(&summary)? + "\n"
        } else {
            summary.to_string()
        })?;
        saved?;
        Interrupted::check()?;
        Ok(ExitCode::from(u8::from(found.is_some())))
    }

    /// For the next of `count` tests. Each gets an equal part of the time that is left.
    fn limits(&self, started: Instant, count: usize, done: usize) -> Limits {
        let samples = matches!(self.strategy, StrategyFlag::Pct | StrategyFlag::Random);
        let part = |all: Duration| all.saturating_sub(started.elapsed()) / (count - done) as u32;
        let is_endless = count > 1 && self.max_schedules.is_none();
        Limits {
            started: Instant::now(),
            time: (self.time.map(part)).or(is_endless.then_some(DEFAULT_TEST_TIME)),
            runs: (self.max_schedules)
                .or((samples && self.time.is_none()).then_some(DEFAULT_SAMPLES)),
        }
    }

    fn search(&self, rig: &Rig, limits: &Limits) -> Result<(Reach, Option<Found>)> {
        // Rust's locks and channels call nothing unless they have to wait, so calls that seem to
        // have nothing in common usually do.
        let is_rust =
            || !rig.is_fine && has_text(rig.launcher.executable(), ".comment", "rustc version");
        let rules = Rules {
            space: rig.space,
            max_steps: self.max_steps,
            spin_limit: self.spin_limit,
            unreduced: self.reduction.map_or_else(is_rust, |it| it == Switch::Off),
        };
        let mut criteria = Criteria {
            status: self.status,
            output: None,
        };
        let mut runner = Runner::new(rig, 0)?;
        let mut tally =
            Tally::rehearse(&mut runner, rules, &mut criteria, self.same_output, limits)?;
        // The harness has started a thread for the test, and the test has started none.
        let is_alone = self.all && rig.subject.has_harness && tally.last_thread == 1;
        let mut coverage = Coverage::default();
        if is_alone && tally.catch.is_none() {
            (tally.runs, coverage.schedules, coverage.exhaustive) = (1, 1, true);
        } else {
            let has_hooks = runner.channel().header().has_hooks.load(Relaxed) != 0;
            if has_hooks && tally.catch.is_none() {
                let _ = rig.racing.set(racing::find(&mut runner, rules, limits)?);
            }
            let search = Search::new(rig, &criteria, limits, self.strategy(rules), tally);
            (tally, coverage) = search.run(&mut runner, self.jobs.into())?;
        }
        let reach = Reach {
            stopped: self.stop(&tally, &coverage, limits),
            coverage,
            time: limits.started.elapsed(),
            runs: tally.runs,
            is_reduced: self.strategy == StrategyFlag::Dpor && !rules.unreduced,
            had_threads: tally.had_steps && !is_alone,
            had_unsteered: tally.had_unsteered,
            held_back: tally.held_back,
            missed_accesses: tally.missed_accesses,
            racing: rig.racing.get().map(Vec::len),
        };
        let study = |catch| Finding::study(catch, &criteria, &mut runner);
        let finding = tally.catch.map(study).transpose()?;
        Ok((reach, finding.map(|finding| (finding, criteria))))
    }

    fn rig(&self, subject: &Subject) -> Result<Rig> {
        let flags = SettingFlags {
            hints: self.hints.clone(),
            turn_ns: self.turn_ns,
            clock: self.clock,
            ..SettingFlags::default()
        };
        let mut settings = flags.settings()?;
        // Every run would look up the source lines of the library's warnings.
        settings.command = None;
        let launcher = subject.launcher()?;
        anyhow::ensure!(
            !crate::go::is_go(launcher.executable()),
            "cannot explore it: it is {}",
            crate::go::UNSEEN
        );
        Interrupted::catch();
        Ok(Rig {
            subject: subject.clone(),
            launcher,
            settings,
            space: if self.all { Space::All } else { Space::Parrot },
            is_fine: self.all && !self.calls_only,
            racing: OnceLock::new(),
            watchdog_ns: u64::try_from(self.watchdog.unwrap_or(YEAR).as_nanos())
                .unwrap_or(u64::MAX),
            input: Input::capture(self.timeout)?,
            cores: Cores::allowed(),
            timeout: self.timeout,
        })
    }

    fn strategy(&self, rules: Rules) -> Box<dyn Strategy> {
        let shard = self.shard.unwrap_or(Shard::WHOLE);
        match self.strategy {
            StrategyFlag::Dpor => {
                let search = Probing::new(rules, shard, self.seed, self.preemptions);
                Box::new(if self.all && !self.calls_only {
                    search.with_probes_by_length()
                } else {
                    search
                })
            }
            StrategyFlag::Bounded => Box::new(Bounded::new(rules, shard, self.preemptions)),
            StrategyFlag::Pct => Box::new(Pct::new(rules, shard, self.seed, self.preemptions)),
            StrategyFlag::Random => Box::new(Random::new(rules, shard, self.seed)),
        }
    }

    fn stop(&self, tally: &Tally, coverage: &Coverage, limits: &Limits) -> Stop {
        match () {
            () if tally.catch.is_some() => Stop::Finding,
            () if Interrupted::check().is_err() => Stop::Interrupted,
            () if coverage.exhaustive || coverage.bound == Some(self.preemptions) => Stop::Done,
            () if limits.is_out_of_time() => Stop::Time,
            () if limits.runs.is_some_and(|most| tally.runs >= most) => Stop::MaxSchedules,
            () => Stop::Done,
        }
    }

    fn summary(&self, rig: &Rig, reaches: &[Reach]) -> Summary {
        let scope = Scope {
            is_fine: rig.is_fine,
            words: &self.program.words,
            space: rig.space,
            shard: (self.shard).map(|shard| format!("{}/{}", shard.index + 1, shard.count)),
            has_watchdog: self.watchdog.is_some(),
        };
        let reach = reaches.iter().copied().reduce(Reach::and);
        let strategy = self.strategy.to_possible_value();
        let strategy = strategy.map(|it| it.get_name().into()).unwrap_or_default();
        let mut summary = Summary::new(&scope, &reach.unwrap_or_default(), strategy);
        let explored = reaches.iter().filter(|reach| reach.runs > 0).count();
        let is_cargo_test = matches!(cargo::subcommand(scope.words), Some("test" | "t"));
        summary.tests = is_cargo_test.then_some(explored);
        summary
    }

    fn save(
        &self,
        finding: &Finding,
        rig: &Rig,
        criteria: &Criteria,
        report: &mut Report,
    ) -> Result<()> {
        let default = || saving::default_path(&rig.subject, self.shard);
        let path = self.output.clone().map_or_else(default, Ok)?;
        saving::save(&path, finding, rig, criteria, &self.program.words)?;
        report.replay = Some(saving::replay_command(&path, &self.program.words));
        report.file = Some(path.to_string_lossy().into());
        Ok(())
    }
}
