//! Tells from the call stack whether the running code is the thread's task, or a task of plain rayon.
//!
//! Walking the stack takes microseconds, so the answer is kept for each line and depth of stack.

use std::cell::{Cell, RefCell};
use std::ptr;

use foldhash::HashMap;

use crate::access::Site;

const RECENT: usize = 64;

thread_local! {
    /// An address in the frame that started the thread's task, or 0.
    static BASE: Cell<usize> = const { Cell::new(0) };
    /// Spots that are known to be [`Place::Own`].
    static OWN: [Cell<usize>; RECENT] = const { [const { Cell::new(0) }; RECENT] };
    static KNOWN: RefCell<HashMap<Spot, Place>> = RefCell::default();
}

/// What is running on this thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Place {
    /// The thread's task.
    Own,
    /// A task of plain rayon that the thread's task started.
    Inline,
    /// The closure of `ThreadPool::install`, called from another thread.
    Installed,
    /// Any other job that this worker took from a queue.
    Taken,
    /// Something on a thread that is not rayon's.
    Thread,
}

/// An address in the caller's frame.
#[inline(always)]
pub(crate) fn address() -> usize {
    let local = std::mem::MaybeUninit::<u8>::uninit();
    ptr::from_ref(&local).addr()
}

#[inline]
pub(crate) fn replace_base(base: usize) -> usize {
    BASE.replace(base)
}

/// A line of the program, reached at some depth below the start of the thread's task.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct Spot(usize);

impl Spot {
    #[inline(always)]
    pub fn here(site: Site) -> Self {
        let depth = BASE.get().wrapping_sub(address());
        Self(ptr::from_ref(site).addr() ^ depth.rotate_left(36))
    }

    #[inline]
    fn slot(self) -> usize {
        (self.0 >> 3) % RECENT
    }

    #[inline]
    pub fn is_known_own(self) -> bool {
        OWN.with(|own| own[self.slot()].get() == self.0)
    }

    #[inline]
    pub fn place(self) -> Place {
        if self.is_known_own() {
            Place::Own
        } else {
            self.look_up()
        }
    }

    #[inline(never)]
    fn look_up(self) -> Place {
        let base = BASE.get();
        let place = match rayon::current_thread_index() {
            None if base == 0 => Place::Thread,
            None => Place::Own,
            Some(_) => {
                let remembered = |known: &RefCell<HashMap<_, _>>| {
                    *(known.borrow_mut().entry(self)).or_insert_with(|| classify(base))
                };
                KNOWN.try_with(remembered).unwrap_or(Place::Taken)
            }
        };
        if place == Place::Own {
            OWN.with(|own| own[self.slot()].set(self.0));
        }
        place
    }
}

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
pub(super) use self::walking::{classify, job_pointers};

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod walking {
    use std::ops::ControlFlow::{Break, Continue};

    use super::super::frames;
    use super::super::symbols::{Role, role};
    use super::Place;

    pub fn classify(base: usize) -> Place {
        let (mut in_task, mut installed) = (false, false);
        let taken = frames::walk(|frame| match role(frame.code) {
            _ if base != 0 && frame.slots.end > base => Break(false),
            Some(Role::RunsJob) => Break(true),
            found => {
                in_task |= found == Some(Role::Forks);
                installed |= found == Some(Role::Installs);
                Continue(())
            }
        });
        match (taken.unwrap_or(base == 0), in_task) {
            (true, false) if installed => Place::Installed,
            (true, _) => Place::Taken,
            (false, true) => Place::Inline,
            (false, false) => Place::Own,
        }
    }

    /// The words that the frame running this worker's job holds. One points to the job, which is
    /// on the stack of the thread that waits for it.
    pub fn job_pointers() -> Vec<usize> {
        let words = frames::walk(|frame| match role(frame.code) {
            Some(Role::RunsJob) => Break(frame.words()),
            _ => Continue(()),
        });
        words.unwrap_or_default()
    }
}

#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
fn classify(base: usize) -> Place {
    if base == 0 { Place::Taken } else { Place::Own }
}

#[cfg(not(all(target_os = "linux", target_arch = "x86_64")))]
pub(super) fn job_pointers() -> Vec<usize> {
    Vec::new()
}
