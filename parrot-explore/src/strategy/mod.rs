//! Ways of choosing which schedules to run.

mod bounded;
mod dpor;
mod pct;
mod probing;
mod random;
mod samples;

pub use bounded::Bounded;
pub use dpor::Dpor;
pub use pct::Pct;
pub use probing::{LEAST_PROBES, Probing};
pub use random::Random;

use crate::{Magnitude, Plan, Run};

/// Decides what to run. Several runs may be under way at once.
pub trait Strategy: Send {
    /// What to do next.
    fn next(&mut self) -> Next;

    /// Takes in a run, which must have followed the whole prefix of the ticket's plan.
    fn learn(&mut self, ticket: Ticket, run: &Run);

    /// How far the search has got.
    fn coverage(&self) -> Coverage;
}

/// What a job is to do.
#[derive(Debug)]
pub enum Next {
    /// Run this plan, and bring the ticket back with the run.
    Run(Plan, Ticket),
    /// Ask again once another job has brought its run back.
    Wait,
    /// The strategy has nothing more to try.
    Done,
}

/// Tells a strategy which of its plans a run followed.
#[derive(Debug)]
pub enum Ticket {
    /// The first run of a tree.
    Root,
    /// The latest branch of this node.
    Branch(usize),
    /// A run that belongs to no tree.
    Sample,
}

/// One of several processes that share a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// From zero.
    pub index: u32,
    /// How many there are.
    pub count: u32,
}

impl Shard {
    /// The whole search.
    pub const WHOLE: Self = Self { index: 0, count: 1 };
}

/// How far a search has got.
#[derive(Clone, Copy, Debug, Default)]
pub struct Coverage {
    /// Runs of the strategy's own that went on to their end.
    pub schedules: u64,
    /// Those of them that every shard makes.
    pub shared: u64,
    /// Runs that were cut short because another covered them.
    pub redundant: u64,
    /// Random runs made beside a systematic search.
    pub probes: u64,
    /// Every schedule of this shard has been run, or one equivalent to it.
    pub exhaustive: bool,
    /// The reduced search ended without doing something that a probe did.
    pub is_refuted: bool,
    /// Every schedule of this shard with at most this many preemptions has been run.
    pub bound: Option<u32>,
    /// The estimated number of schedules that the strategy tells apart, in all shards together.
    pub size: Option<Magnitude>,
    /// How many choices the strategy has in memory.
    pub remembered: usize,
}
