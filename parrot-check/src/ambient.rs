//! The few words of per-thread state that inlined fast paths read.
//!
//! They have no destructor, so reading one is a single load. The rest of a task's state is in
//! [`crate::task`], which nothing touches while checking is off.

use std::cell::Cell;

pub(crate) type Flags = u16;

/// A task is installed on this thread.
pub(crate) const CHECKING: Flags = 1;
/// Operations on checked objects must be shown to that task.
pub(crate) const WATCHING: Flags = 2;
/// Nothing from here down is any run's business.
pub(crate) const MUTED: Flags = 4;
/// Parallel constructs run their tasks on this thread, one after another.
pub(crate) const SERIAL: Flags = 8;
/// An isolated future is running, and shares nothing with other threads.
pub(crate) const ALONE: Flags = 16;
/// The task's engine records operations, even if not this task's.
pub(crate) const RECORDS: Flags = 32;
/// A closure that combines two results is running; see [`crate::task::merges`].
pub(crate) const COMBINING: Flags = 64;
/// Effects are being looked for; see [`crate::task::effects`].
pub(crate) const NOTING: Flags = 128;
/// The task is a guest's, which may be parallel to its host's; see [`crate::unfollowed::guest`].
pub(crate) const GUEST: Flags = 256;
/// `accept` is running, however many commutative methods it has entered since.
pub(crate) const ACCEPTING: Flags = 512;
/// The flags that govern how tasks run, whether or not they are checked.
pub(crate) const SCHEDULING: Flags = SERIAL | ALONE;

/// What a task hands down to the tasks that it starts.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ambient {
    pub flags: Flags,
    /// The object whose commutative method is running, or 0. `accept` counts as one.
    pub within: u64,
    /// The isolated future that is running, or 0.
    pub realm: u64,
}

thread_local! {
    static FLAGS: Cell<Flags> = const { Cell::new(0) };
    static WITHIN: Cell<u64> = const { Cell::new(0) };
    static REALM: Cell<u64> = const { Cell::new(0) };
    /// A loop only stores its index here. The task catches up at its next operation, so an
    /// iteration that touches nothing checked costs one store.
    static BRANCH: Cell<u64> = const { Cell::new(0) };
}

impl Ambient {
    #[inline]
    pub fn current() -> Self {
        Self {
            flags: flags(),
            within: within(),
            realm: realm(),
        }
    }

    /// Makes this the thread's state until the guard drops.
    #[inline]
    pub fn enter(self) -> Restore {
        let outer = Restore(Self::current());
        self.set();
        outer
    }

    #[inline]
    pub fn add_flags(flags: Flags) -> Restore {
        let outer = Self::current();
        FLAGS.set(outer.flags | flags);
        Restore(outer)
    }

    #[inline]
    fn set(self) {
        FLAGS.set(self.flags);
        WITHIN.set(self.within);
        REALM.set(self.realm);
    }
}

#[derive(Debug)]
pub(crate) struct Restore(Ambient);

impl Drop for Restore {
    #[inline]
    fn drop(&mut self) {
        self.0.set();
    }
}

#[inline]
pub(crate) fn flags() -> Flags {
    FLAGS.get()
}

#[inline]
pub(crate) fn watching() -> bool {
    flags() & WATCHING != 0
}

#[inline]
pub(crate) fn within() -> u64 {
    WITHIN.get()
}

#[inline]
pub(crate) fn replace_within(object: u64) -> u64 {
    WITHIN.replace(object)
}

#[inline]
pub(crate) fn realm() -> u64 {
    REALM.get()
}

#[inline]
pub(crate) fn branch() -> u64 {
    BRANCH.get()
}

#[inline]
pub(crate) fn set_branch(branch: u64) {
    BRANCH.set(branch);
}
