//! `parrot replay`: runs a program by a schedule that `parrot explore` saved.

use std::ffi::OsString;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use parrot_explore::channel::Role;
use parrot_explore::{Expected, Halt, Plan, Rules, Run, Tail};
use parrot_formats::replay::{self, Replay as Saved};
use parrot_formats::settings::{Clock, Settings};

use crate::explore::cargo;
use crate::explore::channel::{self, Channel};
use crate::explore::failure::Failure;
use crate::explore::output::Output;
use crate::explore::story::{self, Teller};
use crate::explore::subject::{Subject, UNCAPTURED};
use crate::files;
use crate::launch::input::Input;
use crate::launch::supervise::{Interrupted, describe_status};
use crate::launch::{self, ProgramArgs, SettingFlags};
use crate::text::{printable, shell_word};

/// How long a pipe on standard input may stay open.
const INPUT_PATIENCE: Duration = Duration::from_secs(30);
const GDB: &str = "gdb";

/// Run a program by a schedule that `parrot explore` saved
#[derive(clap::Args)]
pub struct Replay {
    /// Start the program in gdb. `-- gdb ... PROGRAM` does so with gdb's own flags
    #[arg(long)]
    gdb: bool,
    /// The saved schedule
    file: PathBuf,
    #[command(flatten)]
    program: ProgramArgs,
}

impl Replay {
    pub fn execute(self) -> Result<ExitCode> {
        let read = || {
            anyhow::Ok(Saved::parse(&files::read_start(
                &self.file,
                replay::MAX_BYTES + 1,
            )?)?)
        };
        let saved = read().with_context(|| format!("cannot replay {:?}", self.file))?;
        let header = &saved.header;
        let subject = self.subject(header.test.as_deref())?;
        let launcher = subject.launcher()?;
        let hints = channel::memory_file()?;
        (&hints).write_all(header.hints.as_deref().unwrap_or_default().as_bytes())?;
        let mut channel = Channel::new(header.space, header.fine, header.watchdog_ns)?;
        channel.set_racing(&header.racing);
        let plan = plan(&saved);
        channel.load(&plan)?;
        let settings = channel.settings(&Settings {
            hints: header.hints.as_ref().map(|_| channel::path_of(&hints)),
            turn_ns: header.turn_ns,
            clock: if header.logical_clock {
                Clock::Logical
            } else {
                Clock::Real
            },
            ..SettingFlags::default().settings()?
        });
        let mut command = subject.command(&launcher, &settings);
        channel.silence_sanitizer(&mut command);
        if header.uncaptured {
            command.env(UNCAPTURED, "1");
        }
        Interrupted::catch();
        if let Some(debugger) = self.debugger(&subject.words, &command)? {
            channel.cast(Role::Debug);
            let status = launcher.run_in_foreground(debugger)?;
            return Ok(ExitCode::from(status.code().map_or(1, |code| code as u8)));
        }

        let output = channel::memory_file()?;
        if header.usual_output.is_some() {
            command.stdout(output.try_clone()?);
        }
        command.stdin(Input::capture(INPUT_PATIENCE)?.replay()?);
        channel.cast(Role::Run);
        let status = launcher.run_in_foreground(command)?;
        let output = fs::read(channel::path_of(&output))?;
        io::stdout().write_all(&output)?;
        io::stdout().flush()?;

        let run = channel.run()?;
        if let Some(step) = run.parting(plan.prefix.len()) {
            let otherwise = format!("the program {}", describe_status(status));
            bail!(parting(&saved, &run, step, &otherwise));
        }
        let changed = header
            .usual_output
            .filter(|&usual| usual != replay::hash(0, &output));
        let failure = Failure::of(run.halt, Some(status), header.status);
        let Some(failure) = failure.or(changed.map(|_| Failure::Output)) else {
            eprintln!("parrot: the program followed the schedule, and passed");
            return Ok(ExitCode::SUCCESS);
        };
        eprintln!(
            "parrot: the program followed the schedule, and {}",
            failure
                .describe(&Output::default())
                .trim_start_matches("the program ")
        );
        if run.halt.is_some() && failure != Failure::Destroyed {
            eprint!("{}", story::table(&Teller::new(&run).waits()));
        }
        Ok(ExitCode::FAILURE)
    }

