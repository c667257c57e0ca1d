//! Advice on speed, after a run that used few of its cores.

use std::path::Path;

use parrot_formats::message::Message;
use parrot_sched::Summary;

use crate::os::file;
use crate::os::sys::{self, NANOS_PER_MILLI};
use crate::setup::config::Config;
use crate::thread::odometer;

/// How much of the run some thread spent waiting for another's turn.
pub struct HeldUp {
    started: u64,
    since: Option<u64>,
    nanos: u64,
}

impl HeldUp {
    pub fn new() -> Self {
        Self {
            started: sys::monotonic(),
            since: None,
            nanos: 0,
        }
    }

    pub fn update(&mut self, held_up: bool) {
        if held_up != self.since.is_some() {
            let now = sys::monotonic();
            self.nanos += now - self.since.unwrap_or(now);
            self.since = held_up.then_some(now);
        }
    }

    pub fn advice(&mut self, config: &Config, summary: Summary) -> Option<Message> {
        // Shorter runs are not worth tuning.
        const SHORTEST: u64 = 250 * NANOS_PER_MILLI;
        self.update(false);
        let wall = sys::monotonic() - self.started;
        let cores_used = sys::now(libc::CLOCK_PROCESS_CPUTIME_ID) as f64 / wall as f64;
        let cores = sys::cores().min(summary.threads);
        // Threads that spin for a turn every microsecond look busy, and get nothing done.
        let underused = cores_used < 0.7 * f64::from(cores) || summary.turns > wall / 1000;
        let share = self.nanos * 100 / wall;
        (!config.serial && cores > 1 && wall > SHORTEST && share >= 50 && underused).then(|| {
            let command = command_line().unwrap_or_else(|| "PROGRAM".into());
            let remedy = match odometer::is_wanted(config) {
                true => format!("`parrot tune -o FILE -- {command}` may speed it up"),
                false => format!("try `parrot run --pace progress -- {command}`, or `parrot tune`"),
            };
            Message::new(format!(
                "threads waited for their turn during {share}% of this run; {remedy}"
            ))
        })
    }
}

/// The process's command as a shell would take it, if it is short and can be shown on one line.
fn command_line() -> Option<String> {
    const LONGEST: usize = 200;
    let bytes = file::read(Path::new("/proc/self/cmdline"), LONGEST).ok()?;
    let text = std::str::from_utf8(&bytes)
        .ok()
        .filter(|it| it.len() <= LONGEST)?;
    let quote = |word: &str| {
        let is_plain = |c: char| c.is_alphanumeric() || "%+,-./:=@_".contains(c);
        if !word.is_empty() && word.chars().all(is_plain) {
            Some(word.to_owned())
        } else {
            (!word.contains(char::is_control)).then(|| format!("'{}'", word.replace('\'', "'\\''")))
        }
    };
    let words: Option<Vec<_>> = text.strip_suffix('\0')?.split('\0').map(quote).collect();
    Some(words?.join(" "))
}
