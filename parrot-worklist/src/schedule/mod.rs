//! The three schedulers, each of which runs one generation of tasks, and the ordered loop.

mod buckets;
mod deterministic;
mod lanes;
mod ordered;
mod owners;
mod rank;
mod select;
mod sequential;
mod speculative;
mod spread;
mod team;
mod window;

use std::marker::PhantomData;

use crate::data::{Data, INTERNAL};
use crate::task::{Child, Operator};
use crate::{Scheduler, Stats};
use lanes::Lanes;
pub(crate) use rank::Rules;
use select::Contest;
use window::Window;

/// The state of one call of `for_each`.
///
/// After a panic it must be dropped before the tasks, which continuations may borrow.
pub(crate) struct Run<'run, 'env, Task, D, F> {
    scheduler: Scheduler,
    data: &'run mut D,
    operator: &'run F,
    rules: &'run Rules<'run, Task>,
    lanes: Lanes<Task>,
    window: Window,
    contest: Contest,
    /// The next generation, in the order of the commits that made it.
    children: Vec<Child<Task>>,
    pub stats: Stats,
    environment: PhantomData<&'env ()>,
}

impl<'run, 'env, Task, D, F> Run<'run, 'env, Task, D, F>
where
    Task: Send + Sync,
    D: Data,
    F: Operator<'env, Task, D>,
{
    pub fn new(
        scheduler: Scheduler,
        data: &'run mut D,
        operator: &'run F,
        rules: &'run Rules<'run, Task>,
    ) -> Self {
        let lanes = Lanes::new();
        data.visit(&mut |store| store.prepare(lanes.most), INTERNAL);
        Self {
            scheduler,
            data,
            operator,
            rules,
            lanes,
            window: Window::new(),
            contest: Contest::new(),
            children: Vec::new(),
            stats: Stats::default(),
            environment: PhantomData,
        }
    }

    /// Runs generations until `limit` tasks have committed, and leaves the rest in `tasks`.
    pub fn run_generations(&mut self, tasks: &mut Vec<Task>, limit: u64) {
        if let Some(priority) = &self.rules.priority {
            return self.run_by_priority(tasks, &**priority, limit);
        }
        while !tasks.is_empty() && self.stats.commits < limit {
            self.run_generation(tasks);
            self.sort_children();
            tasks.clear();
            tasks.extend(self.children.drain(..).map(|(_, task)| task));
        }
    }

    fn run_generation(&mut self, tasks: &[Task]) {
        let count = u32::try_from(tasks.len()).expect("a generation holds fewer than 2^32 tasks");
        let all = Pending::All(count);
        match self.scheduler {
            Scheduler::Deterministic => self.run_deterministically(tasks, all),
            Scheduler::Speculative => self.run_speculatively(tasks, all),
            Scheduler::Sequential => self.run_sequentially(tasks, &all),
        }
        self.stats.commits += u64::from(count);
    }

    fn sort_children(&mut self) {
        if let Some(id) = &self.rules.id {
            for (key, child) in &mut self.children {
                *key = id(child);
            }
        } else if self.scheduler != Scheduler::Deterministic {
            // They are in order already, or the scheduler promises none.
            return;
        }
        rank::sort_by_key(&mut self.children, |&(id, _)| id);
    }

    /// Ends a round: takes the lanes' new tasks and reduced values, and moves their losers to
    /// `losers`.
    fn collect(&mut self, losers: &mut Vec<u32>) {
        let lanes = self.lanes.active();
        self.data
            .visit(&mut |store| store.gather(lanes.len()), INTERNAL);
        for lane in lanes {
            losers.append(&mut lane.losers);
            self.children.append(&mut lane.workspace.outbox.children);
        }
    }
}

/// The ids of the tasks that one pass over a generation has to try.
enum Pending {
    All(u32),
    Losers(Vec<u32>),
}

impl Pending {
    fn len(&self) -> usize {
        match self {
            Self::All(count) => *count as usize,
            Self::Losers(ids) => ids.len(),
        }
    }

    #[inline]
    fn id(&self, position: usize) -> u32 {
        match self {
            Self::All(_) => position as u32,
            Self::Losers(ids) => ids[position],
        }
    }

    /// Appends the ids at `positions`. Choosing the case outside the loop lets it be vectorized.
    fn list_ids(&self, positions: impl Iterator<Item = usize>, list: &mut Vec<u32>) {
        match self {
            Self::All(_) => list.extend(positions.map(|position| position as u32)),
            Self::Losers(ids) => list.extend(positions.map(|position| ids[position])),
        }
    }
}
