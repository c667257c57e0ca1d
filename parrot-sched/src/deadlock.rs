//! Finds cycles of threads that wait for one another's locks or ends.

use rustc_hash::FxHashSet;

use crate::objects::{Owner, State};
use crate::{Host, Key, Op, Scheduler, Site};

/// What a thread in a cycle is waiting for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "each variant's text covers its fields")]
pub enum Awaited {
    /// A mutex that the next thread locked at `locked_at`.
    Mutex { key: Key, locked_at: Site },
    /// A read-write lock that the next thread locked at `locked_at`.
    RwLock { key: Key, locked_at: Site },
    /// The end of the next thread.
    Exit,
}

/// One thread of a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Link {
    /// Its number.
    pub thread: u32,
    /// Where it waits.
    pub site: Site,
    /// What for.
    pub awaited: Awaited,
}

impl Scheduler {
    /// Reports a cycle through a thread that has just blocked. Any new cycle passes through it.
    pub(crate) fn look_for_deadlock(&self, start: u32, host: &mut impl Host) {
        let mut pending = Vec::new();
        self.for_each_blocker(start, |next, link| pending.push((0, next, link)));
        if pending.is_empty() {
            return;
        }
        let (mut path, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some((depth, slot, link)) = pending.pop() {
            path.truncate(depth);
            path.push(link);
            if slot == start {
                return host.deadlock(path);
            }
            if seen.insert(slot) {
                self.for_each_blocker(slot, |next, link| pending.push((depth + 1, next, link)));
            }
        }
    }

    /// Visits the blocked threads that `slot` waits for without a timeout.
    fn for_each_blocker(&self, slot: u32, mut visit: impl FnMut(u32, Link)) {
        let thread = &self.threads[slot];
        let Some(blocked) = thread
            .blocked
            .as_ref()
            .filter(|blocked| blocked.timer.is_none())
        else {
            return;
        };
        let mut link = |owner, awaited| {
            if self.is_blocked(owner) {
                visit(
                    owner.slot,
                    Link {
                        thread: thread.number,
                        site: blocked.request.site,
                        awaited,
                    },
                );
            }
        };
        if let Op::Join { thread, .. } = blocked.request.op {
            return link(thread, Awaited::Exit);
        }
        let Some(key) = blocked.queue else { return };
        match &self.objects[&key].state {
            State::Mutex(Owner { thread, site, .. }) => link(
                *thread,
                Awaited::Mutex {
                    key,
                    locked_at: *site,
                },
            ),
            State::RwLock { owners, .. } => {
                for owner in owners {
                    link(
                        owner.thread,
                        Awaited::RwLock {
                            key,
                            locked_at: owner.site,
                        },
                    );
                }
            }
            _ => {}
        }
    }
}
