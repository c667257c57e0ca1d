//! The runtime's record of a thread.

use std::cell::Cell;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{
    AtomicBool, AtomicI32, AtomicPtr, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, compiler_fence,
};

use parrot_sched::{Answer, Cause, ThreadId};

use super::cancel::Cancellation;
use super::costs::Meter;
use super::leases::Leases;
use super::mailbox::Mailbox;
use super::probe::Probe;
use super::readings::Readings;
use super::requeue::Requeued;
use super::signals::{self, Handled};
use super::sites::Node;
use super::spinner::Spinner;
use super::warming::Warming;
use crate::os::memory::Stack;
use crate::os::{sys, tls};

/// In the thread-local slot instead of a record: every wrapper passes straight through. Zero
/// there means a thread that the runtime has not met.
pub const UNMANAGED: usize = 1;

/// Cells belong to the thread and its signal handlers. Other threads may use the atomics, under
/// the scheduler's lock, which keeps the record alive: it is freed when its exit is applied.
#[derive(Default)]
#[repr(C)]
pub struct Thread {
    pub mailbox: Mailbox,
    /// It is running the runtime's code: wrappers pass through, and signal handlers must wait.
    inside: AtomicBool,
    /// The signals whose handlers are waiting. They are blocked and queued again.
    pub deferred: AtomicU64,
    /// Set before any other thread can see the record.
    pub id: Cell<ThreadId>,
    pub tid: AtomicI32,
    /// It is the process's only thread so far, so its locks and I/O need no order.
    pub solo: Cell<bool>,
    /// Mutex calls that it may still make before it rejoins from the network.
    pub serving_calls: Cell<u32>,
    pub foreign: Cell<bool>,
    pub pcs_depth: Cell<u32>,
    /// Its locks go straight to libc, and its other requests are applied at once.
    pub unordered: Cell<bool>,
    /// Nonzero while it is out of the rotation, or has asked to be. Changed under the lock.
    pub absence: AtomicU8,
    pub leases: Leases,
    /// The key of the lock that orders the libc call it is in, or zero. Whoever swaps it to zero
    /// releases the lock.
    pub passing_lock: AtomicU64,
    /// One more than the inherited pipe that it is reading or writing, or zero.
    pub on_pipe: AtomicI32,
    /// Counts its requests, so that a watcher can see it move.
    pub activity: AtomicU32,
    pub last_site: AtomicPtr<Node>,
    /// Requests posted since its last answer.
    pub posted: Cell<u32>,
    /// The logical time that it has reached.
    pub time: Cell<u64>,
    pub last_answer: Cell<Option<Answer>>,
    /// How timing has entered its waits. From then on it waits only briefly for a thread that is
    /// computing.
    pub impatient: Cell<Option<Cause>>,
    /// How many read-write locks and spinlocks the scheduler knows it to hold.
    pub known_holds: Cell<u32>,
    pub stack: Stack,
    /// It has come back from a wait in the kernel, or run a handler, since it last read the clock.
    pub heard_outside: Cell<bool>,
    /// Its activity when it was last shown that it has the turn.
    pub saw_turn_at: Cell<Option<u32>>,
    /// Its activity when a call last failed, and how many have failed since its last request.
    pub failures: Cell<(u32, u32)>,
    /// The `pthread_t` of the thread that it is joining, or zero.
    pub joins: AtomicUsize,
    /// Other threads can find it by its handle. Changed under the lock.
    pub published: AtomicBool,
    pub meter: Meter,
    pub spinner: Spinner,
    pub warming: Warming,
    pub readings: Readings,
    pub handled: Handled,
    pub cancellation: Cancellation,
    /// Its `pthread_t`.
    pub handle: AtomicUsize,
    pub detached: AtomicBool,
    /// The `pthread_t` of the thread that is joining it, or zero.
    pub joiner: AtomicUsize,
    /// The record is not freed: a fork's child inherited it from another heap.
    pub permanent: Cell<bool>,
    /// Rounds of thread-exit destructors that it has been through.
    pub exit_rounds: Cell<u8>,
    /// A `timespec` that signals set to zero, in case they land just before the system call.
    pub call_timeout: [AtomicU64; 2],
    pub openmp: crate::wrap::openmp::PerThread,
    pub probe: Probe,
    pub requeued: Requeued,
}

/// The calling thread's record, if it has one.
#[inline(always)]
pub fn current() -> Option<&'static Thread> {
    from_slot(tls::get().0)
}

#[inline(always)]
pub fn from_slot(record: usize) -> Option<&'static Thread> {
    // SAFETY: the slot holds a record from `attach` until the thread submits its exit.
    (record > UNMANAGED).then(|| unsafe { &*(record as *const Thread) })
}

impl Thread {
    /// Makes this the calling thread's record.
    pub fn attach(&'static self) {
        self.tid.store(sys::tid(), Relaxed);
        self.stack.reset();
        // SAFETY: takes no arguments.
        self.handle
            .store(unsafe { libc::pthread_self() } as usize, Relaxed);
        tls::set_record(std::ptr::from_ref(self) as usize);
    }

    #[inline(always)]
    pub fn is_inside(&self) -> bool {
        self.inside.load(Relaxed)
    }

    #[inline(always)]
    pub fn enter(&self) {
        self.inside.store(true, Relaxed);
        compiler_fence(SeqCst);
    }

    /// Leaves the runtime. Handlers that were held back run here, and may never return.
    #[inline(always)]
    pub fn leave(&self) {
        compiler_fence(SeqCst);
        self.inside.store(false, Relaxed);
        compiler_fence(SeqCst);
        self.release_signals();
    }

    #[inline(always)]
    pub fn release_signals(&self) {
        if self.deferred.load(Relaxed) != 0 {
            signals::deliver_deferred(self);
        }
    }

    /// Runs `work` inside the runtime, whether or not the thread is there already.
    #[inline(always)]
    pub fn inside<R>(&self, work: impl FnOnce() -> R) -> R {
        let nested = self.is_inside();
        self.enter();
        let result = work();
        if !nested {
            self.leave();
        }
        result
    }

    /// Makes the system call that the thread is about to sleep in return at once.
    pub fn cut_call_short(&self) {
        self.call_timeout
            .iter()
            .for_each(|field| field.store(0, Relaxed));
    }

    pub fn is_absent(&self) -> bool {
        self.absence.load(Relaxed) != 0
    }
}
