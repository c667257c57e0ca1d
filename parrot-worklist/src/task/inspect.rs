use std::cell::{Cell, RefCell};
use std::fmt;
use std::marker::PhantomData;
use std::ops::Index;
use std::sync::PoisonError;

use super::log::{ReadTail, Request};
use super::{
    Commit, Conflict, Continuation, Cursor, Growth, Isolation, Ready, Step, Suspended, Ticket,
    Workspace, claim_all,
};
use crate::data::{ArenaView, Brand, Mark, Owned, Place, View};

/// A task before its failsafe point: it can read and acquire elements, and change nothing.
///
/// This part of an operator may run several times for one task, so it should have no effects of
/// its own. It ends with [`commit`](Self::commit) or [`finish`](Self::finish).
///
/// `'t` stands for this attempt, and `'env` for whatever the operator borrows from its caller.
pub struct Inspect<'t, 'env, Task> {
    workspace: RefCell<&'t mut Workspace<Task>>,
    isolation: Isolation<'t>,
    ticket: Ticket,
    /// Under `Isolation::Deferred`, the only way to the log's reads.
    tail: Cell<ReadTail>,
    /// The last of them, until it is taken back.
    last_read: Cell<Option<Place>>,
    /// Whether the attempt has acquired anything or asked to grow.
    has_logged: Cell<bool>,
    /// Remembered so that an operator that swallows a `Conflict` still cannot commit.
    conflicted: Cell<bool>,
    brand: Brand<'t>,
    /// Tells the compiler that `'env` outlives `'t`, so that a commit can borrow from the caller.
    environment: PhantomData<&'t &'env ()>,
}

