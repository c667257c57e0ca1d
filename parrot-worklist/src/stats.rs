use std::fmt;
use std::ops::AddAssign;

/// What a run did. Under the deterministic scheduler these counts repeat exactly, like the result.
///
/// Add them up with `+=` to cover several runs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Batches of tasks, each of which ended before the next began: windows when deterministic,
    /// passes when speculative, and generations when sequential. An ordered loop counts windows.
    pub rounds: u64,
    /// Tasks that ran to their end.
    pub commits: u64,
    /// Attempts that were given up and made again.
    pub aborts: u64,
}

impl Stats {
    /// The share of attempts that were aborted, from 0 to 1.
    pub fn abort_ratio(&self) -> f64 {
        self.aborts as f64 / (self.commits + self.aborts).max(1) as f64
    }
}

impl AddAssign for Stats {
    fn add_assign(&mut self, other: Self) {
        self.rounds += other.rounds;
        self.commits += other.commits;
        self.aborts += other.aborts;
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            rounds,
            commits,
            aborts,
        } = self;
        let ratio = self.abort_ratio();
        write!(
            formatter,
            "rounds {rounds}, commits {commits}, aborts {aborts}, abort ratio {ratio:.4}"
        )
    }
}
