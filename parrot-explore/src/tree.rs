//! The part of the tree of schedules that is still being explored.
//!
//! A node is a choice, and is dropped once all below it has been run. The deepest branch is run
//! first, so the tree is about one path for each job, however many schedules have been run.
//!
//! **Shards** need no coordinator, because each makes the same first runs, shallowest first, and
//! so finds the same unfinished nodes. Those are dealt out. A shard that later adds a branch to a
//! shared node runs that branch itself: another may do so too, but none is lost.

use std::collections::BTreeSet;
use std::sync::Arc;

use parrot_sched::steering::{Actor, Choice, Offer};

use crate::run::preempts;
use crate::strategy::{Coverage, Next, Shard, Ticket};
use crate::{Expected, Halt, Magnitude, Plan, Rules, Run, Sleeper, Step};

/// Runs that all shards make, for each shard. More would balance them better, and repeat more.
const SHARED_RUNS: u64 = 32;

#[derive(Debug)]
struct Branch {
    expected: Expected,
    /// Its step, once that is known, if the search keeps sleep sets.
    sleeper: Option<Arc<Sleeper>>,
}

/// One choice.
#[derive(Debug)]
pub struct Node {
    /// The node above, and the branch of it that leads here.
    parent: Option<(usize, usize)>,
    depth: usize,
    offers: Vec<Offer>,
    asleep: Vec<Arc<Sleeper>>,
    /// In the order in which they are run. Each sleeps in those after it.
    branches: Vec<Branch>,
    /// How many branches it is likely to have in the end.
    foreseen: usize,
    started: usize,
    /// The last branch started has not come back, so the next does not know what sleeps in it.
    busy: bool,
    /// Another shard runs its remaining branches.
    foreign: bool,
    children: usize,
    /// How many of its branches are done. One that is partly another shard's counts in part.
    done: f64,
    incumbent: Option<Actor>,
    preemptions: u32,
}

impl Node {
    pub fn offers(&self) -> &[Offer] {
        &self.offers
    }

    /// Whether the actor's step from here has been or will be explored.
    pub fn covers(&self, actor: Actor) -> bool {
        (self.branches.iter()).any(|branch| branch.expected.choice.actor == actor)
            || self.asleep.iter().any(|sleeper| sleeper.actor == actor)
    }

    /// The preemptions in a run up to and including the actor's step from here.
    pub fn preemptions_with(&self, actor: Actor) -> u32 {
        self.preemptions + u32::from(preempts(self.incumbent, &self.offers, actor))
    }

    /// Adds the actor's branches, unless they are covered or not on offer.
    pub fn add(&mut self, actor: Actor) {
        let offer = self.offers.iter().find(|offer| offer.actor == actor);
        let ways = offer.filter(|_| !self.covers(actor));
        for way in 0..ways.map_or(0, |offer| offer.ways) {
            self.push(Choice { actor, way });
        }
    }

    /// Lets the estimate count branches that have not been added yet.
    pub fn foresee(&mut self, branches: usize) {
        let awake = self.offers.len().saturating_sub(self.asleep.len());
        self.foreseen = self.foreseen.max(branches.min(awake));
    }

    pub fn add_all(&mut self) {
        for index in 0..self.offers.len() {
            self.add(self.offers[index].actor);
        }
    }

    fn push(&mut self, choice: Choice) {
        let expected = Expected {
            choice,
            fingerprint: None,
        };
        self.branches.push(Branch {
            expected,
            sleeper: None,
        });
    }

    fn has_work(&self) -> bool {
        !self.foreign && self.started < self.branches.len()
    }

    fn asleep_in(&self, branch: usize) -> impl Iterator<Item = &Arc<Sleeper>> {
        let actor = self.branches[branch].expected.choice.actor;
        let earlier = self.branches[..branch].iter();
        let earlier = earlier.filter_map(|branch| branch.sleeper.as_ref());
        (self.asleep.iter()).chain(earlier.filter(move |sleeper| sleeper.actor != actor))
    }
}

/// The nodes along a run that has just come back.
pub struct Path<'a> {
    tree: &'a mut Tree,
    nodes: Vec<usize>,
    /// The index of the first step that no earlier run took.
    pub first_new: usize,
}

impl Path<'_> {
    /// Changes the choice before the step with this index.
    pub fn change(&mut self, index: usize, change: impl FnOnce(&mut Node)) {
        change(self.tree.node_mut(self.nodes[index]));
        self.tree.enlist(self.nodes[index]);
    }

    /// Whether every shard makes this run.
    pub fn is_shared(&self) -> bool {
        self.tree.undealt.is_some()
    }
}

