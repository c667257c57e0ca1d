//! Whether a thread's calls are ordered, and whether it is in the rotation.

use std::cell::Cell;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use parrot_sched::Cause;

/// Mutex calls enough to answer a short request. A thread with more to do rejoins.
const LOCKS_BEFORE_REJOINING: u32 = 32;

#[derive(Default)]
pub struct Standing {
    /// It is the process's only thread so far, so its locks and I/O need no order.
    solo: Cell<bool>,
    /// libc started it, and it is unordered for good.
    foreign: Cell<bool>,
    /// Its locks go straight to libc, and its other requests are applied at once.
    unordered: Cell<bool>,
    /// Nonzero while it is outside, or has asked to be. Changed under the lock.
    outside: AtomicU8,
    /// How deep it is in performance critical sections.
    section_depth: Cell<u32>,
    /// Mutex calls that it may still make before it rejoins from the network.
    locks_before_rejoining: Cell<u32>,
    /// How many read-write locks and spinlocks the scheduler knows it to hold.
    known_holds: Cell<u32>,
}

fn code(cause: Cause, certain: bool) -> u8 {
    (cause as u8 + 1) << 1 | u8::from(certain)
}

impl Standing {
    pub fn become_first(&self) {
        self.solo.set(true);
        self.foreign.set(false);
        self.unordered.set(false);
        self.rejoin();
    }

    pub fn become_foreign(&self) {
        self.foreign.set(true);
        self.unordered.set(true);
        self.leave(Cause::ForeignThread, true);
    }

    /// Notes that a second thread is about to start, and says whether this was the only one.
    pub fn end_solo(&self, sections_are_unordered: bool) -> bool {
        let was_solo = self.solo.take();
        if was_solo {
            self.unordered
                .set(self.is_in_section() && sections_are_unordered);
        }
        was_solo
    }

    #[inline(always)]
    pub fn is_solo(&self) -> bool {
        self.solo.get()
    }

    #[inline(always)]
    pub fn is_unordered(&self) -> bool {
        self.unordered.get()
    }

    pub fn unordered_cause(&self) -> Cause {
        if self.foreign.get() {
            Cause::ForeignThread
        } else {
            Cause::Pcs
        }
    }

    #[inline(always)]
    pub fn may_lease(&self) -> bool {
        !self.is_in_section() && !self.foreign.get()
    }

    #[inline(always)]
    pub fn is_in_section(&self) -> bool {
        self.section_depth.get() > 0
    }

    pub fn enter_section(&self) {
        self.section_depth.update(|depth| depth.saturating_add(1));
    }

    /// Until it leaves its outermost section.
    pub fn become_unordered(&self) {
        self.unordered.set(true);
    }

    pub fn exit_section(&self) {
        self.section_depth.update(|depth| depth.saturating_sub(1));
        if !self.is_in_section() {
            self.unordered.set(self.foreign.get());
        }
    }

    #[inline(always)]
    pub fn is_outside(&self) -> bool {
        self.outside.load(Relaxed) != 0
    }

    /// Whether it is outside for at least as good a reason.
    pub fn has_left_for(&self, cause: Cause, certain: bool) -> bool {
        [code(cause, true), code(cause, certain)].contains(&self.outside.load(Relaxed))
    }

    #[inline(always)]
    pub fn leave(&self, cause: Cause, certain: bool) {
        self.outside.store(code(cause, certain), Relaxed);
    }

    #[inline(always)]
    pub fn rejoin(&self) {
        self.outside.store(0, Relaxed);
    }

    /// Has its next mutex calls applied as they arrive. Timing decides when it rejoins from the
    /// network in any case, and that has been reported. A server's threads would otherwise form a
    /// convoy, with a context switch for every lock.
    pub fn put_off_rejoining(&self) {
        self.locks_before_rejoining.set(LOCKS_BEFORE_REJOINING);
    }

    /// Whether the next request is one of those calls. Any other request ends them.
    #[inline(always)]
    pub fn comes_before_rejoining(&self, is_mutex_call: bool) -> bool {
        let left = self.locks_before_rejoining.get().checked_sub(1);
        let left = left.filter(|_| is_mutex_call);
        self.locks_before_rejoining.set(left.unwrap_or(0));
        left.is_some()
    }

    pub fn count_hold(&self) {
        self.known_holds.update(|holds| holds + 1);
    }

    pub fn has_known_holds(&self) -> bool {
        self.known_holds.get() > 0
    }

    /// Counts the release of a lock with no record of how it was taken, and says whether that may
    /// concern the scheduler.
    pub fn count_release(&self) -> bool {
        let (holds, is_ordered) = (self.known_holds.get(), !self.is_unordered());
        self.known_holds
            .set(holds.saturating_sub(is_ordered.into()));
        holds > 0 || is_ordered
    }
}
