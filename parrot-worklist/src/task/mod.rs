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

use crate::data::{ArenaView, Brand, Data, FREE, Place};
pub use commit::Commit;
use continuation::Continuation;
pub use inspect::Inspect;
pub(crate) use log::{Cursor, Log, claim_all};

/// Commits prefetch for this many tasks at a time, and as many ahead.
const PREFETCH_BATCH: usize = 8;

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
    Deferred {
        /// Whether the log keeps the reads of a task that ends without a commit.
        keeps_reads: bool,
    },
}

/// Who an attempt is for.
#[derive(Clone, Copy)]
pub(crate) struct Ticket {
    /// The task's position in its generation.
    pub id: u32,
    /// What a speculative task writes into marks, or a deterministic one's position in its round. No
    /// other task that runs at the same time has it.
    pub mark: u32,
}

impl Ticket {
    /// For an attempt that takes no marks.
    #[inline]
    pub fn unmarked(position: usize) -> Self {
        Self {
            id: position as u32,
            mark: FREE,
        }
    }
}

/// A new task, with the key by which the next generation is sorted.
pub(crate) type Child<Task> = (u32, Task);

/// Where commits put what they create.
pub(crate) struct Outbox<Task> {
    pub children: Vec<Child<Task>>,
    /// The lane for which they add to reductions. No two outboxes in use at once share one.
    lane: u32,
}

/// A task that waits at its failsafe point.
pub(crate) struct Suspended {
    pub ticket: Ticket,
    /// Where its entries in the log end. They start where those of the task before it end.
    pub end: Cursor,
    /// Taken when the task commits or loses.
    pub continuation: Option<Continuation>,
}

impl Suspended {
    /// Where the entries of `tasks[index]` start in the log.
    #[inline]
    pub fn start(tasks: &[Self], index: usize) -> Cursor {
        let before = index.checked_sub(1);
        before.map_or(Cursor::default(), |before| tasks[before].end)
    }
}

/// Everything that the attempts of one lane leave behind.
pub(crate) struct Workspace<Task> {
    pub log: Log,
    pub outbox: Outbox<Task>,
    /// Set when an attempt that commits at once fails for want of room in an arena.
    pub out_of_room: bool,
    /// Declared before `closures`, which it points into, so that it is dropped first.
    pub suspended: Vec<Suspended>,
    closures: Bump,
}

impl<Task> Workspace<Task> {
    pub fn new(lane: u32) -> Self {
        Self {
            log: Log::default(),
            outbox: Outbox {
                children: Vec::new(),
                lane,
            },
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

    /// Drops from the log what follows the last suspended task.
    pub fn forget_unsuspended(&mut self) {
        let end = Suspended::start(&self.suspended, self.suspended.len());
        self.log.truncate(end);
    }

    /// Prepares for the commits after that of `suspended[index]`. By now what they acquired may
    /// have left the cache, or be in another core's too.
    #[inline]
    fn prefetch_after(&self, index: usize) {
        if index.is_multiple_of(PREFETCH_BATCH) {
            let start = |index: usize| {
                Suspended::start(&self.suspended, index.min(self.suspended.len())).writes
            };
            let from = if index == 0 {
                0
            } else {
                start(index + PREFETCH_BATCH)
            };
            for place in &self.log.writes[from..start(index + 2 * PREFETCH_BATCH)] {
                place.prefetch_for_writing();
            }
        }
    }

    /// Runs every continuation that is still there, in order.
    ///
    /// # Safety
    ///
    /// Their tasks and views must still be valid, their growth must be claimed, and nothing else
    /// may access the elements that they acquired or created.
    pub unsafe fn resume_suspended(&mut self) {
        let mut start = Cursor::default();
        for index in 0..self.suspended.len() {
            self.prefetch_after(index);
            let Suspended {
                ticket,
                end,
                continuation,
            } = &mut self.suspended[index];
            if let Some(continuation) = continuation.take() {
                // SAFETY: the caller's promise, and the continuation is this workspace's.
                unsafe { continuation.run(&self.log, start..*end, ticket.id, &mut self.outbox) };
            }
            start = *end;
        }
    }

    /// Claims the growth of one suspended task and runs its continuation. Returns what
    /// it acquired, or `None` if an arena is short of room.
    ///
    /// # Safety
    ///
    /// Its task and views must still be valid, and no other task may be running.
    #[inline]
    pub unsafe fn resume_one(
        &mut self,
        index: usize,
        outbox: &mut Outbox<Task>,
    ) -> Option<&[Place]> {
        self.prefetch_after(index);
        let start = Suspended::start(&self.suspended, index);
        let task = &mut self.suspended[index];
        let mut requests = [&mut self.log.requests[start.requests..task.end.requests]];
        // SAFETY: the caller's promise.
        if !requests[0].is_empty() && !unsafe { claim_all(&mut requests, |requests| requests) } {
            return None;
        }
        let continuation = task.continuation.take().expect("a task has one turn");
        // SAFETY: the caller's promise, and the continuation is this workspace's.
        unsafe { continuation.run(&self.log, start..task.end, task.ticket.id, outbox) };
        Some(&self.log.writes[start.writes..task.end.writes])
    }
}
