//! Advice to tune, after a run that used few of its cores.

use parrot_formats::message::Message;
use parrot_sched::Summary;

use crate::os::sys::{self, NANOS_PER_MILLI};
use crate::setup::config::Config;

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
            Message::new(format!(
                "threads waited for their turn during {share}% of this run; `parrot tune -o FILE -- PROGRAM` should speed it up"
            ))
        })
    }
}
