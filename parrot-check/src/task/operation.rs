//! The path of an operation from the running task to whatever must see it.

use std::thread;

use super::{WORKER, effects, merges, records, stop, with};
use crate::access::{Access, Origin};
use crate::ambient::{self, COMBINING, GUEST, NOTING};
use crate::unfollowed;
use crate::unfollowed::stack::{Place, Spot};

/// Shows an operation to the engine, and unwinds if it must fail.
#[inline]
pub(crate) fn record(access: &Access, origin: &Origin) {
    if !show(access, origin) && !thread::panicking() {
        stop();
    }
}

/// Shows that a guard is still in use. It never unwinds, because a destructor calls it.
pub(crate) fn record_release(access: &Access) {
    show(access, &unfollowed::origin(access.site));
}

/// Shows an operation to the engine, and returns whether the task may go on.
///
/// One copy, compiled here, reaches the thread-locals directly; copies in the user's crate do not.
#[inline(never)]
pub(crate) fn show(access: &Access, origin: &Origin) -> bool {
    let spot = Spot::here(access.site);
    let is_usual = spot.is_known_own() && ambient::flags() & (COMBINING | NOTING | GUEST) == 0;
    if !is_usual && !is_for_engine(access, *origin, spot) {
        return true;
    }
    // With the engines inside its closure, `with` is not inlined, and reaches the worker slowly.
    let worker = WORKER.with(std::ptr::from_ref);
    // SAFETY: a thread-local that `with` has just lent lives until this thread runs its destructors.
    unsafe { &*worker }
        .borrow_mut()
        .record(access, origin.realm)
}

/// Deals with whatever is unusual about an operation, and returns whether it is the task's own.
#[inline(never)]
fn is_for_engine(access: &Access, origin: Origin, spot: Spot) -> bool {
    let flags = ambient::flags();
    if flags & COMBINING != 0 {
        merges::note(access, origin);
        return false;
    }
    let place = if records() { spot.place() } else { Place::Own };
    if place != Place::Own {
        unfollowed::touched(access, origin, place);
        return false;
    }
    if flags & GUEST != 0 && with(|task| task.session.run.owner) != Some(origin.owner) {
        unfollowed::touched(access, origin, Place::Taken);
    }
    if flags & NOTING != 0 {
        effects::note(access);
    }
    true
}
