//! `parrot explore`: on which schedule does the program fail?

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use clap::{ValueEnum, value_parser};
use object::{Object, ObjectSection, ReadCache};
use parrot_explore::strategy::{Bounded, Coverage, Dpor, Pct, Probing, Random, Shard};
use parrot_explore::{Rules, Strategy};
use parrot_formats::replay::{self, Header, Replay};
use parrot_formats::settings::Clock;
use parrot_sched::steering::Space;

use crate::explore::cores::Cores;
use crate::explore::failure::Criteria;
use crate::explore::finding::Finding;
use crate::explore::runner::{Rig, Runner};
use crate::explore::search::{Limits, Search, Tally};
use crate::explore::summary::{self, Report, Stop, Summary};
use crate::files;
use crate::launch::input::Input;
use crate::launch::supervise::Interrupted;
use crate::launch::{self, ClockFlag, Launcher, ProgramArgs, SettingFlags};
use crate::text::shell_word;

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
    /// How to choose schedules
    #[arg(long, value_enum, default_value_t = StrategyFlag::Dpor)]
    strategy: StrategyFlag,
    /// The most preemptions for `bounded`, and the most changes of priority for `pct`
    #[arg(long, value_name = "N", default_value_t = 2)]
    preemptions: u32,
    /// Seeds the random choices
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Whether steps on different objects count as independent [default: off for Rust programs]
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
    /// Exhaustive, with partial-order reduction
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

impl Explore {
    pub fn execute(self) -> Result<ExitCode> {
        let rig = self.rig()?;
        let executable = PathBuf::from(rig.launcher.command(&rig.settings).get_program());
        if let Some(path) = &self.output {
            files::check_writable(path)?;
            files::refuse_to_replace(&executable, path)?;
        }
        let rules = Rules {
            space: rig.space,
            max_steps: self.max_steps,
            spin_limit: self.spin_limit,
            unreduced: (self.reduction)
                .map_or_else(|| is_rust(&executable), |it| it == Switch::Off),
        };
        let samples = matches!(self.strategy, StrategyFlag::Pct | StrategyFlag::Random);
        let limits = Limits {
            started: Instant::now(),
            time: self.time,
            runs: (self.max_schedules)
                .or((samples && self.time.is_none()).then_some(DEFAULT_SAMPLES)),
        };
        let mut criteria = Criteria {
            status: self.status,
            output: None,
        };

        let mut runner = Runner::new(&rig, 0)?;
        let tally = Tally::rehearse(&mut runner, rules, &mut criteria, self.same_output, &limits)?;
        let search = Search::new(&rig, &criteria, &limits, self.strategy(rules), tally);
        let (mut tally, coverage) = search.run(&mut runner, self.jobs.into())?;
        let mut summary = self.summary(&tally, coverage, rules, &limits);
        let mut saved = Ok(());
        if let Some(catch) = tally.catch.take() {
            let finding = Finding::study(catch, &criteria, &mut runner)?;
            let report = summary.finding.insert(Report::new(&finding, &criteria));
            if finding.repeats() {
                saved = self.save(&finding, &rig, &criteria, report);
            }
        }
        drop(runner);

        if self.json {
            println!("{}", serde_json::to_string(&summary)?);
        } else {
            print!("{summary}");
        }
        saved?;
        Interrupted::check()?;
        Ok(ExitCode::from(u8::from(summary.finding.is_some())))
    }

    fn rig(&self) -> Result<Rig> {
        let flags = SettingFlags {
            hints: self.hints.clone(),
            turn_ns: self.turn_ns,
            clock: self.clock,
            ..SettingFlags::default()
        };
        let mut settings = flags.settings()?;
        // Every run would look up the source lines of the library's warnings.
        settings.command = None;
        let launcher = Launcher::new(&self.program)?;
        Interrupted::catch();
        Ok(Rig {
            launcher,
            settings,
            space: if self.all { Space::All } else { Space::Parrot },
            watchdog_ns: u64::try_from(self.watchdog.unwrap_or(YEAR).as_nanos())
                .unwrap_or(u64::MAX),
            input: Input::capture(self.timeout)?,
            cores: Cores::allowed(),
            timeout: self.timeout,
        })
    }

    fn strategy(&self, rules: Rules) -> Box<dyn Strategy> {
        let shard = self.shard.unwrap_or(Shard::WHOLE);
        let pct = Pct::new(rules, shard, self.seed, self.preemptions);
        match self.strategy {
            StrategyFlag::Dpor => Box::new(Probing::new(Dpor::new(rules, shard), pct)),
            StrategyFlag::Bounded => Box::new(Bounded::new(rules, shard, self.preemptions)),
            StrategyFlag::Pct => Box::new(pct),
            StrategyFlag::Random => Box::new(Random::new(rules, shard, self.seed)),
        }
    }

