//! The rest of a task, kept from its inspection until its commit.
//!
//! A closure that holds branded handles has a type that cannot be named outside its attempt, so it
//! is stored without its type, beside a function that knows it.

use std::mem::ManuallyDrop;
use std::ops::Range;
use std::ptr::NonNull;

use bumpalo::Bump;

use super::{Commit, Cursor, Log, Outbox};

pub(crate) struct Continuation {
    closure: NonNull<()>,
    consume: unsafe fn(closure: NonNull<()>, commit: Option<NonNull<()>>),
}

// SAFETY: `new` demands a closure that is `Send`.
unsafe impl Send for Continuation {}

impl Continuation {
    /// # Safety
    ///
    /// The result must be run or dropped before `storage` is reset, and while the task and the
    /// environment that `'t` stands for are alive.
    #[inline]
    pub(super) unsafe fn new<'t, Task: 't, F>(storage: &Bump, closure: F) -> Self
    where
        F: FnOnce(&mut Commit<'t, Task>) + Send + 't,
    {
        Self {
            closure: NonNull::from(storage.alloc(closure)).cast(),
            consume: consume::<Task, F>,
        }
    }

    /// # Safety
    ///
    /// As for `Commit::run`, with the log, the span and the `Task` of the attempt that made this.
    #[inline]
    pub(super) unsafe fn run<Task>(
        self,
        log: &Log,
        span: Range<Cursor>,
        id: u32,
        outbox: &mut Outbox<Task>,
    ) {
        let this = ManuallyDrop::new(self);
        let work = |commit: &mut Commit<'_, Task>| {
            // SAFETY: the closure is still there, and `ManuallyDrop` prevents a second use.
            unsafe { (this.consume)(this.closure, Some(NonNull::from(commit).cast())) }
        };
        // SAFETY: the caller's promise.
        unsafe { Commit::run(log, span, id, outbox, work) }
    }
}

impl Drop for Continuation {
    fn drop(&mut self) {
        // SAFETY: `run` was not called, so the closure is still there.
        unsafe { (self.consume)(self.closure, None) }
    }
}

/// Moves the closure out, and calls it if there is a commit.
///
/// # Safety
///
/// `closure` must point to an `F` that is not used again, and `commit` to a `Commit<Task>`.
unsafe fn consume<'t, Task: 't, F>(closure: NonNull<()>, commit: Option<NonNull<()>>)
where
    F: FnOnce(&mut Commit<'t, Task>),
{
    // SAFETY: the caller's promise.
    let closure = unsafe { closure.cast::<F>().read() };
    if let Some(commit) = commit {
        // SAFETY: the caller's promise.
        closure(unsafe { commit.cast().as_mut() });
    }
}
