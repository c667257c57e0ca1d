//! A depth-first search of a huge space never leaves its first corner. A few samples beside it
//! find the shallow bugs elsewhere.

use super::{Coverage, Next, Strategy, Ticket};
use crate::Run;

/// Searches that end within this many runs get no probes.
const UNPROBED_RUNS: u64 = 200;
/// One run in this many is a probe at first,
const FIRST_INTERVAL: u64 = 3;
/// and the interval grows by one with every so many probes, as they become less likely to pay.
const PROBES_PER_INTERVAL: u64 = 250;

/// A systematic search, with a sample now and then.
#[derive(Debug)]
pub struct Probing<Search, Probe> {
    search: Search,
    probe: Probe,
    until_probe: u64,
}

impl<Search, Probe> Probing<Search, Probe> {
    /// It ends when `search` does. `probe` must be a strategy that samples.
    pub fn new(search: Search, probe: Probe) -> Self {
        Self {
            search,
            probe,
            until_probe: UNPROBED_RUNS,
        }
    }
}

impl<Search: Strategy, Probe: Strategy> Strategy for Probing<Search, Probe> {
    fn next(&mut self) -> Next {
        if self.until_probe == 0 {
            let probes = self.probe.coverage().schedules;
            self.until_probe = FIRST_INTERVAL - 1 + probes / PROBES_PER_INTERVAL;
            if let run @ Next::Run(..) = self.probe.next() {
                return run;
            }
        }
        let next = self.search.next();
        self.until_probe -= u64::from(matches!(next, Next::Run(..)));
        next
    }

    fn learn(&mut self, ticket: Ticket, run: &Run) {
        match ticket {
            Ticket::Sample => self.probe.learn(ticket, run),
            _ => self.search.learn(ticket, run),
        }
    }

    fn coverage(&self) -> Coverage {
        Coverage {
            probes: self.probe.coverage().schedules,
            ..self.search.coverage()
        }
    }
}
