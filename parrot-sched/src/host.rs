//! What the scheduler needs from whoever runs it.

use serde::{Deserialize, Serialize};

use crate::{Answer, Cause, Lease, Link, Outcome, Request, Site, ThreadId};

/// One decision. Threads are named by number: 0 for the first, then in the order of their birth.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[allow(missing_docs, reason = "each variant's text covers its fields")]
pub enum Event {
    /// The thread known as `id` got its number.
    Born { thread: u32, id: ThreadId },
    /// A request was applied at logical `time`. Without an `outcome`, its thread now waits.
    /// The events that it brought about come just before it.
    Applied {
        thread: u32,
        request: Request,
        outcome: Option<Outcome>,
        time: u64,
    },
    /// A wait ended. After a condition wait, the lock that follows is applied as a request.
    Woken { thread: u32, outcome: Outcome },
    /// A thread came back from outside.
    Rejoined { thread: u32 },
}

/// The scheduler's only contact with the world. Its methods must not call back into it.
pub trait Host {
    /// Lets a waiting thread run on.
    fn answer(&mut self, thread: ThreadId, answer: Answer);

    /// The lease stored in the mutex that `thread` is waiting to lock.
    fn lease(&mut self, _thread: ThreadId) -> Lease {
        Lease::default()
    }

    /// Stores a lease in the mutex that `thread` is waiting to lock.
    fn set_lease(&mut self, _thread: ThreadId, _lease: Lease) {}

    /// Whether the futex that `thread` wants to wait on has lost the value that it expects.
    fn futex_changed(&mut self, _thread: ThreadId) -> bool {
        false
    }

    /// Whether the bits of a futex wake-up meet those of a waiter.
    fn futex_selects(&mut self, _waker: ThreadId, _waiter: ThreadId) -> bool {
        true
    }

    /// Whether `thread` has been asked to cancel itself, so that a signal may be wasted on it.
    fn is_cancelled(&mut self, _thread: ThreadId) -> bool {
        false
    }

    /// The next queued request of `thread` is about to be applied.
    fn dequeued(&mut self, _thread: ThreadId) {}

    /// A thread's exit was applied; its slot will be reused.
    fn retired(&mut self, _thread: ThreadId) {}

    /// A decision was made.
    fn event(&mut self, _event: &Event) {}

    /// Timing decided an order.
    fn cause(&mut self, _cause: Cause, _thread: u32, _site: Site) {}

    /// Each of these threads waits for the next, and the last for the first.
    fn deadlock(&mut self, _cycle: Vec<Link>) {}
}
