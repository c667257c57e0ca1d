//! The seam for what observes.

use std::ffi::{CStr, c_int};
use std::path::PathBuf;

use parrot_formats::message::Message;
use parrot_sched::{Cause, Event, Scheduler, Site, Summary, ThreadId};

use super::causes::Causes;
use crate::setup::sites::Node;
use crate::thread::Thread;

/// A signal that ends the process.
pub struct Death {
    pub signal: c_int,
    /// The thread brought it on itself, as by a crash.
    pub is_own_doing: bool,
    /// The instruction, stack and frame pointers where it struck.
    pub registers: [usize; 3],
}

/// Something that happens under the scheduler's lock.
pub enum Happening<'a> {
    /// A request joins `backlog` others. The thread made it itself if it is its `own`.
    Submitted {
        thread: &'a Thread,
        backlog: usize,
        own: bool,
    },
    /// The thread's oldest request is about to be applied.
    Dequeued(ThreadId),
    Decided(&'a Event),
    Caused {
        cause: Cause,
        thread: u32,
        site: Site,
    },
    Named {
        id: ThreadId,
        number: Option<u32>,
        name: &'a CStr,
    },
    /// Nothing more can be applied for now.
    Settled(&'a Scheduler),
}

/// Is told of a run, and has no say in its order.
pub trait Observer {
    /// Whether it wants to hear of more than the end.
    fn follows_requests(&self) -> bool;

    /// The calling thread stops running the program's code.
    fn enter(&self, thread: &Thread);

    /// It goes back to that code, after a call at `site` that `locks` a mutex or not.
    fn leave(&self, thread: &Thread, site: &'static Node, locks: bool);

    /// It has made a call under a lease, which otherwise goes unseen.
    fn note_leased_call(&self, thread: &Thread, site: &'static Node, locks: bool);

    /// May give something to tell the user.
    fn note(&self, happening: Happening) -> Option<Message>;

    /// The files that it is going to write.
    fn files(&self) -> Vec<PathBuf>;

    /// The process ends.
    fn finish(&self, summary: Summary, causes: &Causes, signal: Option<c_int>);
}
