use std::fmt;
use std::panic::{self, AssertUnwindSafe};

use crate::data::{self, Data};
use crate::schedule::{IdRule, Run, sort_by_id};
use crate::{Inspect, Scheduler, Stats, Step};

/// Runs `operator` on each of `tasks`, and on every task that those create, until none is left.
///
/// The operator receives a task, a view of each collection in `data`, and an [`Inspect`]. The
/// threads are those of the current rayon pool. [`Worklist`] offers more control.
///
/// # Panics
///
/// If the operator panics, the panic resumes here once every thread has left the operator. The
/// remaining tasks are dropped. `data` keeps the commits made so far, which ones being unspecified,
/// and can be used again. An arena may also keep new elements that are still `T::default()`.
///
/// # Examples
///
/// ```
/// use parrot_worklist::{MarkedArray, Scheduler, for_each};
///
/// let mut balances = MarkedArray::from(vec![10, 0, 0]);
/// let transfers = [(0, 1, 7), (0, 2, 7)];
/// let scheduler = Scheduler::Deterministic;
/// for_each(scheduler, &mut balances, transfers, |&(from, to, amount), balances, inspect| {
///     let from = inspect.acquire(balances, from)?;
///     if inspect[from] < amount {
///         return inspect.finish();
///     }
///     let to = inspect.acquire(balances, to)?;
///     inspect.commit(move |commit| {
///         commit[from] -= amount;
///         commit[to] += amount;
///     })
/// });
/// assert_eq!(balances[..], [3, 7, 0]);
/// ```
pub fn for_each<'env, Task, D, F>(
    scheduler: Scheduler,
    data: D,
    tasks: impl IntoIterator<Item = Task>,
    operator: F,
) -> Stats
where
    Task: Send + Sync,
    D: Data,
    F: for<'t> Fn(&'t Task, D::Views<'t>, Inspect<'t, 'env, Task>) -> Step<'t> + Sync,
{
    Worklist::new(tasks).for_each(scheduler, data, operator)
}

/// A pool of tasks, for runs that supply their own ids or pause before the pool is empty.
///
/// Tasks run in generations: first those given here, then those that they created, and so on. A
/// generation holds fewer than 2³² tasks. Within one, tasks are ordered by id, which by default
/// follows the parent's id and then the order of birth.
///
/// ```
/// use parrot_worklist::{MarkedArray, Scheduler, Worklist};
///
/// let mut visits = MarkedArray::from(vec![0; 8]);
/// let mut worklist = Worklist::new([0]).with_ids(|&node| node).pause_after(3);
/// worklist.for_each(Scheduler::Deterministic, &mut visits, |&node, visits, inspect| {
///     let count = inspect.acquire(visits, node)?;
///     inspect.commit(move |commit| {
///         commit[count] += 1;
///         commit.push((node + 1) % 8);
///     })
/// });
/// assert_eq!(visits[..4], [1, 1, 1, 0]);
/// assert_eq!(worklist.remaining(), [3]);
/// ```
pub struct Worklist<'a, Task> {
    tasks: Vec<Task>,
    id_rule: Option<Box<IdRule<'a, Task>>>,
    commit_limit: u64,
}

impl<'a, Task: Send + Sync> Worklist<'a, Task> {
    /// Creates a pool whose first generation is `tasks`, in the order given.
    pub fn new(tasks: impl IntoIterator<Item = Task>) -> Self {
        Self {
            tasks: Vec::from_iter(tasks),
            id_rule: None,
            commit_limit: u64::MAX,
        }
    }

    /// Orders every generation by `id`, lowest first, instead of by parent and birth.
    ///
    /// When tasks are nodes, the node's number is a good id: each generation then sweeps through
    /// memory in one direction. Tasks with equal ids all run, in an order that is deterministic
    /// if the scheduler is.
    #[must_use]
    pub fn with_ids(mut self, id: impl Fn(&Task) -> u32 + Send + Sync + 'a) -> Self {
        let mut keyed: Vec<_> = self.tasks.drain(..).map(|task| (id(&task), task)).collect();
        sort_by_id(&mut keyed);
        self.tasks.extend(keyed.into_iter().map(|(_, task)| task));
        self.id_rule = Some(Box::new(id));
        self
    }

    /// Makes each call of [`for_each`](Self::for_each) return at the end of the first generation
    /// that brings it to `commits` tasks. The next call carries on from there.
    #[must_use]
    pub fn pause_after(mut self, commits: u64) -> Self {
        self.commit_limit = commits;
        self
    }

    /// The tasks that have yet to run.
    pub fn remaining(&self) -> &[Task] {
        &self.tasks
    }

    /// Runs the pool's tasks as [`for_each`] does, until none is left or it is time to pause.
    ///
    /// # Panics
    ///
    /// If the operator does, as described at [`for_each`].
    pub fn for_each<'env, D, F>(&mut self, scheduler: Scheduler, mut data: D, operator: F) -> Stats
    where
        D: Data,
        F: for<'t> Fn(&'t Task, D::Views<'t>, Inspect<'t, 'env, Task>) -> Step<'t> + Sync,
    {
        let operator = &operator;
        let mut run_generations = || {
            let mut run = Run::new(scheduler, &mut data, operator, self.id_rule.as_deref());
            while !self.tasks.is_empty() && run.stats.commits < self.commit_limit.max(1) {
                run.advance(&mut self.tasks);
            }
            run.stats
        };
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| match scheduler {
            Scheduler::Sequential => run_generations(),
            // Entering the pool once spares every phase a handover from an outside thread.
            _ => rayon::scope(|_| run_generations()),
        }));
        outcome.unwrap_or_else(|payload| {
            data::reset_marks(&mut data);
            self.tasks.clear();
            panic::resume_unwind(payload)
        })
    }
}

impl<Task: fmt::Debug> fmt::Debug for Worklist<'_, Task> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Worklist")
            .field("remaining", &self.tasks)
            .finish_non_exhaustive()
    }
}
