//! Tasks and threads that a checked program starts without this crate's constructs.
//!
//! Their order is unknown, so they cannot join the structure tree. They are handled in three ways:
//!
//! - An operation from a task of plain rayon is a [stray](strays), parallel to every other task.
//! - An operation from any other thread is reported, since nothing waits for such a thread.
//! - A construct of this crate is checked as a run of its own, a [guest](guest) of the real one.
//!
//! Plain rayon runs some of its tasks on the caller's thread, and on one thread all of them. Only
//! the [call stack](stack) tells those from the caller, so that the verdict is the same on any pool.

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod frames;
pub(crate) mod guest;
mod lineage;
pub(crate) mod runs;
pub(crate) mod stack;
pub(crate) mod strays;
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
mod symbols;

use self::stack::{Place, Spot};
use crate::access::{Access, Origin, Site};
use crate::ambient::{self, CHECKING};
use crate::report::Report;
use crate::session::Session;
use crate::task;

/// The origin of an object that is being made at `site`.
#[inline]
pub(crate) fn origin(site: Site) -> Origin {
    let origin = Origin {
        realm: ambient::realm(),
        owner: runs::thread_owner(),
        is_local: false,
    };
    match ambient::flags() & CHECKING {
        0 => origin,
        _ => origin_in_task(origin, site),
    }
}

#[inline(never)]
fn origin_in_task(mut origin: Origin, site: Site) -> Origin {
    let is_followed = task::records() && Spot::here(site).place() == Place::Own;
    origin.owner = Origin::NOBODY;
    if is_followed {
        task::with(|task| {
            origin.owner = task.session.run.owner;
            origin.is_local = !task.is_root() || task.session.realm != 0;
        });
    }
    origin
}

/// Looks into an operation that no engine is watching, while some run is under way.
#[inline(never)]
pub(crate) fn examine(access: &Access, origin: Origin) {
    let spot = Spot::here(access.site);
    if task::records() {
        match spot.place() {
            // The main task is back, so whatever it asked of plain rayon is over.
            Place::Own => _ = task::with(|task| task.session.settle_strays()),
            place => touched(access, origin, place),
        }
    } else if ambient::flags() == 0
        && let Some(session) = runs::of(origin.owner)
    {
        judge(&session, access, origin, spot.place());
    }
}

/// An operation was made from `place`, on a thread that has a task but is not running it.
#[cold]
pub(crate) fn touched(access: &Access, origin: Origin, place: Place) {
    let caller = || task::with(|task| task.session.run.owner).and_then(runs::of);
    let is_callers = place == Place::Inline && origin.owner != Origin::NOBODY;
    if let Some(session) = runs::of(origin.owner).or_else(|| is_callers.then(caller)?) {
        judge(&session, access, origin, place);
    }
}

fn judge(session: &Session, access: &Access, origin: Origin, place: Place) {
    match place {
        Place::Thread if access.class.nested => {}
        Place::Thread => session.flag(Report::other_thread(access)),
        // The main task is waiting for this one closure, so nothing is parallel to it.
        Place::Installed if !session.has_open_construct() => {}
        _ => session.strays.note(access, origin),
    }
}
