//! One attempt at one task: inspection, the failsafe point, and the commit.
//!
//! README.md beside `lib.rs` argues why the accesses made here never race.

mod commit;
mod continuation;
mod inspect;
mod log;
#[cfg(doctest)]
mod misuse;

use std::fmt;
use std::sync::Mutex;

use bumpalo::Bump;

use crate::data::{ArenaView, Brand, Data};
pub use commit::Commit;
use continuation::Continuation;
pub use inspect::Inspect;
pub(crate) use log::{Cursor, Log, claim_all};

/// What an operator returns. Only [`Inspect::commit`] and [`Inspect::finish`] produce success.
pub type Step<'t> = Result<Ready<'t>, Conflict<'t>>;

/// Proof that a task reached its failsafe point.
#[derive(Debug)]
pub struct Ready<'t>(Brand<'t>);

/// This attempt cannot go on, and the task will be tried again. Pass it up with `?`.
#[derive(Debug)]
pub struct Conflict<'t>(Brand<'t>);

/// Elements that a task asked an arena for. [`Commit::created`] hands them over.
pub struct Growth<'t, T> {
    arena: ArenaView<'t, T>,
    /// Where the request stands in the log.
    request: usize,
}

impl<T> fmt::Debug for Growth<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Growth").finish_non_exhaustive()
    }
}

/// A shorter name for the bound on operators.
pub(crate) trait Operator<'env, Task, D: Data>:
    for<'t> Fn(&'t Task, D::Views<'t>, Inspect<'t, 'env, Task>) -> Step<'t> + Sync
{
}

impl<'env, Task, D: Data, F> Operator<'env, Task, D> for F where
    F: for<'t> Fn(&'t Task, D::Views<'t>, Inspect<'t, 'env, Task>) -> Step<'t> + Sync
{
}

/// How an attempt is kept apart from the others.
#[derive(Clone, Copy)]
pub(crate) enum Isolation<'a> {
    /// No other task runs.
    Alone,
    /// It takes the mark of everything it touches. Marks up to `floor` are free.
    Exclusive {
        floor: u32,
        growth_lock: &'a Mutex<()>,
    },
    /// Nothing writes during inspection, and the commit waits for the scheduler's verdict.
    Deferred,
}

/// Who an attempt is for.
#[derive(Clone, Copy)]
pub(crate) struct Ticket {
    /// The task's position in its generation.
    pub id: u32,
    /// What the task writes into marks. No other task that runs at the same time has it.
    pub mark: u32,
}

/// A new task, with the key by which the next generation is sorted.
pub(crate) type Child<Task> = (u32, Task);

/// A task that waits at its failsafe point.
pub(crate) struct Suspended {
    pub ticket: Ticket,
    /// Where its entries in the log end. They start where those of the task before it end.
    pub end: Cursor,
    /// Taken when the task commits or loses.
    pub continuation: Option<Continuation>,
}

/// Everything that the attempts of one lane leave behind.
pub(crate) struct Workspace<Task> {
    pub log: Log,
    pub children: Vec<Child<Task>>,
    /// Set when an attempt that commits at once fails for want of room in an arena.
    pub out_of_room: bool,
    /// Declared before `closures`, which it points into, so that it is dropped first.
    pub suspended: Vec<Suspended>,
    closures: Bump,
}

impl<Task> Workspace<Task> {
    pub fn new() -> Self {
        Self {
            log: Log::default(),
            children: Vec::new(),
            out_of_room: false,
            suspended: Vec::new(),
            closures: Bump::new(),
        }
    }

    /// Forgets the suspended tasks, dropping the continuations that did not run.
    pub fn discard_suspended(&mut self) {
        self.suspended.clear();
        self.closures.reset();
        self.log.truncate(Cursor::default());
    }

    /// Runs every continuation that is still there, in order.
    ///
    /// # Safety
    ///
    /// Their tasks and views must still be valid, their growth must be claimed, and nothing else
    /// may access the elements that they acquired or created.
    pub unsafe fn resume_suspended(&mut self) {
        let mut start = Cursor::default();
        for Suspended {
            ticket,
            end,
            continuation,
        } in &mut self.suspended
        {
            if let Some(continuation) = continuation.take() {
                let work = |commit: &mut Commit<'_, Task>| {
                    // SAFETY: it was stored by an attempt on this workspace, with this `Task`.
                    unsafe { continuation.resume(commit) }
                };
                // SAFETY: the caller's promise.
                unsafe { Commit::run(&self.log, start..*end, ticket.id, &mut self.children, work) };
            }
            start = *end;
        }
    }
}
