//! Which sleeping thread keeps watch.
//!
//! The runtime starts no thread of its own. One of the sleepers wakes now and then to look for a
//! stall, and only while somebody is held up. The others sleep with no timeout.

use parrot_sched::{Scheduler, ThreadId};
use rustc_hash::FxHashSet;

#[derive(Default)]
#[repr(C)]
pub struct Watcher {
    on_watch: Option<ThreadId>,
    off_watch: FxHashSet<ThreadId>,
    /// The watcher has been nudged awake, and has not reported since.
    is_new: bool,
}

/// What a sleeper is to do when it has woken by itself.
pub enum Duty {
    Sleep,
    /// A new watcher stays for a while, or a busy program would wake one at every turn.
    Stay,
    Look,
}

impl Watcher {
    /// A thread has been answered.
    #[inline]
    pub(super) fn excuse(&mut self, thread: ThreadId) {
        if self.on_watch == Some(thread) {
            self.on_watch = None;
        } else if !self.off_watch.is_empty() {
            self.off_watch.remove(&thread);
        }
    }

    /// Picks a sleeper to be nudged, if a watcher is needed and there is none.
    #[inline]
    pub(super) fn appoint(&mut self, scheduler: &Scheduler) -> Option<ThreadId> {
        if self.on_watch.is_some() || self.off_watch.is_empty() || !scheduler.others_are_held_up() {
            return None;
        }
        self.on_watch = self.off_watch.extract_if(|_| true).next();
        self.is_new = true;
        self.on_watch
    }

    pub fn duty_of(&mut self, thread: ThreadId) -> Duty {
        if self.on_watch.is_some_and(|watcher| watcher != thread) {
            self.off_watch.insert(thread);
            return Duty::Sleep;
        }
        self.off_watch.remove(&thread);
        self.on_watch = Some(thread);
        if std::mem::take(&mut self.is_new) {
            Duty::Stay
        } else {
            Duty::Look
        }
    }

    /// The watcher has found nothing to watch.
    pub fn stand_down(&mut self) {
        self.off_watch.extend(self.on_watch.take());
    }
}
