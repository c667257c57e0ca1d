//! The three schedulers. Each runs one generation of tasks and collects the next.

mod deterministic;
mod lanes;
mod select;
mod sequential;
mod speculative;
mod spread;
mod team;
mod window;

use std::marker::PhantomData;

use crate::data::Data;
use crate::task::{Child, Operator};
use crate::{Scheduler, Stats};
use lanes::Lanes;
use window::Window;

/// The caller's rule for a task's id.
pub(crate) type IdRule<'a, Task> = dyn Fn(&Task) -> u32 + Send + Sync + 'a;

/// The state of one call of `for_each`.
pub(crate) struct Run<'run, 'env, Task, D, F> {
    scheduler: Scheduler,
    data: &'run mut D,
    operator: &'run F,
    id_rule: Option<&'run IdRule<'run, Task>>,
    lanes: Lanes<Task>,
    window: Window,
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
        id_rule: Option<&'run IdRule<'run, Task>>,
    ) -> Self {
        Self {
            scheduler,
            data,
            operator,
            id_rule,
            lanes: Lanes::new(),
            window: Window::new(),
            children: Vec::new(),
            stats: Stats::default(),
            environment: PhantomData,
        }
    }

    /// Runs all of `tasks` and replaces them with the tasks that they created.
    ///
    /// If this panics, `self` must be dropped before `tasks`, which continuations may borrow.
    pub fn advance(&mut self, tasks: &mut Vec<Task>) {
        let count = u32::try_from(tasks.len()).expect("a generation holds fewer than 2^32 tasks");
        let all = Pending::All(count);
        match self.scheduler {
            Scheduler::Deterministic => self.run_deterministically(tasks, all),
            Scheduler::Speculative => self.run_speculatively(tasks, all),
            Scheduler::Sequential => self.run_sequentially(tasks, &all),
        }
        self.stats.commits += u64::from(count);

        // Speculation promises no order, so it sorts only for the locality of the caller's ids.
        if self.id_rule.is_some() || self.scheduler == Scheduler::Deterministic {
            sort_by_id(&mut self.children);
        }
        tasks.clear();
        tasks.extend(self.children.drain(..).map(|(_, task)| task));
    }

    /// Moves the lanes' new tasks to the next generation, and their losers to `losers`.
    fn collect(&mut self, losers: &mut Vec<u32>) {
        for lane in self.lanes.active() {
            losers.append(&mut lane.losers);
            let born = &mut lane.workspace.children;
            match self.id_rule {
                Some(id) => self
                    .children
                    .extend(born.drain(..).map(|(_, task)| (id(&task), task))),
                None => self.children.append(born),
            }
        }
    }
}

/// The sort is stable, which keeps the children of one parent in their order of birth.
pub(crate) fn sort_by_id<Task>(tasks: &mut [Child<Task>]) {
    /// Below this, a radix sort spends longer on its counters than on the tasks.
    const RADIX_SORT_FROM: usize = 256;
    if tasks.len() < RADIX_SORT_FROM {
        tasks.sort_by_key(|&(id, _)| id);
    } else if !tasks.is_sorted_by_key(|&(id, _)| id) {
        radsort::sort_by_key(tasks, |&(id, _)| id);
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