#[derive(Debug)]
pub struct Tree {
    rules: Rules,
    keeps_sleep_sets: bool,
    nodes: Vec<Option<Node>>,
    vacant: Vec<usize>,
    /// The depths and indices of the nodes with a branch that can be started.
    ready: BTreeSet<(usize, usize)>,
    begun: bool,
    in_flight: usize,
    /// This process's shard, until the nodes have been dealt out.
    undealt: Option<Shard>,
    /// The part of the whole tree that was done when the root was dropped.
    done: f64,
    counts: Coverage,
}

impl Tree {
    pub fn new(rules: Rules, shard: Shard, keeps_sleep_sets: bool) -> Self {
        Self {
            rules,
            keeps_sleep_sets,
            nodes: Vec::new(),
            vacant: Vec::new(),
            ready: BTreeSet::new(),
            begun: false,
            in_flight: 0,
            undealt: (shard.count > 1).then_some(shard),
            done: 0.0,
            counts: Coverage::default(),
        }
    }

    pub fn next(&mut self) -> Next {
        if !std::mem::replace(&mut self.begun, true) {
            self.in_flight += 1;
            return Next::Run(Plan::following(self.rules, []), Ticket::Root);
        }
        let next = match self.undealt {
            Some(_) if self.in_flight > 0 => None,
            Some(_) => self.ready.pop_first(),
            None => self.ready.pop_last(),
        };
        let Some((_, index)) = next else {
            return if self.in_flight > 0 {
                Next::Wait
            } else {
                Next::Done
            };
        };
        self.in_flight += 1;
        let node = self.node_mut(index);
        (node.busy, node.started) = (true, node.started + 1);
        let node = self.node(index);
        let steps = self.lineage(index).into_iter();
        let prefix = steps.map(|(node, branch)| self.node(node).branches[branch].expected);
        let asleep = node.asleep_in(node.started - 1);
        let plan = Plan {
            sleepers: asleep.map(|sleeper| Sleeper::clone(sleeper)).collect(),
            ..Plan::following(self.rules, prefix)
        };
        Next::Run(plan, Ticket::Branch(index))
    }

    /// Takes in a run that followed its plan, and lets `branch_out` add what else to try.
    pub fn learn(&mut self, ticket: Ticket, run: &Run, branch_out: impl FnOnce(&mut Path)) {
        let lineage = match ticket {
            Ticket::Branch(index) => self.lineage(index),
            Ticket::Root | Ticket::Sample => Vec::new(),
        };
        let mut nodes: Vec<_> = lineage.iter().map(|&(node, _)| node).collect();
        let mut parent = lineage.last().copied();
        if let Some((node, branch)) = parent {
            self.fill(node, branch, &run.steps[lineage.len() - 1]);
        }
        for depth in lineage.len()..run.steps.len() {
            let index = self.grow(parent, &run.steps[..=depth]);
            nodes.push(index);
            parent = Some((index, 0));
        }
        branch_out(&mut Path {
            tree: self,
            nodes,
            first_new: lineage.len().saturating_sub(1),
        });
        self.in_flight -= 1;
        self.finish(parent.map(|(node, _)| node), 1.0);
        if run.halt == Some(Halt::Redundant) {
            self.counts.redundant += 1;
        } else {
            self.counts.schedules += 1;
            self.counts.shared += u64::from(self.undealt.is_some());
        }
        let runs = self.counts.schedules + self.counts.redundant;
        let is_due = |shard: &mut Shard| runs >= SHARED_RUNS * u64::from(shard.count);
        if let Some(shard) = self.undealt.take_if(is_due) {
            self.deal(shard);
        }
    }

    /// The size is the weighted backtrack estimate of Kilby, Slaney, Thiébaux and Walsh,
    /// "Estimating Search Tree Size" (2006): the schedules run, over the chance that a walk which
    /// takes each branch with equal odds ends in the part of the tree that is done.
    pub fn coverage(&self) -> Coverage {
        let live = self.nodes.iter().enumerate();
        let mut live: Vec<_> = live
            .filter_map(|(at, node)| Some((at, node.as_ref()?)))
            .collect();
        live.sort_unstable_by_key(|(_, node)| node.depth);
        let mut odds = vec![Magnitude::ONE; self.nodes.len()];
        let mut done = Magnitude::of(self.done);
        for &(index, node) in &live {
            let reached = node.parent.map_or(Magnitude::ONE, |(up, _)| odds[up]);
            let width = node.branches.len().max(node.foreseen);
            odds[index] = reached.over(Magnitude::of(width as f64));
            done = done.plus(odds[index].times(Magnitude::of(node.done)));
        }
        let schedules = self.counts.schedules as f64;
        Coverage {
            exhaustive: self.begun && self.in_flight == 0 && live.is_empty(),
            size: (schedules > 0.0).then(|| Magnitude::of(schedules).over(done)),
            remembered: live.len(),
            ..self.counts
        }
    }

