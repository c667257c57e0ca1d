//! Who a thread is, and who waits for its end.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicUsize};

use libc::pid_t;
use parrot_sched::ThreadId;

#[derive(Default)]
pub struct Life {
    /// Set before any other thread can see the record.
    id: Cell<ThreadId>,
    tid: AtomicI32,
    /// Its `pthread_t`. The next two are those of other threads, or zero.
    handle: AtomicUsize,
    joiner: AtomicUsize,
    /// The thread that it is about to join, while it waits for the turn to do so.
    joins: AtomicUsize,
    detached: AtomicBool,
    published: AtomicBool,
    is_first: Cell<bool>,
    /// Rounds of thread-exit destructors that it has been through.
    exit_rounds: Cell<u8>,
}

impl Life {
    pub(super) fn new(id: ThreadId) -> Self {
        Self {
            id: Cell::new(id),
            ..Self::default()
        }
    }

    pub(super) fn become_first(&self, id: ThreadId) {
        self.id.set(id);
        self.is_first.set(true);
    }

    pub(super) fn is_first(&self) -> bool {
        self.is_first.get()
    }

    pub(super) fn run_as(&self, tid: pid_t, handle: usize) {
        self.tid.store(tid, Relaxed);
        self.handle.store(handle, Relaxed);
    }

    #[inline(always)]
    pub fn id(&self) -> ThreadId {
        self.id.get()
    }

    /// The kernel's id; zero until it runs.
    #[inline(always)]
    pub fn tid(&self) -> pid_t {
        self.tid.load(Relaxed)
    }

    pub fn handle(&self) -> usize {
        self.handle.load(Relaxed)
    }

    /// Notes the handle that libc has given it, and says whether that is news.
    pub fn publish(&self, handle: usize) -> bool {
        self.handle.store(handle, Relaxed);
        !self.published.swap(true, Relaxed)
    }

    /// Says whether that worked: glibc leaves a thread joinable while another is joining it.
    pub fn detach(&self) -> bool {
        let is_free = self.joiner.load(Relaxed) == 0;
        self.detached.fetch_or(is_free, Relaxed);
        is_free
    }

    pub fn is_joinable(&self) -> bool {
        !self.detached.load(Relaxed) && self.joiner.load(Relaxed) == 0
    }

    pub fn is_joined_by(&self, other: &Self) -> bool {
        self.joiner.load(Relaxed) == other.handle()
    }

    pub fn set_joiner(&self, joiner: Option<&Self>) {
        self.joiner.store(joiner.map_or(0, Self::handle), Relaxed);
    }

    /// Runs `take_turn` as the first step of joining the thread with this handle.
    pub fn before_joining(&self, handle: usize, take_turn: impl FnOnce()) {
        self.joins.store(handle, Relaxed);
        take_turn();
        self.joins.store(0, Relaxed);
    }

    pub fn is_about_to_join(&self, other: &Self) -> bool {
        self.joins.load(Relaxed) == other.handle()
    }

    /// Counts a round of destructors, and gives the number so far.
    pub fn count_exit_round(&self) -> u8 {
        self.exit_rounds.update(|rounds| rounds + 1);
        self.exit_rounds.get()
    }
}