    /// The program, or that one of a cargo command's tests which the schedule is for.
    fn subject(&self, test: Option<&str>) -> Result<Subject> {
        let mut subjects = cargo::subjects(&self.program.words)?;
        match test {
            Some(test) => subjects.retain(|it| it.test.as_ref().is_none_or(|name| name == test)),
            None if subjects.len() > 1 => bail!(
                "the schedule does not name a test, and that cargo command runs several; give \
                 the command that was explored"
            ),
            None => {}
        }
        subjects.into_iter().next().with_context(|| {
            let test = printable(test.unwrap_or_default());
            format!("the schedule is for {test}, which that cargo command does not run; change its filter")
        })
    }

    /// gdb, set up so that what it runs gets the environment of `program`, and it itself does not.
    fn debugger(&self, words: &[OsString], program: &Command) -> Result<Option<Command>> {
        let is_gdb = Path::new(&words[0])
            .file_name()
            .is_some_and(|name| name == GDB);
        let (name, rest): (OsString, _) = match (is_gdb, self.gdb) {
            (true, _) => (words[0].clone(), words[1..].to_vec()),
            (false, true) => (
                GDB.into(),
                [&["-q".into(), "--args".into()], words].concat(),
            ),
            (false, false) => return Ok(None),
        };
        if !launch::is_program(Path::new(&name)) {
            bail!("cannot find gdb; install it, or put it on the PATH");
        }
        let mut debugger = Command::new(name);
        if let Some(directory) = program.get_current_dir() {
            debugger.current_dir(directory);
        }
        let mut wrapper = String::from("set exec-wrapper env");
        for (variable, value) in program.get_envs() {
            debugger.env_remove(variable);
            if let Some(value) = value {
                wrapper += &format!(" {}={}", variable.display(), shell_word(value));
            }
        }
        // The library's breakpoints raise it.
        debugger.args(["-iex", "handle SIGILL nostop noprint pass"]);
        debugger.arg("-iex").arg(wrapper).args(rest);
        Ok(Some(debugger))
    }
}

/// Once the program has reported its failure, the saved steps are only a guide. How much it prints
/// and unwinds from there depends on flags and variables that a person changes to debug it.
fn plan(saved: &Saved) -> Plan {
    let rules = Rules {
        space: saved.header.space,
        max_steps: saved.header.max_steps,
        spin_limit: saved.header.spin_limit,
        unreduced: false,
    };
    let failure = saved.header.failure_step.map(|step| step.get() - 1);
    let failure = failure.filter(|&index| index < saved.steps.len());
    let (binding, rest) = saved
        .steps
        .split_at(failure.map_or(saved.steps.len(), |it| it + 1));
    let steps = binding.iter().enumerate().map(|(index, step)| Expected {
        choice: step.choice,
        fingerprint: step.fingerprint.filter(|_| Some(index) != failure),
    });
    Plan {
        narrated: true,
        tail: match rest {
            [] => Tail::Calm,
            _ => Tail::Guided(rest.iter().map(|step| step.choice).collect()),
        },
        ..Plan::following(rules, steps)
    }
}

/// Says how the run left the schedule at the step with this index.
fn parting(saved: &Saved, run: &Run, index: usize, otherwise: &str) -> String {
    let (step, mut teller) = (
        &saved.steps[index.min(saved.steps.len().saturating_sub(1))..],
        Teller::new(run),
    );
    let mut text = format!(
        "the run and the schedule part at step {} of {}",
        index + 1,
        saved.steps.len()
    );
    let Some(step) = step.first() else {
        return text;
    };
    let thread = step.choice.actor.number();
    let who = thread.map_or("the rotation".into(), |number| format!("thread {number}"));
    text += &format!(
        ": {who} was to take a `{}` step, but ",
        printable(&step.label)
    );
    let deeds = run.narration.deeds.iter();
    let deeds: Vec<_> = deeds
        .filter(|(at, _)| *at == index)
        .map(|(_, deed)| teller.line(Some(index), deed))
        .collect();
    let mut waits = teller.waits();
    waits.retain(|wait| Some(wait.thread) == thread);
    text += &match run.halt {
        _ if !deeds.is_empty() => format!("the step was\n{}", story::table(&deeds)),
        Some(Halt::Parted(_)) if !waits.is_empty() => format!("\n{}", story::table(&waits)),
        Some(Halt::Parted(_)) => "it has no such step to take.\n".into(),
        _ => format!("{otherwise}.\n"),
    };
    let words: Vec<_> = saved.header.command.iter().map(shell_word).collect();
    text + &format!(
        "The program or its input has changed since `{}` was explored; run parrot explore again.",
        printable(&words.join(" "))
    )
}
