use std::fmt;
use std::panic::{self, AssertUnwindSafe};

use crate::data::{self, Data};
use crate::schedule::{Rules, Run};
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

/// A pool of tasks, for runs that need ids, priorities, a strict order or a pause.
///
/// Tasks run in generations: first those given here, then those that they created, and so on. A
/// generation holds fewer than 2³² tasks. Within one, each task has an id, which by default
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
    rules: Rules<'a, Task>,
    in_order: bool,
    commit_limit: u64,
}

impl<'a, Task: Send + Sync> Worklist<'a, Task> {
    /// Creates a pool whose first generation is `tasks`, in the order given.
    pub fn new(tasks: impl IntoIterator<Item = Task>) -> Self {
        Self {
            tasks: Vec::from_iter(tasks),
            rules: Rules {
                id: None,
                priority: None,
            },
            in_order: false,
            commit_limit: u64::MAX,
        }
    }

    /// Lines up every generation by `id`, lowest first, instead of by parent and birth.
    ///
    /// This is not the order in which the tasks run. The deterministic scheduler tries them in
    /// about this order and lets the lower id win a conflict, but a task may commit before one with
    /// a lower id. If the result depends on the order, add [`in_order`](Self::in_order).
    ///
    /// When tasks are nodes, the node's number is a good id: each generation then sweeps through
    /// memory in one direction. Tasks with equal ids all run, in an order that is deterministic
    /// if the scheduler is.
    #[must_use]
    pub fn with_ids(mut self, id: impl Fn(&Task) -> u32 + Send + Sync + 'a) -> Self {
        self.rules.id = Some(Box::new(id));
        self.rules.sort_by_id(&mut self.tasks);
        self
    }

    /// Makes each generation the waiting tasks with the lowest `priority`, under every scheduler.
    ///
    /// A task starts only when none with a lower number waits. Only tasks of one priority run in
    /// parallel, so make priorities coarse: for shortest paths, a distance divided by a step.
    /// `priority` must give the same number whenever it is asked about a task.
    ///
    /// ```
    /// use parrot_worklist::{Reduction, Scheduler, Worklist};
    ///
    /// let mut history = Reduction::list();
    /// let mut worklist = Worklist::new([30, 10]).with_priorities(|&task| task / 10);
    /// worklist.for_each(Scheduler::Deterministic, &mut history, |&task, history, inspect| {
    ///     inspect.commit(move |commit| {
    ///         commit.add(history, task);
    ///         if task == 10 {
    ///             commit.push(20);
    ///         }
    ///     })
    /// });
    /// assert_eq!(history.into_value(), [10, 20, 30]);
    /// ```
    #[must_use]
    pub fn with_priorities(mut self, priority: impl Fn(&Task) -> u64 + Send + Sync + 'a) -> Self {
        self.rules.priority = Some(Box::new(priority));
        self
    }

    /// Makes this an ordered loop: under every scheduler, the result is exactly that of running
    /// the tasks one by one, each time the waiting task with the lowest id.
    ///
    /// Priorities, if there are any, count before ids. Of equal tasks the oldest runs first, so
    /// with neither they run in the order given. There are no generations: a new task with a low
    /// id runs next.
    ///
    /// Threads inspect tasks ahead of their turn, and one thread commits them. An inspection that
    /// an earlier commit has outdated is made again. So the first part of the operator may see a
    /// state from before its turn, and has to end on such a state. If it panics there, the message
    /// is printed and the loop goes on one task at a time.
    ///
    /// ```
    /// use parrot_worklist::{MarkedArray, Scheduler, Worklist};
    ///
    /// let mut sums = MarkedArray::from(vec![1; 100]);
    /// let mut worklist = Worklist::new((1..100).rev()).with_ids(|&cell| cell).in_order();
    /// worklist.for_each(Scheduler::Deterministic, &mut sums, |&cell, sums, inspect| {
    ///     let (before, own) = (*inspect.read(sums, cell - 1)?, inspect.acquire(sums, cell)?);
    ///     inspect.commit(move |commit| commit[own] += before)
    /// });
    /// assert_eq!(sums[99], 100);
    /// ```
    #[must_use]
    pub fn in_order(mut self) -> Self {
        self.in_order = true;
        self
    }

    /// Makes each call of [`for_each`](Self::for_each) return at the end of the first generation
    /// that brings it to `commits` tasks, or in an ordered loop after exactly that many. The next
    /// call carries on from there.
    #[must_use]
    pub fn pause_after(mut self, commits: u64) -> Self {
        self.commit_limit = commits.max(1);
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
        let mut run_tasks = || {
            let mut run = Run::new(scheduler, &mut data, operator, &self.rules);
            match self.in_order {
                true => run.run_in_order(&mut self.tasks, self.commit_limit),
                false => run.run_generations(&mut self.tasks, self.commit_limit),
            }
            run.stats
        };
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| match scheduler {
            Scheduler::Sequential => run_tasks(),
            // Entering the pool once spares every phase a handover from an outside thread.
            _ => rayon::scope(|_| run_tasks()),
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