impl<'t, Task> Inspect<'t, '_, Task> {
    /// # Safety
    ///
    /// Views of brand `'t` must be valid, and `isolation` true of every task that shares them.
    /// The log must be empty unless the commit is deferred, in which case the scheduler takes on
    /// the duties of `Continuation::new`.
    #[inline]
    pub(crate) unsafe fn new(
        workspace: &'t mut Workspace<Task>,
        isolation: Isolation<'t>,
        ticket: Ticket,
    ) -> Self {
        Self {
            tail: Cell::new(ReadTail::of(&mut workspace.log)),
            workspace: RefCell::new(workspace),
            isolation,
            ticket,
            last_read: Cell::new(None),
            has_logged: Cell::new(false),
            conflicted: Cell::new(false),
            brand: PhantomData,
            environment: PhantomData,
        }
    }

    /// Adds an element to the task's neighbourhood, for reading only.
    ///
    /// The reference ends at the failsafe point, so copy out what the commit needs. Under the
    /// deterministic scheduler, tasks that only read an element do not conflict over it.
    ///
    /// # Errors
    ///
    /// If another task holds the element.
    ///
    /// # Panics
    ///
    /// If `index` is out of bounds.
    #[inline(always)]
    #[track_caller]
    pub fn read<T>(&self, view: impl Into<View<'t, T>>, index: u32) -> Result<&T, Conflict<'t>> {
        let view = view.into();
        let place = view.place(index);
        match self.isolation {
            Isolation::Deferred { .. } => {
                let log = &mut self.workspace.borrow_mut().log;
                // SAFETY: the tail is the latest, and the only way to the reads.
                self.tail.set(unsafe { self.tail.get().push(log, place) });
                self.last_read.set(Some(place));
            }
            Isolation::Exclusive { floor, .. } => {
                self.take(view.first_mark().offset(index), floor)?
            }
            Isolation::Alone => {}
        }
        // SAFETY: the index is in bounds, and under each isolation nothing writes to the element
        // while `self` is borrowed.
        Ok(unsafe { &*view.element(index).value })
    }

    /// Adds an element to the task's neighbourhood, with the right to write to it in the commit.
    ///
    /// Until then, `inspect[owned]` reads it. A task may acquire an element that it has already
    /// read or acquired.
    ///
    /// # Errors
    ///
    /// If another task holds the element.
    ///
    /// # Panics
    ///
    /// If `index` is out of bounds.
    #[inline(always)]
    #[track_caller]
    pub fn acquire<T>(
        &self,
        view: impl Into<View<'t, T>>,
        index: u32,
    ) -> Result<Owned<'t, T>, Conflict<'t>> {
        let view = view.into();
        let place = view.place(index);
        match self.isolation {
            Isolation::Exclusive { floor, .. } => {
                self.take(view.first_mark().offset(index), floor)?
            }
            // Looking and then acquiring is common, and one entry in the log will do for both.
            Isolation::Deferred { .. } if self.last_read.take() == Some(place) => {
                // SAFETY: this attempt pushed it last.
                self.tail.set(unsafe { self.tail.get().pop() });
            }
            _ => {}
        }
        self.workspace.borrow_mut().log.writes.push(place);
        self.has_logged.set(true);
        // SAFETY: the index is in bounds and has just been logged.
        Ok(unsafe { view.element(index) })
    }

    /// Starts to fetch an element into the cache, for this task or a later one to read.
    ///
    /// It is only a hint: it changes no result, and `index` may be out of bounds.
    #[inline(always)]
    pub fn prefetch<T>(&self, view: impl Into<View<'t, T>>, index: u32) {
        view.into().unchecked_place(index).prefetch();
    }

    /// Asks for `count` new elements, which exist only if the task commits.
    ///
    /// They start as `T::default()`, and [`Commit::created`] tells their indices.
    #[inline]
    pub fn grow<T>(&self, arena: ArenaView<'t, T>, count: u32) -> Growth<'t, T> {
        let requests = &mut self.workspace.borrow_mut().log.requests;
        self.has_logged.set(true);
        let marks = arena.slots.first_mark();
        requests.push(Request {
            extent: arena.extent,
            marks,
            count,
            first: 0,
        });
        Growth {
            arena,
            request: requests.len() - 1,
        }
    }

    /// Passes the failsafe point. `work` runs exactly once if this attempt wins its neighbourhood,
    /// now or later in the round, and is dropped otherwise.
    ///
    /// Whatever `work` captures is carried over, so nothing has to be computed twice.
    ///
    /// # Errors
    ///
    /// If the task has to be tried again. Return the result from the operator as it is.
    #[inline(always)]
    pub fn commit<F>(self, work: F) -> Step<'t>
    where
        F: FnOnce(&mut Commit<'t, Task>) + Send + 't,
    {
        let ready = self.verdict()?;
        let Workspace {
            log,
            outbox,
            out_of_room,
            suspended,
            closures,
        } = self.workspace.into_inner();
        let ticket = self.ticket;
        if let Isolation::Deferred { .. } = self.isolation {
            // SAFETY: as in `read`.
            unsafe { self.tail.get().keep(log) };
            // Filling in the continuation afterwards spares the entry a copy through the stack.
            let entry = suspended.push_mut(Suspended {
                ticket,
                end: log.end(),
                continuation: None,
            });
            // SAFETY: the scheduler promised this in `new`.
            entry.continuation = Some(unsafe { Continuation::new(closures, work) });
            return Ok(ready);
        }
        if !log.requests.is_empty() {
            let _guard = match self.isolation {
                Isolation::Exclusive { growth_lock, .. } => {
                    Some(growth_lock.lock().unwrap_or_else(PoisonError::into_inner))
                }
                _ => None,
            };
            // SAFETY: the views are valid, and this task is alone or holds the lock.
            if !unsafe { claim_all(std::slice::from_mut(log), |log| &mut log.requests) } {
                *out_of_room = true;
                return Err(Conflict(PhantomData));
            }
        }
        // SAFETY: the task is alone or holds every mark, its growth is claimed, and consuming
        // `self` has ended its reads.
        unsafe { Commit::run(log, Cursor::default()..log.end(), ticket.id, outbox, work) };
        Ok(ready)
    }

    /// Ends a task that has nothing to write or create. This is cheaper than an empty commit.
    ///
    /// # Errors
    ///
    /// If the operator ignored an earlier [`Conflict`].
    #[inline]
    pub fn finish(self) -> Step<'t> {
        match self.isolation {
            // SAFETY: as in `read`.
            Isolation::Deferred { keeps_reads: true } => unsafe {
                self.tail.get().keep(&mut self.workspace.borrow_mut().log);
            },
            Isolation::Deferred { .. } if self.has_logged.get() => {
                self.workspace.borrow_mut().forget_unsuspended();
            }
            _ => {}
        }
        self.verdict()
    }

    #[inline]
    fn verdict(&self) -> Step<'t> {
        if self.conflicted.get() {
            Err(Conflict(PhantomData))
        } else {
            Ok(Ready(PhantomData))
        }
    }

    #[inline(always)]
    fn take(&self, mark: Mark, floor: u32) -> Result<(), Conflict<'t>> {
        // SAFETY: the mark is within a view of brand `'t`.
        if unsafe {
            self.workspace
                .borrow_mut()
                .log
                .take(mark, self.ticket.mark, floor)
        } {
            return Ok(());
        }
        self.conflicted.set(true);
        Err(Conflict(PhantomData))
    }
}

impl<'t, Task, T> Index<Owned<'t, T>> for Inspect<'t, '_, Task> {
    type Output = T;

    #[inline]
    fn index(&self, element: Owned<'t, T>) -> &T {
        // SAFETY: the brand shows that this attempt acquired it, so nothing writes to it while
        // `self` is borrowed.
        unsafe { &*element.value }
    }
}

impl<Task> fmt::Debug for Inspect<'_, '_, Task> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Inspect").finish_non_exhaustive()
    }
}
