//! What the strategies that sample have in common.

use fastrand::Rng;

use super::{Coverage, Next, Shard, Ticket};
use crate::{Magnitude, Plan, Rules, Run, Tail};

/// A sample has no tree to keep small, so it lets a loop run this many times longer before it
/// takes it for polling.
const SPIN_FACTOR: u32 = 16;

#[derive(Debug)]
pub struct Samples {
    rules: Rules,
    seed: u64,
    shard: Shard,
    started: u64,
    finished: u64,
    /// The sum of each run's chance under uniform choices.
    odds: Magnitude,
    /// A run had no choice to make, so there is no other schedule.
    is_complete: bool,
}

impl Samples {
    pub fn new(mut rules: Rules, shard: Shard, seed: u64) -> Self {
        rules.spin_limit = rules.spin_limit.saturating_mul(SPIN_FACTOR);
        Self {
            rules,
            seed: Rng::with_seed(seed).u64(..),
            shard,
            started: 0,
            finished: 0,
            odds: Magnitude::ZERO,
            is_complete: false,
        }
    }

    /// The next sample, whose tail is drawn from a generator that no other shard has.
    pub fn next(&mut self, tail: impl FnOnce(&mut Rng) -> Tail) -> Next {
        if self.is_complete {
            return Next::Done;
        }
        let number = self.started * u64::from(self.shard.count) + u64::from(self.shard.index);
        self.started += 1;
        let tail = tail(&mut Rng::with_seed(self.seed ^ number));
        Next::Run(Plan::new(self.rules, tail), Ticket::Sample)
    }

    pub fn learn(&mut self, run: &Run) {
        let odds = run.steps.iter().fold(Magnitude::ONE, |odds, step| {
            let chosen = step
                .offers
                .iter()
                .find(|offer| offer.actor == step.choice.actor);
            let branches = step.offers.len() as f64 * chosen.map_or(1.0, |offer| offer.ways.into());
            odds.over(Magnitude::of(branches))
        });
        self.odds = self.odds.plus(odds);
        self.finished += 1;
        self.is_complete |= !run.had_choice();
    }

    pub fn coverage(&self) -> Coverage {
        Coverage {
            schedules: self.finished,
            exhaustive: self.is_complete,
            size: (self.finished > 0).then(|| Magnitude::of(self.finished as f64).over(self.odds)),
            ..Coverage::default()
        }
    }
}
