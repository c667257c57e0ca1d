use parking_lot::{ReentrantMutex, ReentrantMutexGuard};

use crate::ambient::{ALONE, Ambient, Restore, SERIAL};
use crate::permit::holder;

static LOCK: ReentrantMutex<()> = ReentrantMutex::new(());

/// Runs `body` while no other isolated section runs, anywhere in the process.
///
/// This makes `body` atomic, so guards taken inside do not overlap those of other sections. It
/// does not fix which section goes first: the log and tree engines still report sections whose
/// operations conflict, unless they are inside methods declared [`commutative`](crate::commutative).
///
/// Sections nest. Parallel constructs inside one run their tasks in turn, and are checked as ever.
/// A [future](crate::spawn_future) shares nothing, so a section inside one excludes no other.
pub fn isolated<R>(body: impl FnOnce() -> R) -> R {
    let _section = Section::enter();
    body()
}

/// Lives as long as an isolated section.
#[derive(Debug)]
pub struct Section {
    _ambient: Restore,
    /// `None` in a future, which another thread's section may be waiting for.
    _lock: Option<ReentrantMutexGuard<'static, ()>>,
}

impl Section {
    /// Waits for other threads' sections.
    pub fn enter() -> Self {
        let mut ambient = Ambient::current();
        let lock = (ambient.flags & ALONE == 0)
            .then(|| (LOCK.try_lock()).unwrap_or_else(|| holder::blocked(|| LOCK.lock())));
        // A thread that waited inside rayon could pick up another task and run it under the lock.
        ambient.flags |= SERIAL;
        Self {
            _ambient: ambient.enter(),
            _lock: lock,
        }
    }
}
