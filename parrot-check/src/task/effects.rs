//! Notices when code that runs a varying number of times changes an object that outlives it.

use std::cell::Cell;

use crate::access::Access;
use crate::ambient::{Ambient, NOTING, Restore};
use crate::identity::Moment;

thread_local! {
    static EFFECT: Cell<Option<Access>> = const { Cell::new(None) };
    static SINCE: Cell<Option<Moment>> = const { Cell::new(None) };
}

/// Watches this task, but not the tasks that it starts, for as long as it lives.
pub(crate) struct Noting {
    outer: (Option<Access>, Option<Moment>),
    _flags: Restore,
}

impl Noting {
    pub fn begin() -> Self {
        Self {
            outer: (EFFECT.take(), SINCE.replace(Some(Moment::now()))),
            _flags: Ambient::add_flags(NOTING),
        }
    }

    /// The last effect on an object that was made before this began, unless it was accepted.
    #[inline]
    pub fn take(&self) -> Option<Access> {
        EFFECT.take()
    }
}

impl Drop for Noting {
    fn drop(&mut self) {
        EFFECT.set(self.outer.0);
        SINCE.set(self.outer.1);
    }
}

pub(super) fn note(access: &Access) {
    let is_older = |since: Moment| !since.precedes(access.object.id);
    if access.method().has_effect && !access.class.nested && SINCE.get().is_some_and(is_older) {
        EFFECT.set(Some(*access));
    }
}
