//! PCT: Burckhardt, Kothari, Musuvathi and Nagarakatte, "A Randomized Scheduler with Probabilistic
//! Guarantees of Finding Bugs" (2010). The length of a run is learned from earlier ones, each run
//! draws its own depth, and a thread that polls drops to the lowest priority.

use super::samples::Samples;
use super::{Coverage, Next, Shard, Strategy, Ticket};
use crate::{Rules, Run, Tail};

/// Runs threads by random priorities, which change at a few random steps.
#[derive(Debug)]
pub struct Pct {
    samples: Samples,
    most_changes: u32,
    longest_run: u32,
    /// With random walks mixed in: whether the next run is one.
    walks_next: Option<bool>,
}

impl Pct {
    /// A search for bugs of depth up to one more than `most_changes`.
    pub fn new(rules: Rules, shard: Shard, seed: u64, most_changes: u32) -> Self {
        Self {
            samples: Samples::new(rules, shard, seed),
            most_changes,
            longest_run: 1,
            walks_next: None,
        }
    }

    /// Makes every other run a uniform walk, which needs no luck to switch threads many times.
    pub fn with_random_walks(self) -> Self {
        Self {
            walks_next: Some(true),
            ..self
        }
    }
}

impl Strategy for Pct {
    fn next(&mut self) -> Next {
        let walks = self.walks_next == Some(true);
        self.walks_next = self.walks_next.map(|walks| !walks);
        self.samples.next(|random| {
            if walks {
                let seed = random.u64(..);
                return Tail::Random { seed };
            }
            let changes = 0..random.u32(..=self.most_changes.min(self.longest_run));
            Tail::Prioritized {
                changes: changes.map(|_| random.u32(..self.longest_run)).collect(),
                seed: random.u64(..),
            }
        })
    }

    fn learn(&mut self, _: Ticket, run: &Run) {
        self.longest_run = self.longest_run.max(run.steps.len() as u32);
        self.samples.learn(run);
    }

    fn coverage(&self) -> Coverage {
        self.samples.coverage()
    }
}
