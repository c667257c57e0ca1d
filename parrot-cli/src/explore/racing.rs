//! Finds the plain loads and stores that race, in a program built with `-fsanitize=thread`.

use std::sync::atomic::Ordering::Relaxed;

use anyhow::Result;
use parrot_explore::{Plan, Rules, Tail};

use super::runner::Runner;
use super::search::Limits;

/// The search ends after this many runs in a row that find no new race.
const QUIET_RUNS: u32 = 24;

/// Makes random runs, each of which stops at the races that those before it found, since a switch
/// at one race can lead to the next. How the runs end is left to the search that follows.
pub fn find(runner: &mut Runner, rules: Rules, limits: &Limits) -> Result<Vec<u32>> {
    let is_over = &|| limits.is_over();
    runner.channel().header().finds_races.store(1, Relaxed);
    let (mut racing, mut quiet) = (Vec::new(), 0);
    for seed in 0..limits.runs.unwrap_or(u64::MAX) {
        let tail = match seed % 2 {
            0 => Tail::Random { seed },
            _ => Tail::Prioritized {
                seed,
                changes: Vec::new(),
            },
        };
        let is_whole = runner.run(&Plan::new(rules, tail), is_over)?.is_some();
        let known = std::mem::replace(&mut racing, runner.channel().header().racing());
        quiet = if known == racing { quiet + 1 } else { 0 };
        if !is_whole || quiet == QUIET_RUNS || is_over() {
            break;
        }
    }
    runner.channel().header().finds_races.store(0, Relaxed);
    Ok(racing)
}
