//! Shows that a long `verify` is at work: a bar on a terminal, and otherwise a line now and then.

use std::cell::Cell;
use std::io::{self, Write};
use std::time::{Duration, Instant};

use anyhow::Result;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

const REDRAW: Duration = Duration::from_millis(500);
const BETWEEN_LINES: Duration = Duration::from_secs(30);

pub struct Progress {
    bar: ProgressBar,
    last_line: Cell<Instant>,
}

impl Progress {
    pub fn new() -> Result<Self> {
        let bar = ProgressBar::new(0)
            .with_style(ProgressStyle::with_template(
                "{bar:20} {elapsed} {wide_msg}",
            )?)
            .with_finish(ProgressFinish::AndClear);
        if !bar.is_hidden() {
            bar.enable_steady_tick(REDRAW);
        }
        Ok(Self {
            bar,
            last_line: Cell::new(Instant::now()),
        })
    }

    /// Run `number` is about to start. `purpose` ends the sentence.
    pub fn starting(&self, number: u32, runs: u32, purpose: &str) {
        let message = format!("run {number} of {runs}{purpose}");
        if self.bar.is_hidden() && self.last_line.get().elapsed() >= BETWEEN_LINES {
            self.last_line.set(Instant::now());
            let _ = writeln!(io::stderr(), "parrot: {message}");
        }
        self.bar.set_length(runs.into());
        self.bar.set_position(u64::from(number) - 1);
        self.bar.set_message(message);
    }
}
