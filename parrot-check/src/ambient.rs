//! The few words of per-thread state that inlined fast paths read.
//!
//! They have no destructor, so reading one is a single load. The rest of a task's state is in
//! [`crate::task`], which nothing touches while checking is off.

use std::cell::Cell;

/// A task is installed on this thread.
pub(crate) const CHECKING: u8 = 1;
/// Operations on checked objects must be shown to that task.
pub(crate) const WATCHING: u8 = 2;
/// A combining closure is running, and nothing below it is watched.
pub(crate) const MUTED: u8 = 4;
/// Parallel constructs run their tasks on this thread, one after another.
pub(crate) const SERIAL: u8 = 8;
/// An isolated future is running, and shares nothing with other threads.
pub(crate) const ALONE: u8 = 16;
/// The flags that govern how tasks run, whether or not they are checked.
pub(crate) const SCHEDULING: u8 = SERIAL | ALONE;

/// What a task hands down to the tasks that it starts.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Ambient {
    pub flags: u8,
    /// The object whose commutative method is running, or 0.
    pub within: u64,
    /// The isolated future that is running, or 0.
    pub realm: u64,
}

thread_local! {
    static FLAGS: Cell<u8> = const { Cell::new(0) };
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
pub(crate) fn flags() -> u8 {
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

/// Runs a closure that combines two results. It owns both, although parallel tasks made them, so
/// what it does to them is no conflict.
#[inline]
pub(crate) fn muted<R>(combine: impl FnOnce() -> R) -> R {
    let _restore = watching().then(|| {
        let mut ambient = Ambient::current();
        ambient.flags = ambient.flags & !WATCHING | MUTED;
        ambient.enter()
    });
    combine()
}
