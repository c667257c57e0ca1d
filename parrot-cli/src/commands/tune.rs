//! `parrot tune`: learns the hints that let a program's threads overlap.

use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::thread::available_parallelism;
use std::time::Duration;

use anyhow::{Context, Result};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use parrot_formats::hints::{Hint, Hints};
use parrot_formats::settings::{Mode, Pace, Settings};

use crate::files;
use crate::launch::input::Input;
use crate::launch::supervise::Interrupted;
use crate::launch::{self, Launcher, ProgramArgs, SettingFlags};
use crate::symbols::Symbolizer;
use crate::text::{counted, duration, printable, shell_word};
use crate::tune::costs::Costs;
use crate::tune::race::{Entrant, Race};

/// An entrant this many times slower than the fastest under Parrot is not run again.
const HOPELESS: f64 = 3.0;
/// The same once each has had two runs.
const BEATEN: f64 = 1.3;
/// The first candidate carries over best to other inputs, and a small lead is mostly noise. So
/// another must be this much faster to be chosen.
const CLEAR_LEAD: f64 = 1.07;

/// Learn hints that make a program fast under Parrot
#[derive(clap::Args)]
pub struct Tune {
    /// Where to write the hints
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// How often to time each candidate; 0 takes the likeliest untried
    #[arg(short = 'n', long, value_name = "N", default_value_t = 5)]
    #[arg(value_parser = clap::value_parser!(u64).range(0..=1000))]
    runs: u64,
    /// Give up if a run takes longer than this
    #[arg(long, value_name = "SECONDS", default_value = "3600", value_parser = launch::seconds)]
    timeout: Duration,
    #[command(flatten)]
    flags: SettingFlags,
    #[command(flatten)]
    program: ProgramArgs,
}

/// The different hints worth trying, the likeliest first.
fn candidates(costs: &Costs, may_set_pace: bool) -> Vec<(&'static str, Hints)> {
    let burst = costs.burst(available_parallelism().map_or(1, usize::from));
    let (plain, batched) = (costs.hints(false), costs.hints(true));
    let with_burst = |hints| Hints { burst, ..hints };
    let likeliest = if burst > 0 { "bursts" } else { "costs" };
    let mut all = vec![(likeliest, with_burst(plain.clone()))];
    if batched != plain {
        all.push(("batches", with_burst(batched)));
    }
    if burst > 0 {
        all.push(("costs", plain.clone()));
    }
    if may_set_pace {
        let by_progress = |hints| Hints {
            by_progress: true,
            ..hints
        };
        all.push(("progress", by_progress(Hints::default())));
        all.push(("weighted", by_progress(plain)));
    }
    all
}

impl Tune {
    pub fn execute(self) -> Result<ExitCode> {
        let given = self.flags.settings()?;
        let untuned = Settings {
            hints: None,
            report: None,
            trace: None,
            ..given.clone()
        };
        files::check_writable(&self.output)?;
        let launcher = Launcher::new(&self.program)?;
        Interrupted::catch();
        let scratch = files::scratch_directory("parrot-tune-")?;
        let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} runs, now {msg:9}")?;
        let race = Race {
            launcher,
            input: Input::capture(self.timeout)?,
            limit: self.timeout,
            scratch: scratch.path(),
            progress: ProgressBar::new(2 + 4 * self.runs)
                .with_style(style)
                .with_finish(ProgressFinish::AndClear),
        };
        let with_hints = |name: &str, hints: &Hints| -> Result<Settings> {
            let path = scratch.path().join(name);
            fs::write(&path, hints.render("", |_| String::new()))
                .with_context(|| files::no_scratch("the hints"))?;
            Ok(Settings {
                hints: Some(path),
                ..untuned.clone()
            })
        };

        let mut native = Entrant::new(
            "native",
            Settings {
                mode: Mode::Off,
                ..untuned.clone()
            },
        );
        race.run(&mut native)?;
        let first = race.measure(&Settings {
            hints: given.hints,
            ..untuned.clone()
        })?;
        let mut costs = race.measure(&with_hints("first", &first.hints(true))?)?;
        costs.fill_from(first);

