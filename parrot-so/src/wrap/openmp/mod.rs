//! OpenMP, through an unmodified libgomp.
//!
//! libgomp waits with inline system calls, so it must never be left to wait for a thread that
//! needs a turn. It still starts the threads and divides up the loops, but each such call is made
//! in a turn, and barriers, task queues and `ordered` are done here, on the scheduler.

#[macro_use]
mod library;

mod crew;
mod locks;
mod region;
mod tasks;
mod team;
mod worksharing;

use std::cell::{Cell, RefCell};

use crate::thread::Thread;
use crate::turns::objects::Identity;

pub use library::forget_libraries;

/// A thread's OpenMP state. Only the thread uses it, or its master while it is parked.
#[derive(Default)]
struct PerThread {
    role: Cell<team::Role>,
    /// An address in the code of its current region, which tells whose libgomp that is.
    anchor: Cell<usize>,
    /// The semaphore on which it waits for its team.
    bell: Identity,
    /// The workers of the teams that it has led, by depth of nesting.
    crews: RefCell<Vec<Vec<crew::Worker>>>,
    /// How many teams it is leading.
    depth: Cell<usize>,
    /// One address for each time that it has set a nestable lock.
    nested_locks: RefCell<Vec<usize>>,
}

/// A thread's state. A fork's child starts with none.
fn own(thread: &Thread) -> &PerThread {
    thread.attachment()
}
