//! A depth-first search of a huge space never leaves its first corner, and a reduced one drops the
//! orders that differ only in what it cannot see. Samples beside it, with no reduction, find the
//! shallow bugs that it misses either way.
//!
//! They also test the reduction. Schedules that it takes for equivalent give each thread the same
//! number of steps. If a sample's numbers are those of no run of the finished search, the threads
//! share something unseen, and the search was not exhaustive.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::{DefaultHasher, Hash, Hasher};

use super::{Coverage, Dpor, Next, Pct, Shard, Strategy, Ticket};
use crate::{Rules, Run};

/// No search of a program with a choice ends on fewer probes. A bug that one in fifty of them
/// shows then escapes one time in 400.
pub const LEAST_PROBES: u64 = 300;
/// The most that a search which counts them by the length of its runs insists on.
const MOST_NEEDED_PROBES: u64 = 10_000;
/// A search with more shapes than this forgets them, so that its memory stays flat.
const MOST_SHAPES: usize = 100_000;

/// An exhaustive search, with random runs mixed in.
#[derive(Debug)]
pub struct Probing {
    search: Dpor,
    probe: Pct,
    until_probe: u64,
    started_probes: u64,
    /// The steps of the longest run, if that decides how many probes are needed.
    longest_run: Option<u64>,
    /// `None` where the two kinds of run cannot be compared.
    shapes: Option<Shapes>,
}

#[derive(Debug, Default)]
struct Shapes {
    searched: BTreeSet<u64>,
    probed: BTreeSet<u64>,
}

impl Probing {
    /// A search that has not begun. `seed` and `most_changes` are for the probes, as for [`Pct`].
    pub fn new(rules: Rules, shard: Shard, seed: u64, most_changes: u32) -> Self {
        Self {
            search: Dpor::new(rules, shard),
            probe: Pct::new(rules, shard, seed, most_changes).with_random_walks(),
            until_probe: 1,
            started_probes: 0,
            longest_run: None,
            shapes: (shard == Shard::WHOLE && !rules.unreduced).then(Shapes::default),
        }
    }

    /// Ends on no fewer probes than a run has pairs of steps. Fine steps make runs long, and a bug
    /// that the reduction hides may need a switch at two of them.
    pub fn with_probes_by_length(self) -> Self {
        Self {
            longest_run: Some(0),
            ..self
        }
    }

    fn needed_probes(&self) -> u64 {
        let pairs = self.longest_run.map_or(0, |steps| steps * steps / 2);
        pairs.clamp(LEAST_PROBES, MOST_NEEDED_PROBES)
    }

    /// Every other run is a probe at first. They grow rarer as they become less likely to pay.
    fn next_probe(&mut self) -> Next {
        let per_interval = self.needed_probes() / 2;
        self.until_probe = 1 + self.started_probes / per_interval;
        self.started_probes += 1;
        self.probe.next()
    }

    fn note_shape(&mut self, run: &Run, is_probe: bool) {
        // A probe lets a loop poll for longer than the search does.
        let is_comparable =
            |shapes: &Shapes| (is_probe || !run.held_back) && shapes.searched.len() < MOST_SHAPES;
        self.shapes = self.shapes.take().filter(is_comparable);
        let is_whole = run.halt.is_none() && !run.held_back;
        match self.shapes.as_mut().filter(|_| is_whole) {
            Some(shapes) if is_probe => shapes.probed.insert(shape(run)),
            Some(shapes) => shapes.searched.insert(shape(run)),
            None => false,
        };
    }
}

impl Strategy for Probing {
    fn next(&mut self) -> Next {
        if self.until_probe == 0
            && let run @ Next::Run(..) = self.next_probe()
        {
            return run;
        }
        match self.search.next() {
            Next::Done if self.started_probes < self.needed_probes() => self.next_probe(),
            next => {
                self.until_probe -= u64::from(matches!(next, Next::Run(..)));
                next
            }
        }
    }

    fn learn(&mut self, ticket: Ticket, run: &Run) {
        let is_probe = matches!(ticket, Ticket::Sample);
        self.note_shape(run, is_probe);
        self.longest_run = self.longest_run.map(|it| it.max(run.steps.len() as u64));
        if is_probe {
            self.probe.learn(ticket, run);
        } else {
            self.search.learn(ticket, run);
        }
    }

    fn coverage(&self) -> Coverage {
        let (search, probe) = (self.search.coverage(), self.probe.coverage());
        let is_probed = probe.exhaustive || probe.schedules >= LEAST_PROBES;
        let has_new_shapes = |shapes: &Shapes| !shapes.probed.is_subset(&shapes.searched);
        let is_refuted = search.exhaustive && self.shapes.as_ref().is_some_and(has_new_shapes);
        Coverage {
            probes: probe.schedules,
            exhaustive: search.exhaustive && is_probed && !is_refuted,
            is_refuted,
            ..search
        }
    }
}

/// A hash of how many steps the threads took. Their numbers differ between equivalent schedules.
fn shape(run: &Run) -> u64 {
    let mut steps = BTreeMap::<_, u32>::new();
    for step in &run.steps {
        *steps.entry(step.choice.actor).or_default() += 1;
    }
    let mut counts: Vec<_> = steps.into_values().collect();
    counts.sort_unstable();
    let mut hasher = DefaultHasher::new();
    counts.hash(&mut hasher);
    hasher.finish()
}
