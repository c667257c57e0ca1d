//! Preemption bounding: Musuvathi and Qadeer, "Iterative Context Bounding for Systematic Testing
//! of Multithreaded Programs" (2007). Each bound starts afresh instead of saving the work that it
//! puts off, so that memory stays flat. A timeout that fires while a thread could run counts as a
//! preemption.

use super::{Coverage, Next, Shard, Strategy, Ticket};
use crate::tree::Tree;
use crate::{Rules, Run};

/// Runs every schedule with no preemption, then with one, and so on. It makes no reduction.
#[derive(Debug)]
pub struct Bounded {
    rules: Rules,
    tree: Tree,
    bound: u32,
    last_bound: u32,
    /// The bound has ruled something out.
    has_cut: bool,
    earlier_schedules: u64,
}

impl Bounded {
    /// A search that has not begun.
    pub fn new(rules: Rules, shard: Shard, last_bound: u32) -> Self {
        Self {
            rules,
            tree: Tree::new(rules, shard, false),
            // Shards could not agree on whether another bound is needed.
            bound: if shard == Shard::WHOLE { 0 } else { last_bound },
            last_bound,
            has_cut: false,
            earlier_schedules: 0,
        }
    }
}

impl Strategy for Bounded {
    fn next(&mut self) -> Next {
        match self.tree.next() {
            Next::Done if self.has_cut && self.bound < self.last_bound => {
                self.earlier_schedules += self.tree.coverage().schedules;
                self.tree = Tree::new(self.rules, Shard::WHOLE, false);
                (self.bound, self.has_cut) = (self.bound + 1, false);
                self.tree.next()
            }
            next => next,
        }
    }

    fn learn(&mut self, ticket: Ticket, run: &Run) {
        self.tree.learn(ticket, run, |path| {
            for (index, step) in run.steps.iter().enumerate().skip(path.first_new) {
                path.change(index, |node| {
                    for offer in &step.offers {
                        if node.preemptions_with(offer.actor) <= self.bound {
                            node.add(offer.actor);
                        } else {
                            self.has_cut = true;
                        }
                    }
                });
            }
        });
    }

    fn coverage(&self) -> Coverage {
        let coverage = self.tree.coverage();
        let finished_before = self
            .bound
            .checked_sub(1)
            .filter(|_| self.earlier_schedules > 0);
        Coverage {
            schedules: coverage.schedules + self.earlier_schedules,
            exhaustive: coverage.exhaustive && !self.has_cut,
            bound: coverage
                .exhaustive
                .then_some(self.bound)
                .or(finished_before),
            ..coverage
        }
    }
}