        let mut entrants = Vec::new();
        let may_set_pace =
            !untuned.is_pace_given && untuned.pace == Pace::Turns && untuned.mode == Mode::Parallel;
        for (name, hints) in candidates(&costs, may_set_pace) {
            entrants.push((Entrant::new(name, with_hints(name, &hints)?), hints));
        }
        entrants.push((Entrant::new("untuned", untuned.clone()), Hints::default()));
        race.progress
            .set_length(2 + (1 + entrants.len() as u64) * self.runs);
        for round in 0..self.runs {
            if round > 0 {
                race.run(&mut native)?;
            }
            let fastest = entrants.iter().map(|(entrant, _)| entrant.time()).min();
            let margin = if round < 2 { HOPELESS } else { BEATEN };
            for (entrant, hints) in &mut entrants {
                if entrant.time() > fastest.unwrap_or_default().mul_f64(margin) {
                    race.progress.inc(1);
                } else if let Err(error) = race.run(entrant) {
                    // A program that fails at that pace still gets its hints.
                    hints.by_progress.then(|| entrant.withdraw()).ok_or(error)?;
                }
            }
        }

        let untuned = entrants[entrants.len() - 1].0.time();
        let lead = |index| if index == 0 { 1.0 } else { CLEAR_LEAD };
        let mut ranking: Vec<_> = entrants.iter().enumerate().collect();
        ranking.sort_by_key(|(index, (entrant, _))| entrant.time().mul_f64(lead(*index)));
        let is_fit = |(entrant, hints): &&(Entrant, Hints)| {
            !hints.by_progress || race.repeats(entrant).unwrap_or(false)
        };
        let mut ranking = ranking.into_iter().map(|(_, it)| it);
        let (winner, hints) = ranking.find(is_fit).unwrap_or(&entrants[0]);
        drop(race);
        Interrupted::check()?;
        self.save(hints, &costs)?;
        self.summarize(
            hints,
            [
                ("native", native.time()),
                ("untuned", untuned),
                ("tuned", winner.time()),
            ],
        )?;
        Ok(ExitCode::SUCCESS)
    }

    fn command(&self) -> String {
        let words: Vec<_> = self.program.words.iter().map(shell_word).collect();
        printable(&words.join(" "))
    }

    fn save(&self, hints: &Hints, costs: &Costs) -> Result<()> {
        let about = format!("Written by parrot tune for: {}", self.command());
        let mut symbols = Symbolizer::default();
        let text = hints.render(&about, |Hint { location, .. }| {
            format!(
                "{}, {}",
                symbols.describe(location),
                counted(costs.calls(location), "call")
            )
        });
        files::write_whole(&self.output, |file| Ok(file.write_all(text.as_bytes())?))
    }

    /// On stderr if the hints themselves went to stdout.
    fn summarize(&self, hints: &Hints, times: [(&str, Duration); 3]) -> Result<()> {
        let row = |(name, time): (&str, Duration)| {
            let ratio = time.as_secs_f64() / times[0].1.as_secs_f64();
            format!(
                "{name:<8}{:>9}{ratio:>8.2}x\n",
                duration(time.as_nanos() as u64)
            )
        };
        let mut text = if self.runs > 0 {
            times.map(row).concat()
        } else {
            String::new()
        };
        let file = shell_word(&self.output);
        let costs = format!("the costs of {}", counted(hints.sites.len(), "site"));
        let wrote = |what| format!("Wrote {what} to {file}; use them with --hints {file}\n");
        text += &match (hints.by_progress, hints.sites.is_empty()) {
            (false, true) => format!("It runs best without costs, so {file} has none.\n"),
            (false, false) => wrote(costs),
            (true, false) => wrote(format!("the pace of progress and {costs}")),
            (true, true) => format!(
                "It runs best at the pace of progress, and kept one schedule. {file} says only that, so this does the same: parrot run --pace progress -- {}\n",
                self.command()
            ),
        };
        if files::is_stdout(&self.output) {
            Ok(io::stderr().write_all(text.as_bytes())?)
        } else {
            files::print(&text)
        }
    }
}
