//! Parrot's scheduler, as a pure state machine: no threads, no libc, no clock.
//!
//! **Turns.** Every runnable thread has a logical clock. The turn belongs to the thread with the
//! lowest one, first come first served among equals. When that thread's next [`Request`] has
//! arrived it is applied, and the thread's clock becomes now plus the request's cost. With one
//! cost for every request this is round-robin; a cost of zero keeps the turn. Until the request
//! arrives nothing else is applied, which is why no decision depends on the order of arrival.
//!
//! **Posted requests** need no answer. They queue behind their thread, which runs on.
//!
//! **Timeouts** are due at a logical time and take a turn then, but only once the host has said
//! with [`Scheduler::ripen`] that real time has reached them too.
//!
//! **Leases** let a thread lock a mutex with no request at all; see [`Lease`].
//!
//! **Interruptions** end a wait for a signal handler or a cancellation. They lose no wake-up: a
//! waiter keeps one that it has had, and a cancelled one passes it on.
//!
//! **The outside.** A thread can leave the rotation, and its next request brings it back. That
//! moment is decided by timing, so it is reported to [`Host::cause`] unless nothing else could
//! have happened meanwhile.
//!
//! **Serial mode** makes the same decisions, but holds each answer back until its thread has the
//! turn and no other thread is running.
#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod deadlock;
mod delays;
mod host;
mod layout;
mod lease;
mod livelock;
mod objects;
mod outside;
pub mod pricing;
mod request;
mod scheduler;
pub mod steering;
mod thread;
mod timers;
mod waiting;

pub use deadlock::{Awaited, Link};
pub use host::{Event, Host};
pub use lease::{Lease, Leasing};
pub use request::{Answer, Cause, Cost, Key, Op, Outcome, Patience, Request, Site};
pub use scheduler::{Config, Scheduler, Summary};
pub use thread::ThreadId;