    fn node(&self, index: usize) -> &Node {
        self.nodes[index].as_ref().expect("the node is live")
    }

    fn node_mut(&mut self, index: usize) -> &mut Node {
        self.nodes[index].as_mut().expect("the node is live")
    }

    /// The nodes and branches from the root to the branch that `index` started last.
    fn lineage(&self, index: usize) -> Vec<(usize, usize)> {
        let last = (index, self.node(index).started - 1);
        let up = |&(node, _): &(usize, usize)| self.node(node).parent;
        let mut lineage: Vec<_> = std::iter::successors(Some(last), up).collect();
        lineage.reverse();
        lineage
    }

    fn enlist(&mut self, index: usize) {
        let node = self.node(index);
        if node.has_work() && !node.busy {
            self.ready.insert((node.depth, index));
        }
    }

    fn fill(&mut self, index: usize, branch: usize, step: &Step) {
        let keeps_sleep_sets = self.keeps_sleep_sets;
        let node = self.node_mut(index);
        let has_siblings = node.offers.len() > 1;
        node.branches[branch] = Branch {
            expected: step.expected(),
            sleeper: (keeps_sleep_sets && has_siblings).then(|| {
                Arc::new(Sleeper {
                    actor: step.choice.actor,
                    footprint: step.footprint.clone(),
                    objects: step.objects,
                })
            }),
        };
        node.busy = false;
        self.enlist(index);
    }

    /// Adds the node of the last of `steps`.
    fn grow(&mut self, parent: Option<(usize, usize)>, steps: &[Step]) -> usize {
        let (step, earlier) = steps.split_last().expect("a node has a step");
        let mut node = Node {
            parent,
            depth: earlier.len(),
            offers: step.offers.clone(),
            asleep: Vec::new(),
            branches: Vec::with_capacity(1),
            foreseen: 0,
            started: 1,
            busy: true,
            foreign: false,
            children: 0,
            done: 0.0,
            incumbent: earlier.last().and_then(Step::incumbent),
            preemptions: 0,
        };
        if let Some(((above, branch), last)) = parent.zip(earlier.last()) {
            let (above, actor) = (self.node_mut(above), last.choice.actor);
            above.children += 1;
            node.preemptions = above.preemptions_with(actor);
            let asleep = above.asleep_in(branch);
            let asleep = asleep.filter(|sleeper| sleeper.sleeps_through(actor, &last.footprint));
            node.asleep = asleep.cloned().collect();
        }
        node.add(step.choice.actor);
        if node.branches.is_empty() {
            node.push(step.choice);
        }
        let index = self.vacant.pop().unwrap_or_else(|| {
            self.nodes.push(None);
            self.nodes.len() - 1
        });
        self.nodes[index] = Some(node);
        self.fill(index, 0, step);
        index
    }

    /// Counts `part` of a branch as done, and drops the nodes that have nothing left.
    fn finish(&mut self, mut at: Option<usize>, mut part: f64) {
        while let Some(index) = at {
            let node = self.node_mut(index);
            node.done += part;
            if node.busy || node.children > 0 || node.has_work() {
                return;
            }
            part = node.done / node.branches.len() as f64;
            at = node.parent.map(|(above, _)| above);
            self.nodes[index] = None;
            self.vacant.push(index);
            if let Some(above) = at {
                self.node_mut(above).children -= 1;
            }
        }
        self.done = part;
    }

    /// Shallow nodes have the most below them, so the deal goes back and forth.
    fn deal(&mut self, shard: Shard) {
        let count = shard.count as usize;
        for (place, entry) in self.ready.clone().into_iter().enumerate() {
            let seat = place % (2 * count);
            if seat.min(2 * count - 1 - seat) != shard.index as usize {
                self.ready.remove(&entry);
                self.node_mut(entry.1).foreign = true;
                self.finish(Some(entry.1), 0.0);
            }
        }
    }
}
