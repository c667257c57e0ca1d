//! Exhaustive search with source sets and sleep sets: Algorithm 1 of Abdulla, Aronis, Jonsson and
//! Sagonas, "Optimal Dynamic Partial Order Reduction" (2014). Races are found after each run
//! rather than during it, so that the program never waits for the search.

use super::{Coverage, Next, Shard, Strategy, Ticket};
use crate::tree::{Node, Tree};
use crate::{Rules, Run, races};

/// Runs one schedule of each class that differ only in the order of independent steps.
#[derive(Debug)]
pub struct Dpor {
    tree: Tree,
    /// Some run was too large to look for races in.
    has_gaps: bool,
}

impl Dpor {
    /// A search that has not begun.
    pub fn new(rules: Rules, shard: Shard) -> Self {
        Self {
            tree: Tree::new(rules, shard, true),
            has_gaps: false,
        }
    }
}

impl Strategy for Dpor {
    fn next(&mut self) -> Next {
        self.tree.next()
    }

    fn learn(&mut self, ticket: Ticket, run: &Run) {
        self.tree.learn(ticket, run, |path| {
            if !run.had_choice() {
                return;
            }
            // The end of the process takes away every other thread's next step.
            if run.halt.is_none() {
                path.change(run.steps.len() - 1, Node::add_all);
            }
            let Some(analysis) = races::analyse(run, path.first_new) else {
                return self.has_gaps = true;
            };
            for (index, step) in run.steps.iter().enumerate().skip(path.first_new) {
                let others = if step.footprint.everything {
                    step.offers.len()
                } else {
                    analysis.contenders[index]
                };
                path.change(index, |node| node.foresee(others + 1));
            }
            // Shards cannot tell one another of branches found later, so shared nodes get all.
            let is_shared = path.is_shared();
            for race in analysis.races {
                path.change(race.at, |node| {
                    if !is_shared && race.initials.iter().any(|&actor| node.covers(actor)) {
                        return;
                    }
                    let is_offered = |actor| node.offers().iter().any(|offer| offer.actor == actor);
                    match race.initials.iter().find(|&&actor| is_offered(actor)) {
                        Some(&actor) if !is_shared => node.add(actor),
                        // Fairness or the kernel held it back, and any other step may change that.
                        _ => node.add_all(),
                    }
                });
            }
        });
    }

    fn coverage(&self) -> Coverage {
        let mut coverage = self.tree.coverage();
        coverage.exhaustive &= !self.has_gaps;
        coverage
    }
}