    fn summary(&self, tally: &Tally, coverage: Coverage, rules: Rules, limits: &Limits) -> Summary {
        let stopped = match () {
            () if tally.catch.is_some() => Stop::Finding,
            () if coverage.exhaustive || coverage.bound == Some(self.preemptions) => Stop::Done,
            () if Interrupted::check().is_err() => Stop::Interrupted,
            () if limits.is_out_of_time() => Stop::Time,
            () if limits.runs.is_some_and(|most| tally.runs >= most) => Stop::MaxSchedules,
            () => Stop::Done,
        };
        let is_reduced = self.strategy == StrategyFlag::Dpor && !rules.unreduced;
        let gaps = [
            (true, "races between plain memory accesses"),
            (is_reduced, "orders that differ only in atomics"),
            (
                !is_reduced,
                "switches between atomics with no call in between",
            ),
            (self.watchdog.is_some(), "timeouts longer than --watchdog"),
            (tally.held_back, "unfair schedules of loops that poll"),
            (
                !self.all && tally.had_steps,
                "the other orders that pthreads allows (--all)",
            ),
            (
                tally.had_unsteered,
                "every process with threads but the first",
            ),
            (
                !tally.had_steps && tally.runs > 0,
                "threads, since the program started none",
            ),
        ];
        let strategy = self.strategy.to_possible_value();
        Summary {
            format: summary::FORMAT,
            space: rules.space,
            strategy: strategy.map(|it| it.get_name().into()).unwrap_or_default(),
            shard: (self.shard).map(|shard| format!("{}/{}", shard.index + 1, shard.count)),
            stopped,
            exhaustive: coverage.exhaustive && stopped == Stop::Done,
            preemption_bound: coverage.bound,
            runs: tally.runs,
            schedules: coverage.schedules,
            shared_schedules: coverage.shared,
            redundant_runs: coverage.redundant,
            probes: coverage.probes,
            seconds: limits.started.elapsed().as_secs_f64(),
            size_log10: coverage.size.map(|size| size.0),
            not_explored: gaps.iter().filter(|gap| gap.0).map(|gap| gap.1).collect(),
            finding: None,
        }
    }

    fn save(
        &self,
        finding: &Finding,
        rig: &Rig,
        criteria: &Criteria,
        report: &mut Report,
    ) -> Result<()> {
        let words = &self.program.words;
        let hints = rig
            .settings
            .hints
            .as_deref()
            .map(files::read_hints)
            .transpose()?;
        let header = Header {
            command: words
                .iter()
                .map(|word| word.to_string_lossy().into())
                .collect(),
            finding: finding.failure.kind(&finding.errors).into(),
            status: criteria.status,
            usual_output: criteria.output.as_ref().map(|usual| replay::hash(0, usual)),
            space: rig.space,
            max_steps: finding.rules.max_steps,
            spin_limit: finding.rules.spin_limit,
            watchdog_ns: rig.watchdog_ns,
            turn_ns: rig.settings.turn_ns,
            logical_clock: rig.settings.clock == Clock::Logical,
            hints: hints.map(|hints| hints.render("", |_| String::new())),
        };
        let steps = finding.steps();
        let text = Replay { header, steps }.to_text();
        let path = self
            .output
            .clone()
            .map_or_else(|| self.default_output(), Ok)?;
        files::write_whole(&path, |file| Ok(file.write_all(text.as_bytes())?))?;
        let words: Vec<_> = words.iter().map(shell_word).collect();
        let dot = if path.to_string_lossy().starts_with('-') {
            "./"
        } else {
            ""
        };
        report.replay = Some(format!(
            "parrot replay {dot}{} -- {}",
            shell_word(&path),
            words.join(" ")
        ));
        report.file = Some(path.to_string_lossy().into());
        Ok(())
    }

    /// A name that the user did not choose replaces nothing but an older schedule.
    fn default_output(&self) -> Result<PathBuf> {
        let program = Path::new(&self.program.words[0]).file_name();
        let mut name = program.unwrap_or(OsStr::new("parrot")).to_owned();
        if let Some(shard) = self.shard {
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
}

/// Rust's locks and channels call nothing unless they have to wait, so steps that seem to have
/// nothing in common usually do.
fn is_rust(executable: &Path) -> bool {
    let compilers = |file| {
        let data = ReadCache::new(file);
        let comment = object::File::parse(&data)
            .ok()?
            .section_by_name(".comment")?
            .data();
        Some(String::from_utf8_lossy(comment.ok()?).contains("rustc version"))
    };
    File::open(executable).ok().and_then(compilers) == Some(true)
}
