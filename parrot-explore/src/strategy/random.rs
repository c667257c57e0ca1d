//! A seeded random walk.

use super::samples::Samples;
use super::{Coverage, Next, Shard, Strategy, Ticket};
use crate::{Rules, Run, Tail};

/// Makes every choice with equal odds.
#[derive(Debug)]
pub struct Random(Samples);

impl Random {
    /// A search that has not begun.
    pub fn new(rules: Rules, shard: Shard, seed: u64) -> Self {
        Self(Samples::new(rules, shard, seed))
    }
}

impl Strategy for Random {
    fn next(&mut self) -> Next {
        self.0.next(|random| Tail::Random {
            seed: random.u64(..),
        })
    }

    fn learn(&mut self, _: Ticket, run: &Run) {
        self.0.learn(run);
    }

    fn coverage(&self) -> Coverage {
        self.0.coverage()
    }
}
